/** Functions of dates and timestamps. */
import { DateField, FIRST_DAY, LAST_DAY, NO_ROW } from '../../abi';
import { get, isNull, put } from '../vector/bytes';
import {
  day,
  dayOfMicros,
  daysInMonth,
  daysOf,
  MICROS_PER_DAY,
  MICROS_PER_SECOND,
  month,
  splitDays,
  year,
} from './calendar';

const MICROS_PER_MINUTE = 60 * MICROS_PER_SECOND;
const MICROS_PER_HOUR = 60 * MICROS_PER_MINUTE;
const MAX_MONTHS = 12 * 10_000;

/** 0 for Monday. Day 0 was a Thursday. */
// @inline
function weekday(days: i32): i32 {
  return ((days % 7) + 10) % 7;
}

function partOf(field: DateField, days: i32, time: i64): i32 {
  // An ISO week belongs to the year of its Thursday.
  const isIso = field === DateField.Week || field === DateField.IsoYear;
  const counted = isIso ? days - weekday(days) + 3 : days;
  splitDays(counted);
  if (field === DateField.Year || field === DateField.IsoYear) return year;
  if (field === DateField.Month) return month;
  if (field === DateField.Day) return day;
  if (field === DateField.Quarter) return (month + 2) / 3;
  if (field === DateField.Decade) return year / 10;
  if (field === DateField.Century) return (year + 99) / 100;
  if (field === DateField.Week) return (counted - daysOf(year, 1, 1)) / 7 + 1;
  if (field === DateField.DayOfYear) return days - daysOf(year, 1, 1) + 1;
  if (field === DateField.DayOfWeek) return (weekday(days) + 1) % 7;
  if (field === DateField.IsoDayOfWeek) return weekday(days) + 1;
  if (field === DateField.Hour) return i32(time / MICROS_PER_HOUR);
  return i32(field === DateField.Minute ? (time / MICROS_PER_MINUTE) % 60 : time % MICROS_PER_MINUTE);
}

// @kernel
export function datePart(field: DateField, datetimes: usize, count: i32, out: usize): void {
  for (let i = 0; i < count; i++) {
    const days = dayOfMicros(get<i64>(datetimes, i));
    put<i32>(out, i, partOf(field, days, get<i64>(datetimes, i) - i64(days) * MICROS_PER_DAY));
  }
}

// @kernel
export function truncateDates(field: DateField, datetimes: usize, count: i32, out: usize): void {
  let unit = MICROS_PER_DAY;
  if (field === DateField.Hour) unit = MICROS_PER_HOUR;
  else if (field === DateField.Minute) unit = MICROS_PER_MINUTE;
  else if (field === DateField.Second) unit = MICROS_PER_SECOND;
  for (let i = 0; i < count; i++) {
    let days = dayOfMicros(get<i64>(datetimes, i));
    const time = get<i64>(datetimes, i) - i64(days) * MICROS_PER_DAY;
    splitDays(days);
    if (field === DateField.Week) days -= weekday(days);
    else if (field === DateField.Month) days -= day - 1;
    else if (field === DateField.Quarter) days = daysOf(year, month - ((month - 1) % 3), 1);
    else if (field === DateField.Year) days = daysOf(year, 1, 1);
    put<i64>(out, i, i64(days) * MICROS_PER_DAY + time - (time % unit));
  }
}

/** Adds months, keeping the day of the month if there is such a day, and then microseconds. */
// @kernel
export function addIntervals(
  datetimes: usize,
  months: usize,
  micros: usize,
  nulls: usize,
  count: i32,
  out: usize,
): i32 {
  for (let i = 0; i < count; i++) {
    if (isNull(nulls, i)) continue;
    let datetime = get<i64>(datetimes, i);
    const moreMonths = get<i64>(months, i);
    if (moreMonths !== 0) {
      const days = dayOfMicros(datetime);
      splitDays(days);
      const total = i64(year * 12 + month - 1) + moreMonths;
      if (total < 12 || total >= MAX_MONTHS) return i;
      const newYear = i32(total) / 12;
      const newMonth = (i32(total) % 12) + 1;
      datetime += i64(daysOf(newYear, newMonth, min(day, daysInMonth(newYear, newMonth))) - days) * MICROS_PER_DAY;
    }
    datetime += get<i64>(micros, i);
    if (datetime < FIRST_DAY * MICROS_PER_DAY || datetime >= (LAST_DAY + 1) * MICROS_PER_DAY) return i;
    put<i64>(out, i, datetime);
  }
  return NO_ROW;
}

// @kernel
export function makeDates(years: usize, months: usize, days: usize, nulls: usize, count: i32, out: usize): i32 {
  for (let i = 0; i < count; i++) {
    const inYear = get<i32>(years, i);
    const inMonth = get<i32>(months, i);
    const onDay = get<i32>(days, i);
    const valid = u32(inYear - 1) < 9999 && u32(inMonth - 1) < 12 && u32(onDay - 1) < u32(daysInMonth(inYear, inMonth));
    if (!valid && !isNull(nulls, i)) return i;
    put<i32>(out, i, daysOf(inYear, inMonth, onDay));
  }
  return NO_ROW;
}
