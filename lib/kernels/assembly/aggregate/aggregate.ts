/**
 * The accumulators that generated loops leave to kernels: those of texts, and the extremes of flags and 128-bit numbers.
 * A state is a field of the group's row, and is NULL until its first value.
 */
import { CURSOR_END, CURSOR_POSITION, INLINE_TEXT_BYTES, Kind, VIEW_ADDRESS, widthOf } from '../../abi';
import { GROUPS_ADD_TEXT, GROUPS_TEXT } from '../../aggregate-abi';
import { callBack } from '../host';
import { setNullBit } from '../rows/rows';
import { copyBytes, get, isNull, testBit } from '../vector/bytes';
import { compareValues } from '../vector/order';
import { isLong, textBytes, textLength, viewAt, writeView } from '../vector/view';

function allocateText(table: usize, byteCount: u32): usize {
  const cursor = table + GROUPS_TEXT;
  if (byteCount > load<u32>(cursor, CURSOR_END) - load<u32>(cursor, CURSOR_POSITION))
    callBack(load<i32>(table, GROUPS_ADD_TEXT), byteCount);
  const start = load<u32>(cursor, CURSOR_POSITION);
  store<u32>(cursor, start + byteCount, CURSOR_POSITION);
  return start;
}

// @inline
function findExtremeAs(kind: Kind, direction: i32, values: usize, nulls: usize, count: i32): i32 {
  const width = widthOf(kind);
  let best = 0;
  while (best < count && isNull(nulls, best)) best++;
  for (let i = best + 1; i < count; i++) {
    if (compareValues(kind, values + i * width, 0, values + best * width, 0) * direction > 0 && !isNull(nulls, i))
      best = i;
  }
  return best;
}

function findIntegerExtreme<T>(direction: i32, values: usize, count: i32): i32 {
  const flip: i64 = direction > 0 ? 0 : -1;
  let greatest = i64.MIN_VALUE;
  let best = 0;
  for (let i = 0; i < count; i++) {
    const value = i64(get<T>(values, i)) ^ flip;
    if (value <= greatest) continue;
    greatest = value;
    best = i;
  }
  return best;
}

/** The row of the greatest value (direction 1) or the least (-1), or `count` when all are NULL. */
// @kernel
export function findExtreme(kind: Kind, direction: i32, values: usize, nulls: usize, count: i32): i32 {
  if (kind === Kind.Int32 && !nulls) return findIntegerExtreme<i32>(direction, values, count);
  if (kind === Kind.Int64 && !nulls) return findIntegerExtreme<i64>(direction, values, count);
  if (kind === Kind.Text) return findExtremeAs(Kind.Text, direction, values, nulls, count);
  if (kind === Kind.Float64) return findExtremeAs(Kind.Float64, direction, values, nulls, count);
  return findExtremeAs(kind, direction, values, nulls, count);
}

/** Keeps each group's greatest value (direction 1) or its least (-1). */
// @kernel
export function keepExtremes(
  table: usize,
  kind: Kind,
  direction: i32,
  values: usize,
  nulls: usize,
  groups: usize,
  count: i32,
  field: i32,
  nullBit: i32,
): void {
  const width = widthOf(kind);
  for (let i = 0; i < count; i++) {
    if (isNull(nulls, i)) continue;
    const row = get<u32>(groups, i);
    const value = values + i * width;
    if (!testBit(row, nullBit) && compareValues(kind, value, 0, row + field, row) * direction <= 0) continue;
    setNullBit(row, nullBit, 0);
    copyBytes(row + field, value, width);
    if (kind === Kind.Text && isLong(value)) {
      const copy = allocateText(table, textLength(value));
      copyBytes(copy, textBytes(value, 0), textLength(value));
      store<u32>(row + field, copy - row, VIEW_ADDRESS);
    }
  }
}

/** A growing text has room up to the next power of two, so its capacity need not be stored. */
// @inline
function capacityFor(length: i32): u32 {
  return length <= INLINE_TEXT_BYTES ? INLINE_TEXT_BYTES : u32(1) << (32 - clz(length - 1));
}

/** Appends each text to its group's, which moves when it outgrows its room. */
// @kernel
export function appendTexts(
  table: usize,
  views: usize,
  nulls: usize,
  groups: usize,
  count: i32,
  field: i32,
  nullBit: i32,
): void {
  for (let i = 0; i < count; i++) {
    if (isNull(nulls, i)) continue;
    const row = get<u32>(groups, i);
    const state = row + field;
    const before = textLength(state);
    const length = before + textLength(viewAt(views, i));
    let bytes = textBytes(state, row);
    if (u32(length) > capacityFor(before)) {
      const moved = allocateText(table, capacityFor(length));
      copyBytes(moved, bytes, before);
      bytes = moved;
    }
    copyBytes(bytes + before, textBytes(viewAt(views, i), 0), length - before);
    writeView(state, bytes, length);
    if (isLong(state)) store<u32>(state, bytes - row, VIEW_ADDRESS);
    setNullBit(row, nullBit, 0);
  }
}
