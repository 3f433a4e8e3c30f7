/**
 * Sorting rows. Entries (a key prefix and a row's address) are radix sorted, and only rows with equal prefixes
 * are compared. Sorted runs are merged through a binary heap.
 */
import { CURSOR_BYTES, CURSOR_END, CURSOR_POSITION, CURSOR_ROWS, NO_ROW, SORT_ENTRY_BYTES } from '../abi';
import { copyBytes, get, put } from './bytes';
import { compareRows, keyPrefix } from './row-order';
import { sizeOfRow } from './rows';

const ENTRY_ROW = 8;
const DIGIT_BITS = 8;
const DIGITS = 1 << DIGIT_BITS;
const DIGIT_STARTS = memory.data(DIGITS * 4, 16);
const INSERTION_SORT_ENTRIES = 8;

// @inline
function entryAt(entries: usize, index: i32): usize {
  return entries + usize(index) * SORT_ENTRY_BYTES;
}

// @inline
function writeEntry(entry: usize, prefix: u64, row: u32): void {
  store<u64>(entry, prefix);
  store<u32>(entry, row, ENTRY_ROW);
}

// @inline
function rowOf(entry: usize): u32 {
  return load<u32>(entry, ENTRY_ROW);
}

// @inline
function moveEntry(target: usize, source: usize): void {
  writeEntry(target, load<u64>(source), rowOf(source));
}

export function makeSortEntries(first: usize, count: i32, rowBytes: i32, keys: usize, keyCount: i32, out: usize): void {
  let row = first;
  for (let i = 0; i < count; i++) {
    writeEntry(entryAt(out, i), keyPrefix(row, keys, keyCount), row);
    row += sizeOfRow(row, rowBytes);
  }
}

function radixPass(source: usize, target: usize, count: i32, shift: u64): void {
  memory.fill(DIGIT_STARTS, 0, DIGITS * 4);
  for (let i = 0; i < count; i++) {
    const digit = i32(load<u64>(entryAt(source, i)) >> shift) & (DIGITS - 1);
    put<i32>(DIGIT_STARTS, digit, get<i32>(DIGIT_STARTS, digit) + 1);
  }
  let start = 0;
  for (let digit = 0; digit < DIGITS; digit++) {
    const size = get<i32>(DIGIT_STARTS, digit);
    put<i32>(DIGIT_STARTS, digit, start);
    start += size;
  }
  for (let i = 0; i < count; i++) {
    const digit = i32(load<u64>(entryAt(source, i)) >> shift) & (DIGITS - 1);
    const place = get<i32>(DIGIT_STARTS, digit);
    put<i32>(DIGIT_STARTS, digit, place + 1);
    moveEntry(entryAt(target, place), entryAt(source, i));
  }
}

/** A stable merge sort of entries whose prefixes are equal, so only their rows move. */
function sortTies(entries: usize, spare: usize, count: i32, keys: usize, keyCount: i32): void {
  if (count <= INSERTION_SORT_ENTRIES) {
    for (let i = 1; i < count; i++) {
      const row = rowOf(entryAt(entries, i));
      let place = entryAt(entries, i);
      for (; place > entries; place -= SORT_ENTRY_BYTES) {
        const before = rowOf(place - SORT_ENTRY_BYTES);
        if (compareRows(before, keys, row, keys, keyCount) <= 0) break;
        store<u32>(place, before, ENTRY_ROW);
      }
      store<u32>(place, row, ENTRY_ROW);
    }
    return;
  }
  const half = count >> 1;
  sortTies(entries, spare, half, keys, keyCount);
  sortTies(entryAt(entries, half), spare, count - half, keys, keyCount);
  if (compareRows(rowOf(entryAt(entries, half - 1)), keys, rowOf(entryAt(entries, half)), keys, keyCount) <= 0) return;
  for (let i = 0; i < half; i++) put<u32>(spare, i, rowOf(entryAt(entries, i)));
  for (let left = 0, right = half, place = 0; left < half; place++) {
    const leftRow = get<u32>(spare, left);
    const takeRight = right < count && compareRows(leftRow, keys, rowOf(entryAt(entries, right)), keys, keyCount) > 0;
    store<u32>(entryAt(entries, place), takeRight ? rowOf(entryAt(entries, right)) : leftRow, ENTRY_ROW);
    right += i32(takeRight);
    left += i32(!takeRight);
  }
}

/**
 * Sorts entries, and returns whichever of the two buffers ends up holding them.
 * A `keyCount` of 0 says that the prefix is the whole key.
 */
export function sortEntries(entries: usize, spare: usize, count: i32, keys: usize, keyCount: i32): usize {
  let varying: u64 = 0;
  for (let i = 1; i < count; i++) varying |= load<u64>(entryAt(entries, i)) ^ load<u64>(entries);
  let sorted = entries;
  let other = spare;
  while (varying) {
    const shift = ctz(varying);
    radixPass(sorted, other, count, shift);
    varying &= ~(u64(DIGITS - 1) << shift);
    const filled = other;
    other = sorted;
    sorted = filled;
  }
  for (let first = 0, last = 1; keyCount > 0 && first < count; first = last++) {
    while (last < count && load<u64>(entryAt(sorted, last)) === load<u64>(entryAt(sorted, first))) last++;
    if (last - first > 1) sortTies(entryAt(sorted, first), other, last - first, keys, keyCount);
  }
  return sorted;
}

/** Appends a row under the cursor, if it has room. */
// @inline
function emitRow(row: usize, size: usize, cursor: usize): bool {
  const target = load<u32>(cursor, CURSOR_POSITION);
  if (size > load<u32>(cursor, CURSOR_END) - target) return false;
  copyBytes(target, row, size);
  store<u32>(cursor, target + size, CURSOR_POSITION);
  store<i32>(cursor, load<i32>(cursor, CURSOR_ROWS) + 1, CURSOR_ROWS);
  return true;
}

/** Copies the entries' rows to `out` until it is full. */
export function copySortedRows(entries: usize, count: i32, rowBytes: i32, out: usize): void {
  for (let i = 0; i < count; i++) {
    const row = rowOf(entryAt(entries, i));
    if (!emitRow(row, sizeOfRow(row, rowBytes), out)) return;
  }
}

/* In the merge heap, an entry's "row" is the address of a run's cursor. */

// @inline
function comesBefore(left: usize, right: usize, keys: usize, tieKeys: i32): bool {
  if (tieKeys === 0 || load<u64>(left) !== load<u64>(right)) return load<u64>(left) < load<u64>(right);
  const leftRow = load<u32>(rowOf(left), CURSOR_POSITION);
  return compareRows(leftRow, keys, load<u32>(rowOf(right), CURSOR_POSITION), keys, tieKeys) < 0;
}

/** Reads the next prefix of the run at `top`, and sinks it. The entry after the heap's last is its scratch space. */
// @inline
function sink(heap: usize, size: i32, top: i32, keys: usize, keyCount: i32, tieKeys: i32): void {
  const sinking = entryAt(heap, size);
  const cursor = rowOf(entryAt(heap, top));
  writeEntry(sinking, keyPrefix(load<u32>(cursor, CURSOR_POSITION), keys, keyCount), cursor);
  let at = top;
  for (let child = 2 * at + 1; child < size; child = 2 * at + 1) {
    if (child + 1 < size) child += i32(comesBefore(entryAt(heap, child + 1), entryAt(heap, child), keys, tieKeys));
    if (!comesBefore(entryAt(heap, child), sinking, keys, tieKeys)) break;
    moveEntry(entryAt(heap, at), entryAt(heap, child));
    at = child;
  }
  moveEntry(entryAt(heap, at), sinking);
}

/** Arranges the runs whose cursors are not empty into a heap, and returns its size. */
export function startMerge(cursors: usize, runCount: i32, keys: usize, keyCount: i32, heap: usize): i32 {
  let size = 0;
  for (let run = 0; run < runCount; run++) {
    const cursor = cursors + usize(run * CURSOR_BYTES);
    if (load<u32>(cursor, CURSOR_POSITION) < load<u32>(cursor, CURSOR_END))
      writeEntry(entryAt(heap, size++), 0, cursor);
  }
  for (let top = size - 1; top >= 0; top--) sink(heap, size, top, keys, keyCount, keyCount);
  return size;
}

/** Merges rows to `out` until it is full, or until a run's buffer is empty: then that run is returned. */
export function mergeRuns(
  cursors: usize,
  heap: usize,
  size: i32,
  rowBytes: i32,
  keys: usize,
  keyCount: i32,
  prefixIsKey: bool,
  out: usize,
): i32 {
  while (true) {
    sink(heap, size, 0, keys, keyCount, prefixIsKey ? 0 : keyCount);
    const cursor = rowOf(heap);
    const row = load<u32>(cursor, CURSOR_POSITION);
    const next = row + sizeOfRow(row, rowBytes);
    if (!emitRow(row, next - row, out)) return NO_ROW;
    store<u32>(cursor, next, CURSOR_POSITION);
    if (next === load<u32>(cursor, CURSOR_END)) return i32(cursor - cursors) / CURSOR_BYTES;
  }
}
