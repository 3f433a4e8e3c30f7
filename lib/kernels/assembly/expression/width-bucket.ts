/** width_bucket: which of so many equal parts of a range holds a value. Below the range is 0, and beyond it parts + 1. */
import { Kind, NO_ROW } from '../../abi';
import { get, isNull, put } from '../vector/bytes';
import { addWide, high, isNegative, loadWide, low, negateIf, setWide } from '../vector/int128';

/** What the functions for one row return when the arguments have no bucket. */
const INVALID: i64 = -1;
/** The relative error of a few roundings. */
const ROUNDING_ERROR: f64 = 4.5e-16;

/** PostgreSQL's steps, so that a value at an edge rounds into the same bucket. */
function bucketOfDouble(value: f64, from: f64, to: f64, parts: i64, areDecimals: bool): i64 {
  if (!isFinite(from) || !isFinite(to) || from === to) return INVALID;
  // NaN is above every number.
  if (isNaN(value)) return from < to ? parts + 1 : 0;
  if (from < to ? value < from : value > from) return 0;
  if (from < to ? value >= to : value <= to) return parts + 1;
  const share = isFinite(to - from) ? (value - from) / (to - from) : (value / 2 - from / 2) / (to / 2 - from / 2);
  const position = f64(parts) * share;
  // A double that stands for a decimal is at an edge if only rounding errors part it from one.
  const slack = areDecimals ? f64(parts) * ROUNDING_ERROR * (1 + max(abs(from), abs(to)) / abs(to - from)) : 0;
  const isAtEdge = abs(nearest(position) - position) <= slack;
  return min(i64(isAtEdge ? nearest(position) : position), parts - 1) + 1;
}

/** Leaves |left - right| as the unsigned 128-bit result, and returns the sign of left - right. */
function distance(kind: Kind, left: usize, right: usize, row: i32): i32 {
  loadWide(kind, right, row);
  negateIf(true);
  const negatedLow = low;
  const negatedHigh = high;
  loadWide(kind, left, row);
  const overflows = !addWide(negatedLow, negatedHigh);
  const isBelow = isNegative() !== overflows;
  negateIf(isBelow);
  return isBelow ? -1 : i32((low | high) !== 0);
}

/** Whether the unsigned result is at least this. */
// @inline
function reaches(otherLow: u64, otherHigh: u64): bool {
  return high > otherHigh || (high === otherHigh && low >= otherLow);
}

/** Adds to the result modulo the width, which both are below. Returns 1 if the sum reached the width, and otherwise 0. */
function addModulo(addedLow: u64, addedHigh: u64, widthLow: u64, widthHigh: u64): i64 {
  const gapLow = widthLow - addedLow;
  const gapHigh = widthHigh - addedHigh - u64(widthLow < addedLow);
  const wraps = reaches(gapLow, gapHigh);
  if (wraps) setWide(low - gapLow, high - gapHigh - u64(low < gapLow));
  else addWide(addedLow, addedHigh);
  return i64(wraps);
}

/** The three numbers have one scale, which cancels. */
function bucketOfExact(kind: Kind, values: usize, froms: usize, tos: usize, row: i32, parts: i64): i64 {
  const direction = distance(kind, tos, froms, row);
  const widthLow = low;
  const widthHigh = high;
  if (direction === 0) return INVALID;
  if (distance(kind, values, froms, row) === -direction) return 0;
  if (reaches(widthLow, widthHigh)) return parts + 1;
  const offsetLow = low;
  const offsetHigh = high;
  if (widthHigh === 0 && widthLow <= u64.MAX_VALUE / u64(parts)) return i64((offsetLow * parts) / widthLow) + 1;
  // offset × parts can take 159 bits, so it is built a bit of `parts` at a time, as a quotient and a remainder.
  let quotient: i64 = 0;
  setWide(0, 0);
  for (let bit = 63 - clz(parts); bit >= 0; bit--) {
    quotient = 2 * quotient + addModulo(low, high, widthLow, widthHigh);
    if ((parts >> bit) & 1) quotient += addModulo(offsetLow, offsetHigh, widthLow, widthHigh);
  }
  return quotient + 1;
}

/** Fails on a row without parts, with bounds that are equal or not finite, or whose bucket is beyond an INTEGER. */
// @kernel
export function widthBuckets(
  kind: Kind,
  areDecimals: bool,
  values: usize,
  froms: usize,
  tos: usize,
  partCounts: usize,
  nulls: usize,
  count: i32,
  out: usize,
): i32 {
  for (let i = 0; i < count; i++) {
    const parts = i64(get<i32>(partCounts, i));
    let bucket = INVALID;
    if (isNull(nulls, i)) bucket = 0;
    else if (parts > 0 && kind === Kind.Float64)
      bucket = bucketOfDouble(get<f64>(values, i), get<f64>(froms, i), get<f64>(tos, i), parts, areDecimals);
    else if (parts > 0) bucket = bucketOfExact(kind, values, froms, tos, i, parts);
    if (bucket === INVALID || bucket > i32.MAX_VALUE) return i;
    put<i32>(out, i, i32(bucket));
  }
  return NO_ROW;
}
