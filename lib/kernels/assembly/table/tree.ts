/** Single pages of B+trees, laid out in abi.ts. Keys compare as bytes. */
import { CELL_KEY, CELL_VALUE_LENGTH, TREE_CELLS, TREE_COUNT, TREE_SLOTS } from '../../abi';
import { copyBytes, get, put, testBit } from '../vector/bytes';
import { firstDifference, textBytes, textLength, viewAt } from '../vector/view';

const SLOT_WIDTH = 2;

// @inline
function cellAt(page: usize, slot: i32): usize {
  return page + get<u16>(page + TREE_SLOTS, slot);
}

// @inline
function entryCount(page: usize): i32 {
  return load<u16>(page, TREE_COUNT);
}

// @inline
function roomIn(page: usize): i32 {
  return i32(load<u16>(page, TREE_CELLS)) - TREE_SLOTS - entryCount(page) * SLOT_WIDTH;
}

/** The first slot whose key is not less than `key`; with `after`, the first whose key is greater. */
// @kernel
export function findSlot(page: usize, key: usize, length: i32, after: bool): i32 {
  let first = 0;
  for (let last = entryCount(page); first < last; ) {
    const middle = (first + last) >> 1;
    const cell = cellAt(page, middle);
    const ownLength = i32(load<u16>(cell));
    const shared = min(ownLength, length);
    const at = firstDifference(cell + CELL_KEY, key, shared);
    const order = at >= shared ? ownLength - length : i32(load<u8>(cell + at, CELL_KEY)) - i32(load<u8>(key + at));
    if (order < i32(after)) first = middle + 1;
    else last = middle;
  }
  return first;
}

/** The value follows the key at `entry`. Returns false, and changes nothing, if it does not fit. */
// @kernel
export function insertEntry(page: usize, slot: i32, entry: usize, keyLength: i32, valueLength: i32): bool {
  const size = CELL_KEY + keyLength + valueLength;
  if (size + SLOT_WIDTH > roomIn(page)) return false;
  const count = entryCount(page);
  const offset = i32(load<u16>(page, TREE_CELLS)) - size;
  const slots = page + TREE_SLOTS + slot * SLOT_WIDTH;
  if (slot < count) memory.copy(slots + SLOT_WIDTH, slots, (count - slot) * SLOT_WIDTH);
  store<u16>(slots, offset);
  store<u16>(page + offset, keyLength);
  store<u16>(page + offset, valueLength, CELL_VALUE_LENGTH);
  copyBytes(page + offset + CELL_KEY, entry, keyLength + valueLength);
  store<u16>(page, offset, TREE_CELLS);
  store<u16>(page, count + 1, TREE_COUNT);
  return true;
}

// @kernel
export function removeEntry(page: usize, slot: i32): void {
  const slots = page + TREE_SLOTS;
  const count = entryCount(page) - 1;
  const offset = i32(get<u16>(slots, slot));
  const size = CELL_KEY + i32(load<u16>(page + offset)) + i32(load<u16>(page + offset, CELL_VALUE_LENGTH));
  const cells = i32(load<u16>(page, TREE_CELLS));
  memory.copy(page + cells + size, page + cells, offset - cells);
  for (let i = 0; i < count; i++) {
    const other = i32(get<u16>(slots, i + i32(i >= slot)));
    put<u16>(slots, i, u16(other < offset ? other + size : other));
  }
  store<u16>(page, cells + size, TREE_CELLS);
  store<u16>(page, count, TREE_COUNT);
}

/** Appends sorted keys without values, from `first`, until only `spareBytes` are left. Returns the first that it did not take. */
// @kernel
export function fillLeaf(page: usize, keys: usize, first: i32, count: i32, spareBytes: i32): i32 {
  let next = first;
  for (; next < count && roomIn(page) > spareBytes; next++) {
    const view = viewAt(keys, next);
    if (!insertEntry(page, entryCount(page), textBytes(view, 0), textLength(view), 0)) break;
  }
  return next;
}

/** The row ids that end the keys of an index's entries. */
// @kernel
export function listRowIds(page: usize, from: i32, to: i32, out: usize): void {
  for (let slot = from; slot < to; slot++) {
    const cell = cellAt(page, slot);
    put<u32>(out, slot - from, bswap<u32>(load<u32>(cell + CELL_KEY + load<u16>(cell) - 4)));
  }
}

/** Flags the rows from `firstRow` on that entries of a deletion vector name. A key is a row id, and its value a bitmap that starts there. */
// @kernel
export function applyMarks(page: usize, from: i32, to: i32, firstRow: i32, rowCount: i32, flags: usize): void {
  for (let slot = from; slot < to; slot++) {
    const cell = cellAt(page, slot);
    const start = i32(bswap<u32>(load<u32>(cell, CELL_KEY))) - firstRow;
    const end = min(i32(load<u16>(cell, CELL_VALUE_LENGTH)) << 3, rowCount - start);
    for (let bit = max(0, -start); bit < end; bit++)
      if (testBit(cell + CELL_KEY + 4, bit)) put<u8>(flags, start + bit, 1);
  }
}
