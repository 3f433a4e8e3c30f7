/** Doubles that stand for decimals: the quotients of exact numbers, and what is computed from them. */
import { Kind, NO_ROW } from '../../abi';
import { get, isNull, put } from '../vector/bytes';
import { high, isNegative, loadWide, low, negateIf, powerLow, setWide, shiftDigits } from '../vector/int128';
import { addToPair, productError } from './pair';

const EXACT_DOUBLE: f64 = 9007199254740992.0;
const TWO_TO_32: f64 = 4294967296.0;
const DIVIDEND = memory.data(16, 16);
const DIVISOR = memory.data(16, 16);
const POWER = memory.data(16, 16);

/** Writes the 128-bit result as a pair. */
function storePair(pair: usize): void {
  const sign: f64 = isNegative() ? -1 : 1;
  negateIf(isNegative());
  v128.store(pair, i32x4.splat(0));
  addToPair(pair, sign * f64(high >> 32) * TWO_TO_32 * TWO_TO_32 * TWO_TO_32, 0);
  addToPair(pair, sign * f64(u32(high)) * TWO_TO_32 * TWO_TO_32, 0);
  addToPair(pair, sign * f64(low >> 32) * TWO_TO_32, 0);
  addToPair(pair, sign * f64(u32(low)), 0);
}

function multiplyByPower(pair: usize): void {
  const big = load<f64>(pair);
  const power = load<f64>(POWER);
  store<f64>(pair, productError(big, power) + big * load<f64>(POWER, 8) + load<f64>(pair, 8) * power, 8);
  store<f64>(pair, big * power);
}

/** A first quotient is corrected by its remainder, so only the last addition rounds. */
function dividePairs(): f64 {
  const divisor = load<f64>(DIVISOR);
  const first = load<f64>(DIVIDEND) / divisor;
  const remainder = load<f64>(DIVIDEND) - first * divisor - productError(first, divisor);
  return first + (remainder + load<f64>(DIVIDEND, 8) - first * load<f64>(DIVISOR, 8)) / divisor;
}

/** Infinite for a value beyond 64 bits. */
// @inline
function narrowAt(kind: Kind, values: usize, row: i32): f64 {
  loadWide(kind, values, row);
  return i64(high) === i64(low) >> 63 ? f64(i64(low)) : f64.POSITIVE_INFINITY;
}

/** The double nearest to left × 10^shift ÷ right. Fails on a row that divides by zero. */
// @kernel
export function divideExact(
  leftKind: Kind,
  rightKind: Kind,
  shift: i32,
  left: usize,
  right: usize,
  nulls: usize,
  count: i32,
  out: usize,
): i32 {
  setWide(1, 0);
  shiftDigits(abs(shift));
  storePair(POWER);
  const leftFactor = shift > 0 ? load<f64>(POWER) : 1;
  const rightFactor = shift < 0 ? load<f64>(POWER) : 1;
  for (let i = 0; i < count; i++) {
    const dividend = narrowAt(leftKind, left, i) * leftFactor;
    const divisor = narrowAt(rightKind, right, i) * rightFactor;
    if (isNull(nulls, i)) put<f64>(out, i, 0);
    else if (divisor === 0) return i;
    else if (dividend === 0) put<f64>(out, i, 0);
    else if (abs(dividend) < EXACT_DOUBLE && abs(divisor) < EXACT_DOUBLE) put<f64>(out, i, dividend / divisor);
    else {
      loadWide(leftKind, left, i);
      storePair(DIVIDEND);
      loadWide(rightKind, right, i);
      storePair(DIVISOR);
      multiplyByPower(shift < 0 ? DIVISOR : DIVIDEND);
      put<f64>(out, i, dividePairs());
    }
  }
  return NO_ROW;
}

/** The relative error after three roundings: of two arguments, and of their result. */
const ROUNDING_ERROR: f64 = 3.4e-16;
/** Few enough that a number seldom lies within that error of such a decimal by chance. */
const SHORT_DIGITS = 13;
const MAX_PLACES = 18;

/**
 * Moves each result to the short decimal from which only rounding errors part it, if there is one: 0.145 × 100 is 14.5,
 * where doubles give 14.499999999999998. With `cancels`, the error goes by the size of the arguments. There is no -0.
 */
// @kernel
export function snapToDecimals(cancels: bool, left: usize, right: usize, count: i32, results: usize): void {
  for (let i = 0; i < count; i++) {
    const result = get<f64>(results, i);
    const first = abs(get<f64>(left, i));
    const second = abs(get<f64>(right, i));
    const size = cancels ? max(abs(result), max(first, second)) : abs(result);
    const wholeBits = i32(reinterpret<u64>(size) >> 52) - 1022;
    // 1233 / 4096 is log10(2).
    const places = min(SHORT_DIGITS - 1 - ((wholeBits * 1233) >> 12), MAX_PLACES);
    if (result === 0) put<f64>(results, i, 0);
    else if (places >= 0 && abs(result) !== first && abs(result) !== second) {
      const unit = f64(powerLow(places));
      const decimal = nearest(result * unit) / unit;
      if (abs(decimal - result) <= size * ROUNDING_ERROR) put<f64>(results, i, decimal === 0 ? 0 : decimal);
    }
  }
}
