/**
 * Rows, laid out in abi.ts: made from vectors, and read back into vectors.
 * `rows` is an array of row addresses. `rowBytes` is the size of every row, or 0 when each states its own.
 */
import { CURSOR_END, CURSOR_POSITION, CURSOR_ROWS, Kind, ROW_SIZE, VIEW_ADDRESS, widthOf } from '../../abi';
import { allocate } from '../pipeline/frame';
import { copyBytes, get, put, testBit } from '../vector/bytes';
import { gatherAs } from '../vector/vector';
import { isLong, textBytes, textLength, viewAt } from '../vector/view';

// @inline
export function sizeOfRow(row: usize, rowBytes: i32): usize {
  return rowBytes ? usize(rowBytes) : usize(load<u32>(row, ROW_SIZE));
}

// @inline
export function setNullBit(row: usize, bit: i32, flag: i32): void {
  const byte = row + usize(bit >> 3);
  store<u8>(byte, (i32(load<u8>(byte)) & ~(1 << (bit & 7))) | (flag << (bit & 7)));
}

/** Copies a text into a row, growing the row by the bytes of a long one. */
// @inline
export function writeTextField(row: usize, field: i32, view: usize): void {
  v128.store(row + field, v128.load(view));
  if (isLong(view)) {
    const size = load<u32>(row, ROW_SIZE);
    copyBytes(row + size, textBytes(view, 0), textLength(view));
    store<u32>(row + field, size, VIEW_ADDRESS);
    store<u32>(row, size + textLength(view), ROW_SIZE);
  }
}

// @inline
function writeAs<T>(values: usize, rows: usize, count: i32, field: i32): void {
  let i = 0;
  for (; i + 4 <= count; i += 4) {
    const four = rows + usize(i << 2);
    const source = values + usize(i) * sizeof<T>();
    store<T>(load<u32>(four) + field, load<T>(source));
    store<T>(load<u32>(four, 4) + field, load<T>(source, sizeof<T>()));
    store<T>(load<u32>(four, 8) + field, load<T>(source, 2 * sizeof<T>()));
    store<T>(load<u32>(four, 12) + field, load<T>(source, 3 * sizeof<T>()));
  }
  for (; i < count; i++) store<T>(get<u32>(rows, i) + field, get<T>(values, i));
}

export function writeField(kind: Kind, values: usize, rows: usize, count: i32, field: i32): void {
  if (kind === Kind.Text) for (let i = 0; i < count; i++) writeTextField(get<u32>(rows, i), field, viewAt(values, i));
  else if (kind === Kind.Int32) writeAs<u32>(values, rows, count, field);
  else if (kind === Kind.Int128) writeAs<v128>(values, rows, count, field);
  else if (kind === Kind.Bool) writeAs<u8>(values, rows, count, field);
  else writeAs<u64>(values, rows, count, field);
}

/** Copies flags to one bit of each row. Without `flags`, sets that bit. */
// @kernel
export function writeRowBits(flags: usize, rows: usize, count: i32, bit: i32): void {
  for (let i = 0; i < count; i++) setNullBit(get<u32>(rows, i), bit, flags ? get<u8>(flags, i) : 1);
}

/** A column of the rows, as a vector. Long texts still point into their rows. */
// @kernel
export function decodedField(frame: usize, kind: Kind, rows: usize, count: i32, field: i32): usize {
  const width = widthOf(kind);
  const out = allocate(frame, count * width);
  if (width === 4) gatherAs<u32>(field, 1, rows, count, out);
  else if (width === 8) gatherAs<u64>(field, 1, rows, count, out);
  else if (width === 1) gatherAs<u8>(field, 1, rows, count, out);
  else gatherAs<v128>(field, 1, rows, count, out);
  if (kind !== Kind.Text) return out;
  for (let i = 0; i < count; i++) {
    const view = viewAt(out, i);
    store<u32>(view, load<u32>(view, VIEW_ADDRESS) + (isLong(view) ? get<u32>(rows, i) : 0), VIEW_ADDRESS);
  }
  return out;
}

/** One bit of each row, as flags. */
// @kernel
export function decodedBits(frame: usize, rows: usize, count: i32, bit: i32): usize {
  const out = allocate(frame, count);
  for (let i = 0; i < count; i++) put<u8>(out, i, u8(testBit(get<u32>(rows, i), bit)));
  return out;
}

/** Lists `count` rows that lie end to end, and returns the address after them. */
// @kernel
export function listRows(first: usize, count: i32, rowBytes: i32, rows: usize): usize {
  let row = first;
  for (let i = 0; i < count; i++) {
    put<u32>(rows, i, row);
    row += sizeOfRow(row, rowBytes);
  }
  return row;
}

/** Appends a row under the cursor, if it has room. */
// @inline
export function emitRow(row: usize, size: usize, cursor: usize): bool {
  const target = load<u32>(cursor, CURSOR_POSITION);
  if (size > load<u32>(cursor, CURSOR_END) - target) return false;
  copyBytes(target, row, size);
  store<u32>(cursor, target + size, CURSOR_POSITION);
  store<i32>(cursor, load<i32>(cursor, CURSOR_ROWS) + 1, CURSOR_ROWS);
  return true;
}

/** Measures the leading rows that fit `roomBytes`. Their count goes to the cursor, and their bytes are returned. */
// @kernel
export function measureRows(first: usize, count: i32, rowBytes: i32, roomBytes: i32, cursor: usize): i32 {
  let rows = rowBytes ? min(count, roomBytes / rowBytes) : 0;
  let bytes = rows * rowBytes;
  for (; !rowBytes && rows < count; rows++) {
    const size = load<i32>(first + bytes, ROW_SIZE);
    if (size > roomBytes - bytes) break;
    bytes += size;
  }
  store<i32>(cursor, rows, CURSOR_ROWS);
  return bytes;
}
