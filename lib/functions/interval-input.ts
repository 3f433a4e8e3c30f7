/** The spellings of an interval, read by the rules of PostgreSQL's DecodeInterval. */
import { GammaError, SqlState, unsupported } from '../error.js';
import { quoteText } from '../vector/cast.js';

export interface IntervalFields {
  months: bigint;
  days: bigint;
  micros: bigint;
}

export const DAYS_PER_MONTH = 30;
export const MICROS = { second: 1e6, minute: 6e7, hour: 3.6e9, day: 8.64e10 };

/** Each unit's spellings, the field that it counts in, and its size there. */
const UNITS = {
  microsecond: [/^(us|usecs?|useconds?|microsecon.*)$/, 'micros', 1],
  millisecond: [/^(ms|msecs?|mseconds?|millisecon.*)$/, 'micros', 1000],
  second: [/^(s|secs?|seconds?)$/, 'micros', MICROS.second],
  minute: [/^(m|mins?|minutes?)$/, 'micros', MICROS.minute],
  hour: [/^(h|hrs?|hours?)$/, 'micros', MICROS.hour],
  day: [/^(d|days?)$/, 'days', 1],
  week: [/^(w|weeks?)$/, 'days', 7],
  month: [/^(mons?|months?)$/, 'months', 1],
  year: [/^(y|yrs?|years?)$/, 'months', 12],
  decade: [/^(decs?|decades?)$/, 'months', 120],
  century: [/^(c|cent|century|centuries)$/, 'months', 1200],
  millennium: [/^(mils?|millennia|millennium)$/, 'months', 12_000],
} as const;
export type IntervalUnit = keyof typeof UNITS;

const FRACTIONS_OF_SECOND: IntervalUnit[] = ['second', 'millisecond', 'microsecond'];
const NUMBER = /^([+-]?)(?=\.?\d)(\d*)(\.\d*)?$/;
const CLOCK = /^([+-]?)(\d+):(\d+)(?::(\d+))?(\.\d*)?$/;
const YEARS_AND_MONTHS = /^([+-]?)(\d+)-(\d+)$/;
const ISO_8601 = /^P(?=.)(?:(N)Y)?(?:(N)M)?(?:(N)W)?(?:(N)D)?(?:T(?:(N)H)?(?:(N)M)?(?:(N)S)?)?$/;
const ISO_DESIGNATED = new RegExp(ISO_8601.source.replaceAll('N', String.raw`-?(?:\d+\.?\d*|\.\d+)`));
const ISO_UNITS: IntervalUnit[] = ['year', 'month', 'week', 'day', 'hour', 'minute', 'second'];

function roundHalfToEven(value: number): bigint {
  return BigInt(Math.abs(value % 1) === 0.5 ? 2 * Math.round(value / 2) : Math.round(value));
}

/** A fraction goes to the smaller fields, but that of a year only as far as months. */
function add(fields: IntervalFields, amount: string, unit: IntervalUnit): void {
  const [, sign, whole, decimals = ''] = NUMBER.exec(amount) as RegExpExecArray;
  const [, field, size] = UNITS[unit];
  fields[field] += BigInt(`${sign}0${whole}`) * BigInt(size);
  let fraction = Number(`${sign}0${decimals}`) * size;
  if (field === 'months' && unit !== 'month') {
    fields.months += roundHalfToEven(fraction);
    return;
  }
  if (field !== 'micros') {
    if (unit === 'month') fraction *= DAYS_PER_MONTH;
    fields.days += BigInt(Math.trunc(fraction));
    fraction = (fraction % 1) * MICROS.day;
  }
  fields.micros += BigInt(Math.sign(fraction) * Math.ceil(Math.abs(fraction) - 0.5));
}

function overflow(text: string): GammaError {
  return new GammaError(SqlState.intervalFieldOverflow, `a field of the INTERVAL ${quoteText(text)} is out of range`);
}

/** Reads from the right, since a number's unit follows it. A number before a time of day or a count of hours is days. */
function addWords(fields: IntervalFields, text: string, lastUnit: IntervalUnit): void {
  const invalid = (): GammaError =>
    new GammaError(SqlState.invalidDatetimeFormat, `invalid input for type INTERVAL: ${quoteText(text)}`);
  const words = text.toLowerCase().match(/(?:[+-]\s*)?[\d.][\d.:-]*|[a-z]+|[^\s@,]/g) ?? [];
  const isAgo = words.at(-1) === 'ago';
  const seen = new Set<IntervalUnit>();
  const note = (...units: IntervalUnit[]): void => {
    if (units.some((unit) => seen.has(unit))) throw invalid();
    for (const unit of units) seen.add(unit);
  };
  let unit: IntervalUnit | undefined = isAgo ? undefined : lastUnit;
  let awaitsNumber = false;
  for (const spaced of words.slice(0, isAgo ? -1 : undefined).reverse()) {
    const word = spaced.replace(/\s/g, '');
    const [clock, yearsAndMonths] = [CLOCK.exec(word), YEARS_AND_MONTHS.exec(word)];
    if (clock) {
      const [, sign, first, second, third, fraction = ''] = clock;
      const [hours, minutes, seconds = '0'] = fraction && !third ? ['0', first, second] : [first, second, third];
      if (Number(minutes) > 59 || Number(seconds) > 60) throw overflow(text);
      note('hour', 'minute', ...FRACTIONS_OF_SECOND);
      add(fields, sign + hours, 'hour');
      add(fields, sign + minutes, 'minute');
      add(fields, sign + seconds + fraction, 'second');
      unit = 'day';
    } else if (yearsAndMonths) {
      const [, sign, years, months] = yearsAndMonths;
      if (Number(months) > 11) throw overflow(text);
      unit = 'month';
      note(unit);
      add(fields, sign + years, 'year');
      add(fields, sign + months, unit);
    } else if (NUMBER.test(word) && unit) {
      note(...(unit === 'second' && Number(word) % 1 !== 0 ? FRACTIONS_OF_SECOND : [unit]));
      add(fields, word, unit);
      if (unit === 'hour') unit = 'day';
    } else {
      unit = (Object.keys(UNITS) as IntervalUnit[]).find((name) => UNITS[name][0].test(word));
      if (!unit || awaitsNumber) throw invalid();
    }
    awaitsNumber = /^[a-z]/.test(word);
  }
  if (seen.size === 0 || awaitsNumber) throw invalid();
  if (isAgo) Object.assign(fields, { months: -fields.months, days: -fields.days, micros: -fields.micros });
}

/** `lastUnit` is that of a last number which names none. */
export function readInterval(text: string, lastUnit: IntervalUnit = 'second'): IntervalFields {
  const fields = { months: 0n, days: 0n, micros: 0n };
  const amounts = ISO_DESIGNATED.exec(text)?.slice(1);
  if (amounts) {
    for (const [i, amount] of amounts.entries()) if (amount) add(fields, amount, ISO_UNITS[i]);
  } else if (/^P[-\d.T]/.test(text) || /^\s*[+-]?infinity\s*$/i.test(text)) {
    throw unsupported(`the INTERVAL ${quoteText(text)}`);
  } else addWords(fields, text, lastUnit);
  const { months, days, micros } = fields;
  const total = days * BigInt(MICROS.day) + micros;
  if (BigInt.asIntN(32, months) !== months || [micros, total].some((part) => BigInt.asIntN(63, part) !== part))
    throw overflow(text);
  return fields;
}
