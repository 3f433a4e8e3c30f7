/**
 * SQL's text functions. Positions count characters, from 1. A function that makes new text writes it at `bytes`;
 * one that picks a part of its argument points into that.
 */
import { NO_ROW } from '../../abi';
import { convertCase } from '../host';
import { copyBytes, get, isNull, put } from '../vector/bytes';
import { textBytes, textEnd, textLength, viewAt, writeView } from '../vector/view';
import { charactersIn, findBytes, isContinuation, nextCharacter } from './text';

const CASE_BIT = 0x20;
const LETTER_A = 0x41;

/** Writes the bytes from `start` to `end` as row `row`'s result, or the empty text for a NULL. */
// @inline
function setResult(out: usize, row: i32, nulls: usize, start: usize, end: usize): void {
  writeView(viewAt(out, row), start, isNull(nulls, row) ? 0 : i32(end - start));
}

// @inline
function skipCharacters(start: usize, end: usize, characters: i64): usize {
  let at = start;
  for (let left = characters; left > 0 && at < end; left--) at = nextCharacter(at, end);
  return at;
}

/** Fails on a negative length. */
// @kernel
export function substrings(views: usize, starts: usize, lengths: usize, nulls: usize, count: i32, out: usize): i32 {
  for (let i = 0; i < count; i++) {
    const view = viewAt(views, i);
    const length = get<i32>(lengths, i);
    if (length < 0 && !isNull(nulls, i)) return i;
    const skipped = i64(get<i32>(starts, i)) - 1;
    const first = skipCharacters(textBytes(view, 0), textEnd(view), skipped);
    const wanted = i64(length) + min(skipped, 0);
    setResult(
      out,
      i,
      nulls,
      first,
      wanted >= i64(textLength(view)) ? textEnd(view) : skipCharacters(first, textEnd(view), wanted),
    );
  }
  return NO_ROW;
}

// @inline
function isAmong(start: usize, end: usize, characters: usize): bool {
  return findBytes(textBytes(characters, 0), textEnd(characters), start, i32(end - start)) !== 0;
}

// @kernel
export function trimText(fromLeft: bool, views: usize, unwanted: usize, nulls: usize, count: i32, out: usize): void {
  for (let i = 0; i < count; i++) {
    let start = textBytes(viewAt(views, i), 0);
    let end = textEnd(viewAt(views, i));
    while (fromLeft && start < end && isAmong(start, nextCharacter(start, end), viewAt(unwanted, i)))
      start = nextCharacter(start, end);
    while (!fromLeft && start < end) {
      let last = end - 1;
      while (last > start && isContinuation(load<u8>(last))) last--;
      if (!isAmong(last, end, viewAt(unwanted, i))) break;
      end = last;
    }
    setResult(out, i, nulls, start, end);
  }
}

// @inline
function findText(start: usize, end: usize, needle: usize): usize {
  return findBytes(start, end, textBytes(needle, 0), textLength(needle));
}

// @kernel
export function findPositions(views: usize, needles: usize, count: i32, out: usize): void {
  for (let i = 0; i < count; i++) {
    const start = textBytes(viewAt(views, i), 0);
    const found = findText(start, textEnd(viewAt(views, i)), viewAt(needles, i));
    put<i32>(out, i, found ? charactersIn(start, found) + 1 : 0);
  }
}

/** The next separator, or `end`. An empty one separates nothing. */
function nextSeparator(start: usize, end: usize, separator: usize): usize {
  const found = textLength(separator) > 0 ? findText(start, end, separator) : 0;
  return found ? found : end;
}

/** A negative position counts from the end. Fails on position 0. */
// @kernel
export function splitParts(
  views: usize,
  separators: usize,
  positions: usize,
  nulls: usize,
  count: i32,
  out: usize,
): i32 {
  for (let i = 0; i < count; i++) {
    const separator = viewAt(separators, i);
    const end = textEnd(viewAt(views, i));
    let start = textBytes(viewAt(views, i), 0);
    let position = get<i32>(positions, i);
    if (position === 0 && !isNull(nulls, i)) return i;
    if (position < 0) {
      position += 2;
      for (let at = nextSeparator(start, end, separator); at < end; position++)
        at = nextSeparator(at + textLength(separator), end, separator);
    }
    for (; position > 1 && start < end; position--)
      start = min(end, nextSeparator(start, end, separator) + textLength(separator));
    setResult(out, i, nulls, start, position < 1 ? start : nextSeparator(start, end, separator));
  }
  return NO_ROW;
}

/** Returns the bytes needed. Without `bytes` it only measures. */
// @kernel
export function replaceText(
  views: usize,
  olds: usize,
  news: usize,
  nulls: usize,
  count: i32,
  bytes: usize,
  out: usize,
): f64 {
  let used: u64 = 0;
  for (let i = 0; i < count; i++) {
    const first = used;
    const replacement = viewAt(news, i);
    const end = textEnd(viewAt(views, i));
    for (let at = isNull(nulls, i) ? end : textBytes(viewAt(views, i), 0); at < end; ) {
      const found = nextSeparator(at, end, viewAt(olds, i));
      const added = found < end ? textLength(replacement) : 0;
      if (bytes) copyBytes(bytes + usize(used), at, found - at);
      used += u64(found - at);
      if (bytes) copyBytes(bytes + usize(used), textBytes(replacement, 0), added);
      used += added;
      at = found + textLength(viewAt(olds, i));
    }
    if (bytes) setResult(out, i, nulls, bytes + usize(first), bytes + usize(used));
  }
  return f64(used);
}

/** Returns the bytes needed. Without `bytes` it only measures. */
// @kernel
export function repeatText(views: usize, times: usize, nulls: usize, count: i32, bytes: usize, out: usize): f64 {
  let used: f64 = 0;
  for (let i = 0; i < count; i++) {
    const length = textLength(viewAt(views, i));
    const copies = isNull(nulls, i) || length === 0 ? 0 : max(get<i32>(times, i), 0);
    const start = bytes + usize(used);
    for (let copy = 0; bytes && copy < copies; copy++)
      copyBytes(start + copy * length, textBytes(viewAt(views, i), 0), length);
    if (bytes) setResult(out, i, nulls, start, start + copies * length);
    used += f64(copies) * f64(length);
  }
  return used;
}

// @kernel
export function reverseText(views: usize, count: i32, bytes: usize, out: usize): void {
  let start = bytes;
  for (let i = 0; i < count; i++) {
    const end = textEnd(viewAt(views, i));
    for (let at = textBytes(viewAt(views, i), 0); at < end; at = nextCharacter(at, end)) {
      copyBytes(start + (end - nextCharacter(at, end)), at, nextCharacter(at, end) - at);
    }
    writeView(viewAt(out, i), start, textLength(viewAt(views, i)));
    start += textLength(viewAt(views, i));
  }
}

/** `bytes` needs three times the room of the input. Text beyond ASCII is left to JavaScript, which has the tables. */
// @kernel
export function changeCase(upper: bool, views: usize, count: i32, bytes: usize, out: usize): void {
  const firstLetter = upper ? LETTER_A | CASE_BIT : LETTER_A;
  let start = bytes;
  for (let i = 0; i < count; i++) {
    const source = textBytes(viewAt(views, i), 0);
    let length = textLength(viewAt(views, i));
    let seen = 0;
    for (let at = 0; at < length; at++) {
      const byte = i32(load<u8>(source + at));
      seen |= byte;
      store<u8>(start + at, u32(byte - firstLetter) < 26 ? byte ^ CASE_BIT : byte);
    }
    if (seen > 0x7f) length = convertCase(upper, source, length, start);
    writeView(viewAt(out, i), start, length);
    start += length;
  }
}
