/** The hash table of an aggregation. A group is a row that holds the keys and then the state of each aggregate. */
import {
  COLUMN_FIELD,
  COLUMN_NULL_BIT,
  COLUMN_NULLS,
  COLUMN_VALUES,
  CURSOR_END,
  CURSOR_POSITION,
  CURSOR_ROWS,
  Kind,
  ROW_HASH,
  SLOT_BYTES,
  widthOf,
} from '../../abi';
import { setNullBit, writeTextField } from '../rows/rows';
import { homeSlot, lookUp, nextSlot, SLOT_ROW } from '../rows/slots';
import { columnAt, copyBytes, get, isNull, kindOf, put, testBit } from '../vector/bytes';
import { valuesEqual } from '../vector/order';

// @inline
function addressOf(key: usize, index: i32): usize {
  return load<u32>(key, COLUMN_VALUES) + index * widthOf(kindOf(key));
}

// @inline
function isGroupOf(row: usize, keys: usize, keyCount: i32, index: i32): bool {
  for (let k = 0; k < keyCount; k++) {
    const key = columnAt(keys, k);
    const missing = isNull(load<u32>(key, COLUMN_NULLS), index);
    if (i32(missing) !== testBit(row, load<i32>(key, COLUMN_NULL_BIT))) return false;
    if (missing) continue;
    if (!valuesEqual(kindOf(key), addressOf(key, index), 0, row + load<u32>(key, COLUMN_FIELD), row)) return false;
  }
  return true;
}

function writeKeys(row: usize, keys: usize, keyCount: i32, index: i32): void {
  for (let k = 0; k < keyCount; k++) {
    const key = columnAt(keys, k);
    const field = load<i32>(key, COLUMN_FIELD);
    if (isNull(load<u32>(key, COLUMN_NULLS), index)) setNullBit(row, load<i32>(key, COLUMN_NULL_BIT), 1);
    else if (kindOf(key) === Kind.Text) writeTextField(row, field, addressOf(key, index));
    else copyBytes(row + field, addressOf(key, index), widthOf(kindOf(key)));
  }
}

/** Gives each row the first group with its hash, or 0. That is nearly always its own, which `dropOtherGroups` checks. */
// @kernel
export function guessGroups(slots: usize, slotCount: i32, hashes: usize, count: i32, groups: usize): void {
  lookUp(slots, slotCount, hashes, count, groups);
}

// @inline
function dropUnequal(kind: Kind, values: usize, count: i32, field: i32, groups: usize): void {
  for (let i = 0; i < count; i++) {
    const row = get<u32>(groups, i);
    if (row && !valuesEqual(kind, values + i * widthOf(kind), 0, row + field, row)) put<u32>(groups, i, 0);
  }
}

/** Sets to 0 the guesses that differ in one key. A negative `nullBit` says that this key has never been NULL. */
// @kernel
export function dropOtherGroups(
  kind: Kind,
  values: usize,
  nulls: usize,
  count: i32,
  field: i32,
  nullBit: i32,
  groups: usize,
): void {
  for (let i = 0; nullBit >= 0 && i < count; i++) {
    if (get<u32>(groups, i) && (isNull(nulls, i) || testBit(get<u32>(groups, i), nullBit))) put<u32>(groups, i, 0);
  }
  if (kind === Kind.Int32) dropUnequal(Kind.Int32, values, count, field, groups);
  else if (kind === Kind.Text) dropUnequal(Kind.Text, values, count, field, groups);
  else dropUnequal(kind, values, count, field, groups);
}

/** The first row whose group is 0, or `count`. */
// @kernel
export function firstWithoutGroup(groups: usize, count: i32): i32 {
  let i = 0;
  while (i < count && i32x4.all_true(v128.load(groups + usize(i << 2)))) i += 4;
  while (i < count && get<u32>(groups, i)) i++;
  return min(i, count);
}

/**
 * Finds the group of each row without one, from `first` on, and makes a missing one from `blank` under the cursor. Returns the
 * row at which the cursor ran out of room, or `count`. A `comparedKeys` of 0 says that the hash stands for the key.
 */
// @kernel
export function findGroups(
  slots: usize,
  slotCount: i32,
  keys: usize,
  keyCount: i32,
  comparedKeys: i32,
  hashes: usize,
  textSizes: usize,
  first: i32,
  count: i32,
  blank: usize,
  fixedBytes: i32,
  cursor: usize,
  groups: usize,
): i32 {
  for (let i = first; i < count; i++) {
    if (get<u32>(groups, i)) continue;
    const hash = get<u32>(hashes, i);
    let slot = homeSlot(slots, slotCount, hash);
    let row = load<u32>(slot, SLOT_ROW);
    while (row && !(load<u32>(slot) === hash && isGroupOf(row, keys, comparedKeys, i))) {
      slot = nextSlot(slots, slotCount, slot);
      row = load<u32>(slot, SLOT_ROW);
    }
    if (!row) {
      row = load<u32>(cursor, CURSOR_POSITION);
      const size = u32(textSizes ? fixedBytes + get<i32>(textSizes, i) : fixedBytes);
      if (size > load<u32>(cursor, CURSOR_END) - row) return i;
      copyBytes(row, blank, fixedBytes);
      store<u32>(row, hash, ROW_HASH);
      writeKeys(row, keys, keyCount, i);
      store<u32>(cursor, row + size, CURSOR_POSITION);
      store<i32>(cursor, load<i32>(cursor, CURSOR_ROWS) + 1, CURSOR_ROWS);
      store<u64>(slot, u64(hash) | (u64(row) << 32));
    }
    put<u32>(groups, i, row);
  }
  return count;
}

/** Moves every entry to a larger, empty slot array. Slots are in hash order, so both arrays are walked forwards. */
// @kernel
export function growSlots(oldSlots: usize, oldCount: i32, slots: usize, slotCount: i32): void {
  for (let i = 0; i < oldCount; i++) {
    const old = oldSlots + usize(i) * SLOT_BYTES;
    if (!load<u32>(old, SLOT_ROW)) continue;
    let slot = homeSlot(slots, slotCount, load<u32>(old));
    while (load<u32>(slot, SLOT_ROW)) slot = nextSlot(slots, slotCount, slot);
    store<u64>(slot, load<u64>(old));
  }
}
