/**
 * The JSON tokeniser. A record is an object with the blanks and the comma after it, so JSON Lines and the inside of an
 * array read alike. Each value becomes a field, as in CSV. A nested value is only skimmed for its end, and stays JSON text.
 */
import {
  KEY_ADDRESS,
  KEY_BYTES,
  KEY_COLUMN,
  KEY_LENGTH,
  Stop,
  TEXT_LINES,
  TEXT_POSITION,
  TEXT_STOP,
  TEXT_STOP_ADDRESS,
  TEXT_STOP_COUNT,
  TEXT_STOP_LINES,
} from '../../file-abi';
import { COLON, COMMA, isBlank, isDigit, MINUS, PLUS, POINT } from '../expression/scanner';
import { put } from '../vector/bytes';
import { firstDifference } from '../vector/view';
import { BACKSLASH, ESCAPED, escapedByte, findAny, hexAt, LF, putField, QUOTE, QUOTED } from './fields';

const OPEN_BRACE: u8 = 0x7b;
const CLOSE_BRACE: u8 = 0x7d;
/** Set in a square bracket, this makes it a brace. */
const BRACE_BIT: u8 = 0x20;
const LOWER_CASE: u8 = 0x20;
const LETTER_E: u8 = 0x65;
const LETTER_U: u8 = 0x75;

let at: usize = 0;
let end: usize = 0;
let line = 0;
let sawEscape = false;

// @inline
function skipBlanks(): void {
  for (; at < end && isBlank(load<u8>(at)); at++) line += i32(load<u8>(at) === LF);
}

// @inline
function take(byte: i32): bool {
  const found = at < end && i32(load<u8>(at)) === byte;
  at += usize(found);
  return found;
}

// @inline
function takeWithBlanks(byte: i32): bool {
  skipBlanks();
  const found = take(byte);
  skipBlanks();
  return found;
}

/** Moves from just inside a string to just after it. */
function skipString(): bool {
  sawEscape = false;
  for (
    at = findAny(at, end, QUOTE, BACKSLASH, LF, LF);
    take(BACKSLASH);
    at = findAny(at + 1, end, QUOTE, BACKSLASH, LF, LF)
  ) {
    sawEscape = true;
    if (load<u8>(at) === LETTER_U ? hexAt(at + 1) < 0 : escapedByte(load<u8>(at)) === 0) return false;
  }
  return take(QUOTE);
}

/** Moves from an opening bracket or brace to just after the one that closes it. */
function skipNested(): bool {
  let depth = 0;
  while (at < end) {
    const bytes = v128.load(at);
    const folded = v128.or(bytes, i8x16.splat(BRACE_BIT));
    const brackets = v128.or(i8x16.eq(folded, i8x16.splat(OPEN_BRACE)), i8x16.eq(folded, i8x16.splat(CLOSE_BRACE)));
    const others = v128.or(i8x16.eq(bytes, i8x16.splat(QUOTE)), i8x16.eq(bytes, i8x16.splat(LF)));
    const mask = i8x16.bitmask(v128.or(brackets, others));
    at = min(at + ctz(mask | 0x10000), end);
    if (mask === 0 || at === end) continue;
    const byte = load<u8>(at++);
    if (byte === LF) line++;
    else if (byte === QUOTE) {
      if (!skipString()) return false;
    } else if ((byte | BRACE_BIT) === OPEN_BRACE) depth++;
    else if (--depth === 0) return true;
  }
  return false;
}

function takeWord(word: string): bool {
  if (i32(end - at) < word.length) return false;
  for (let i = 0; i < word.length; i++) if (i32(load<u8>(at + i)) !== word.charCodeAt(i)) return false;
  at += word.length;
  return true;
}

// @inline
function takeDigits(): bool {
  const start = at;
  while (at < end && isDigit(load<u8>(at))) at++;
  return at > start;
}

/** NaN and Infinity are not JSON, but Python writes them. */
function skipScalar(): bool {
  const isSigned = take(MINUS);
  if (!takeDigits())
    return takeWord('Infinity') || (!isSigned && (takeWord('true') || takeWord('false') || takeWord('NaN')));
  if (take(POINT) && !takeDigits()) return false;
  if (!take(LETTER_E) && !take(LETTER_E ^ LOWER_CASE)) return true;
  if (!take(MINUS)) take(PLUS);
  return takeDigits();
}

function readValue(fields: usize, index: i32): bool {
  const start = at;
  let isValid = true;
  if (take(QUOTE)) {
    isValid = skipString();
    putField(fields, index, start + 1, u32(at - start - 2) | QUOTED | (sawEscape ? ESCAPED : 0));
  } else if (takeWord('null')) putField(fields, index, start, 0);
  else {
    isValid = (load<u8>(at) | BRACE_BIT) === OPEN_BRACE ? skipNested() : skipScalar();
    putField(fields, index, start, u32(at - start));
  }
  return isValid;
}

/** Looks from entry `first` on, since records mostly have their keys in one order. Returns -1 for a new key. */
// @inline
function findKey(keys: usize, keyCount: i32, first: i32, start: usize, length: i32): i32 {
  for (let tried = 0, index = first; tried < keyCount; tried++, index++) {
    if (index === keyCount) index = 0;
    const key = keys + usize(index * KEY_BYTES);
    if (load<i32>(key, KEY_LENGTH) === length && firstDifference(load<u32>(key, KEY_ADDRESS), start, length) >= length)
      return index;
  }
  return -1;
}

/** `fields` is the record's own field of the first column. */
function readObject(state: usize, keys: usize, keyCount: i32, capacity: i32, fields: usize): Stop {
  if (!takeWithBlanks(OPEN_BRACE)) return Stop.NotAnObject;
  if (take(CLOSE_BRACE)) return Stop.Full;
  let index = -1;
  do {
    const key = at + 1;
    if (!take(QUOTE) || !skipString()) return Stop.BadJson;
    index = findKey(keys, keyCount, index + 1, key, i32(at - 1 - key));
    if (index < 0) {
      store<i32>(state, i32(at - 1 - key), TEXT_STOP_COUNT);
      at = key;
      return Stop.NewKey;
    }
    const column = load<i32>(keys + usize(index * KEY_BYTES), KEY_COLUMN);
    if (!takeWithBlanks(COLON) || !readValue(fields, column * capacity)) return Stop.BadJson;
  } while (takeWithBlanks(COMMA));
  return take(CLOSE_BRACE) ? Stop.Full : Stop.BadJson;
}

/** A fault this close to the end of the buffer may be only a word or an escape that is cut off. */
const LONGEST_TOKEN = 9;

/** Like `tokenizeCsv`. `fields` must start as zeros, which is what a missing key leaves. */
// @kernel
export function tokenizeJson(
  state: usize,
  limit: usize,
  bufferEnd: usize,
  endsFile: bool,
  keys: usize,
  keyCount: i32,
  capacity: i32,
  fields: usize,
  lines: usize,
): i32 {
  at = load<u32>(state, TEXT_POSITION);
  line = load<i32>(state, TEXT_LINES);
  end = bufferEnd;
  let records = 0;
  let stop = Stop.Full;
  while (records < capacity && at < limit) {
    put<i32>(lines, records, line);
    stop = readObject(state, keys, keyCount, capacity, fields + usize(records << 3));
    if (stop === Stop.Full) takeWithBlanks(COMMA);
    if (!endsFile && at + LONGEST_TOKEN >= end) stop = Stop.NeedsBytes;
    if (stop !== Stop.Full) break;
    records++;
    store<u32>(state, at, TEXT_POSITION);
    store<i32>(state, line, TEXT_LINES);
  }
  store<i32>(state, stop, TEXT_STOP);
  store<u32>(state, at, TEXT_STOP_ADDRESS);
  store<i32>(state, line, TEXT_STOP_LINES);
  return records;
}

/** Like `skipCsvRecords`. It gives up at a fault, which the node that reads that record will report, and then says false. */
// @kernel
export function skipJsonRecords(state: usize, limit: usize, bufferEnd: usize, endsFile: bool): bool {
  at = load<u32>(state, TEXT_POSITION);
  line = load<i32>(state, TEXT_LINES);
  end = bufferEnd;
  while (at < limit) {
    const isValid = load<u8>(at) === OPEN_BRACE && skipNested();
    if (isValid) takeWithBlanks(COMMA);
    if (!endsFile && at + LONGEST_TOKEN >= end) break;
    if (!isValid) return false;
    store<u32>(state, at, TEXT_POSITION);
    store<i32>(state, line, TEXT_LINES);
  }
  return true;
}
