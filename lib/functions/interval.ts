/**
 * Intervals exist only while a statement is bound: each becomes counts of months, microseconds and days.
 * So they can be added to dates, scaled, compared and taken apart, but not stored or returned.
 */
import { SqlState, unsupported } from '../error.js';
import {
  type ComparisonName,
  callOf,
  cast,
  constant,
  type Expression,
  operation,
  predicate,
} from '../plan/expression.js';
import { BIGINT, DOUBLE, isDatetime, isInteger, isNumeric, TIMESTAMP } from '../types/index.js';
import { isUntyped } from './constants.js';
import { DAYS_PER_MONTH, type IntervalUnit, MICROS, readInterval } from './interval-input.js';
import { arithmetic, convert, describeType, quotient, TypeFault } from './typing.js';

/** Each part is a BIGINT. */
export interface Interval {
  readonly op: 'interval';
  readonly months: Expression;
  /** All but the months. A day is always 24 hours, since timestamps have no zone. */
  readonly micros: Expression;
  /** How many days of `micros` count as days and not as hours: none in '36 hours'. Only taking it apart shows this. */
  readonly days: Expression;
}

export type Operand = Expression | Interval;

const DAY = MICROS.day;
/** The parser's bit for the unit in INTERVAL '3' MONTH. */
export const QUALIFIER_UNITS = new Map<number, IntervalUnit>([
  [2, 'month'],
  [4, 'year'],
  [8, 'day'],
  [1024, 'hour'],
  [2048, 'minute'],
  [4096, 'second'],
]);

const big = (value: number | bigint | null): Expression => constant(value === null ? null : BigInt(value), BIGINT);
const interval = (months: Expression, micros: Expression, days: Expression): Interval => ({
  op: 'interval',
  months,
  micros,
  days,
});

export function parseInterval(text: string | null, lastUnit?: IntervalUnit): Interval {
  if (text === null) return interval(big(null), big(null), big(null));
  const { months, days, micros } = readInterval(text, lastUnit);
  return interval(big(months), big(days * BigInt(DAY) + micros), big(days));
}

/** The microseconds beside its days. */
function timeOf({ micros, days }: Interval): Expression {
  return arithmetic('-', micros, arithmetic('*', days, big(DAY)));
}

/** Drops the fields below a qualifier's unit. */
export function truncateInterval(value: Interval, unit: IntervalUnit | undefined): Interval {
  const { months, micros, days } = value;
  if (unit === 'year' || unit === 'month') {
    const zero = arithmetic('*', months, big(0));
    return interval(unit === 'year' ? arithmetic('-', months, arithmetic('%', months, big(12))) : months, zero, zero);
  }
  if (unit === 'day') return interval(months, arithmetic('*', days, big(DAY)), days);
  if (unit !== 'hour' && unit !== 'minute') return value;
  return interval(months, arithmetic('-', micros, arithmetic('%', timeOf(value), big(MICROS[unit]))), days);
}

/** As in PostgreSQL, a fraction of a month becomes days, to six places, and a fraction of a day becomes time. */
function scale(name: '*' | '/', { months, micros, days }: Interval, factor: Expression): Interval {
  if (name === '*' && isInteger(factor.type))
    return interval(arithmetic(name, months, factor), arithmetic(name, micros, factor), arithmetic(name, days, factor));
  const scaled = (part: Expression): Expression => arithmetic(name, cast(part, DOUBLE), convert(factor, DOUBLE));
  const whole = (value: Expression): Expression => callOf('trunc', DOUBLE, value);
  const rounded = (value: Expression, places: number): Expression =>
    callOf('round_to', DOUBLE, value, constant(places, DOUBLE));
  const fraction = (value: Expression): Expression => arithmetic('%', value, big(1));
  const spilled = rounded(arithmetic('*', fraction(scaled(months)), big(DAYS_PER_MONTH)), 6);
  const carried = whole(rounded(arithmetic('+', fraction(scaled(days)), fraction(spilled)), 11));
  return interval(
    cast(whole(scaled(months)), BIGINT),
    cast(arithmetic('+', scaled(micros), arithmetic('*', spilled, big(DAY))), BIGINT),
    cast(arithmetic('+', arithmetic('+', whole(scaled(days)), whole(spilled)), carried), BIGINT),
  );
}

export function negateInterval(value: Interval): Interval {
  return scale('*', value, big(-1));
}

export function shift(datetime: Expression, { months, micros }: Pick<Interval, 'months' | 'micros'>): Expression {
  return callOf('add_interval', TIMESTAMP, convert(datetime, TIMESTAMP), months, micros);
}

/** Its length with months of 30 days, by which PostgreSQL compares intervals. */
export function lengthOf({ months, micros }: Interval): Expression {
  return arithmetic('+', arithmetic('*', months, big(DAYS_PER_MONTH * DAY)), micros);
}

/** Whether `intervalOperation` is the one to bind this operator. */
export function concernsInterval(name: string, left: Operand, right: Operand): boolean {
  if (left.op === 'interval' || right.op === 'interval') return true;
  const hasTimestamp = left.type.name === 'timestamp' || right.type.name === 'timestamp';
  return hasTimestamp && (name === '-' || name === '+');
}

export function intervalOperation(name: string, left: Operand, right: Operand): Operand {
  const asInterval = (side: Operand): Interval | undefined =>
    side.op === 'interval' ? side : isUntyped(side) ? parseInterval(side.value as string | null) : undefined;
  const asDatetime = (side: Operand): Expression | undefined =>
    side.op !== 'interval' && isDatetime(side.type) ? side : undefined;
  const asFactor = (side: Operand): Expression | undefined =>
    side.op !== 'interval' && (isNumeric(side.type) || isUntyped(side)) ? side : undefined;
  const [datetime, factor] = [asDatetime(left), asFactor(right)];
  if (name === '-' && datetime && right.op !== 'interval' && (isDatetime(right.type) || isUntyped(right))) {
    const micros = operation('-', BIGINT, convert(datetime, TIMESTAMP), convert(right, TIMESTAMP));
    // Its months are NULL when it is.
    return interval(arithmetic('*', micros, big(0)), micros, arithmetic('/', micros, big(DAY)));
  }
  if ((name === '*' || name === '/') && left.op === 'interval' && factor) return scale(name, left, factor);
  if ((name === '*' && asFactor(left) && right.op === 'interval') || (name === '+' && !datetime && asDatetime(right))) {
    return intervalOperation(name, right, left);
  }
  const [first, second] = [datetime ? undefined : asInterval(left), asInterval(right)];
  if (datetime && second && (name === '+' || name === '-'))
    return shift(datetime, name === '+' ? second : negateInterval(second));
  if (first && second && (name === '+' || name === '-')) {
    const combined = (part: 'months' | 'micros' | 'days'): Expression => arithmetic(name, first[part], second[part]);
    return interval(combined('months'), combined('micros'), combined('days'));
  }
  if (first && second && /^[<=>]+$/.test(name))
    return predicate(name as ComparisonName, lengthOf(first), lengthOf(second));
  const [leftName, rightName] = [left, right].map((side) => (side.op === 'interval' ? 'INTERVAL' : describeType(side)));
  throw new TypeFault(SqlState.undefinedFunction, `operator does not exist: ${leftName} ${name} ${rightName}`);
}

export function secondsOf(micros: Expression): Expression {
  return quotient(micros, big(MICROS.second));
}

export function intervalPart(field: string, value: Interval): Expression {
  const { months, micros, days } = value;
  const time = timeOf(value);
  const within = (part: Expression, unit: number, range?: number): Expression =>
    arithmetic('/', range ? arithmetic('%', part, big(range)) : part, big(unit));
  // PostgreSQL counts a whole year as 365.25 days here.
  const monthMicros = arithmetic(
    '+',
    arithmetic('*', within(months, 12), big(365.25 * DAY)),
    arithmetic('*', within(months, 1, 12), big(DAYS_PER_MONTH * DAY)),
  );
  const part = new Map([
    ['epoch', secondsOf(arithmetic('+', monthMicros, micros))],
    ['century', within(months, 1200)],
    ['decade', within(months, 120)],
    ['year', within(months, 12)],
    ['month', within(months, 1, 12)],
    ['week', within(days, 7)],
    ['day', days],
    ['hour', within(time, MICROS.hour)],
    ['minute', within(time, MICROS.minute, MICROS.hour)],
    ['second', secondsOf(within(time, 1, MICROS.minute))],
    ['microsecond', within(time, 1, MICROS.minute)],
  ]).get(field);
  if (!part) throw unsupported(`the ${field} of an INTERVAL`);
  return part;
}
