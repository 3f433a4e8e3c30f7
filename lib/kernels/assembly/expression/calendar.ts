/**
 * The proleptic Gregorian calendar, years 1 to 9999. A DATE counts days from 1970-01-01 and a TIMESTAMP microseconds.
 * The sums below start each year in March, which puts the leap day last.
 */
export const MICROS_PER_SECOND: i64 = 1_000_000;
export const MICROS_PER_DAY: i64 = 86_400 * MICROS_PER_SECOND;

const DAYS_PER_400_YEARS = 146_097;
/** From 0000-03-01 to 1970-01-01. */
const EPOCH_DAYS = 719_468;

export let year = 0;
export let month = 0;
export let day = 0;

// @inline
function daysBeforeYear(marchYear: i32): i32 {
  return marchYear * 365 + marchYear / 4 - marchYear / 100 + marchYear / 400;
}

// @inline
function daysBeforeMonth(marchMonth: i32): i32 {
  return (153 * marchMonth + 2) / 5;
}

export function daysOf(inYear: i32, inMonth: i32, onDay: i32): i32 {
  const early = inMonth <= 2;
  return daysBeforeYear(inYear - i32(early)) + daysBeforeMonth(inMonth + (early ? 9 : -3)) + onDay - 1 - EPOCH_DAYS;
}

export function daysInMonth(inYear: i32, inMonth: i32): i32 {
  if (inMonth !== 2) return 30 + ((inMonth + (inMonth >> 3)) & 1);
  return inYear % 4 === 0 && (inYear % 100 !== 0 || inYear % 400 === 0) ? 29 : 28;
}

/** Sets `year`, `month` and `day`. */
export function splitDays(days: i32): void {
  const total = days + EPOCH_DAYS;
  let marchYear = i32((i64(total + 2) * 400) / DAYS_PER_400_YEARS);
  if (daysBeforeYear(marchYear) > total) marchYear--;
  const dayOfYear = total - daysBeforeYear(marchYear);
  const marchMonth = (5 * dayOfYear + 2) / 153;
  day = dayOfYear - daysBeforeMonth(marchMonth) + 1;
  month = marchMonth + (marchMonth < 10 ? 3 : -9);
  year = marchYear + i32(month <= 2);
}

// @inline
export function dayOfMicros(micros: i64): i32 {
  return i32(micros / MICROS_PER_DAY) - i32(micros % MICROS_PER_DAY < 0);
}
