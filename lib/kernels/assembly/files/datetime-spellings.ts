/**
 * Dates and times as people write them: 2024/01/31, 31.01.2024, 1/31/24, 31-Jan-2024 or January 31, 2024,
 * then perhaps 13:05 or 1:05:00 PM, then perhaps a zone. A time with a zone becomes UTC.
 */
import { FIRST_DAY, LAST_DAY, NO_ROW } from '../../abi';
import { DateOrder, DatetimeTrait } from '../../file-abi';
import { dayOfMicros, daysInMonth, daysOf, MICROS_PER_DAY, MICROS_PER_SECOND } from '../expression/calendar';
import {
  accept,
  acceptStart,
  acceptWord,
  BAD_ZONE,
  COMMA,
  end,
  MINUS,
  mantissa,
  openText,
  POINT,
  position,
  SPACE,
  scanClock,
  scanDigits,
  scanField,
  scanZone,
  setMantissa,
} from '../expression/scanner';
import { isNull, put } from '../vector/bytes';
import { viewAt } from '../vector/view';

const SLASH = 0x2f;
const MICROS_PER_HOUR: i64 = 3600 * MICROS_PER_SECOND;
/** As in POSIX, a two-digit year from this one on is in the 1900s. */
const FIRST_OLD_YEAR = 69;
const MONTHS: StaticArray<string> = [
  'january',
  'february',
  'march',
  'april',
  'may',
  'june',
  'july',
  'august',
  'september',
  'october',
  'november',
  'december',
];

let traits = 0;
let days = 0;
/** Of the part that `scanPart` last read. */
let digits = 0;

function scanPart(): i32 {
  setMantissa(0);
  digits = scanDigits();
  return digits === 0 || digits === 3 || digits > 4 ? -1 : i32(mantissa);
}

function scanMonthName(): i32 {
  for (let month = 0; month < 12; month++) {
    const name = unchecked(MONTHS[month]);
    if (acceptWord(name) || (month === 8 && acceptStart(name, 4)) || acceptStart(name, 3)) return month + 1;
  }
  return 0;
}

function acceptSeparator(): i32 {
  if (accept(MINUS)) return MINUS;
  if (accept(SLASH)) return SLASH;
  return accept(POINT) ? POINT : accept(SPACE) ? SPACE : 0;
}

function fullYear(year: i32, yearDigits: i32): i32 {
  if (yearDigits === 2) return year + (year < FIRST_OLD_YEAR ? 2000 : 1900);
  return yearDigits === 4 ? year : -1;
}

function setDate(year: i32, month: i32, day: i32): bool {
  days = daysOf(year, month, day);
  return year >= 1 && month >= 1 && month <= 12 && day >= 1 && day <= daysInMonth(year, month);
}

function scanMonthFirst(): bool {
  const month = scanMonthName();
  accept(POINT);
  const day = accept(SPACE) || accept(MINUS) ? scanField(1, 2) : -1;
  accept(COMMA);
  traits |= DatetimeTrait.NotIso;
  return setDate(accept(SPACE) || accept(MINUS) ? scanField(4, 4) : -1, month, day);
}

function scanDate(order: DateOrder): bool {
  const first = scanPart();
  const firstDigits = digits;
  if (firstDigits === 0) return scanMonthFirst();
  const separator = acceptSeparator();
  let second = scanPart();
  const secondDigits = digits;
  if (secondDigits === 0) second = scanMonthName();
  if (first < 0 || separator === 0 || acceptSeparator() !== separator) return false;
  const third = scanPart();
  if (separator !== MINUS || firstDigits !== 4 || secondDigits !== 2 || digits !== 2) traits |= DatetimeTrait.NotIso;
  if (secondDigits > 2 || (secondDigits > 0 && separator === SPACE)) return false;
  if (firstDigits === 4) return digits <= 2 && setDate(first, second, third);
  if (secondDigits === 0) return setDate(fullYear(third, digits), second, first);

  // 1.2.24 is more likely a version, and 12-10-24 a code.
  const isPadded = firstDigits === 2 && secondDigits === 2;
  if (digits !== 4 && separator !== SLASH && !(separator === POINT && isPadded)) return false;
  if (separator === POINT) traits |= DatetimeTrait.Dotted;
  if (first !== second || digits !== 4) traits |= DatetimeTrait.OrderMatters;
  if (order === DateOrder.Ymd) return digits <= 2 && setDate(fullYear(first, firstDigits), second, third);
  const year = fullYear(third, digits);
  return order === DateOrder.Dmy ? setDate(year, second, first) : setDate(year, first, second);
}

/** The time of day, or -1. */
function scanTime(): i64 {
  const clock = scanClock();
  accept(SPACE);
  const isLate = acceptWord('pm');
  if (!isLate && !acceptWord('am')) return clock;
  accept(SPACE);
  traits |= DatetimeTrait.NotIso;
  if (clock < MICROS_PER_HOUR || clock >= 13 * MICROS_PER_HOUR) return -1;
  return (clock % (12 * MICROS_PER_HOUR)) + (isLate ? 12 * MICROS_PER_HOUR : 0);
}

/** Writes microseconds, and adds the traits that it meets to those at `seen`. */
// @kernel
export function parseDatetimes(order: DateOrder, views: usize, nulls: usize, count: i32, out: usize, seen: usize): i32 {
  traits = load<i32>(seen);
  for (let row = 0; row < count; row++) {
    put<i64>(out, row, 0);
    if (isNull(nulls, row)) continue;
    openText(viewAt(views, row));
    if (!scanDate(order)) return row;
    let micros = i64(days) * MICROS_PER_DAY;
    if (position < end) {
      accept(COMMA);
      const time = accept(SPACE) || acceptWord('t') ? scanTime() : -1;
      // An offset starts with + or -, which come before the letters.
      if (position < end && i32(load<u8>(position)) <= MINUS) traits |= DatetimeTrait.Zone;
      const zone = scanZone();
      micros += time - zone;
      if (time < 0 || zone === BAD_ZONE || position < end) return row;
      if (dayOfMicros(micros) < FIRST_DAY || dayOfMicros(micros) > LAST_DAY) return row;
      traits |= DatetimeTrait.Time;
    }
    put<i64>(out, row, micros);
  }
  store<i32>(seen, traits);
  return NO_ROW;
}
