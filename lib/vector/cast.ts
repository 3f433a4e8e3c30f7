/** Conversions between types. One that would change a value beyond rounding is an error, never a NULL. */
import { GammaError, SqlState, unsupported } from '../error.js';
import { Comparison, Kind, NO_ROW, VIEW_BYTES } from '../kernels/abi.js';
import {
  formatType,
  isDatetime,
  isExact,
  isLosslessCast,
  isNumeric,
  kindOf,
  type SqlType,
  syntaxOf,
  TEXT,
  widthOf,
} from '../types/index.js';
import type { Arena } from './arena.js';
import { withKernels } from './host-heap.js';
import { MICROS_PER_DAY, type Value } from './value.js';
import { readValue, type Vector, vectorOf } from './vector.js';

const MAX_FORMATTED_BYTES = 48;
const MAX_QUOTED_CHARACTERS = 60;

/** PostgreSQL reads these, and we do not: special values, names of months and zones, and dates without hyphens. */
const OTHER_DATE_SPELLINGS = [
  /^(now|today|tomorrow|yesterday|epoch|[+-]?infinity)$/i,
  /^(\d\d?[ -])?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[ -]\d/i,
  /^\d{4}-\d\d-\d\d[ T][\d:.]+ ?([ap]m|[a-z]{2,3}t(?<!gmt)|[a-z]+\/[\w/]+)$/i,
  /^(\d{8}|\d{4}\/\d\d?\/\d\d?|(0?\d|1[012])\/\d\d?\/\d{4})($|[ T])/,
];

export function outOfRange(type: SqlType): GammaError {
  const code = isDatetime(type) ? SqlState.datetimeFieldOverflow : SqlState.numericValueOutOfRange;
  return new GammaError(code, `value out of range for type ${formatType(type)}`);
}

export function canCast(from: SqlType, to: SqlType): boolean {
  const names = [from.name, to.name];
  if (from.name === to.name || names.includes('text')) return true;
  if (names.includes('boolean')) return names.includes('integer');
  return (isNumeric(from) && isNumeric(to)) || (isDatetime(from) && isDatetime(to));
}

/** A user's text, fit to stand in a message. */
export function quoteText(text: string): string {
  return JSON.stringify(text.length > MAX_QUOTED_CHARACTERS ? `${text.slice(0, MAX_QUOTED_CHARACTERS)}…` : text);
}

export function invalidText(text: string, type: SqlType, place = ''): GammaError {
  const wellFormed =
    type.name === 'integer' || type.name === 'bigint'
      ? /^\s*[+-]?\d+\s*$/
      : /^\s*[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?\s*$/i;
  if (isNumeric(type) && wellFormed.test(text)) {
    return new GammaError(
      SqlState.numericValueOutOfRange,
      `${place}${quoteText(text)} is out of range for type ${formatType(type)}`,
    );
  }
  const datetimeCode = /^\s*\d{4}-\d\d?-\d\d?\b/.test(text)
    ? SqlState.datetimeFieldOverflow
    : SqlState.invalidDatetimeFormat;
  const code = isDatetime(type) ? datetimeCode : SqlState.invalidTextRepresentation;
  return new GammaError(code, `${place}invalid input for type ${formatType(type)}: ${quoteText(text)}`);
}

/** Returns the parsed vector, or the first row that does not parse. assembly/expression/parse.ts explains `strict`. */
export function parseVector(
  text: Vector,
  count: number,
  type: SqlType,
  strict: boolean,
  arena: Arena,
): Vector | number {
  const kind = kindOf(type);
  const { nulls } = text;
  const values = nulls ? arena.zeroed(count * widthOf(kind)) : arena.allocate(count * widthOf(kind));
  const failed = arena.kernels.parseText(
    syntaxOf(type),
    kind,
    type.precision,
    type.scale,
    strict,
    text.values,
    nulls,
    count,
    values,
  );
  return failed === NO_ROW ? { kind, values, nulls } : failed;
}

function fromText(text: Vector, count: number, to: SqlType, arena: Arena): Vector {
  const parsed = parseVector(text, count, to, false, arena);
  if (typeof parsed !== 'number') return parsed;
  const given = readValue(arena.heap, text, parsed) as string;
  if (isDatetime(to) && OTHER_DATE_SPELLINGS.some((spelling) => spelling.test(given.trim())))
    throw unsupported(`${quoteText(given)} as a ${formatType(to)} (write YYYY-MM-DD HH:MM:SS, and perhaps an offset)`);
  throw invalidText(given, to);
}

function toText({ kind, values, nulls }: Vector, count: number, from: SqlType, arena: Arena): Vector {
  const out = arena.allocate(count * VIEW_BYTES);
  const bytes = arena.allocate(count * MAX_FORMATTED_BYTES);
  arena.kernels.formatText(syntaxOf(from), kind, from.scale, values, nulls, count, bytes, out);
  return { kind: Kind.Text, values: out, nulls };
}

export function castVector(input: Vector, count: number, from: SqlType, to: SqlType, arena: Arena): Vector {
  if (from.name === 'text') return fromText(input, count, to, arena);
  if (to.name === 'text') return toText(input, count, from, arena);
  if (from.name === 'double' && to.name === 'double') return input;
  // By way of its shortest digits, so that 0.1 becomes 0.1 and not its binary neighbour.
  if (from.name === 'double' && to.name === 'decimal')
    return castVector(toText(input, count, from, arena), count, TEXT, to, arena);

  const { kernels } = arena;
  const { values, nulls } = input;
  const kind = kindOf(to);
  const shift = to.scale - from.scale;
  const lossless = isExact(from) && isExact(to) && isLosslessCast(from, to);
  if (lossless && shift === 0 && kind === input.kind) return input;
  const out = arena.allocate(count * widthOf(kind));
  let failed = NO_ROW;
  if (to.name === 'pair') kernels.pairProducts(values, 0, count, out);
  else if (from.name === 'pair') kernels.pairsToDoubles(values, count, out);
  else if (from.name === 'boolean') kernels.flagsToIntegers(values, count, out);
  else if (to.name === 'boolean')
    kernels.compare(input.kind, Comparison.NotEqual, values, arena.zeroed(count * 4), count, out);
  else if (from.name === 'date') kernels.widenTo64(input.kind, MICROS_PER_DAY, values, count, out);
  else if (to.name === 'date') kernels.timestampToDate(values, count, out);
  else if (to.name === 'double') kernels.exactToDouble(input.kind, from.scale, values, nulls, count, out);
  else if (from.name === 'double') failed = kernels.doubleToInteger(kind, values, nulls, count, out);
  else if (lossless && kind === Kind.Int64) kernels.widenTo64(input.kind, 10n ** BigInt(shift), values, count, out);
  else if (lossless && shift === 0 && input.kind === Kind.Int64) kernels.widenTo128(values, count, out);
  else failed = kernels.castExact(input.kind, kind, shift, lossless ? 0 : to.precision, values, nulls, count, out);
  if (failed !== NO_ROW) throw outOfRange(to);
  return { kind, values: out, nulls };
}

/** What a text stands for in a type. */
export function parseValue(text: string | null, type: SqlType): Value {
  if (text === null || type.name === 'text') return text;
  return withKernels((arena, allocator) =>
    readValue(arena.heap, fromText(vectorOf(Kind.Text, [text], allocator), 1, type, arena), 0),
  );
}
