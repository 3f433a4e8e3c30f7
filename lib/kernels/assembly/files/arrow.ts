/** Columns of Arrow files as vectors. The buffers come from outside, so each kernel checks them and returns the row at fault. */
import { INLINE_TEXT_BYTES, Kind, NO_ROW, VIEW_INLINE } from '../../abi';
import { get, isNull, put } from '../vector/bytes';
import { fitsDigits, MAX_DIGITS, setWide, storeWide } from '../vector/int128';
import { textLength, viewAt, writeView } from '../vector/view';

// @inline
function integerAt(source: usize, width: i32, isSigned: bool, row: i32): i64 {
  const unused = 64 - 8 * width;
  const bits = load<i64>(source + usize(row * width)) << unused;
  return isSigned ? bits >> unused : bits >>> unused;
}

/** Each value must lie from `least` to `most`. It is then multiplied, or divided and rounded down. */
// @kernel
export function importIntegers(
  source: usize,
  width: i32,
  isSigned: bool,
  nulls: usize,
  count: i32,
  least: i64,
  most: i64,
  multiplier: i64,
  divisor: i64,
  kind: Kind,
  out: usize,
): i32 {
  for (let row = 0; row < count; row++) {
    let value: i64 = 0;
    if (!isNull(nulls, row)) {
      value = integerAt(source, width, isSigned, row);
      if (value < least || value > most) return row;
      value = divisor === 1 ? value * multiplier : value / divisor - i64(value % divisor < 0);
    }
    if (kind === Kind.Int32) put<i32>(out, row, i32(value));
    else put<i64>(out, row, value);
  }
  return NO_ROW;
}

/** From 4, 8, 16 or 32 bytes. At the greatest precision, whatever fits 128 bits is kept. */
// @kernel
export function importDecimals(
  source: usize,
  width: i32,
  isSigned: bool,
  nulls: usize,
  count: i32,
  precision: i32,
  kind: Kind,
  out: usize,
): i32 {
  for (let row = 0; row < count; row++) {
    const value = source + usize(row * width);
    if (isNull(nulls, row)) setWide(0, 0);
    else if (width <= 8) {
      const narrow = integerAt(source, width, isSigned, row);
      setWide(narrow, isSigned ? narrow >> 63 : 0);
    } else {
      const sign = load<i64>(value, 8) >> 63;
      if (width > 16 && (load<i64>(value, 16) !== sign || load<i64>(value, 24) !== sign)) return row;
      setWide(load<u64>(value), load<u64>(value, 8));
    }
    if (precision < MAX_DIGITS && !fitsDigits(precision)) return row;
    storeWide(kind, out, row);
  }
  return NO_ROW;
}

// @kernel
export function clearNulls(width: i32, values: usize, nulls: usize, count: i32): void {
  for (let row = 0; row < count; row++) if (isNull(nulls, row)) memory.fill(values + usize(row * width), 0, width);
}

/** `bytes` holds what lies between the first offset and the last. No text may start inside a character. */
// @kernel
export function importTexts(offsets: usize, width: i32, nulls: usize, count: i32, bytes: usize, out: usize): i32 {
  const base = integerAt(offsets, width, true, 0);
  const last = integerAt(offsets, width, true, count);
  for (let row = 0; row < count; row++) {
    const start = integerAt(offsets, width, true, row);
    const end = integerAt(offsets, width, true, row + 1);
    const text = bytes + usize(start - base);
    if (end < start || end > last || (end > start && (load<u8>(text) & 0xc0) === 0x80)) return row;
    writeView(viewAt(out, row), text, isNull(nulls, row) ? 0 : i32(end - start));
  }
  return NO_ROW;
}

/** Arrow's string view is ours, but with a buffer's number and an offset for the address. `buffers` has each one's address and length. */
// @kernel
export function importViews(views: usize, nulls: usize, count: i32, buffers: usize, bufferCount: i32): i32 {
  for (let row = 0; row < count; row++) {
    const view = viewAt(views, row);
    const length = isNull(nulls, row) ? 0 : textLength(view);
    let text = view + VIEW_INLINE;
    if (u32(length) > u32(INLINE_TEXT_BYTES)) {
      const buffer = load<u32>(view, 8);
      const offset = load<u32>(view, 12);
      if (buffer >= u32(bufferCount) || u64(offset) + u32(length) > get<u32>(buffers, 2 * buffer + 1)) return row;
      text = get<u32>(buffers, 2 * buffer) + offset;
    }
    if (length > 0 && (load<u8>(text) & 0xc0) === 0x80) return row;
    writeView(view, text, length);
  }
  return NO_ROW;
}
