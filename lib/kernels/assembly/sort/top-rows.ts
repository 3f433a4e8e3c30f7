/** Selects the rows of a vector that may be among the first of a sort, by their first key alone. */
import { COLUMN_DESCENDING, COLUMN_FIELD, COLUMN_NULL_BIT, COLUMN_NULLS_FIRST, Kind, widthOf } from '../../abi';
import { allocate } from '../pipeline/frame';
import { nullPrefix, valuePrefix } from '../rows/row-order';
import { get, isNull, kindOf, put, testBit } from '../vector/bytes';
import { compareValues } from '../vector/order';

const STEP_ROWS = 8;

// @inline
function areAfter<T>(values: usize, bound: v128, isDescending: bool): v128 {
  return isDescending ? v128.lt<T>(v128.load(values), bound) : v128.gt<T>(v128.load(values), bound);
}

/** Passes over whole steps of numbers that all sort after the bound, which nearly all do. */
// @inline
function skipAs<T>(values: usize, first: i32, count: i32, bound: usize, isDescending: bool): i32 {
  const lanes = v128.splat<T>(load<T>(bound));
  let row = first;
  for (; row + STEP_ROWS <= count; row += STEP_ROWS) {
    const at = values + usize(row) * sizeof<T>();
    let after = v128.and(areAfter<T>(at, lanes, isDescending), areAfter<T>(at + 16, lanes, isDescending));
    if (sizeof<T>() === 8)
      after = v128.and(
        after,
        v128.and(areAfter<T>(at + 32, lanes, isDescending), areAfter<T>(at + 48, lanes, isDescending)),
      );
    if (!i32x4.all_true(after)) break;
  }
  return row;
}

function skipLater(kind: Kind, values: usize, first: i32, count: i32, bound: usize, isDescending: bool): i32 {
  if (kind === Kind.Int32) return skipAs<i32>(values, first, count, bound, isDescending);
  if (kind === Kind.Int64) return skipAs<i64>(values, first, count, bound, isDescending);
  return kind === Kind.Float64 ? skipAs<f64>(values, first, count, bound, isDescending) : first;
}

/** The rows whose key sorts before that of the row `last`, or with it if `keepsTies`. Without such a row, all. */
// @kernel
export function selectBefore(
  key: usize,
  last: usize,
  keepsTies: bool,
  values: usize,
  nulls: usize,
  count: i32,
  out: usize,
): i32 {
  const kind = kindOf(key);
  const isDescending = load<i32>(key, COLUMN_DESCENDING) !== 0;
  const nullOrder = load<i32>(key, COLUMN_NULLS_FIRST) ? -1 : 1;
  const bound = last + load<u32>(key, COLUMN_FIELD);
  const boundIsNull = last ? testBit(last, load<i32>(key, COLUMN_NULL_BIT)) : 0;
  const maySkip = last !== 0 && !boundIsNull && (!nulls || nullOrder > 0);
  let found = 0;
  for (let row = 0; row < count; ) {
    if (maySkip) row = skipLater(kind, values, row, count, bound, isDescending);
    for (const end = min(count, row + STEP_ROWS); row < end; row++) {
      let order = last ? nullOrder * (i32(isNull(nulls, row)) - boundIsNull) : -1;
      if (order === 0 && !boundIsNull) {
        order = compareValues(kind, values + row * widthOf(kind), 0, bound, last);
        if (isDescending) order = -order;
      }
      put<i32>(out, found, row);
      found += i32(order < i32(keepsTies));
    }
  }
  return found;
}

/** Quickselect: the value that sorting would put at `rank`. */
function valueOfRank(values: usize, count: i32, rank: i32): u64 {
  for (let low = 0, high = count - 1; low < high; ) {
    const pivot = get<u64>(values, (low + high) >> 1);
    let left = low;
    let right = high;
    while (left <= right) {
      while (get<u64>(values, left) < pivot) left++;
      while (get<u64>(values, right) > pivot) right--;
      if (left > right) break;
      const value = get<u64>(values, left);
      put<u64>(values, left++, get<u64>(values, right));
      put<u64>(values, right--, value);
    }
    if (rank <= right) high = right;
    else if (rank >= left) low = left;
    else break;
  }
  return get<u64>(values, rank);
}

/** Drops from a selection the rows that `wanted` others in it come before, if that may halve it. Returns how many stay. */
// @kernel
export function keepLeading(
  frame: usize,
  key: usize,
  values: usize,
  nulls: usize,
  rows: usize,
  count: i32,
  wanted: i32,
): i32 {
  if (count >> 1 < wanted) return count;
  const kind = kindOf(key);
  const flip: u64 = load<i32>(key, COLUMN_DESCENDING) ? u64.MAX_VALUE : 0;
  const prefixes = allocate(frame, count * 16);
  const spare = prefixes + count * 8;
  for (let i = 0; i < count; i++) {
    const row = get<i32>(rows, i);
    const prefix = isNull(nulls, row) ? nullPrefix(key) : valuePrefix(kind, values + row * widthOf(kind), 0, 0) ^ flip;
    put<u64>(prefixes, i, prefix);
    put<u64>(spare, i, prefix);
  }
  const bound = valueOfRank(spare, count, wanted - 1);
  let found = 0;
  for (let i = 0; i < count; i++) {
    put<i32>(rows, found, get<i32>(rows, i));
    found += i32(get<u64>(prefixes, i) <= bound);
  }
  return found;
}
