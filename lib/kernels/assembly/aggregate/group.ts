/**
 * The hash table of an aggregation. A group is a row that holds the keys and then the state of each aggregate.
 *
 * Rows find their groups in passes, a key at a time. Each guesses the first group with its hash, or makes one if there
 * is none. The few whose guess has other keys then search one by one.
 */
import {
  COLUMN_FIELD,
  COLUMN_HAS_NULLS,
  COLUMN_NULL_BIT,
  COLUMN_NULLS,
  COLUMN_VALUES,
  CURSOR_END,
  CURSOR_POSITION,
  CURSOR_ROWS,
  Kind,
  ROW_HASH,
  SLOT_BYTES,
  VIEW_ADDRESS,
  widthOf,
} from '../../abi';
import {
  GROUPS_ADD_PAGE,
  GROUPS_ADD_SLOTS,
  GROUPS_BLANK,
  GROUPS_COUNT,
  GROUPS_FIXED_BYTES,
  GROUPS_HAS_TEXT,
  GROUPS_HASH_IS_KEY,
  GROUPS_KEY_COUNT,
  GROUPS_KEYS,
  GROUPS_PAGE,
  GROUPS_SLOT_COUNT,
  GROUPS_SLOTS,
} from '../../aggregate-abi';
import { callBack } from '../host';
import { setNullBit, sizeOfRow, writeTextField } from '../rows/rows';
import { homeSlot, lookUp, nextSlot, SLOT_ROW, TOUCHED_ROWS, touchRows } from '../rows/slots';
import { columnAt, copyBytes, get, isNull, kindOf, put, testBit } from '../vector/bytes';
import { appendSelected, trimSelection } from '../vector/masks';
import { valuesEqual } from '../vector/order';
import { firstDifference, isLong, textLength, viewAt } from '../vector/view';

/** The numbers of the rows that have no group yet, and of those that have just made one. */
const SEEKERS = memory.data(TOUCHED_ROWS * 4 + 16, 16);
const FOUNDERS = memory.data(TOUCHED_ROWS * 4, 16);
/** With more groups than this, a visit to one is likely to miss the cache. */
const CACHED_GROUPS = 16_384;

// @inline
function keyAt(table: usize, index: i32): usize {
  return columnAt(load<usize>(table, GROUPS_KEYS), index);
}

// @inline
function keyCountOf(table: usize): i32 {
  return load<i32>(table, GROUPS_KEY_COUNT);
}

/** The bytes of the long texts among a row's keys. */
// @inline
function longTextBytes(table: usize, index: i32): u32 {
  let byteCount = 0;
  for (let k = 0; k < keyCountOf(table); k++) {
    const view = viewAt(load<usize>(keyAt(table, k), COLUMN_VALUES), index);
    if (kindOf(keyAt(table, k)) === Kind.Text && isLong(view)) byteCount += textLength(view);
  }
  return byteCount;
}

/** Makes a group, with room for the keys of this row. */
// @inline
function addGroup(table: usize, hash: u32, index: i32): usize {
  const page = table + GROUPS_PAGE;
  const fixedBytes = load<u32>(table, GROUPS_FIXED_BYTES);
  const size = load<i32>(table, GROUPS_HAS_TEXT) ? fixedBytes + longTextBytes(table, index) : fixedBytes;
  if (size > load<u32>(page, CURSOR_END) - load<u32>(page, CURSOR_POSITION))
    callBack(load<i32>(table, GROUPS_ADD_PAGE), size);
  const row = load<u32>(page, CURSOR_POSITION);
  copyBytes(row, load<usize>(table, GROUPS_BLANK), fixedBytes);
  store<u32>(row, hash, ROW_HASH);
  store<u32>(page, row + size, CURSOR_POSITION);
  store<i32>(page, load<i32>(page, CURSOR_ROWS) + 1, CURSOR_ROWS);
  store<i32>(table, load<i32>(table, GROUPS_COUNT) + 1, GROUPS_COUNT);
  return row;
}

// @inline
function fillSlot(slot: usize, hash: u32, row: usize): void {
  store<u64>(slot, u64(hash) | (u64(row) << 32));
}

// @inline
function writeKeyAs(kind: Kind, key: usize, nulls: usize, count: i32, groups: usize): void {
  const values = load<usize>(key, COLUMN_VALUES);
  const field = load<i32>(key, COLUMN_FIELD);
  for (let i = 0; i < count; i++) {
    const index = get<i32>(FOUNDERS, i);
    const row = get<u32>(groups, index);
    if (isNull(nulls, index)) setNullBit(row, load<i32>(key, COLUMN_NULL_BIT), 1);
    else if (kind === Kind.Text) writeTextField(row, field, viewAt(values, index));
    else if (kind === Kind.Int32) store<u32>(row + field, get<u32>(values, index));
    else if (kind === Kind.Int64) store<u64>(row + field, get<u64>(values, index));
    else copyBytes(row + field, values + index * widthOf(kind), widthOf(kind));
  }
}

/** Gives the groups of the first `count` FOUNDERS their keys. */
function writeKeys(table: usize, count: i32, groups: usize): void {
  for (let k = 0; k < keyCountOf(table); k++) {
    const key = keyAt(table, k);
    const kind = kindOf(key);
    const nulls = load<usize>(key, COLUMN_NULLS);
    if (kind === Kind.Int32 && !nulls) writeKeyAs(Kind.Int32, key, 0, count, groups);
    else if (kind === Kind.Int64 && !nulls) writeKeyAs(Kind.Int64, key, 0, count, groups);
    else if (kind === Kind.Text && !nulls) writeKeyAs(Kind.Text, key, 0, count, groups);
    else writeKeyAs(kind, key, nulls, count, groups);
  }
}

/** Lists the rows whose group is 0, and returns their count. */
function listSeekers(groups: usize, first: i32, end: i32): i32 {
  let next = SEEKERS;
  for (let i = first; i < end; i += 4) {
    const isMissing = i32x4.eq(v128.load(groups + usize(i << 2)), i32x4.splat(0));
    next = appendSelected(next, i32x4.splat(i), i32x4.bitmask(isMissing));
  }
  return trimSelection(SEEKERS, next, end);
}

/** Gives each of the SEEKERS a group with its hash. Returns how many have made one. */
function claimSlots(table: usize, hashes: usize, seekers: i32, groups: usize): i32 {
  const slots = load<usize>(table, GROUPS_SLOTS);
  const slotCount = load<i32>(table, GROUPS_SLOT_COUNT);
  let founders = 0;
  for (let i = 0; i < seekers; i++) {
    const index = get<i32>(SEEKERS, i);
    const hash = get<u32>(hashes, index);
    let slot = homeSlot(slots, slotCount, hash);
    while (load<u32>(slot, SLOT_ROW) && load<u32>(slot) !== hash) slot = nextSlot(slots, slotCount, slot);
    if (!load<u32>(slot, SLOT_ROW)) {
      fillSlot(slot, hash, addGroup(table, hash, index));
      put<i32>(FOUNDERS, founders++, index);
    }
    put<u32>(groups, index, load<u32>(slot, SLOT_ROW));
  }
  return founders;
}

function hasKey(key: usize, index: i32, row: usize): bool {
  const missing = isNull(load<usize>(key, COLUMN_NULLS), index);
  if (i32(missing) !== testBit(row, load<i32>(key, COLUMN_NULL_BIT))) return false;
  const value = load<usize>(key, COLUMN_VALUES) + index * widthOf(kindOf(key));
  return missing || valuesEqual(kindOf(key), value, 0, row + load<usize>(key, COLUMN_FIELD), row);
}

/** Like `textEquals`. A text of up to 32 bytes takes no loop. */
// @inline
function isSameText(view: usize, field: usize, row: usize): bool {
  if (load<u64>(view) !== load<u64>(field)) return false;
  const length = textLength(view);
  if (!isLong(view)) return load<u64>(view, 8) === load<u64>(field, 8);
  const left = load<usize>(view, VIEW_ADDRESS);
  const right = row + load<usize>(field, VIEW_ADDRESS);
  if (u32(length - 16) > 16) return firstDifference(left, right, length) >= length;
  const heads = v128.xor(v128.load(left), v128.load(right));
  return !v128.any_true(v128.or(heads, v128.xor(v128.load(left + length - 16), v128.load(right + length - 16))));
}

/** For a key that has never been NULL. */
// @inline
function dropUnequal(kind: Kind, key: usize, first: i32, end: i32, groups: usize): void {
  const field = load<usize>(key, COLUMN_FIELD);
  const last = groups + usize(end << 2);
  let value = load<usize>(key, COLUMN_VALUES) + first * widthOf(kind);
  let at = groups + usize(first << 2);
  do {
    const row = load<usize>(at);
    if (
      row &&
      !(kind === Kind.Text ? isSameText(value, row + field, row) : valuesEqual(kind, value, 0, row + field, 0))
    )
      store<u32>(at, 0);
    value += widthOf(kind);
    at += 4;
  } while (at < last);
}

/** Sets to 0 the guesses that differ in this key. */
function dropOtherGroups(key: usize, first: i32, end: i32, groups: usize): void {
  const kind = kindOf(key);
  if (load<i32>(key, COLUMN_HAS_NULLS)) {
    for (let i = first; i < end; i++)
      if (get<u32>(groups, i) && !hasKey(key, i, get<u32>(groups, i))) put<u32>(groups, i, 0);
  } else if (kind === Kind.Int32) dropUnequal(Kind.Int32, key, first, end, groups);
  else if (kind === Kind.Int64) dropUnequal(Kind.Int64, key, first, end, groups);
  else if (kind === Kind.Text) dropUnequal(Kind.Text, key, first, end, groups);
  else dropUnequal(kind, key, first, end, groups);
}

function isGroupOf(table: usize, index: i32, row: usize): bool {
  for (let k = 0; k < keyCountOf(table); k++) if (!hasKey(keyAt(table, k), index, row)) return false;
  return true;
}

/** Finds or makes the group of a row whose hash is also that of other keys. */
function search(table: usize, hash: u32, index: i32, groups: usize): void {
  const slots = load<usize>(table, GROUPS_SLOTS);
  const slotCount = load<i32>(table, GROUPS_SLOT_COUNT);
  let slot = homeSlot(slots, slotCount, hash);
  for (; load<u32>(slot, SLOT_ROW); slot = nextSlot(slots, slotCount, slot)) {
    put<u32>(groups, index, load<u32>(slot, SLOT_ROW));
    if (load<u32>(slot) === hash && isGroupOf(table, index, load<u32>(slot, SLOT_ROW))) return;
  }
  put<u32>(groups, index, addGroup(table, hash, index));
  fillSlot(slot, hash, get<u32>(groups, index));
  put<i32>(FOUNDERS, 0, index);
  writeKeys(table, 1, groups);
}

function findSome(table: usize, hashIsKey: bool, hashes: usize, first: i32, end: i32, groups: usize): void {
  const at = usize(first << 2);
  const count = end - first;
  lookUp(load<usize>(table, GROUPS_SLOTS), load<i32>(table, GROUPS_SLOT_COUNT), hashes + at, count, groups + at);
  const founders = claimSlots(table, hashes, listSeekers(groups, first, end), groups);
  writeKeys(table, founders, groups);
  if (hashIsKey || founders === count) return;
  if (load<i32>(table, GROUPS_COUNT) > CACHED_GROUPS)
    touchRows(groups + at, 4, count, load<i32>(table, GROUPS_FIXED_BYTES));
  for (let k = 0; k < keyCountOf(table); k++) dropOtherGroups(keyAt(table, k), first, end, groups);
  const seekers = listSeekers(groups, first, end);
  for (let i = 0; i < seekers; i++) search(table, get<u32>(hashes, get<i32>(SEEKERS, i)), get<i32>(SEEKERS, i), groups);
}

function addSome(table: usize, hashes: usize, first: i32, end: i32, groups: usize): void {
  for (let i = first; i < end; i++) {
    put<u32>(groups, i, addGroup(table, get<u32>(hashes, i), i));
    put<i32>(FOUNDERS, i - first, i);
  }
  writeKeys(table, end - first, groups);
}

/**
 * Writes the group of each row whose keys the table's descriptors have, and makes those that are missing. `areNew` says
 * that all are missing and differ. A table that has only had such rows has no slots yet.
 */
// @kernel
export function findGroups(table: usize, hashes: usize, count: i32, areNew: bool, groups: usize): void {
  let hashIsKey = load<i32>(table, GROUPS_HASH_IS_KEY) !== 0;
  for (let k = 0; k < keyCountOf(table); k++) {
    const key = keyAt(table, k);
    if (load<usize>(key, COLUMN_NULLS)) store<i32>(key, 1, COLUMN_HAS_NULLS);
    if (load<i32>(key, COLUMN_HAS_NULLS)) hashIsKey = false;
  }
  for (let first = 0; first < count; first += TOUCHED_ROWS) {
    const end = min(first + TOUCHED_ROWS, count);
    if (areNew) {
      addSome(table, hashes, first, end, groups);
      continue;
    }
    // At most half the slots are in use.
    if (2 * (load<i32>(table, GROUPS_COUNT) + end - first) > load<i32>(table, GROUPS_SLOT_COUNT))
      callBack(load<i32>(table, GROUPS_ADD_SLOTS), end - first);
    findSome(table, hashIsKey, hashes, first, end, groups);
  }
}

// @inline
function enterGroup(slots: usize, slotCount: i32, hash: u32, row: usize): void {
  let slot = homeSlot(slots, slotCount, hash);
  while (load<u32>(slot, SLOT_ROW)) slot = nextSlot(slots, slotCount, slot);
  fillSlot(slot, hash, row);
}

/** Gives slots to groups that lie end to end. */
// @kernel
export function enterGroups(first: usize, count: i32, rowBytes: i32, slots: usize, slotCount: i32): void {
  for (let i = 0, row = first; i < count; i++, row += sizeOfRow(row, rowBytes))
    enterGroup(slots, slotCount, load<u32>(row, ROW_HASH), row);
}

/** Moves entries to a larger slot array. Slots are in hash order, so both arrays are walked forwards. */
// @kernel
export function moveSlots(oldSlots: usize, oldCount: i32, slots: usize, slotCount: i32): void {
  for (let old = oldSlots; old < oldSlots + usize(oldCount) * SLOT_BYTES; old += SLOT_BYTES)
    if (load<u32>(old, SLOT_ROW)) enterGroup(slots, slotCount, load<u32>(old), load<u32>(old, SLOT_ROW));
}
