/** Comparisons of two vectors, and of a vector with a sorted list. Results are flags, padded to 16 bytes. */
import { Comparison, Kind, widthOf } from '../../abi';
import { copyBytes, isNull, put } from '../vector/bytes';
import { compareValues } from '../vector/order';
import { textEquals, viewAt } from '../vector/view';

// @inline
function greater4(width: usize, left: usize, right: usize): v128 {
  if (width === 4) return i32x4.gt_s(v128.load(left), v128.load(right));
  return i32x4.shuffle(
    i64x2.gt_s(v128.load(left), v128.load(right)),
    i64x2.gt_s(v128.load(left, 16), v128.load(right, 16)),
    0,
    2,
    4,
    6,
  );
}

/** Sixteen flags, one for each pair of integers where left > right. */
// @inline
function greater16(width: usize, left: usize, right: usize): v128 {
  const first = greater4(width, left, right);
  const second = greater4(width, left + 4 * width, right + 4 * width);
  const third = greater4(width, left + 8 * width, right + 8 * width);
  const fourth = greater4(width, left + 12 * width, right + 12 * width);
  return i8x16.narrow_i16x8_s(i16x8.narrow_i32x4_s(first, second), i16x8.narrow_i32x4_s(third, fourth));
}

// @inline
function compareIntegers(
  width: usize,
  comparison: Comparison,
  left: usize,
  right: usize,
  count: i32,
  out: usize,
): void {
  const ifLess = i8x16.splat(i8(comparison & 1));
  const ifEqual = i8x16.splat(i8((comparison >> 1) & 1));
  const ifGreater = i8x16.splat(i8(comparison >> 2));
  for (let i = 0; i < count; i += 16) {
    const at = usize(i) * width;
    const unlessLess = v128.bitselect(ifGreater, ifEqual, greater16(width, left + at, right + at));
    v128.store(out + i, v128.bitselect(ifLess, unlessLess, greater16(width, right + at, left + at)));
  }
}

// @inline
function compareEach(kind: Kind, comparison: Comparison, left: usize, right: usize, count: i32, out: usize): void {
  const width = widthOf(kind);
  for (let i = 0; i < count; i++) {
    const outcome = compareValues(kind, left + i * width, 0, right + i * width, 0);
    put<u8>(out, i, u8((comparison >> (i32(outcome >= 0) + i32(outcome > 0))) & 1));
  }
}

// @kernel
export function compare(kind: Kind, comparison: Comparison, left: usize, right: usize, count: i32, out: usize): void {
  if (kind === Kind.Int32) compareIntegers(4, comparison, left, right, count, out);
  else if (kind === Kind.Int64) compareIntegers(8, comparison, left, right, count, out);
  else if (kind === Kind.Float64) compareEach(Kind.Float64, comparison, left, right, count, out);
  else if (kind === Kind.Text && (comparison === Comparison.Equal || comparison === Comparison.NotEqual)) {
    const flip = u8(comparison === Comparison.NotEqual);
    for (let i = 0; i < count; i++) put<u8>(out, i, u8(textEquals(viewAt(left, i), 0, viewAt(right, i), 0)) ^ flip);
  } else compareEach(kind, comparison, left, right, count, out);
}

/** How many values of a sorted list are less than the one at `value`. */
// @inline
export function lowerBound(kind: Kind, value: usize, list: usize, listCount: i32): i32 {
  let first = 0;
  let last = listCount;
  while (first < last) {
    const middle = (first + last) >> 1;
    if (compareValues(kind, list + middle * widthOf(kind), 0, value, 0) < 0) first = middle + 1;
    else last = middle;
  }
  return first;
}

// @kernel
export function isInList(
  kind: Kind,
  values: usize,
  nulls: usize,
  count: i32,
  list: usize,
  listCount: i32,
  out: usize,
): void {
  const width = widthOf(kind);
  for (let i = 0; i < count; i++) {
    const value = values + i * width;
    const at = isNull(nulls, i) ? listCount : lowerBound(kind, value, list, listCount);
    put<u8>(out, i, u8(at < listCount && compareValues(kind, list + at * width, 0, value, 0) === 0));
  }
}

/** Corrects the flags of an equality so that NULL equals NULL and nothing else. */
// @kernel
export function matchNulls(leftNulls: usize, rightNulls: usize, count: i32, flags: usize): void {
  for (let i = 0; i < count; i++) {
    if (isNull(leftNulls, i) || isNull(rightNulls, i))
      put<u8>(flags, i, u8(isNull(leftNulls, i) && isNull(rightNulls, i)));
  }
}

/** Replaces each of `best` by the value beside it, if that is greater (direction 1) or less (-1). NULLs are ignored. */
// @kernel
export function keepOuter(
  kind: Kind,
  direction: i32,
  values: usize,
  nulls: usize,
  count: i32,
  best: usize,
  bestNulls: usize,
): void {
  const width = widthOf(kind);
  for (let i = 0; i < count; i++) {
    const value = values + i * width;
    if (
      isNull(nulls, i) ||
      (!isNull(bestNulls, i) && compareValues(kind, value, 0, best + i * width, 0) * direction <= 0)
    )
      continue;
    copyBytes(best + i * width, value, width);
    put<u8>(bestNulls, i, 0);
  }
}
