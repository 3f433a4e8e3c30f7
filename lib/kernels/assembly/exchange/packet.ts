/** Collecting rows from vectors, and turning them into Arrow record batch messages and back. */
import {
  COLUMN_HAS_NULLS,
  COLUMN_NULLS,
  COLUMN_VALUES,
  CURSOR_ROWS,
  Kind,
  PACKET_BODY_BYTES,
  PACKET_COLUMNS,
  PACKET_ENTRY_BYTES,
  PACKET_METADATA_BYTES,
  PACKET_ROWS,
  VIEW_ADDRESS,
  widthOf,
} from '../../abi';
import { offsetsToViews, viewsToOffsets } from '../expression/text';
import { columnAt, copyBytes, get, kindOf } from '../vector/bytes';
import { bitsToFlags, flagsToBits, gather } from '../vector/vector';
import { isLong, textBytes, textLength, viewAt } from '../vector/view';

/**
 * Counts the leading selected rows that fit `roomBits`, at `rowBits` each plus their text. The count goes to
 * the cursor, and the bytes of their text are returned.
 */
// @kernel
export function fitRows(
  textSizes: usize,
  selection: usize,
  count: i32,
  rowBits: i32,
  roomBits: f64,
  cursor: usize,
): i32 {
  let room = i64(roomBits);
  let text = 0;
  let rows = 0;
  for (; rows < count; rows++) {
    const size = get<i32>(textSizes, get<i32>(selection, rows));
    room -= i64(size) * 8 + rowBits;
    if (room < 0) break;
    text += size;
  }
  store<i32>(cursor, rows, CURSOR_ROWS);
  return text;
}

/** Where the NULL flags from row `at` go. A column's flags are not kept until its first NULL arrives. */
// @inline
function startNulls(column: usize, at: i32): usize {
  const nulls = load<u32>(column, COLUMN_NULLS);
  if (!load<i32>(column, COLUMN_HAS_NULLS)) memory.fill(nulls, 0, at);
  store<i32>(column, 1, COLUMN_HAS_NULLS);
  return nulls + at;
}

// @inline
function appendNoNulls(column: usize, at: i32, count: i32): void {
  if (at === 0) store<i32>(column, 0, COLUMN_HAS_NULLS);
  else if (load<i32>(column, COLUMN_HAS_NULLS)) memory.fill(load<u32>(column, COLUMN_NULLS) + at, 0, count);
}

/** Copies long texts to `bytes`, so that the views outlive their source. Returns the next free byte. */
// @inline
function keepText(views: usize, count: i32, bytes: usize): usize {
  let free = bytes;
  for (let i = 0; i < count; i++) {
    const view = viewAt(views, i);
    if (!isLong(view)) continue;
    copyBytes(free, textBytes(view, 0), textLength(view));
    store<u32>(view, free, VIEW_ADDRESS);
    free += textLength(view);
  }
  return free;
}

/** Appends the selected rows of `sources` to `targets` at row `at`. Returns the next free byte of `text`. */
// @kernel
export function appendRows(
  sources: usize,
  targets: usize,
  columnCount: i32,
  selection: usize,
  count: i32,
  at: i32,
  text: usize,
): usize {
  let free = text;
  for (let c = 0; c < columnCount; c++) {
    const source = columnAt(sources, c);
    const target = columnAt(targets, c);
    const width = widthOf(kindOf(source));
    const values = load<u32>(target, COLUMN_VALUES) + at * width;
    gather(width, load<u32>(source, COLUMN_VALUES), selection, count, values);
    if (kindOf(source) === Kind.Text) free = keepText(values, count, free);
    const nulls = load<u32>(source, COLUMN_NULLS);
    if (nulls) gather(1, nulls, selection, count, startNulls(target, at));
    else appendNoNulls(target, at, count);
  }
  return free;
}

// @inline
function bodyOf(packet: usize): usize {
  return packet + 8 + load<u32>(packet, PACKET_METADATA_BYTES);
}

// @inline
function firstBufferOf(packet: usize, columnCount: i32): usize {
  return packet + PACKET_COLUMNS + columnCount * PACKET_ENTRY_BYTES + 8;
}

/** Records a buffer in the header, and returns where the next one starts: Arrow aligns them to 8 bytes. */
// @inline
function endBuffer(entry: usize, offset: i32, length: i32): i32 {
  store<i32>(entry, offset);
  store<i32>(entry, length, 8);
  return (offset + length + 7) & ~7;
}

/** Writes the body after the header template at `packet`, and patches the header. Returns the message's size. */
// @kernel
export function packRows(columns: usize, columnCount: i32, rows: i32, packet: usize): i32 {
  const body = bodyOf(packet);
  const bitmapBytes = (rows + 7) >> 3;
  let entry = firstBufferOf(packet, columnCount);
  let used = 0;
  for (let c = 0; c < columnCount; c++) {
    const column = columnAt(columns, c);
    const kind = kindOf(column);
    const values = load<u32>(column, COLUMN_VALUES);
    const hasNulls = load<i32>(column, COLUMN_HAS_NULLS);
    const nullCount = hasNulls ? flagsToBits(load<u32>(column, COLUMN_NULLS), rows, true, body + used) : 0;
    store<i32>(packet + c * PACKET_ENTRY_BYTES, rows, PACKET_COLUMNS);
    store<i32>(packet + c * PACKET_ENTRY_BYTES, nullCount, PACKET_COLUMNS + 8);
    used = endBuffer(entry, used, nullCount ? bitmapBytes : 0);
    entry += PACKET_ENTRY_BYTES;

    let length = rows * widthOf(kind);
    if (kind === Kind.Text) {
      const offsets = body + used;
      used = endBuffer(entry, used, (rows + 1) << 2);
      entry += PACKET_ENTRY_BYTES;
      length = viewsToOffsets(values, rows, offsets, body + used);
    } else if (kind === Kind.Bool) {
      flagsToBits(values, rows, false, body + used);
      length = bitmapBytes;
    } else copyBytes(body + used, values, length);
    used = endBuffer(entry, used, length);
    entry += PACKET_ENTRY_BYTES;
  }
  store<i32>(packet, rows, PACKET_ROWS);
  store<i32>(packet, used, PACKET_BODY_BYTES);
  return i32(body - packet) + used;
}

/** Appends a packet's rows to `columns` at row `at`. Long texts still point into the packet. */
// @kernel
export function unpackRows(packet: usize, columns: usize, columnCount: i32, at: i32): void {
  const body = bodyOf(packet);
  const rows = load<i32>(packet, PACKET_ROWS);
  let entry = firstBufferOf(packet, columnCount);
  for (let c = 0; c < columnCount; c++) {
    const column = columnAt(columns, c);
    const kind = kindOf(column);
    if (load<i32>(entry, 8)) bitsToFlags(body + load<u32>(entry), 0, 0, rows, true, startNulls(column, at));
    else appendNoNulls(column, at, rows);

    const source = body + load<u32>(entry, PACKET_ENTRY_BYTES);
    const values = load<u32>(column, COLUMN_VALUES) + at * widthOf(kind);
    entry += 2 * PACKET_ENTRY_BYTES;
    if (kind === Kind.Text) {
      offsetsToViews(source, body + load<u32>(entry), 0, rows, values);
      entry += PACKET_ENTRY_BYTES;
    } else if (kind === Kind.Bool) bitsToFlags(source, 0, 0, rows, false, values);
    else copyBytes(values, source, rows * widthOf(kind));
  }
}
