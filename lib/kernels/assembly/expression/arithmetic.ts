/**
 * Checked arithmetic on two vectors of one kind. A NULL's value is arbitrary, so it is computed like any other,
 * and its flag is read only when that fails.
 */
import { Arithmetic, Kind, NO_ROW } from '../../abi';
import { get, isNull, put } from '../vector/bytes';
import {
  addWide,
  divideMagnitude,
  fitsDigits,
  high,
  isNegative,
  loadWide,
  low,
  MAX_DIGITS,
  multiplyHigh,
  multiplyMagnitude,
  negateIf,
  remainderHigh,
  remainderLow,
  setWide,
  storeWide,
} from '../vector/int128';

// @inline
function applyInt32(operation: Arithmetic, left: i64, right: i64, out: usize, row: i32): bool {
  let result: i64;
  if (operation === Arithmetic.Add) result = left + right;
  else if (operation === Arithmetic.Subtract) result = left - right;
  else if (operation === Arithmetic.Multiply) result = left * right;
  else if (right === 0) return false;
  else result = operation === Arithmetic.Divide ? left / right : left % right;
  put<i32>(out, row, i32(result));
  return i64(i32(result)) === result;
}

// @inline
function applyInt64(operation: Arithmetic, left: i64, right: i64, out: usize, row: i32): bool {
  let result: i64 = 0;
  let fits = true;
  if (operation === Arithmetic.Add) {
    result = left + right;
    fits = ((left ^ result) & (right ^ result)) >= 0;
  } else if (operation === Arithmetic.Subtract) {
    result = left - right;
    fits = ((left ^ right) & (left ^ result)) >= 0;
  } else if (operation === Arithmetic.Multiply) {
    result = left * right;
    if (i64(i32(left)) !== left || i64(i32(right)) !== right) {
      fits = left === -1 ? right !== i64.MIN_VALUE : left === 0 || result / left === right;
    }
  } else if (right === 0) fits = false;
  else if (operation === Arithmetic.Modulo) result = left % right;
  else if (left === i64.MIN_VALUE && right === -1) fits = false;
  else result = left / right;
  put<i64>(out, row, result);
  return fits;
}

/** DECIMAL division gives a double, so there is no Divide here. */
// @inline
function applyInt128(operation: Arithmetic, left: usize, right: usize, out: usize, row: i32): bool {
  const additive = operation === Arithmetic.Add || operation === Arithmetic.Subtract;
  loadWide(Kind.Int128, right, row);
  const flipped = additive ? operation === Arithmetic.Subtract : isNegative();
  negateIf(flipped);
  const rightLow = low;
  const rightHigh = high;
  loadWide(Kind.Int128, left, row);
  if (additive) {
    if (!addWide(rightLow, rightHigh)) return false;
  } else {
    const negative = isNegative();
    negateIf(negative);
    if (operation === Arithmetic.Multiply) {
      if (!multiplyMagnitude(rightLow, rightHigh)) return false;
      negateIf(negative !== flipped);
    } else {
      if ((rightLow | rightHigh) === 0) return false;
      divideMagnitude(rightLow, rightHigh);
      setWide(remainderLow, remainderHigh);
      negateIf(negative);
    }
  }
  return storeWide(Kind.Int128, out, row) && fitsDigits(MAX_DIGITS);
}

// @inline
function applyFloat64(operation: Arithmetic, left: f64, right: f64, out: usize, row: i32): bool {
  let result: f64;
  if (operation === Arithmetic.Add) result = left + right;
  else if (operation === Arithmetic.Subtract) result = left - right;
  else if (operation === Arithmetic.Multiply) result = left * right;
  else if (right === 0 && !isNaN(left)) return false;
  else result = operation === Arithmetic.Divide ? left / right : left % right;
  put<f64>(out, row, result);
  return isFinite(result) || !isFinite(left) || !isFinite(right);
}

/** Inlined with a constant kind, so that each kind gets a loop of its own. */
// @inline
function applyAll(kind: Kind, op: Arithmetic, left: usize, right: usize, nulls: usize, count: i32, out: usize): i32 {
  for (let i = 0; i < count; i++) {
    let done: bool;
    if (kind === Kind.Int32) done = applyInt32(op, get<i32>(left, i), get<i32>(right, i), out, i);
    else if (kind === Kind.Int64) done = applyInt64(op, get<i64>(left, i), get<i64>(right, i), out, i);
    else if (kind === Kind.Int128) done = applyInt128(op, left, right, out, i);
    else done = applyFloat64(op, get<f64>(left, i), get<f64>(right, i), out, i);
    if (!done && !isNull(nulls, i)) return i;
  }
  return NO_ROW;
}

/** Adds or subtracts whole SIMD words, and says whether none overflowed. If one did, it may be a NULL or padding. */
function addAll(narrow: bool, subtracts: bool, left: usize, right: usize, count: i32, out: usize): bool {
  const flip = i32x4.splat(subtracts ? -1 : 0);
  let overflow = i32x4.splat(0);
  for (let at: usize = 0; at < usize(count << (narrow ? 2 : 3)); at += 16) {
    const first = v128.load(left + at);
    const second = v128.xor(v128.load(right + at), flip);
    const sum = narrow ? i32x4.sub(i32x4.add(first, second), flip) : i64x2.sub(i64x2.add(first, second), flip);
    overflow = v128.or(overflow, v128.and(v128.xor(first, sum), v128.xor(second, sum)));
    v128.store(out + at, sum);
  }
  return (narrow ? i32x4.bitmask(overflow) : i64x2.bitmask(overflow)) === 0;
}

// @inline
function isSmall(wide: usize): bool {
  return load<i64>(wide, 8) === load<i64>(wide) >> 63;
}

/** Most 128-bit factors are small. Says whether all of these were, so that their products fit 64 bits. */
function multiplySmall(left: usize, right: usize, count: i32, out: usize): bool {
  for (let at: usize = 0; at < usize(count << 4); at += 16) {
    const first = load<i64>(left + at);
    const second = load<i64>(right + at);
    const fits = clz(first ^ (first >> 63)) + clz(second ^ (second >> 63)) > 65;
    if (!(fits && isSmall(left + at) && isSmall(right + at))) return false;
    store<i64>(out + at, first * second);
    store<i64>(out + at, (first * second) >> 63, 8);
  }
  return true;
}

/** Fails on a row that overflows or divides by zero. */
// @kernel
export function arithmetic(
  kind: Kind,
  operation: Arithmetic,
  left: usize,
  right: usize,
  nulls: usize,
  count: i32,
  out: usize,
): i32 {
  const adds = operation === Arithmetic.Add || operation === Arithmetic.Subtract;
  const isInteger = kind === Kind.Int32 || kind === Kind.Int64;
  if (adds && isInteger && addAll(kind === Kind.Int32, operation === Arithmetic.Subtract, left, right, count, out))
    return NO_ROW;
  if (kind === Kind.Int128 && operation === Arithmetic.Multiply && multiplySmall(left, right, count, out))
    return NO_ROW;
  if (kind === Kind.Int32) return applyAll(Kind.Int32, operation, left, right, nulls, count, out);
  if (kind === Kind.Int64) return applyAll(Kind.Int64, operation, left, right, nulls, count, out);
  if (kind === Kind.Int128) return applyAll(Kind.Int128, operation, left, right, nulls, count, out);
  return applyAll(Kind.Float64, operation, left, right, nulls, count, out);
}

/** 64-bit factors into 128-bit products, which cannot overflow. */
// @kernel
export function multiplyWide(left: usize, right: usize, count: i32, out: usize): void {
  for (let i = 0; i < count; i++) {
    const first = get<i64>(left, i);
    const second = get<i64>(right, i);
    const product = first * second;
    const small = i64(i32(first)) === first && i64(i32(second)) === second;
    put<i64>(out, 2 * i, product);
    put<i64>(
      out,
      2 * i + 1,
      small ? product >> 63 : multiplyHigh(first, second) - ((first >> 63) & second) - ((second >> 63) & first),
    );
  }
}
