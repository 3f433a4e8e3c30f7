/** Rows and index keys as B+trees hold them. All of this is part of the file format. */
import { COLUMN_HAS_NULLS, COLUMN_NULLS, COLUMN_VALUES, KEY_NULL, KEY_PRESENT, Kind, widthOf } from '../../abi';
import { columnAt, copyBytes, get, isNull, kindOf, put } from '../vector/bytes';
import { orderedBits } from '../vector/order';
import { textBytes, textLength, writeView } from '../vector/view';

/** In a key, a text ends with a zero byte. Its own bytes 0 and 1 become this byte and then 1 or 2. */
const TEXT_ESCAPE: u8 = 1;

// @inline
function valueAt(column: usize, row: i32): usize {
  return load<u32>(column, COLUMN_VALUES) + usize(row * widthOf(kindOf(column)));
}

// @inline
function putSigned(out: usize, value: i64): usize {
  store<u64>(out, bswap<u64>(u64(value ^ i64.MIN_VALUE)));
  return out + 8;
}

function putKeyText(view: usize, out: usize): usize {
  const bytes = textBytes(view, 0);
  let at = out;
  for (let i = 0; i < textLength(view); i++) {
    const byte = get<u8>(bytes, i);
    if (byte <= TEXT_ESCAPE) store<u8>(at++, TEXT_ESCAPE);
    store<u8>(at++, byte + u8(byte <= TEXT_ESCAPE));
  }
  store<u8>(at, 0);
  return at + 1;
}

function putKeyValue(kind: Kind, value: usize, out: usize): usize {
  if (kind === Kind.Text) return putKeyText(value, out);
  if (kind === Kind.Int64) return putSigned(out, load<i64>(value));
  if (kind === Kind.Float64) return putSigned(out, orderedBits(load<f64>(value)));
  if (kind === Kind.Bool) store<u8>(out, load<u8>(value));
  else if (kind === Kind.Int32) store<u32>(out, bswap<u32>(u32(load<i32>(value) ^ i32.MIN_VALUE)));
  else store<u64>(putSigned(out, load<i64>(value, 8)), bswap<u64>(load<u64>(value)));
  return out + widthOf(kind);
}

/** Texts whose bytes sort as the rows do, each followed by its row's id if addresses are given. Returns the longest one's length. */
// @kernel
export function encodeKeys(
  columns: usize,
  columnCount: i32,
  addresses: usize,
  count: i32,
  bytes: usize,
  out: usize,
): i32 {
  let at = bytes;
  let longest = 0;
  for (let row = 0; row < count; row++) {
    const start = at;
    for (let index = 0; index < columnCount; index++) {
      const column = columnAt(columns, index);
      const isAbsent = isNull(load<u32>(column, COLUMN_NULLS), row);
      store<u8>(at++, isAbsent ? KEY_NULL : KEY_PRESENT);
      if (!isAbsent) at = putKeyValue(kindOf(column), valueAt(column, row), at);
    }
    if (addresses) {
      store<u32>(at, bswap<u32>(get<u32>(addresses, 2 * row)));
      at += 4;
    }
    writeView(out + usize(row * widthOf(Kind.Text)), start, i32(at - start));
    longest = max(longest, i32(at - start));
  }
  return longest;
}

/** One row: for each column a byte that is 1 for NULL, or else 0 and the value. A text is its length and its bytes. Returns the size. */
// @kernel
export function encodeRecord(columns: usize, columnCount: i32, row: i32, out: usize): i32 {
  let at = out;
  for (let index = 0; index < columnCount; index++) {
    const column = columnAt(columns, index);
    const isAbsent = isNull(load<u32>(column, COLUMN_NULLS), row);
    store<u8>(at++, u8(isAbsent));
    if (isAbsent) continue;
    const value = valueAt(column, row);
    const isText = kindOf(column) === Kind.Text;
    const length = isText ? textLength(value) : widthOf(kindOf(column));
    if (isText) store<i32>(at, length);
    at += isText ? 4 : 0;
    copyBytes(at, isText ? textBytes(value, 0) : value, length);
    at += length;
  }
  return i32(at - out);
}

/** Undoes `encodeRecord` for records that lie one after another. Long texts point into them. */
// @kernel
export function decodeRecords(records: usize, count: i32, columns: usize, columnCount: i32): void {
  let at = records;
  for (let row = 0; row < count; row++) {
    for (let index = 0; index < columnCount; index++) {
      const column = columnAt(columns, index);
      const width = widthOf(kindOf(column));
      const isAbsent = load<u8>(at++);
      put<u8>(load<u32>(column, COLUMN_NULLS), row, isAbsent);
      if (isAbsent) {
        store<i32>(column, 1, COLUMN_HAS_NULLS);
        memory.fill(valueAt(column, row), 0, width);
      } else if (kindOf(column) === Kind.Text) {
        writeView(valueAt(column, row), at + 4, load<i32>(at));
        at += 4 + load<i32>(at);
      } else {
        copyBytes(valueAt(column, row), at, width);
        at += width;
      }
    }
  }
}

/** A row's address is its node, and below that its 32-bit id: here `base` plus each of `rows`. */
// @kernel
export function makeAddresses(node: i32, base: u32, rows: usize, count: i32, out: usize): void {
  for (let i = 0; i < count; i++) put<u64>(out, i, (u64(node) << 32) | u64(base + get<u32>(rows, i)));
}
