/**
 * 128-bit integers, for DECIMAL. A function cannot return two words, so results land in `low` and `high`.
 */
import { Kind } from '../../abi';
import { get, put } from './bytes';

export const MAX_DIGITS = 38;

export let low: u64 = 0;
export let high: u64 = 0;
export let remainderLow: u64 = 0;
export let remainderHigh: u64 = 0;

const POWERS_OF_TEN = memory.data((MAX_DIGITS + 1) * 16, 16);

// @inline
export function setWide(newLow: u64, newHigh: u64): void {
  low = newLow;
  high = newHigh;
}

// @inline
export function isNegative(): bool {
  return i64(high) < 0;
}

// @inline
export function negateIf(condition: bool): void {
  if (condition) setWide(0 - low, ~high + u64(low === 0));
}

// @inline
export function loadWide(kind: Kind, values: usize, index: i32): void {
  if (kind === Kind.Int128) {
    setWide(get<u64>(values, index * 2), get<u64>(values, index * 2 + 1));
  } else {
    const value = kind === Kind.Int32 ? i64(get<i32>(values, index)) : get<i64>(values, index);
    setWide(value, value >> 63);
  }
}

/** Stores the result, and says whether the kind holds it. */
// @inline
export function storeWide(kind: Kind, values: usize, index: i32): bool {
  if (kind === Kind.Int128) {
    put<u64>(values, index * 2, low);
    put<u64>(values, index * 2 + 1, high);
    return true;
  }
  if (kind === Kind.Int64) put<u64>(values, index, low);
  else put<i32>(values, index, i32(low));
  return i64(high) === i64(low) >> 63 && (kind === Kind.Int64 || i64(i32(low)) === i64(low));
}

/** Adds to the result, and says whether the signed sum fits. */
// @inline
export function addWide(otherLow: u64, otherHigh: u64): bool {
  const before = high;
  const sumLow = low + otherLow;
  setWide(sumLow, before + otherHigh + u64(sumLow < otherLow));
  return i64((before ^ high) & (otherHigh ^ high)) >= 0;
}

// @inline
export function multiplyHigh(left: u64, right: u64): u64 {
  const half: u64 = 0xffffffff;
  const cross = (left >> 32) * (right & half) + (((left & half) * (right & half)) >> 32);
  const carry = (left & half) * (right >> 32) + (cross & half);
  return (left >> 32) * (right >> 32) + (cross >> 32) + (carry >> 32);
}

/** Multiplies the result by a factor, both not negative, and says whether the product is below 2^127. */
export function multiplyMagnitude(factorLow: u64, factorHigh: u64): bool {
  if (high !== 0 && factorHigh !== 0) return false;
  const upper = high | factorHigh;
  const other = high !== 0 ? factorLow : low;
  if (upper !== 0 && multiplyHigh(upper, other) !== 0) return false;
  const carry = multiplyHigh(low, factorLow);
  setWide(low * factorLow, carry + upper * other);
  return high >= carry && !isNegative();
}

// @inline
function isBelow(leftLow: u64, leftHigh: u64, rightLow: u64, rightHigh: u64): bool {
  return leftHigh < rightHigh || (leftHigh === rightHigh && leftLow < rightLow);
}

/** Divides the result by a divisor, both not negative, and sets the remainder. */
export function divideMagnitude(divisorLow: u64, divisorHigh: u64): void {
  remainderHigh = 0;
  if ((high | divisorHigh) === 0) {
    remainderLow = low % divisorLow;
    low /= divisorLow;
    return;
  }
  remainderLow = 0;
  for (let bit = 0; bit < 128; bit++) {
    remainderHigh = (remainderHigh << 1) | (remainderLow >> 63);
    remainderLow = (remainderLow << 1) | (high >> 63);
    setWide(low << 1, (high << 1) | (low >> 63));
    if (!isBelow(remainderLow, remainderHigh, divisorLow, divisorHigh)) {
      remainderHigh -= divisorHigh + u64(remainderLow < divisorLow);
      remainderLow -= divisorLow;
      low |= 1;
    }
  }
}

// @inline
export function powerLow(exponent: i32): u64 {
  return get<u64>(POWERS_OF_TEN, exponent * 2);
}

// @inline
function powerHigh(exponent: i32): u64 {
  return get<u64>(POWERS_OF_TEN, exponent * 2 + 1);
}

/** Whether the signed result has at most this many digits. */
// @inline
export function fitsDigits(digits: i32): bool {
  if (!isNegative()) return isBelow(low, high, powerLow(digits), powerHigh(digits));
  return isBelow(0 - low, ~high + u64(low === 0), powerLow(digits), powerHigh(digits));
}

/** Multiplies the signed result by 10^shift, rounding half away from zero, and says whether it fits. */
export function shiftDigits(shift: i32): bool {
  const negative = isNegative();
  negateIf(negative);
  if (shift >= 0) {
    if (!multiplyMagnitude(powerLow(shift), powerHigh(shift))) return false;
  } else {
    divideMagnitude(powerLow(-shift), powerHigh(-shift));
    const twiceHigh = (remainderHigh << 1) | (remainderLow >> 63);
    if (!isBelow(remainderLow << 1, twiceHigh, powerLow(-shift), powerHigh(-shift))) addWide(1, 0);
  }
  negateIf(negative);
  return true;
}

setWide(1, 0);
for (let exponent = 0; exponent <= MAX_DIGITS; exponent++) {
  storeWide(Kind.Int128, POWERS_OF_TEN, exponent);
  multiplyMagnitude(10, 0);
}
