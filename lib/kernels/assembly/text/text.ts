/** Operations on vectors of UTF-8 text. */
import { copyBytes, get, isNull, put, selected } from '../vector/bytes';
import { firstDifference, textBytes, textEnd, textLength, viewAt, writeView } from '../vector/view';

// @inline
export function isContinuation(byte: u32): bool {
  return (byte & 0xc0) === 0x80;
}

// @kernel
export function totalTextBytes(views: usize, count: i32): f64 {
  let total: i64 = 0;
  for (let i = 0; i < count; i++) total += textLength(viewAt(views, i));
  return f64(total);
}

/** `total` and so many bytes more for each byte of the texts. A sum beyond 32 bits, which no heap has room for, stays there. */
// @kernel
export function addTextBytes(total: u32, views: usize, count: i32, factor: i32): u32 {
  return u32(min<f64>(f64(total) + totalTextBytes(views, count) * factor, u32.MAX_VALUE));
}

/** Adds each text's length to `sizes`, counting only those longer than `ignoredBytes`. */
// @kernel
export function addTextLengths(views: usize, count: i32, ignoredBytes: i32, sizes: usize): void {
  for (let i = 0; i < count; i++) {
    const length = textLength(viewAt(views, i));
    put<i32>(sizes, i, get<i32>(sizes, i) + (length > ignoredBytes ? length : 0));
  }
}

/** Writes Arrow's layout: count + 1 offsets, and the bytes end to end. Returns how many bytes. */
// @kernel
export function viewsToOffsets(views: usize, count: i32, offsets: usize, bytes: usize): i32 {
  let used = 0;
  for (let i = 0; i < count; i++) {
    const view = viewAt(views, i);
    put<i32>(offsets, i, used);
    copyBytes(bytes + used, textBytes(view, 0), textLength(view));
    used += textLength(view);
  }
  put<i32>(offsets, count, used);
  return used;
}

/** Views of the selected texts in Arrow's layout. Long ones point into `bytes`. */
export function offsetsToViews(offsets: usize, bytes: usize, selection: usize, count: i32, out: usize): void {
  for (let i = 0; i < count; i++) {
    const row = selected(selection, i);
    const start = get<i32>(offsets, row);
    writeView(viewAt(out, i), bytes + start, get<i32>(offsets, row + 1) - start);
  }
}

// @kernel
export function concatText(left: usize, right: usize, nulls: usize, count: i32, bytes: usize, out: usize): void {
  let at = bytes;
  for (let i = 0; i < count; i++) {
    const leftLength = isNull(nulls, i) ? 0 : textLength(viewAt(left, i));
    const rightLength = isNull(nulls, i) ? 0 : textLength(viewAt(right, i));
    copyBytes(at, textBytes(viewAt(left, i), 0), leftLength);
    copyBytes(at + leftLength, textBytes(viewAt(right, i), 0), rightLength);
    writeView(viewAt(out, i), at, leftLength + rightLength);
    at += leftLength + rightLength;
  }
}

export function charactersIn(start: usize, end: usize): i32 {
  let characters = 0;
  for (let at = start; at < end; at++) characters += i32(!isContinuation(load<u8>(at)));
  return characters;
}

// @kernel
export function measureText(inBytes: bool, views: usize, count: i32, out: usize): void {
  for (let i = 0; i < count; i++) {
    const view = viewAt(views, i);
    put<i32>(out, i, inBytes ? textLength(view) : charactersIn(textBytes(view, 0), textEnd(view)));
  }
}

// @inline
export function nextCharacter(at: usize, end: usize): usize {
  let next = at + 1;
  while (next < end && isContinuation(load<u8>(next))) next++;
  return next;
}

/** Tries sixteen places at once, by the needle's first and last byte, which fill `head` and `tail`. */
// @inline
export function findBetween(start: usize, end: usize, needle: usize, length: i32, head: v128, tail: v128): usize {
  for (let at = start; at + length <= end; at += 16) {
    const likely = v128.and(i8x16.eq(v128.load(at), head), i8x16.eq(v128.load(at + length - 1), tail));
    for (let mask = i8x16.bitmask(likely); mask; mask &= mask - 1) {
      const found = at + ctz(mask);
      if (found + length <= end && firstDifference(found, needle, length) >= length) return found;
    }
  }
  return 0;
}

/** Where `needle` first occurs from `start` to `end`, or 0. */
export function findBytes(start: usize, end: usize, needle: usize, length: i32): usize {
  if (length === 0) return start;
  return findBetween(start, end, needle, length, v128.load8_splat(needle), v128.load8_splat(needle + length - 1));
}
