/**
 * Intervals exist only while a statement is bound: each becomes a count of months and a count of microseconds.
 * So they can be added to dates, scaled, compared and taken apart, but not stored or returned.
 */
import { GammaError, SqlState } from '../error.js';
import { quoteText } from '../expression/cast.js';
import { type ComparisonName, cast, constant, type Expression, operation, predicate } from '../plan/expression.js';
import { BIGINT, DOUBLE, isInteger, isMoment, isNumeric, TIMESTAMP } from '../vector/types.js';
import { MICROS_PER_DAY } from '../vector/value.js';
import { isUntyped } from './literals.js';
import { arithmetic, convert, describeType, TypeFault } from './typing.js';

export interface Interval {
  readonly op: 'interval';
  /** Both are BIGINT. A day is always 24 hours, since timestamps have no zone. */
  readonly months: Expression;
  readonly micros: Expression;
}

export type Operand = Expression | Interval;

const SECOND = 1e6;
const DAY = Number(MICROS_PER_DAY);
const DAYS_PER_MONTH = 30;
const UNITS: [name: RegExp, months: number, micros: number][] = [
  [/^(microseconds?|us)$/, 0, 1],
  [/^(milliseconds?|ms)$/, 0, 1000],
  [/^(s|secs?|seconds?)$/, 0, SECOND],
  [/^(m|mins?|minutes?)$/, 0, 60 * SECOND],
  [/^(h|hrs?|hours?)$/, 0, 3600 * SECOND],
  [/^(d|days?)$/, 0, DAY],
  [/^(w|weeks?)$/, 0, 7 * DAY],
  [/^(mons?|months?)$/, 1, 0],
  [/^(y|yrs?|years?)$/, 12, 0],
  [/^decades?$/, 120, 0],
  [/^centur(y|ies)$/, 1200, 0],
];
/** The parser's bit for the unit in INTERVAL '3' MONTH. */
export const QUALIFIER_UNITS = new Map([
  [2, 'month'],
  [4, 'year'],
  [8, 'day'],
  [1024, 'hour'],
  [2048, 'minute'],
  [4096, 'second'],
]);

const big = (value: number | bigint | null): Expression => constant(value === null ? null : BigInt(value), BIGINT);
const interval = (months: Expression, micros: Expression): Interval => ({ op: 'interval', months, micros });

export function parseInterval(text: string | null, defaultUnit = 'second'): Interval {
  if (text === null) return interval(big(null), big(null));
  const invalid = new GammaError(SqlState.invalidDatetimeFormat, `invalid input for type INTERVAL: ${quoteText(text)}`);
  const part = /\s*(?:([+-]?)(\d+):(\d\d)(?::(\d\d(?:\.\d+)?))?|([+-]?\d*\.?\d+)\s*([a-z]*))\s*/y;
  const body = text.toLowerCase().replace(/\s+ago\s*$/, '');
  let [months, micros] = [0, 0n];
  do {
    const match = part.exec(body);
    if (!match) throw invalid;
    const [, sign, hours, minutes, seconds = '0', amount, unit] = match;
    const [, unitMonths, unitMicros] = UNITS.find(([name]) => name.test(unit || defaultUnit)) ?? [];
    if (unitMonths === undefined || unitMicros === undefined) throw invalid;
    const wholeMonths =
      unitMonths > 1 ? Math.round(Number(amount) * unitMonths) : Math.trunc(Number(amount ?? 0) * unitMonths);
    const clock = Number(`${sign}1`) * ((Number(hours) * 60 + Number(minutes)) * 60 + Number(seconds)) * SECOND;
    const rest = unitMonths === 1 ? (Number(amount) - wholeMonths) * DAYS_PER_MONTH * DAY : Number(amount) * unitMicros;
    if (!(Math.abs(amount ? rest : clock) < 2 ** 62 && Math.abs(wholeMonths) < 2 ** 31)) throw invalid;
    months += amount ? wholeMonths : 0;
    micros += BigInt(Math.round(amount ? rest : clock));
  } while (part.lastIndex < body.length);
  const ago = body.length < text.length && /ago\s*$/i.test(text);
  return interval(big(ago ? -months : months), big(ago ? -micros : micros));
}

function scale(name: '*' | '/', { months, micros }: Interval, factor: Expression): Interval {
  if (name === '*' && isInteger(factor.type))
    return interval(arithmetic(name, months, factor), arithmetic(name, micros, factor));
  const scaled = (part: Expression): Expression => arithmetic(name, cast(part, DOUBLE), convert(factor, DOUBLE));
  const wholeMonths = operation('trunc', DOUBLE, scaled(months));
  const spilled = arithmetic('*', arithmetic('-', scaled(months), wholeMonths), constant(DAYS_PER_MONTH * DAY, DOUBLE));
  return interval(cast(wholeMonths, BIGINT), cast(arithmetic('+', scaled(micros), spilled), BIGINT));
}

export function negateInterval(value: Interval): Interval {
  return scale('*', value, big(-1));
}

export function shift(moment: Expression, { months, micros }: Interval): Expression {
  return operation('add_interval', TIMESTAMP, convert(moment, TIMESTAMP), months, micros);
}

/** Its length with months of 30 days, by which PostgreSQL compares intervals. */
function lengthOf({ months, micros }: Interval): Expression {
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
  const asMoment = (side: Operand): Expression | undefined =>
    side.op !== 'interval' && isMoment(side.type) ? side : undefined;
  const asFactor = (side: Operand): Expression | undefined =>
    side.op !== 'interval' && (isNumeric(side.type) || isUntyped(side)) ? side : undefined;
  const [moment, factor] = [asMoment(left), asFactor(right)];
  if (name === '-' && moment && right.op !== 'interval' && (isMoment(right.type) || isUntyped(right))) {
    return interval(big(0), operation('-', BIGINT, convert(moment, TIMESTAMP), convert(right, TIMESTAMP)));
  }
  if ((name === '*' || name === '/') && left.op === 'interval' && factor) return scale(name, left, factor);
  if ((name === '*' && asFactor(left) && right.op === 'interval') || (name === '+' && !moment && asMoment(right))) {
    return intervalOperation(name, right, left);
  }
  const [first, second] = [moment ? undefined : asInterval(left), asInterval(right)];
  if (moment && second && (name === '+' || name === '-'))
    return shift(moment, name === '+' ? second : negateInterval(second));
  if (first && second && (name === '+' || name === '-')) {
    return interval(arithmetic(name, first.months, second.months), arithmetic(name, first.micros, second.micros));
  }
  if (first && second && /^[<=>]+$/.test(name))
    return predicate(name as ComparisonName, lengthOf(first), lengthOf(second));
  const [leftName, rightName] = [left, right].map((side) => (side.op === 'interval' ? 'INTERVAL' : describeType(side)));
  throw new TypeFault(SqlState.undefinedFunction, `operator does not exist: ${leftName} ${name} ${rightName}`);
}

export function intervalPart(field: string, { months, micros }: Interval): Expression | undefined {
  const within = (part: Expression, unit: number, range?: number): Expression =>
    arithmetic('/', range ? arithmetic('%', part, big(range)) : part, big(unit));
  const seconds = (part: Expression): Expression => arithmetic('/', cast(part, DOUBLE), constant(SECOND, DOUBLE));
  // PostgreSQL counts a whole year as 365.25 days here.
  const monthMicros = arithmetic(
    '+',
    arithmetic('*', within(months, 12), big(365.25 * DAY)),
    arithmetic('*', within(months, 1, 12), big(DAYS_PER_MONTH * DAY)),
  );
  const parts = new Map([
    ['epoch', seconds(arithmetic('+', monthMicros, micros))],
    ['year', within(months, 12)],
    ['month', within(months, 1, 12)],
    ['day', within(micros, DAY)],
    ['hour', within(micros, 3600 * SECOND, DAY)],
    ['minute', within(micros, 60 * SECOND, 3600 * SECOND)],
    ['second', seconds(arithmetic('%', micros, big(60 * SECOND)))],
  ]);
  return parts.get(field);
}
