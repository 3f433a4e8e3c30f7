/**
 * Text to values, for casts and for CSV fields.
 *
 * `strict` is for a column whose type was only guessed. It refuses spellings whose text would be lost:
 * 007 and +1 are not numbers, yes is not a boolean, and a timestamp is not a date.
 */
import { FIRST_DAY, Kind, LAST_DAY, NO_ROW, Syntax } from '../../abi';
import { NUMBER_FRACTION_DIGITS, NUMBER_TRAITS, NUMBER_WHOLE_DIGITS, NumberTrait } from '../../file-abi';
import { parseDouble } from '../host';
import { isNull, put } from '../vector/bytes';
import { addWide, fitsDigits, low, multiplyMagnitude, negateIf, powerLow, setWide, storeWide } from '../vector/int128';
import { viewAt } from '../vector/view';
import { dayOfMicros, daysInMonth, daysOf, MICROS_PER_DAY } from './calendar';
import {
  accept,
  acceptLetter,
  BAD_ZONE,
  end,
  isWord,
  MINUS,
  mantissa,
  moveTo,
  openText,
  PLUS,
  POINT,
  position,
  SPACE,
  scanClock,
  scanDigits,
  scanField,
  scanZone,
  setMantissa,
  ZERO,
} from './scanner';

const LETTER_E = 0x65;
const LETTER_T = 0x74;
const LETTER_Z = 0x7a;
/** Digits that always fit 64 bits, and the largest integer up to which doubles are exact. */
const NARROW_DIGITS = 18;
const EXACT_DOUBLE: u64 = 1 << 53;

/* The parts of the number that `scanNumber` found. */
let negative = false;
let firstDigit: usize = 0;
let wholeDigits = 0;
let fractionDigits = 0;
let exponent = 0;
let isWhole = false;
let hasExponent = false;

function scanNumber(strict: bool): bool {
  negative = accept(MINUS);
  if (!negative && !strict) accept(PLUS);
  firstDigit = position;
  setMantissa(0);
  exponent = 0;
  wholeDigits = scanDigits();
  if (strict && wholeDigits > 1 && load<u8>(firstDigit) === ZERO) return false;
  isWhole = position === end;
  fractionDigits = accept(POINT) ? scanDigits() : 0;
  if (wholeDigits + fractionDigits === 0) return false;
  hasExponent = position < end && acceptLetter(LETTER_E);
  if (hasExponent) {
    const digits = mantissa;
    const downward = accept(MINUS);
    if (!downward) accept(PLUS);
    exponent = scanField(1, 4);
    if (exponent < 0) return false;
    if (downward) exponent = -exponent;
    setMantissa(digits);
  }
  return position === end;
}

/** So many tell any two doubles apart. */
const DOUBLE_DIGITS = 17;

/** Whether a double would lose digits that were surely meant: those of a long integer, or of a huge sum of money. */
// @inline
function isTooLongForDouble(): bool {
  if (hasExponent || wholeDigits < 10) return false;
  const digits = wholeDigits + fractionDigits;
  return digits > DOUBLE_DIGITS || (wholeDigits > 15 && mantissa > EXACT_DOUBLE);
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
    if (strict && isTooLongForDouble()) return false;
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
    moveTo(start);
    negative = accept(MINUS);
    if (!negative) accept(PLUS);
    if (isWord('nan')) value = f64.NaN;
    else if (isWord('infinity') || isWord('inf')) value = f64.POSITIVE_INFINITY;
    else return false;
  }
  put<f64>(out, row, negative ? -value : value);
  return true;
}

/** Leaves microseconds in the 128-bit result. A time with an offset becomes UTC. */
function readDatetime(withTime: bool, strict: bool): bool {
  const year = scanField(4, 4);
  const month = accept(MINUS) ? scanField(strict ? 2 : 1, 2) : -1;
  const day = accept(MINUS) ? scanField(strict ? 2 : 1, 2) : -1;
  if (year < 1 || month < 1 || month > 12 || day < 1 || day > daysInMonth(year, month)) return false;
  let time: i64 = 0;
  if (withTime && (accept(SPACE) || acceptLetter(LETTER_T))) {
    time = scanClock();
    if (time < 0) return false;
    if (strict) acceptLetter(LETTER_Z);
    else {
      while (accept(SPACE));
      const zone = scanZone();
      if (zone === BAD_ZONE) return false;
      time -= zone;
    }
  }
  const micros = i64(daysOf(year, month, day)) * MICROS_PER_DAY + time;
  if (micros < FIRST_DAY * MICROS_PER_DAY || micros >= (LAST_DAY + 1) * MICROS_PER_DAY) return false;
  setWide(micros, 0);
  return position === end;
}

// @inline
function readValue(syntax: Syntax, kind: Kind, precision: i32, scale: i32, strict: bool, out: usize, row: i32): bool {
  if (syntax === Syntax.Integer) return scanNumber(strict) && isWhole && scaleNumber(0) && storeWide(kind, out, row);
  if (syntax === Syntax.Double) return readDouble(strict, out, row);
  if (syntax === Syntax.Boolean) return readBoolean(strict, out, row);
  if (syntax === Syntax.Decimal) {
    if (!scanNumber(strict) || (strict && (hasExponent || fractionDigits > scale))) return false;
    return scaleNumber(scale) && fitsDigits(precision) && storeWide(kind, out, row);
  }
  if (!readDatetime(syntax === Syntax.Timestamp || !strict, strict)) return false;
  if (syntax === Syntax.Date) put<i32>(out, row, dayOfMicros(low));
  else put<i64>(out, row, low);
  return true;
}

/** Parses a vector of text. Blanks around a value are ignored. */
// @kernel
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
    openText(viewAt(views, row));
    if (!readValue(syntax, kind, precision, scale, strict, out, row)) return row;
  }
  return NO_ROW;
}

const SURVEYED = memory.data(16, 16);

/** From the scanned number's first digit that is not zero to its last. */
function significantDigits(): i32 {
  let first = 0;
  let last = wholeDigits + fractionDigits;
  while (first < last && digitAt(first) === 0) first++;
  while (last > first && digitAt(last - 1) === 0) last--;
  return last - first;
}

/** The traits of the scanned number. */
// @inline
function traitsOfNumber(): i32 {
  let traits: i32 = NumberTrait.Digits;
  if (!isWhole) traits |= hasExponent ? NumberTrait.Fraction | NumberTrait.Floating : NumberTrait.Fraction;
  if (isTooLongForDouble()) traits |= NumberTrait.TooLongForDouble;
  else if (!hasExponent && wholeDigits + fractionDigits > DOUBLE_DIGITS && significantDigits() > DOUBLE_DIGITS)
    traits |= NumberTrait.LongFraction;
  if (!isWhole || wholeDigits < 10) return traits;
  const isHeld = scaleNumber(0);
  if (!isHeld || !storeWide(Kind.Int32, SURVEYED, 0)) traits |= NumberTrait.Beyond32Bits;
  if (!isHeld || !storeWide(Kind.Int64, SURVEYED, 0)) traits |= NumberTrait.Beyond64Bits;
  return traits;
}

/** Says whether every text is a number, and adds to `survey` what a type would need to hold them. */
// @kernel
export function surveyNumbers(strict: bool, views: usize, nulls: usize, count: i32, survey: usize): bool {
  let traits = 0;
  let mostWhole = load<i32>(survey, NUMBER_WHOLE_DIGITS);
  let mostFraction = load<i32>(survey, NUMBER_FRACTION_DIGITS);
  for (let row = 0; row < count; row++) {
    if (isNull(nulls, row)) continue;
    openText(viewAt(views, row));
    const hasPlus = strict && accept(PLUS);
    const start = position;
    const isNumber = scanNumber(strict);
    if (hasPlus && negative) return false;
    traits |= hasPlus ? NumberTrait.Plus : negative ? NumberTrait.Minus : 0;
    if (isNumber) {
      traits |= traitsOfNumber();
      mostWhole = max(mostWhole, wholeDigits);
      mostFraction = max(mostFraction, fractionDigits);
      if (!hasExponent) continue;
    } else traits |= NumberTrait.Fraction | NumberTrait.Floating;
    moveTo(start);
    if (!readDouble(strict, SURVEYED, 0)) return false;
  }
  store<i32>(survey, traits | load<i32>(survey, NUMBER_TRAITS), NUMBER_TRAITS);
  store<i32>(survey, mostWhole, NUMBER_WHOLE_DIGITS);
  store<i32>(survey, mostFraction, NUMBER_FRACTION_DIGITS);
  return true;
}
