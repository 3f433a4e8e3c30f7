/**
 * Sorting rows. Entries (a key prefix and a row's address) are radix sorted. Many with one prefix are sorted
 * again by what follows it, and few by comparing their rows. Sorted runs are merged through a binary heap.
 */
import {
  COLUMN_BYTES,
  COLUMN_DESCENDING,
  COLUMN_FIELD,
  COLUMN_NULL_BIT,
  CURSOR_BYTES,
  CURSOR_END,
  CURSOR_POSITION,
  CURSOR_ROWS,
  Kind,
  NO_ROW,
  SORT_ENTRY_BYTES,
  SORT_ENTRY_ROW,
} from '../../abi';
import { compareRows, keyPrefix, nullPrefix, valuePrefix } from '../rows/row-order';
import { emitRow, sizeOfRow } from '../rows/rows';
import { TOUCHED_ROWS, touchRows } from '../rows/slots';
import { copyBytes, get, kindOf, put } from '../vector/bytes';

const DIGIT_BITS = 10;
/** More entries than this are partitioned by one digit, whose parts then lie in the processor's cache. */
const CACHED_ENTRIES = 65_536;
/** Beyond those that it takes to number the entries. */
const SPARE_BITS = 3;
const FEW_ENTRIES = 16;
/** Where the next entry with each digit goes. */
const PLACES = memory.data(4 << DIGIT_BITS, 16);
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

/** For the commonest keys: integers, of one kind known here. */
// @inline
function makeEntriesAs(kind: Kind, first: usize, count: i32, rowBytes: i32, key: usize, out: usize): usize {
  const field = load<u32>(key, COLUMN_FIELD);
  const nullByte = load<u32>(key, COLUMN_NULL_BIT) >> 3;
  const nullMask = u32(1) << (load<u32>(key, COLUMN_NULL_BIT) & 7);
  const ofNull = nullPrefix(key);
  const flip = -u64(load<u32>(key, COLUMN_DESCENDING));
  const end = entryAt(out, count);
  let row = first;
  let entry = out;
  do {
    const prefix = valuePrefix(kind, row + field, row, 0) ^ flip;
    writeEntry(entry, select<u64>(ofNull, prefix, load<u8>(row + nullByte) & nullMask), row);
    row += sizeOfRow(row, rowBytes);
    entry += SORT_ENTRY_BYTES;
  } while (entry < end);
  return row;
}

/** Returns the address after the rows. */
// @kernel
export function makeSortEntries(
  first: usize,
  count: i32,
  rowBytes: i32,
  keys: usize,
  keyCount: i32,
  out: usize,
): usize {
  if (count > 0 && keyCount > 0) {
    if (kindOf(keys) === Kind.Int32) return makeEntriesAs(Kind.Int32, first, count, rowBytes, keys, out);
    if (kindOf(keys) === Kind.Int64) return makeEntriesAs(Kind.Int64, first, count, rowBytes, keys, out);
  }
  let row = first;
  for (let i = 0; i < count; i++) {
    writeEntry(entryAt(out, i), keyPrefix(row, keys, keyCount), row);
    row += sizeOfRow(row, rowBytes);
  }
  return row;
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

// @inline
function digitsOf(entry: usize, least: u64, shift: u64): u32 {
  return u32((load<u64>(entry) - least) >> shift);
}

/** Partitions entries by `bits` bits, from `shift` up, of their distance from `least`. It is stable. */
function partitionEntries(source: usize, target: usize, count: i32, least: u64, shift: u64, bits: i32): void {
  const end = entryAt(source, count);
  const mask = (1 << bits) - 1;
  memory.fill(PLACES, 0, 4 << bits);
  for (let entry = source; entry < end; entry += SORT_ENTRY_BYTES) {
    const at = usize(digitsOf(entry, least, shift) & mask) << 2;
    store<u32>(at, load<u32>(at, PLACES) + SORT_ENTRY_BYTES, PLACES);
  }
  for (let digit = 0, start = target; digit <= mask; digit++) {
    const byteCount = get<u32>(PLACES, digit);
    put<usize>(PLACES, digit, start);
    start += byteCount;
  }
  for (let entry = source; entry < end; entry += SORT_ENTRY_BYTES) {
    const at = usize(digitsOf(entry, least, shift) & mask) << 2;
    const place = load<usize>(at, PLACES);
    store<usize>(at, place + SORT_ENTRY_BYTES, PLACES);
    moveEntry(place, entry);
  }
}

/**
 * A stable radix sort by the leading bits in which prefixes differ: enough of them that few entries share theirs, and
 * insertion has little left to do. Many that do share them are sorted again. The entries start in `source` and end in
 * `home`, which is either that or `other`.
 */
function sortByPrefix(source: usize, other: usize, home: usize, count: i32): void {
  let least = u64.MAX_VALUE;
  let most: u64 = 0;
  for (let entry = source; entry < entryAt(source, count); entry += SORT_ENTRY_BYTES) {
    least = min(least, load<u64>(entry));
    most = max(most, load<u64>(entry));
  }
  if (least >= most || count <= FEW_ENTRIES) {
    insertEntries(source, home, count);
    return;
  }
  const differing = 64 - i32(clz(most - least));
  const bits = min(differing, count > CACHED_ENTRIES ? DIGIT_BITS : 32 - clz(count) + SPARE_BITS);
  const shift = differing - bits;
  // Two digits take two passes, the lower first.
  const lowBits = bits > DIGIT_BITS ? bits >> 1 : 0;
  const sorted = lowBits ? source : other;
  const spare = lowBits ? other : source;
  if (lowBits) partitionEntries(source, other, count, least, shift, lowBits);
  partitionEntries(spare, sorted, count, least, shift + lowBits, bits - lowBits);
  let done = 0;
  for (let first = 0; shift > 0 && first + FEW_ENTRIES < count; first++) {
    const shared = digitsOf(entryAt(sorted, first), least, shift);
    let last = first + FEW_ENTRIES;
    if (digitsOf(entryAt(sorted, last), least, shift) !== shared) continue;
    while (last < count && digitsOf(entryAt(sorted, last), least, shift) === shared) last++;
    insertEntries(entryAt(sorted, done), entryAt(home, done), first - done);
    sortByPrefix(entryAt(sorted, first), entryAt(spare, first), entryAt(home, first), last - first);
    done = last;
    first = last - 1;
  }
  insertEntries(entryAt(sorted, done), entryAt(home, done), count - done);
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
  sortByPrefix(entries, spare, entries, count);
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

/** Copies the entries' rows to the empty `out` until it is full. `reach` is a usual row's size, or 0 if they lie in the cache. */
// @kernel
export function copySortedRows(entries: usize, count: i32, rowBytes: i32, reach: i32, out: usize): void {
  const end = load<usize>(out, CURSOR_END);
  let target = load<usize>(out, CURSOR_POSITION);
  const step = reach ? max(1, min(TOUCHED_ROWS, (i32(end - target) / reach) >> 3)) : count;
  let i = 0;
  for (let last = 0; i === last && i < count; ) {
    last = min(i + step, count);
    if (reach) touchRows(entryAt(entries, i) + SORT_ENTRY_ROW, SORT_ENTRY_BYTES, last - i, min(reach, 128));
    for (; i < last; i++) {
      const row = rowOf(entryAt(entries, i));
      const size = sizeOfRow(row, rowBytes);
      if (size > end - target) break;
      copyBytes(target, row, size);
      target += size;
    }
  }
  store<usize>(out, target, CURSOR_POSITION);
  store<i32>(out, i, CURSOR_ROWS);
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
