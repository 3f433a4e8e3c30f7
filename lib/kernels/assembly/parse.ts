/**
 * Text to values, for casts and for CSV fields.
 *
 * `strict` is for a column whose type was only guessed. It refuses spellings whose text would be lost:
 * 007 and +1 are not numbers, yes is not a boolean, and a timestamp is not a date.
 */
import { Kind, NO_ROW, Syntax } from '../abi';
import { isNull, put } from './bytes';
import { dayOfMicros, daysInMonth, daysOf, MICROS_PER_DAY, MICROS_PER_SECOND } from './calendar';
import { parseDouble } from './host';
import { addWide, fitsDigits, low, multiplyMagnitude, negateIf, powerLow, setWide, storeWide } from './int128';
import { textBytes, textLength, viewAt } from './view';

const ZERO = 0x30;
const PLUS = 0x2b;
const MINUS = 0x2d;
const POINT = 0x2e;
const COLON = 0x3a;
const SPACE = 0x20;
const LOWER_CASE = 0x20;
const LETTER_E = 0x65;
const LETTER_T = 0x74;
const LETTER_Z = 0x7a;
/** Digits that always fit 64 bits, and the largest integer up to which doubles are exact. */
const NARROW_DIGITS = 18;
const EXACT_DOUBLE: u64 = 1 << 53;

/* The text being read. */
let position: usize = 0;
let end: usize = 0;

/* The parts of the number that `scanNumber` found. */
let negative = false;
let firstDigit: usize = 0;
let wholeDigits = 0;
let fractionDigits = 0;
let exponent = 0;
let isWhole = false;
/** The value of all the digits, right when there are at most NARROW_DIGITS. */
let mantissa: u64 = 0;

// @inline
function isBlank(byte: u32): bool {
  return byte === SPACE || byte - 9 < 5;
}

// @inline
function accept(byte: i32): bool {
  const found = position < end && i32(load<u8>(position)) === byte;
  position += usize(found);
  return found;
}

// @inline
function acceptLetter(letter: i32): bool {
  return accept(letter) || accept(letter ^ LOWER_CASE);
}

/** Appends a run of digits to the mantissa, and returns its length. */
// @inline
function scanDigits(): i32 {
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
function scanField(fewest: i32, most: i32): i32 {
  mantissa = 0;
  const digits = scanDigits();
  return digits >= fewest && digits <= most ? i32(mantissa) : -1;
}

function scanNumber(strict: bool): bool {
  negative = accept(MINUS);
  if (!negative && !strict) accept(PLUS);
  firstDigit = position;
  mantissa = 0;
  exponent = 0;
  wholeDigits = scanDigits();
  if (strict && wholeDigits > 1 && load<u8>(firstDigit) === ZERO) return false;
  isWhole = position === end;
  fractionDigits = accept(POINT) ? scanDigits() : 0;
  if (wholeDigits + fractionDigits === 0) return false;
  if (position < end && acceptLetter(LETTER_E)) {
    const digits = mantissa;
    const downward = accept(MINUS);
    if (!downward) accept(PLUS);
    exponent = scanField(1, 4);
    if (exponent < 0) return false;
    if (downward) exponent = -exponent;
    mantissa = digits;
  }
  return position === end;
}

/** The scanned number's digit at `index`, the point left out. */
function digitAt(index: i32): u64 {
  if (index < 0 || index >= wholeDigits + fractionDigits) return 0;
  return u64(load<u8>(firstDigit + usize(index + i32(index >= wholeDigits)))) - ZERO;
}

/** Leaves the scanned number times 10^scale, rounded, as the 128-bit result. */
function scaleNumber(scale: i32): bool {
  const kept = wholeDigits + exponent + scale;
  if (exponent === 0 && fractionDigits <= scale && kept <= NARROW_DIGITS) {
    setWide(mantissa * powerLow(scale - fractionDigits), 0);
  } else {
    setWide(0, 0);
    for (let i = 0; i < kept; i++) {
      if (!multiplyMagnitude(10, 0) || !addWide(digitAt(i), 0)) return false;
    }
    if (digitAt(kept) >= 5 && !addWide(1, 0)) return false;
  }
  negateIf(negative);
  return true;
}

/** Whether the rest of the text is this lower-case word, in any case. */
function isWord(word: string): bool {
  if (i32(end - position) !== word.length) return false;
  for (let i = 0; i < word.length; i++) {
    const byte = i32(load<u8>(position + i));
    if ((byte > COLON ? byte | LOWER_CASE : byte) !== word.charCodeAt(i)) return false;
  }
  return true;
}

function readBoolean(strict: bool, out: usize, row: i32): bool {
  const yes =
    isWord('true') || (!strict && (isWord('t') || isWord('yes') || isWord('y') || isWord('on') || isWord('1')));
  put<u8>(out, row, u8(yes));
  return (
    yes || isWord('false') || (!strict && (isWord('f') || isWord('no') || isWord('n') || isWord('off') || isWord('0')))
  );
}

function readDouble(strict: bool, out: usize, row: i32): bool {
  const start = position;
  let value: f64;
  if (scanNumber(strict)) {
    const power = exponent - fractionDigits;
    const exact = wholeDigits + fractionDigits <= NARROW_DIGITS && mantissa <= EXACT_DOUBLE;
    // Both factors are exact doubles, so one multiplication or division rounds correctly.
    if (exact && abs(power) <= NARROW_DIGITS) {
      value = power < 0 ? f64(mantissa) / f64(powerLow(-power)) : f64(mantissa) * f64(powerLow(power));
    } else {
      value = parseDouble(firstDigit, i32(end - firstDigit));
      if (!isFinite(value)) return false;
    }
  } else {
    position = start;
    negative = accept(MINUS);
    if (!negative) accept(PLUS);
    if (isWord('nan')) value = f64.NaN;
    else if (isWord('infinity') || isWord('inf')) value = f64.POSITIVE_INFINITY;
    else return false;
  }
  put<f64>(out, row, negative ? -value : value);
  return true;
}

/** The microseconds of HH:MM[:SS[.fraction]], or -1. */
function scanTime(): i64 {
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

/** Leaves microseconds in the 128-bit result. A zone is skipped, as PostgreSQL does for a type without one. */
function readMoment(withTime: bool, strict: bool): bool {
  const year = scanField(4, 4);
  const month = accept(MINUS) ? scanField(strict ? 2 : 1, 2) : -1;
  const day = accept(MINUS) ? scanField(strict ? 2 : 1, 2) : -1;
  if (year < 1 || month < 1 || month > 12 || day < 1 || day > daysInMonth(year, month)) return false;
  let time: i64 = 0;
  if (withTime && (accept(SPACE) || acceptLetter(LETTER_T))) {
    time = scanTime();
    if (time < 0) return false;
    if (!acceptLetter(LETTER_Z) && !strict && (accept(PLUS) || accept(MINUS))) {
      if (scanField(1, 4) < 0 || (accept(COLON) && scanField(2, 2) < 0)) return false;
    }
  }
  setWide(i64(daysOf(year, month, day)) * MICROS_PER_DAY + time, 0);
  return position === end;
}

// @inline
function readValue(syntax: Syntax, kind: Kind, precision: i32, scale: i32, strict: bool, out: usize, row: i32): bool {
  if (syntax === Syntax.Integer) return scanNumber(strict) && isWhole && scaleNumber(0) && storeWide(kind, out, row);
  if (syntax === Syntax.Double) return readDouble(strict, out, row);
  if (syntax === Syntax.Boolean) return readBoolean(strict, out, row);
  if (syntax === Syntax.Decimal) {
    if (!scanNumber(strict) || (strict && !isWhole)) return false;
    return scaleNumber(scale) && fitsDigits(precision) && storeWide(kind, out, row);
  }
  if (!readMoment(syntax === Syntax.Timestamp || !strict, strict)) return false;
  if (syntax === Syntax.Date) put<i32>(out, row, dayOfMicros(low));
  else put<i64>(out, row, low);
  return true;
}

/** Parses a vector of text. Blanks around a value are ignored. */
export function parseText(
  syntax: Syntax,
  kind: Kind,
  precision: i32,
  scale: i32,
  strict: bool,
  views: usize,
  nulls: usize,
  count: i32,
  out: usize,
): i32 {
  for (let row = 0; row < count; row++) {
    if (isNull(nulls, row)) continue;
    const view = viewAt(views, row);
    position = textBytes(view, 0);
    end = position + usize(textLength(view));
    while (position < end && isBlank(load<u8>(position))) position++;
    while (position < end && isBlank(load<u8>(end - 1))) end--;
    if (!readValue(syntax, kind, precision, scale, strict, out, row)) return row;
  }
  return NO_ROW;
}
