/** Functions of dates and timestamps. */
import { GammaError, SqlState } from '../../error.js';
import { callOf, cast, constant, type Expression, operation } from '../../plan/expression.js';
import { BIGINT, DATE, DOUBLE, INTEGER, TEXT, TIMESTAMP } from '../../types/index.js';
import { outOfRange } from '../../vector/cast.js';
import { integerConstant as int, timestampConstant } from '../constants.js';
import { intervalPart, secondsOf, shift } from '../interval.js';
import { ANY_OR_UNTYPED, type CallContext } from '../signature.js';
import { arithmetic } from '../typing.js';
import { DATE_FIELDS, fieldName, fieldOf, TRUNCATION_FIELDS } from './date-fields.js';
import { formatDatetime } from './date-patterns.js';
import { type ScalarFunction, valuesOf } from './definition.js';

const EPOCH = constant(0n, TIMESTAMP);
const EXTRACTED_FIELDS = [...DATE_FIELDS, 'epoch'];

function partOf(name: string, datetime: Expression): Expression {
  if (name === 'epoch') return secondsOf(operation('-', BIGINT, datetime, EPOCH));
  return name === 'second' ? secondsOf(fieldOf(datetime, 'microsecond')) : fieldOf(datetime, name);
}

function extracting(finish: (part: Expression) => Expression): Pick<ScalarFunction, 'signatures' | 'ofInterval'> {
  return {
    signatures: [
      {
        parameters: [ANY_OR_UNTYPED, TIMESTAMP],
        formula: ([field, datetime], context) => finish(partOf(fieldName(field, EXTRACTED_FIELDS, context), datetime)),
      },
    ],
    ofInterval: (args, interval, context) =>
      args.length === 1 ? finish(intervalPart(fieldName(args[0], EXTRACTED_FIELDS, context), interval)) : undefined,
  };
}

function truncate([field, datetime]: readonly Expression[], context: CallContext): Expression {
  const name = fieldName(field, TRUNCATION_FIELDS, context);
  return callOf('date_trunc', TIMESTAMP, datetime, int(DATE_FIELDS.indexOf(name)));
}

function toChar([datetime, pattern]: readonly Expression[], { constantValue }: CallContext): Expression {
  return formatDatetime(datetime, constantValue(pattern, 'the pattern of to_char', null) as string | null);
}

function toTimestamp([seconds]: readonly Expression[]): Expression {
  const micros = cast(arithmetic('*', seconds, constant(1e6, DOUBLE)), BIGINT);
  return shift(EPOCH, { months: constant(0n, BIGINT), micros });
}

export const DATETIME_FUNCTIONS: readonly ScalarFunction[] = [
  {
    name: 'date_trunc',
    signatures: [{ parameters: [TEXT, TIMESTAMP], formula: truncate }],
    lackingArities: [3],
    kernel: { name: 'truncateDates', arguments: [{ integer: 1 }, { values: 0 }, 'count', 'out'] },
  },
  { name: 'date', signatures: [{ parameters: [TIMESTAMP], formula: ([datetime]) => cast(datetime, DATE) }] },
  { name: 'to_char', signatures: [{ parameters: [TIMESTAMP, TEXT], formula: toChar }], lackingArities: [2] },
  { name: 'to_timestamp', signatures: [{ parameters: [DOUBLE], formula: toTimestamp }], lackingArities: [2] },
  {
    name: 'make_date',
    signatures: [{ parameters: [INTEGER, INTEGER, INTEGER], returns: DATE }],
    kernel: {
      name: 'makeDates',
      arguments: [...valuesOf(3), 'nulls', 'count', 'out'],
      failure: (parts) => new GammaError(SqlState.datetimeFieldOverflow, `there is no date ${parts.join('-')}`),
    },
  },
  {
    name: 'now',
    volatility: 'stable',
    signatures: [{ parameters: [], formula: (_, { now }) => timestampConstant(now) }],
  },
  { name: 'extract', ...extracting((part) => part) },
  {
    name: 'date_part',
    // Only extract gives a NUMERIC in PostgreSQL.
    ...extracting((part) => (part.type.name === 'double' ? cast(part, DOUBLE) : part)),
    kernel: { name: 'datePart', arguments: [{ integer: 1 }, { values: 0 }, 'count', 'out'] },
  },
  // Takes a timestamp, and the months and microseconds to add.
  {
    name: 'add_interval',
    signatures: [],
    kernel: {
      name: 'addIntervals',
      arguments: [...valuesOf(3), 'nulls', 'count', 'out'],
      failure: (_, type) => outOfRange(type),
    },
  },
];
