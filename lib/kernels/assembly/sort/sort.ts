/**
 * Sorting rows. Entries (a key prefix and a row's address) are radix sorted. Many with one prefix are sorted
 * again by what follows it, and few by comparing their rows. Sorted runs are merged through a binary heap.
 */
import {
  COLUMN_BYTES,
  CURSOR_BYTES,
  CURSOR_END,
  CURSOR_POSITION,
  Kind,
  NO_ROW,
  SORT_ENTRY_BYTES,
  SORT_ENTRY_ROW,
} from '../../abi';
import { compareRows, keyPrefix } from '../rows/row-order';
import { emitRow, sizeOfRow } from '../rows/rows';
import { TOUCHED_ROWS, touchRows } from '../rows/slots';
import { get, kindOf, put } from '../vector/bytes';

/** A digit has fewer values when each is written to a far page of its own. */
const DIGIT_BITS = 12;
const FAR_DIGIT_BITS = 10;
const CACHED_ENTRIES = 65_536;
const FEW_ENTRIES = 16;
/** For every level at once. Wide digits use up a prefix's 64 bits in few levels. */
const DIGIT_ENDS = memory.data((64 / DIGIT_BITS + 2) * (4 << DIGIT_BITS), 16);
const INSERTION_SORT_ENTRIES = 8;
/** Rows that agree in so many prefixes are compared instead, which is quicker over long equal texts. */
const MAX_PREFIXES = 12;

// @inline
function entryAt(entries: usize, index: i32): usize {
  return entries + usize(index) * SORT_ENTRY_BYTES;
}

// @inline
function writeEntry(entry: usize, prefix: u64, row: u32): void {
  store<u64>(entry, prefix);
  store<u32>(entry, row, SORT_ENTRY_ROW);
}

// @inline
function rowOf(entry: usize): u32 {
  return load<u32>(entry, SORT_ENTRY_ROW);
}

// @inline
function moveEntry(target: usize, source: usize): void {
  writeEntry(target, load<u64>(source), rowOf(source));
}

// @kernel
export function makeSortEntries(first: usize, count: i32, rowBytes: i32, keys: usize, keyCount: i32, out: usize): void {
  let row = first;
  for (let i = 0; i < count; i++) {
    writeEntry(entryAt(out, i), keyPrefix(row, keys, keyCount), row);
    row += sizeOfRow(row, rowBytes);
  }
}

/** Stable, and quick for entries that are nearly in place. */
function insertEntries(source: usize, target: usize, count: i32): void {
  for (let i = 0; i < count; i++) {
    const prefix = load<u64>(entryAt(source, i));
    const row = rowOf(entryAt(source, i));
    let place = entryAt(target, i);
    for (; place > target && load<u64>(place - SORT_ENTRY_BYTES) > prefix; place -= SORT_ENTRY_BYTES)
      moveEntry(place, place - SORT_ENTRY_BYTES);
    writeEntry(place, prefix, row);
  }
}

/** Partitions entries by the digit at `shift` of their distance from `least`. Leaves each digit's end in `ends`. */
function partitionEntries(
  source: usize,
  target: usize,
  count: i32,
  least: u64,
  shift: u64,
  digits: i32,
  ends: usize,
): void {
  const end = entryAt(source, count);
  memory.fill(ends, 0, digits << 2);
  for (let entry = source; entry < end; entry += SORT_ENTRY_BYTES) {
    const digit = i32((load<u64>(entry) - least) >> shift);
    put<i32>(ends, digit, get<i32>(ends, digit) + 1);
  }
  for (let digit = 0, start = 0; digit < digits; digit++) {
    const size = get<i32>(ends, digit);
    put<i32>(ends, digit, start);
    start += size;
  }
  for (let entry = source; entry < end; entry += SORT_ENTRY_BYTES) {
    const digit = i32((load<u64>(entry) - least) >> shift);
    const place = get<i32>(ends, digit);
    put<i32>(ends, digit, place + 1);
    moveEntry(entryAt(target, place), entry);
  }
}

/**
 * A stable radix sort from the most significant digit, so that after one pass the work stays in the processor's cache.
 * The entries start in `source` and end in `home`, which is either that or `other`.
 */
function sortByPrefix(source: usize, other: usize, home: usize, count: i32, ends: usize): void {
  let least = u64.MAX_VALUE;
  let most: u64 = 0;
  for (let entry = source; entry < entryAt(source, count); entry += SORT_ENTRY_BYTES) {
    if (load<u64>(entry) < least) least = load<u64>(entry);
    if (load<u64>(entry) > most) most = load<u64>(entry);
  }
  if (least >= most || count <= FEW_ENTRIES) {
    insertEntries(source, home, count);
    return;
  }
  const bits = count > CACHED_ENTRIES ? FAR_DIGIT_BITS : min(DIGIT_BITS, 32 - clz(count));
  const shift = max(0, 64 - i32(clz(most - least)) - bits);
  const digits = i32((most - least) >> shift) + 1;
  partitionEntries(source, other, count, least, shift, digits, ends);
  // Runs of small buckets are finished together.
  let done = 0;
  for (let digit = 0, start = 0; digit < digits; start = get<i32>(ends, digit++)) {
    const size = get<i32>(ends, digit) - start;
    if (size <= FEW_ENTRIES) continue;
    insertEntries(entryAt(other, done), entryAt(home, done), start - done);
    sortByPrefix(entryAt(other, start), entryAt(source, start), entryAt(home, start), size, ends + usize(digits << 2));
    done = start + size;
  }
  insertEntries(entryAt(other, done), entryAt(home, done), count - done);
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
        store<u32>(place, before, SORT_ENTRY_ROW);
      }
      store<u32>(place, row, SORT_ENTRY_ROW);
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
    store<u32>(entryAt(entries, place), takeRight ? rowOf(entryAt(entries, right)) : leftRow, SORT_ENTRY_ROW);
    right += i32(takeRight);
    left += i32(!takeRight);
  }
}

function haveOneKey(entries: usize, count: i32, key: usize): bool {
  for (let i = 1; i < count; i++)
    if (compareRows(rowOf(entries), key, rowOf(entryAt(entries, i)), key, 1)) return false;
  return true;
}

/** The entries hold the `depth`-th prefix of their rows: that of the first of `keys`, past `skipped` bytes if it is text. */
function sortFrom(
  entries: usize,
  spare: usize,
  count: i32,
  keys: usize,
  keyCount: i32,
  skipped: i32,
  depth: i32,
): void {
  sortByPrefix(entries, spare, entries, count, DIGIT_ENDS);
  for (let first = 0, last = 1; keyCount > 0 && first < count; first = last++) {
    const ties = entryAt(entries, first);
    while (last < count && load<u64>(entryAt(entries, last)) === load<u64>(ties)) last++;
    const size = last - first;
    if (size === 1) continue;
    const isWorthIt = size > FEW_ENTRIES && depth < MAX_PREFIXES;
    const keyEnds = isWorthIt && haveOneKey(ties, size, keys);
    if (keyEnds && keyCount === 1) continue;
    if (!keyEnds && !(isWorthIt && kindOf(keys) === Kind.Text)) {
      sortTies(ties, spare, size, keys, keyCount);
      continue;
    }
    const nextKeys = keyEnds ? keys + COLUMN_BYTES : keys;
    const nextSkipped = keyEnds ? 0 : skipped + 8;
    for (let entry = ties; entry < entryAt(ties, size); entry += SORT_ENTRY_BYTES)
      store<u64>(entry, keyPrefix(rowOf(entry), nextKeys, 1, nextSkipped));
    sortFrom(ties, spare, size, nextKeys, keyCount - i32(keyEnds), nextSkipped, depth + 1);
  }
}

/** Sorts entries. `spare` needs as much room. A `keyCount` of 0 says that the prefix is the whole key. */
// @kernel
export function sortEntries(entries: usize, spare: usize, count: i32, keys: usize, keyCount: i32): void {
  sortFrom(entries, spare, count, keys, keyCount, 0, 1);
}

/** Copies the entries' rows to `out` until it is full. `reach` is a usual row's size, or 0 if they lie in the cache. */
// @kernel
export function copySortedRows(entries: usize, count: i32, rowBytes: i32, reach: i32, out: usize): void {
  const roomBytes = load<i32>(out, CURSOR_END) - load<i32>(out, CURSOR_POSITION);
  const step = reach ? max(1, min(TOUCHED_ROWS, (roomBytes / reach) >> 3)) : count;
  for (let first = 0; first < count; first += step) {
    const last = min(first + step, count);
    if (reach) touchRows(entryAt(entries, first) + SORT_ENTRY_ROW, SORT_ENTRY_BYTES, last - first, min(reach, 128));
    for (let i = first; i < last; i++) {
      const row = rowOf(entryAt(entries, i));
      if (!emitRow(row, sizeOfRow(row, rowBytes), out)) return;
    }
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
// @kernel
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
// @kernel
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
