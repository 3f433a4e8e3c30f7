/**
 * Turning vectors into Arrow record batch messages and back. A header lists a field node for each vector and then their
 * buffers, both depth first. So each column takes the next entries of both lists, as many as its kind has.
 */
import {
  COLUMN_HAS_NULLS,
  COLUMN_NULLS,
  COLUMN_VALUES,
  Kind,
  PACKET_BODY_BYTES,
  PACKET_COLUMNS,
  PACKET_ENTRY_BYTES,
  PACKET_METADATA_BYTES,
  PACKET_ROWS,
  VIEW_ADDRESS,
  VIEW_INLINE,
  widthOf,
} from '../../abi';
import { PACKET_SLACK_BYTES } from '../../exchange-abi';
import { offsetsToViews } from '../text/text';
import { columnAt, copyBytes, kindOf, put, selected } from '../vector/bytes';
import { bitsToFlags, flagsToBits } from '../vector/vector';
import { isLong, textLength, viewAt } from '../vector/view';
import { appendNoNulls, appendNulls, gatherFrom, startNulls } from './collect';

// @inline
export function headerBytesOf(packet: usize): i32 {
  return 8 + load<i32>(packet, PACKET_METADATA_BYTES);
}

/** The count of the field nodes precedes them, and that of the buffers follows them. */
// @inline
function firstBufferOf(packet: usize): usize {
  return packet + PACKET_COLUMNS + load<i32>(packet + PACKET_COLUMNS - 4) * PACKET_ENTRY_BYTES + 8;
}

/** Records a buffer in the header, and returns where the next one starts: Arrow pads them to 8 bytes. */
// @inline
function endBuffer(entry: usize, body: usize, offset: i32, length: i32): i32 {
  store<i32>(entry, offset);
  store<i32>(entry, length, 8);
  const lastWord = body + offset + (length & ~7);
  if (length & 7) store<u64>(lastWord, load<u64>(lastWord) & ((u64(1) << ((length & 7) << 3)) - 1));
  return (offset + length + 7) & ~7;
}

/** Appends selected texts to the `used` bytes, and their offsets. Returns the new end, which is also the last offset. */
function packTexts(
  views: usize,
  selection: usize,
  first: i32,
  count: i32,
  offsets: usize,
  bytes: usize,
  used: i32,
): i32 {
  let end = used;
  for (let i = 0; i < count; i++) {
    const view = viewAt(views, selected(selection, first + i));
    const length = textLength(view);
    const source = select<usize>(load<u32>(view, VIEW_ADDRESS), view + VIEW_INLINE, isLong(view));
    put<i32>(offsets, i, end);
    // Most texts are short, and copying too much of them costs less than branching on their lengths.
    if (length <= PACKET_SLACK_BYTES) {
      v128.store(bytes + end, v128.load(source));
      v128.store(bytes + end, v128.load(source, 16), 16);
    } else copyBytes(bytes + end, source, length);
    end += length;
  }
  put<i32>(offsets, count, end);
  return end;
}

/**
 * Writes a body after the header template at `packet`, patches the header and returns the message's size. Its rows are
 * the `held` rows of `columns`, and then `count` selected rows of `sources`, for which `columns` must have room.
 * Numbers and texts go from `sources` straight to the packet. It may write PACKET_SLACK_BYTES past the message.
 */
export function packWith(
  columns: usize,
  columnCount: i32,
  held: i32,
  sources: usize,
  selection: usize,
  first: i32,
  count: i32,
  packet: usize,
): i32 {
  const body = packet + headerBytesOf(packet);
  const rows = held + count;
  const bitmapBytes = (rows + 7) >> 3;
  let node = packet + PACKET_COLUMNS;
  let entry = firstBufferOf(packet);
  let used = 0;
  for (let c = 0; c < columnCount; c++) {
    const column = columnAt(columns, c);
    const kind = kindOf(column);
    const width = widthOf(kind);
    const values = load<u32>(column, COLUMN_VALUES);
    const added = count ? load<u32>(columnAt(sources, c), COLUMN_VALUES) : 0;
    if (count) appendNulls(columnAt(sources, c), column, selection, first, count, held);
    const hasNulls = load<i32>(column, COLUMN_HAS_NULLS);
    const nullCount = hasNulls ? flagsToBits(load<u32>(column, COLUMN_NULLS), rows, true, body + used) : 0;
    store<i32>(node, rows);
    store<i32>(node, nullCount, 8);
    node += PACKET_ENTRY_BYTES;
    used = endBuffer(entry, body, used, nullCount ? bitmapBytes : 0);
    entry += PACKET_ENTRY_BYTES;

    let length = rows * width;
    if (kind === Kind.Text) {
      const offsets = body + used;
      used = endBuffer(entry, body, used, (rows + 1) << 2);
      entry += PACKET_ENTRY_BYTES;
      length = packTexts(values, 0, 0, held, offsets, body + used, 0);
      length = packTexts(added, selection, first, count, offsets + usize(held << 2), body + used, length);
    } else if (kind === Kind.Bool) {
      if (count) gatherFrom(width, added, selection, first, count, values + held);
      flagsToBits(values, rows, false, body + used);
      length = bitmapBytes;
    } else {
      copyBytes(body + used, values, held * width);
      if (count) gatherFrom(width, added, selection, first, count, body + used + held * width);
    }
    used = endBuffer(entry, body, used, length);
    entry += PACKET_ENTRY_BYTES;
  }
  store<i32>(packet, rows, PACKET_ROWS);
  store<i32>(packet, used, PACKET_BODY_BYTES);
  return i32(body - packet) + used;
}

// @kernel
export function packRows(columns: usize, columnCount: i32, rows: i32, packet: usize): i32 {
  return packWith(columns, columnCount, rows, 0, 0, 0, 0, packet);
}

/** Appends a packet's rows to `columns` at row `at`. Long texts still point into the packet. */
// @kernel
export function unpackRows(packet: usize, columns: usize, columnCount: i32, at: i32): void {
  const body = packet + headerBytesOf(packet);
  const rows = load<i32>(packet, PACKET_ROWS);
  let entry = firstBufferOf(packet);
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
    else memory.copy(values, source, rows * widthOf(kind));
  }
}
