/** The fields that the CSV and JSON tokenisers find, and the texts that they stand for. */
import {
  FIELD_BYTES,
  FieldTrait,
  Habit,
  TEXT_ESCAPE,
  TEXT_HABITS,
  TEXT_NULL_ADDRESS,
  TEXT_NULL_LENGTH,
  TEXT_QUOTE,
} from '../../file-abi';
import { end, isWord, openBytes, position } from '../expression/scanner';
import { writeUtf8 } from '../text/characters';
import { put, selected } from '../vector/bytes';
import { firstDifference, viewAt, writeView } from '../vector/view';

export const LF: u8 = 0x0a;
export const CR: u8 = 0x0d;
export const QUOTE: u8 = 0x22;
export const BACKSLASH: u8 = 0x5c;

export const QUOTED: u32 = 1 << 31;
export const ESCAPED: u32 = 1 << 30;
const LENGTH_MASK: u32 = ESCAPED - 1;

/** The first of these four bytes from `start` on, or `limit`. */
// @inline
export function findAny(start: usize, limit: usize, first: u8, second: u8, third: u8, fourth: u8): usize {
  let at = start;
  for (; at < limit; at += 16) {
    const bytes = v128.load(at);
    const some = v128.or(i8x16.eq(bytes, i8x16.splat(first)), i8x16.eq(bytes, i8x16.splat(second)));
    const others = v128.or(i8x16.eq(bytes, i8x16.splat(third)), i8x16.eq(bytes, i8x16.splat(fourth)));
    const mask = i8x16.bitmask(v128.or(some, others));
    if (mask) {
      at += ctz(mask);
      break;
    }
  }
  return min(at, limit);
}

// @inline
export function putField(fields: usize, index: i32, start: usize, lengthAndFlags: u32): void {
  put<u64>(fields, index, u64(start) | (u64(lengthAndFlags) << 32));
}

/** Works in place, and returns the new length. An escape before anything but a quote or itself is data. */
function unescapeCsv(start: usize, length: u32, quote: u8, escaping: u8): u32 {
  let target = start;
  for (let at = start; at < start + length; at++) {
    const byte = load<u8>(at);
    const next = load<u8>(at, 1);
    at += usize(byte === quote || (byte === escaping && (next === quote || next === escaping)));
    store<u8>(target++, load<u8>(at));
  }
  return u32(target - start);
}

/** The value of four hexadecimal digits, or a negative number. */
export function hexAt(start: usize): i32 {
  let value = 0;
  for (let at = start; at < start + 4; at++) {
    const byte = u32(load<u8>(at));
    value = (value << 4) | i32(byte - 0x30 <= 9 ? byte - 0x30 : (byte | 0x20) - 0x61 <= 5 ? (byte | 0x20) - 0x57 : -1);
  }
  return value;
}

/** The byte that a backslash and this letter stand for in JSON, or 0. */
export function escapedByte(letter: u8): u8 {
  const letters = '"\\/bfnrt';
  for (let i = 0; i < letters.length; i++)
    if (letters.charCodeAt(i) === letter) return u8('"\\/\b\f\n\r\t'.charCodeAt(i));
  return 0;
}

/** The tokeniser has checked the escapes. Half of a surrogate pair becomes U+FFFD. */
function unescapeJson(start: usize, length: u32): u32 {
  const last = start + length;
  let target = start;
  for (let at = start; at < last; at++) {
    const byte = load<u8>(at);
    if (byte !== BACKSLASH) store<u8>(target++, byte);
    else if (load<u8>(++at) !== 0x75) store<u8>(target++, escapedByte(load<u8>(at)));
    else {
      let code = hexAt(at + 1);
      at += 4;
      const next = at + 6 < last && load<u16>(at, 1) === 0x755c ? hexAt(at + 3) : 0;
      if (code >> 10 === 0x36 && next >> 10 === 0x37) {
        code = 0x10000 + ((code & 0x3ff) << 10) + (next & 0x3ff);
        at += 6;
      }
      target = writeUtf8(code >> 11 === 0x1b ? 0xfffd : code, target);
    }
  }
  return u32(target - start);
}

/** Blanks, or with `hasMarkers` NA, NULL or null. */
function isMissingValue(start: usize, length: i32, hasMarkers: bool): bool {
  openBytes(start, length);
  const word = load<u32>(position);
  if (end - position === 2) return hasMarkers && u16(word) === 0x414e;
  return position === end || (hasMarkers && end - position === 4 && (word === 0x4c4c554e || word === 0x6c6c756e));
}

/** JSON has no such numbers, so writers quote them. */
function isNotFinite(start: usize, length: i32): bool {
  openBytes(start, length);
  return isWord('nan') || isWord('infinity') || isWord('-infinity');
}

/**
 * Views of one column's selected fields. Returns their FieldTraits. An unquoted field is NULL when it is empty or the
 * dialect's text for NULL. Unless the column `isText`, so is any that holds no value.
 */
// @kernel
export function fieldsToViews(
  state: usize,
  fields: usize,
  selection: usize,
  count: i32,
  isText: bool,
  views: usize,
  nulls: usize,
): i32 {
  const habits = load<i32>(state, TEXT_HABITS);
  const nullLength = load<u32>(state, TEXT_NULL_LENGTH);
  let traits = 0;
  for (let i = 0; i < count; i++) {
    const field = fields + usize(selected(selection, i) * FIELD_BYTES);
    const start = load<u32>(field);
    let flagged = load<u32>(field, 4);
    if (flagged & ESCAPED) {
      flagged =
        QUOTED |
        (habits & Habit.Json
          ? unescapeJson(start, flagged & LENGTH_MASK)
          : unescapeCsv(start, flagged & LENGTH_MASK, load<u8>(state, TEXT_QUOTE), load<u8>(state, TEXT_ESCAPE)));
      store<u32>(field, flagged, 4);
    }
    const length = i32(flagged & LENGTH_MASK);
    let missing =
      (flagged === 0 && !(habits & Habit.KeepsEmpty)) ||
      (flagged === nullLength && firstDifference(start, load<u32>(state, TEXT_NULL_ADDRESS), length) >= length);
    if (!isText && !missing && (length === 0 || u32(load<u8>(start)) - 0x30 > 9))
      missing = isMissingValue(start, length, (habits & Habit.HasMarkers) !== 0);
    if (missing) traits |= FieldTrait.Null;
    if (flagged & QUOTED && habits & Habit.Json && !isText && !isNotFinite(start, length)) traits |= FieldTrait.Quoted;
    put<u8>(nulls, i, u8(missing));
    if (missing) v128.store(viewAt(views, i), i32x4.splat(0));
    else writeView(viewAt(views, i), start, length);
  }
  return traits;
}
