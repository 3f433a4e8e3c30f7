/** A cursor over one text, for the kernels that read values. */

import { powerLow } from '../vector/int128';
import { textBytes, textLength } from '../vector/view';
import { MICROS_PER_SECOND } from './calendar';

export const SPACE = 0x20;
export const PLUS = 0x2b;
export const COMMA = 0x2c;
export const MINUS = 0x2d;
export const POINT = 0x2e;
export const ZERO = 0x30;
export const COLON = 0x3a;
const LOWER_CASE = 0x20;

export let position: usize = 0;
export let end: usize = 0;
/** The value of the digits scanned, right when there are at most 18. */
export let mantissa: u64 = 0;

// @inline
export function isBlank(byte: u32): bool {
  return byte === SPACE || byte - 9 < 5;
}

// @inline
export function isDigit(byte: u32): bool {
  return byte - ZERO <= 9;
}

/** Blanks around the text are left out. */
// @inline
export function openBytes(start: usize, length: i32): void {
  let first = start;
  let last = start + usize(length);
  while (first < last && isBlank(load<u8>(first))) first++;
  while (first < last && isBlank(load<u8>(last - 1))) last--;
  position = first;
  end = last;
}

// @inline
export function openText(view: usize): void {
  openBytes(textBytes(view, 0), textLength(view));
}

// @inline
export function moveTo(at: usize): void {
  position = at;
}

// @inline
export function setMantissa(value: u64): void {
  mantissa = value;
}

// @inline
export function accept(byte: i32): bool {
  const found = position < end && i32(load<u8>(position)) === byte;
  position += usize(found);
  return found;
}

// @inline
export function acceptLetter(letter: i32): bool {
  return accept(letter) || accept(letter ^ LOWER_CASE);
}

/** Takes the first `length` letters of a lower-case word, in any case. */
export function acceptStart(word: string, length: i32): bool {
  if (i32(end - position) < length) return false;
  for (let i = 0; i < length; i++) {
    const byte = i32(load<u8>(position + i));
    if ((byte > COLON ? byte | LOWER_CASE : byte) !== word.charCodeAt(i)) return false;
  }
  position += length;
  return true;
}

// @inline
export function acceptWord(word: string): bool {
  return acceptStart(word, word.length);
}

/** Takes the rest of the text if it is this word. */
export function isWord(word: string): bool {
  return i32(end - position) === word.length && acceptWord(word);
}

/** Appends a run of digits to the mantissa, and returns its length. */
// @inline
export function scanDigits(): i32 {
  const start = position;
  let at = start;
  let value = mantissa;
  for (; at < end; at++) {
    const digit = u32(load<u8>(at)) - ZERO;
    if (digit > 9) break;
    value = value * 10 + digit;
  }
  mantissa = value;
  position = at;
  return i32(at - start);
}

/** A number of so many digits, or -1. */
export function scanField(fewest: i32, most: i32): i32 {
  mantissa = 0;
  const digits = scanDigits();
  return digits >= fewest && digits <= most ? i32(mantissa) : -1;
}

export const BAD_ZONE: i64 = i64.MAX_VALUE;

/** The microseconds by which a zone is ahead of UTC: Z, UTC, GMT, ±H, ±HHMM or ±HH:MM[:SS]. None is UTC. */
export function scanZone(): i64 {
  if (position === end || acceptWord('z') || acceptWord('utc') || acceptWord('gmt')) return 0;
  const sign = accept(PLUS) ? 1 : accept(MINUS) ? -1 : 0;
  const start = position;
  const part = scanField(1, 4);
  const isRunTogether = position - start > 2;
  const hours = isRunTogether ? part / 100 : part;
  const minutes = isRunTogether ? part % 100 : accept(COLON) ? scanField(2, 2) : 0;
  const seconds = !isRunTogether && accept(COLON) ? scanField(2, 2) : 0;
  if (sign === 0 || u32(hours) > 15 || u32(minutes) > 59 || u32(seconds) > 59) return BAD_ZONE;
  return i64(sign * ((hours * 60 + minutes) * 60 + seconds)) * MICROS_PER_SECOND;
}

/** The microseconds of HH:MM[:SS[.fraction]], or -1. */
export function scanClock(): i64 {
  const hour = scanField(1, 2);
  const minute = accept(COLON) ? scanField(2, 2) : -1;
  const second = accept(COLON) ? scanField(2, 2) : 0;
  if (u32(hour) > 23 || u32(minute) > 59 || u32(second) > 59) return -1;
  const micros = i64((hour * 60 + minute) * 60 + second) * MICROS_PER_SECOND;
  if (!accept(POINT)) return micros;
  mantissa = 0;
  const digits = scanDigits();
  if (digits === 0 || digits > 12) return -1;
  return micros + i64((mantissa * MICROS_PER_SECOND + powerLow(digits) / 2) / powerLow(digits));
}
