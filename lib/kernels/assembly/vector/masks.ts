/** Turning the outcome of SIMD comparisons into selection vectors, four rows at a time and without a branch. */
import { get, put } from './bytes';

/** For each 4-bit mask, the lanes that are set, packed to the front. */
const SET_LANES = memory.data(16 * 16, 16);
for (let mask = 0; mask < 16; mask++) {
  for (let lane = 0, found = 0; lane < 4; lane++) if (mask & (1 << lane)) put<i32>(SET_LANES, mask * 4 + found++, lane);
}

/** Appends the rows from `first` that a 4-bit mask selects, and returns the new end. It writes 16 bytes regardless. */
// @inline
export function appendSelected(end: usize, first: v128, mask: i32): usize {
  v128.store(end, i32x4.add(first, v128.load(SET_LANES + usize(mask << 4))));
  return end + usize(popcnt(mask) << 2);
}

/** The length of a selection that was made in whole groups of four, without the rows from `count` on. */
// @inline
export function trimSelection(start: usize, end: usize, count: i32): i32 {
  let last = end;
  while (last > start && load<i32>(last - 4) >= count) last -= 4;
  return i32(last - start) >> 2;
}

/**
 * Moves the 32-bit values that are not `absent` to the front, lists their rows, and returns how many. `rows` must be padded to 16 bytes.
 * Done in the loop that makes the values, this would have each of its reads wait for the one before.
 */
export function keepPresent(values: usize, count: i32, absent: i32, rows: usize): i32 {
  let end = rows;
  let numbers = i32x4.splat(0);
  for (let at = values; at < values + usize(count << 2); at += 16) {
    end = appendSelected(end, numbers, i32x4.bitmask(i32x4.ne(v128.load(at), i32x4.splat(absent))));
    numbers = i32x4.add(numbers, i32x4.splat(4));
  }
  const found = trimSelection(rows, end, count);
  for (let i = 0; found < count && i < found; i++) put<u32>(values, i, get<u32>(values, get<i32>(rows, i)));
  return found;
}

/** Which of `ways` destinations each of four placement hashes goes to. Part of the file format. */
// @inline
export function destinationsOf(hashes: v128, ways: v128): v128 {
  return i32x4.shr_u(i32x4.mul(i32x4.shr_u(hashes, 8), ways), 24);
}

/** For generated loops that select as `appendSelected` does. */
// @kernel
export function setLanesTable(): usize {
  return SET_LANES;
}

/** Like `trimSelection`, and it also drops the rows that are NULL. */
// @kernel
export function trimSelected(start: usize, end: usize, count: i32, nulls: usize): i32 {
  const found = trimSelection(start, end, count);
  if (!nulls) return found;
  let kept = 0;
  for (let i = 0; i < found; i++) {
    const row = get<i32>(start, i);
    put<i32>(start, kept, row);
    kept += 1 - get<u8>(nulls, row);
  }
  return kept;
}
