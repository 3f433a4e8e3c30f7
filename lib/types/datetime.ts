/** DATE counts days from 1970-01-01, and TIMESTAMP microseconds. */
import { GammaError, SqlState, unsupported } from '../error.js';
import { FIRST_DAY, Kind, LAST_DAY, Syntax } from '../kernels/abi.js';
import { Style } from '../kernels/file-abi.js';
import type { ObjectForm, TextForm, TypeDefinition } from './definition.js';
import { plainType, type SqlType } from './sql-type.js';
import { textFormOf } from './syntax.js';

export const DATE = plainType('date');
export const TIMESTAMP = plainType('timestamp');

export const MICROS_PER_DAY = 86_400_000_000n;
const MICROS_PER_400_YEARS = 146_097n * MICROS_PER_DAY;
const MS_PER_DAY = 86_400_000;

export function isDatetime(type: SqlType): boolean {
  return type.name === 'date' || type.name === 'timestamp';
}

/** PostgreSQL reads these, and we do not: special values, names of months and zones, and dates without hyphens. */
const OTHER_SPELLINGS = [
  /^(now|today|tomorrow|yesterday|epoch|[+-]?infinity)$/i,
  /^(\d\d?[ -])?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[ -]\d/i,
  /^\d{4}-\d\d-\d\d[ T][\d:.]+ ?([ap]m|[a-z]{2,3}t(?<!gmt)|[a-z]+\/[\w/]+)$/i,
  /^(\d{8}|\d{4}\/\d\d?\/\d\d?|(0?\d|1[012])\/\d\d?\/\d{4})($|[ T])/,
];

function datetimeText(syntax: Syntax, kind: Kind): TextForm {
  return {
    ...textFormOf(syntax, () => kind),
    errorCode: (text) =>
      /^\s*\d{4}-\d\d?-\d\d?\b/.test(text) ? SqlState.datetimeFieldOverflow : SqlState.invalidDatetimeFormat,
    advice: (text) =>
      OTHER_SPELLINGS.some((spelling) => spelling.test(text.trim()))
        ? 'write YYYY-MM-DD HH:MM:SS, and perhaps an offset'
        : undefined,
  };
}

function formatTimestamp(micros: bigint): string {
  const fraction = ((micros % 1_000_000n) + 1_000_000n) % 1_000_000n;
  // A file can hold years beyond those of a Date. The calendar repeats every 400.
  const cycles = micros > 0n ? micros / MICROS_PER_400_YEARS : 0n;
  const shifted = new Date(Number((micros - fraction - cycles * MICROS_PER_400_YEARS) / 1000n));
  const year = String(shifted.getUTCFullYear() + 400 * Number(cycles)).padStart(4, '0');
  const whole = year + shifted.toISOString().slice(4, 19);
  return fraction === 0n ? whole : `${whole}.${String(fraction).padStart(6, '0').replace(/0+$/, '')}`;
}

const DATE_OBJECTS: ObjectForm<Date> = {
  class: Date,
  toValue: (date) => (Number.isNaN(date.getTime()) ? undefined : BigInt(date.getTime()) * 1000n),
  refusal(date) {
    const day = Math.floor(date.getTime() / MS_PER_DAY);
    if (day >= FIRST_DAY && day <= LAST_DAY) return undefined;
    return new GammaError(SqlState.datetimeFieldOverflow, `${date} is not a date in the years 1 to 9999`);
  },
};

export const dateDefinition: TypeDefinition<'date'> = {
  name: 'date',
  sqlName: 'DATE',
  names: ['date'],
  oid: 1082,
  standardName: 'date',
  type: DATE,
  kindOf: () => Kind.Int32,
  isOrdered: true,
  hashPlacement: ({ kernels, kind, values, nulls, count, out }) =>
    kernels.hashPlacement(kind, 0, true, values, nulls, count, out),
  text: datetimeText(Syntax.Date, Kind.Int32),
  json: Style.JsonDatetime,
  casts: [
    {
      from: ['date'],
      to: ['timestamp'],
      isLossless: () => true,
      run: ({ kernels, kind, values, count, out }) => kernels.widenTo64(kind, MICROS_PER_DAY, values, count, out),
    },
    {
      from: ['timestamp'],
      to: ['date'],
      run: ({ kernels, values, count, out }) => kernels.timestampToDate(values, count, out),
    },
  ],
  widerType: (_, other) => (isDatetime(other) ? TIMESTAMP : undefined),
  arrow: {
    typeFor: ({ DateDay }) => new DateDay(),
    sqlTypeOf: ({ DataType }, type) => (DataType.isDate(type) ? DATE : undefined),
  },
  javaScript: {
    description: "string, such as '2024-02-29'",
    present: (days) => new Date((days as number) * MS_PER_DAY).toISOString().slice(0, 10),
  },
};

export const timestampDefinition: TypeDefinition<'timestamp'> = {
  name: 'timestamp',
  sqlName: 'TIMESTAMP',
  names: ['timestamp'],
  oid: 1114,
  standardName: 'timestamp without time zone',
  type: TIMESTAMP,
  modifiers: {
    names: ['timestamp'],
    most: 1,
    apply: ([digits]) => (digits < 6 ? unsupported('TIMESTAMP with a precision') : TIMESTAMP),
  },
  kindOf: () => Kind.Int64,
  isOrdered: true,
  text: datetimeText(Syntax.Timestamp, Kind.Int64),
  json: Style.JsonDatetime,
  arrow: {
    typeFor: ({ TimestampMicrosecond }) => new TimestampMicrosecond(),
    sqlTypeOf: ({ DataType }, type) => (DataType.isTimestamp(type) ? TIMESTAMP : undefined),
  },
  javaScript: {
    description: "string, such as '2024-02-29T13:05:00'",
    present: (micros) => formatTimestamp(micros as bigint),
    objects: DATE_OBJECTS,
  },
};
