/** The row loops of a grid directory. A value lies in one slice of a dimension, unless it is the bound of several. */
import { Kind, widthOf } from '../../abi';
import { lowerBound } from '../expression/compare';
import { get, isNull, put } from '../vector/bytes';
import { compareValues } from '../vector/order';

/** The first and the last slice that each row may lie in. `bounds` has no NULLs, which lie in the slices after it. */
// @kernel
export function findSlices(
  kind: Kind,
  values: usize,
  nulls: usize,
  count: i32,
  bounds: usize,
  boundCount: i32,
  sliceCount: i32,
  runEnds: usize,
  firsts: usize,
  lasts: usize,
): void {
  const width = widthOf(kind);
  for (let i = 0; i < count; i++) {
    const value = values + i * width;
    const first = isNull(nulls, i) ? boundCount : lowerBound(kind, value, bounds, boundCount);
    const isBound = first < boundCount && compareValues(kind, bounds + first * width, 0, value, 0) === 0;
    put<i32>(firsts, i, first);
    put<i32>(lasts, i, isNull(nulls, i) ? sliceCount - 1 : isBound ? get<i32>(runEnds, first) : first);
  }
}

/** Adds a dimension to each row's cell. A row with a choice of slices gets one by a hash of `turn` and its number. */
// @kernel
export function addSlices(cells: usize, firsts: usize, lasts: usize, count: i32, sliceCount: i32, turn: u32): void {
  for (let i = 0; i < count; i++) {
    const first = get<i32>(firsts, i);
    let mixed = (turn + u32(i)) * 0x9e3779b1;
    mixed = (mixed ^ (mixed >> 15)) * 0x85ebca6b;
    const offset = i32((u64(mixed) * u64(get<i32>(lasts, i) - first + 1)) >> 32);
    put<i32>(cells, i, get<i32>(cells, i) * sliceCount + first + offset);
  }
}
