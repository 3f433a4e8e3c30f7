/** Conversions between types. One that would change a value beyond rounding is an error, never a NULL. */
import { GammaError, SqlState, unsupported } from '../error.js';
import { Kind, NO_ROW, VIEW_BYTES } from '../kernels/abi.js';
import {
  castBetween,
  definitionOf,
  formatType,
  isDatetime,
  kindOf,
  type SqlType,
  TEXT,
  type TextForm,
  widthOf,
} from '../types/index.js';
import type { Arena } from './arena.js';
import { withKernels } from './host-heap.js';
import type { Value } from './value.js';
import { readValue, type Vector, vectorOf } from './vector.js';

const MAX_QUOTED_CHARACTERS = 60;

export function outOfRange(type: SqlType): GammaError {
  const code = isDatetime(type) ? SqlState.datetimeFieldOverflow : SqlState.numericValueOutOfRange;
  return new GammaError(code, `value out of range for type ${formatType(type)}`);
}

/** A user's text, fit to stand in a message. */
export function quoteText(text: string): string {
  return JSON.stringify(text.length > MAX_QUOTED_CHARACTERS ? `${text.slice(0, MAX_QUOTED_CHARACTERS)}…` : text);
}

export function invalidText(text: string, type: SqlType, place = ''): GammaError {
  const code = definitionOf(type).text?.errorCode?.(text) ?? SqlState.invalidTextRepresentation;
  const fault =
    code === SqlState.numericValueOutOfRange
      ? `${quoteText(text)} is out of range for type ${formatType(type)}`
      : `invalid input for type ${formatType(type)}: ${quoteText(text)}`;
  return new GammaError(code, place + fault);
}

const textFormOf = (type: SqlType): TextForm => definitionOf(type).text as TextForm;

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
  const texts = { kernels: arena.kernels, kind: text.kind, values: text.values, nulls, count, out: values };
  const failed = textFormOf(type).parse(texts, type, strict);
  return failed === NO_ROW ? { kind, values, nulls } : failed;
}

function fromText(text: Vector, count: number, to: SqlType, arena: Arena): Vector {
  const parsed = parseVector(text, count, to, false, arena);
  if (typeof parsed !== 'number') return parsed;
  const given = readValue(arena.heap, text, parsed) as string;
  const advice = textFormOf(to).advice?.(given);
  if (advice) throw unsupported(`${quoteText(given)} as a ${formatType(to)} (${advice})`);
  throw invalidText(given, to);
}

function toText({ kind, values, nulls }: Vector, count: number, from: SqlType, arena: Arena): Vector {
  const out = arena.allocate(count * VIEW_BYTES);
  const form = textFormOf(from);
  form.format({ kernels: arena.kernels, kind, values, nulls, count, out }, from, arena.allocate(count * form.maxBytes));
  return { kind: Kind.Text, values: out, nulls };
}

export function castVector(input: Vector, count: number, from: SqlType, to: SqlType, arena: Arena): Vector {
  if (from.name === 'text') return fromText(input, count, to, arena);
  if (to.name === 'text') return toText(input, count, from, arena);
  const cast = castBetween(from, to);
  if (!cast && from.name !== to.name) throw new Error(`there is no cast from ${formatType(from)} to ${formatType(to)}`);
  if (!cast || cast.keepsBytes?.(from, to)) return input;
  if ('isThroughText' in cast) return castVector(toText(input, count, from, arena), count, TEXT, to, arena);

  const { values, nulls } = input;
  const kind = kindOf(to);
  const out = arena.allocate(count * widthOf(kind));
  const failed =
    cast.run({ kernels: arena.kernels, kind: input.kind, values, nulls, count, out }, from, to, arena) ?? NO_ROW;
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
