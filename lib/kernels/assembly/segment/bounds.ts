/** The least and the greatest value of a vector. */
import { Kind, VIEW_INLINE, widthOf } from '../../abi';
import { get, isNull } from '../vector/bytes';
import { compareValues } from '../vector/order';
import { compareText, viewAt } from '../vector/view';

/** The least value is at 0. */
export const BOUND_MAX = 16;

function findIntegerBounds<T extends number>(values: usize, count: i32, out: usize): void {
  let least = load<T>(values);
  let greatest = least;
  for (let i = 1; i < count; i++) {
    least = min(least, get<T>(values, i));
    greatest = max(greatest, get<T>(values, i));
  }
  store<T>(out, least);
  store<T>(out, greatest, BOUND_MAX);
}

// @inline
function prefixOf(view: usize): u32 {
  return bswap(load<u32>(view, VIEW_INLINE));
}

/** A text's first four bytes mostly settle it. */
function findTextBounds(views: usize, nulls: usize, count: i32, out: usize): void {
  const greatest = out + BOUND_MAX;
  for (let i = 0; i < count; i++) {
    const view = viewAt(views, i);
    if (isNull(nulls, i)) continue;
    if (prefixOf(view) <= prefixOf(out) && compareText(view, 0, out, 0) < 0) v128.store(out, v128.load(view));
    if (prefixOf(view) >= prefixOf(greatest) && compareText(view, 0, greatest, 0) > 0)
      v128.store(greatest, v128.load(view));
  }
}

// @inline
function findBoundsAs(kind: Kind, values: usize, nulls: usize, count: i32, out: usize): void {
  for (let i = 0; i < count; i++) {
    const value = values + i * widthOf(kind);
    if (isNull(nulls, i)) continue;
    if (compareValues(kind, value, 0, out, 0) < 0) v128.store(out, v128.load(value));
    if (compareValues(kind, value, 0, out + BOUND_MAX, 0) > 0) v128.store(out, v128.load(value), BOUND_MAX);
  }
}

/** The first row that is not NULL. There must be one. */
export function firstValue(nulls: usize): i32 {
  let row = 0;
  while (isNull(nulls, row)) row++;
  return row;
}

/** Some row must not be NULL. */
export function findBounds(kind: Kind, values: usize, nulls: usize, count: i32, out: usize): void {
  const first = v128.load(values + firstValue(nulls) * widthOf(kind));
  v128.store(out, first);
  v128.store(out, first, BOUND_MAX);
  if (kind === Kind.Int32 && !nulls) findIntegerBounds<i32>(values, count, out);
  else if (kind === Kind.Int64 && !nulls) findIntegerBounds<i64>(values, count, out);
  else if (kind === Kind.Text) findTextBounds(values, nulls, count, out);
  else if (kind === Kind.Float64) findBoundsAs(Kind.Float64, values, nulls, count, out);
  else findBoundsAs(kind, values, nulls, count, out);
}
