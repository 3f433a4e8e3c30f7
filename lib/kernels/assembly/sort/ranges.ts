/** Distributes rows among ranges of their key's prefix. A range is a cursor into its last page. */
import { CURSOR_BYTES, CURSOR_POSITION, CURSOR_ROWS, NO_ROW, SORT_ENTRY_BYTES, SORT_ENTRY_ROW } from '../../abi';
import { GUIDE_ENTRIES, SPLITTER_BOUNDS, SPLITTER_GUIDE, SPLITTER_SHIFT } from '../../rows-abi';
import { touchBuckets } from '../rows/buckets';
import { emitRow, sizeOfRow } from '../rows/rows';
import { get, put } from '../vector/bytes';
import { makeSortEntries } from './sort';

const STEP_ROWS = 1024;
const ENTRIES = memory.data(STEP_ROWS * SORT_ENTRY_BYTES, 16);

/** Fills a splitter whose bounds cut sorted entries into equal ranges. */
// @kernel
export function makeSplitter(entries: usize, count: i32, rangeCount: i32, splitter: usize): void {
  const bounds = splitter + SPLITTER_BOUNDS;
  for (let range = 0; range < rangeCount - 1; range++)
    put<u64>(bounds, range, load<u64>(entries + (((range + 1) * count) / rangeCount) * SORT_ENTRY_BYTES));
  const least = load<u64>(bounds);
  const span = get<u64>(bounds, rangeCount - 2) - least;
  // The last two entries of the guide lie beyond the last bound.
  let shift: u64 = 0;
  while (span >> shift >= u64(GUIDE_ENTRIES - 2)) shift++;
  store<u64>(splitter, shift, SPLITTER_SHIFT);
  for (let digit = 0, range = 0; digit < GUIDE_ENTRIES; digit++) {
    while (range < rangeCount - 1 && (get<u64>(bounds, range) - least) >> shift < u64(digit)) range++;
    put<u8>(splitter + SPLITTER_GUIDE, digit, u8(range));
  }
}

/** The first range whose bound is not below the prefix. The guide mostly leaves nothing to search. */
// @inline
function rangeOf(prefix: u64, splitter: usize, least: u64, shift: u64): i32 {
  const digit = usize(min<u64>((max(prefix, least) - least) >> shift, GUIDE_ENTRIES - 2));
  let low = i32(load<u8>(splitter + digit, SPLITTER_GUIDE));
  for (let high = i32(load<u8>(splitter + digit, SPLITTER_GUIDE + 1)); low < high; ) {
    const middle = (low + high) >> 1;
    const isAbove = get<u64>(splitter + SPLITTER_BOUNDS, middle) < prefix;
    low = select<i32>(middle + 1, low, isAbove);
    high = select<i32>(high, middle, isAbove);
  }
  return low;
}

/** Copies the rows that `source` counts. Stops at a row that its range has no room for, and returns that range. */
// @kernel
export function distributeRows(
  source: usize,
  rowBytes: i32,
  keys: usize,
  splitter: usize,
  ranges: usize,
  rangeCount: i32,
): i32 {
  const least = load<u64>(splitter, SPLITTER_BOUNDS);
  const shift = load<u64>(splitter, SPLITTER_SHIFT);
  let row = load<usize>(source, CURSOR_POSITION);
  for (let left = load<i32>(source, CURSOR_ROWS); left > 0; ) {
    const count = min(left, STEP_ROWS);
    const end = ENTRIES + count * SORT_ENTRY_BYTES;
    const byteCount = i32(makeSortEntries(row, count, rowBytes, keys, 1, ENTRIES) - row);
    // Each entry's row gives way to its range, so that where a row goes is known long before it is copied.
    for (let entry = ENTRIES; entry < end; entry += SORT_ENTRY_BYTES)
      store<i32>(entry, rangeOf(load<u64>(entry), splitter, least, shift), SORT_ENTRY_ROW);
    touchBuckets(ranges, rangeCount, byteCount);
    for (let entry = ENTRIES; entry < end; entry += SORT_ENTRY_BYTES, left--) {
      const range = load<i32>(entry, SORT_ENTRY_ROW);
      const size = sizeOfRow(row, rowBytes);
      if (!emitRow(row, size, ranges + usize(range * CURSOR_BYTES))) {
        store<usize>(source, row, CURSOR_POSITION);
        store<i32>(source, left, CURSOR_ROWS);
        return range;
      }
      row += size;
    }
  }
  return NO_ROW;
}
