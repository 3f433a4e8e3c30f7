/**
 * Chooses and writes the encoding of a vector of numbers. Each function returns the end of what it wrote at `out`, or 0
 * when plain values are better.
 */
import { Kind } from '../../abi';
import { Encoding, SEGMENT_BASE, SEGMENT_ENCODING, SEGMENT_SCALE } from '../../segment-abi';
import { get, put } from '../vector/bytes';
import { BOUND_MAX, findBounds } from './bounds';
import { packIntegers } from './pack';

const MAX_DECIMAL_SCALE = 1_000_000_000;
const BOUNDS = memory.data(32, 16);

function greatestCommonDivisor(left: u64, right: u64): u64 {
  return right ? greatestCommonDivisor(right, left % right) : left;
}

/** The inverse of an odd number modulo 2^64, by Newton's method. */
function inverseOf(odd: u64): u64 {
  let inverse = odd;
  for (let step = 0; step < 5; step++) inverse *= 2 - odd * inverse;
  return inverse;
}

/**
 * Divides each distance from `least` by `scale`. Returns the first distance that is no multiple of it, or 0.
 * A product with the inverse is the quotient of a multiple, and is too great for any other number.
 */
function divideDistances<T>(values: usize, count: i32, least: i64, span: u64, scale: u64, out: usize): u64 {
  const twos = ctz(scale);
  const inverse = inverseOf(scale >> twos);
  const greatest = span / scale;
  for (let i = 0; i < count; i++) {
    const distance = u64(i64(get<T>(values, i)) - least);
    const quotient = rotr(distance * inverse, twos);
    if (quotient > greatest) return distance;
    put<u32>(out, i, u32(quotient));
  }
  return 0;
}

function encodeIntegers<T>(
  segment: usize,
  values: usize,
  count: i32,
  least: i64,
  span: u64,
  work: usize,
  out: usize,
): usize {
  let scale: u64 = 0;
  for (let stray = max<u64>(span, 1); stray; stray = divideDistances<T>(values, count, least, span, scale, work)) {
    scale = greatestCommonDivisor(scale, stray);
    if (scale > u32.MAX_VALUE) scale = narrowedScale<T>(values, count, least, scale);
    if (span / scale > u32.MAX_VALUE) return 0;
  }
  store<u8>(segment, Encoding.Integers, SEGMENT_ENCODING);
  store<i64>(segment, least, SEGMENT_BASE);
  store<u32>(segment, u32(scale), SEGMENT_SCALE);
  return packIntegers(segment, work, count, u32(span / scale), out);
}

/** A divisor of `scale` within 32 bits, which loses little of what the values have in common. */
function narrowedScale<T>(values: usize, count: i32, least: i64, scale: u64): u64 {
  let common = scale;
  for (let i = 0; i < count && common > u32.MAX_VALUE; i++)
    common = greatestCommonDivisor(u64(i64(get<T>(values, i)) - least), common);
  return common > u32.MAX_VALUE ? greatestCommonDivisor(common, MAX_DECIMAL_SCALE) : common;
}

// @inline
function fits64(value: usize): bool {
  return load<i64>(value, 8) === load<i64>(value) >> 63;
}

function encodeWide(segment: usize, values: usize, count: i32, bounds: usize, work: usize, out: usize): usize {
  if (!fits64(bounds) || !fits64(bounds + BOUND_MAX)) return 0;
  for (let i = 0; i < count; i++) put<i64>(out, i, get<i64>(values, 2 * i));
  const least = load<i64>(bounds);
  const end = encodeIntegers<i64>(segment, out, count, least, load<i64>(bounds, BOUND_MAX) - least, work, out);
  if (end) return end;
  store<u8>(segment, Encoding.LowHalves, SEGMENT_ENCODING);
  return out + 8 * count;
}

/** Says whether each double is a 32-bit integer divided by `scale`, to the last bit. */
function findNumerators(values: usize, count: i32, scale: f64, out: usize): bool {
  for (let i = 0; i < count; i++) {
    const scaled = nearest(get<f64>(values, i) * scale);
    if (!(abs(scaled) <= f64(i32.MAX_VALUE))) return false;
    put<i32>(out, i, i32(scaled));
    if (reinterpret<i64>(f64(i32(scaled)) / scale) !== get<i64>(values, i)) return false;
  }
  return true;
}

/** Doubles that were written with a few decimal digits. */
function encodeDoubles(segment: usize, values: usize, count: i32, work: usize, out: usize): usize {
  let scale = 1;
  for (; !findNumerators(values, count, f64(scale), work); scale *= 10) if (scale === MAX_DECIMAL_SCALE) return 0;
  findBounds(Kind.Int32, work, 0, count, BOUNDS);
  const least = load<i32>(BOUNDS);
  for (let i = 0; i < count; i++) put<i32>(work, i, get<i32>(work, i) - least);
  store<u8>(segment, Encoding.Doubles, SEGMENT_ENCODING);
  store<i64>(segment, least, SEGMENT_BASE);
  store<i32>(segment, scale, SEGMENT_SCALE);
  return packIntegers(segment, work, count, load<i32>(BOUNDS, BOUND_MAX) - least, out);
}

/** Every row must lie within `bounds`, NULL or not. */
export function encodeNumbers(
  segment: usize,
  kind: Kind,
  values: usize,
  count: i32,
  bounds: usize,
  work: usize,
  out: usize,
): usize {
  if (kind === Kind.Float64) return encodeDoubles(segment, values, count, work, out);
  if (kind === Kind.Int128) return encodeWide(segment, values, count, bounds, work, out);
  const least = kind === Kind.Int32 ? i64(load<i32>(bounds)) : load<i64>(bounds);
  if (kind === Kind.Int64)
    return encodeIntegers<i64>(segment, values, count, least, load<i64>(bounds, BOUND_MAX) - least, work, out);
  const end = encodeIntegers<i32>(segment, values, count, least, i64(load<i32>(bounds, BOUND_MAX)) - least, work, out);
  return end < out + 4 * count ? end : 0;
}
