/** UUIDs to and from text and bytes. lib/types/uuid.ts says how one lies in memory. */
import { NO_ROW } from '../../abi';
import { get, isNull, put } from '../vector/bytes';
import { textBytes, textLength, viewAt, writeView } from '../vector/view';

const SIGN: u64 = 1 << 63;
const DIGITS = 32;
const HYPHEN: u8 = 0x2d;
const OPENING_BRACE: u8 = 0x7b;
const CLOSING_BRACE: u8 = 0x7d;

/** Above 15 for a byte that is no hexadecimal digit. */
// @inline
function digitValue(byte: u32): u32 {
  if (byte - 0x30 <= 9) return byte - 0x30;
  const letter = (byte | 0x20) - 0x61;
  return letter <= 5 ? letter + 10 : 16;
}

/** As in PostgreSQL: perhaps in braces, with a hyphen after any group of four digits, and without blanks. */
function readUuid(view: usize, out: usize, row: i32): bool {
  let at = textBytes(view, 0);
  let end = at + textLength(view);
  if (textLength(view) < DIGITS) return false;
  if (load<u8>(at) === OPENING_BRACE && load<u8>(end - 1) === CLOSING_BRACE) {
    at++;
    end--;
  }
  let high: u64 = 0;
  let low: u64 = 0;
  for (let i = 0; i < DIGITS; i++) {
    if (i > 0 && i % 4 === 0 && at < end && load<u8>(at) === HYPHEN) at++;
    const digit = at < end ? digitValue(load<u8>(at++)) : 16;
    if (digit > 15) return false;
    high = (high << 4) | (low >> 60);
    low = (low << 4) | u64(digit);
  }
  put<u64>(out, 2 * row, low);
  put<u64>(out, 2 * row + 1, high ^ SIGN);
  return at === end;
}

// @kernel
export function parseUuids(views: usize, nulls: usize, count: i32, out: usize): i32 {
  for (let row = 0; row < count; row++) if (!isNull(nulls, row) && !readUuid(viewAt(views, row), out, row)) return row;
  return NO_ROW;
}

function writeUuid(high: u64, low: u64, out: usize): usize {
  let at = out;
  for (let i = 0; i < DIGITS; i++) {
    if (i >= 8 && i <= 20 && i % 4 === 0) store<u8>(at++, HYPHEN);
    const digit = u32((i < 16 ? high : low) >> u64(60 - 4 * (i & 15))) & 15;
    store<u8>(at++, digit + (digit < 10 ? 0x30 : 0x57));
  }
  return at;
}

/** `bytes` needs room for 36 bytes a row. */
// @kernel
export function formatUuids(values: usize, nulls: usize, count: i32, bytes: usize, out: usize): void {
  let at = bytes;
  for (let row = 0; row < count; row++) {
    const end = isNull(nulls, row)
      ? at
      : writeUuid(get<u64>(values, 2 * row + 1) ^ SIGN, get<u64>(values, 2 * row), at);
    writeView(viewAt(out, row), at, i32(end - at));
    at = end;
  }
}

/** Writes the 16 bytes of each in the order of its text. */
// @kernel
export function uuidsToBytes(values: usize, count: i32, out: usize): void {
  for (let i = 0; i < 2 * count; i += 2) {
    put<u64>(out, i, bswap<u64>(get<u64>(values, i + 1) ^ SIGN));
    put<u64>(out, i + 1, bswap<u64>(get<u64>(values, i)));
  }
}

// @kernel
export function bytesToUuids(bytes: usize, count: i32, out: usize): void {
  for (let i = 0; i < 2 * count; i += 2) {
    put<u64>(out, i, bswap<u64>(get<u64>(bytes, i + 1)));
    put<u64>(out, i + 1, bswap<u64>(get<u64>(bytes, i)) ^ SIGN);
  }
}
