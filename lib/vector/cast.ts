/** Conversions between types. One that would change a value beyond rounding is an error, never a NULL. */
import { GammaError, SqlState, unsupported } from '../error.js';
import { Kind, NO_ROW } from '../kernels/abi.js';
import type { KernelsOver } from '../kernels/load.js';
import type { Pointer } from '../kernels/pointer.js';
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
import type { Heap } from './heap.js';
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

/** Who runs a cast's kernels: TypeScript, at once, or the code that is being generated, whose variables are the `Int`s. */
export interface Caster<Int> {
  readonly kernels: KernelsOver<Int>;
  readonly heap: Heap;
  allocate(width: number, count: Int): Int;
  zeroed(width: number, count: Int): Int;
  /** Throws unless a kernel has returned NO_ROW. */
  check(failed: Int, values: Int, error: (row: number, values: Pointer) => GammaError): void;
}

interface Values<Int> {
  readonly kind: Kind;
  readonly values: Int;
  readonly nulls: Int;
}

function unreadable(given: string, type: SqlType): GammaError {
  const advice = textFormOf(type).advice?.(given);
  return advice ? unsupported(`${quoteText(given)} as a ${formatType(type)} (${advice})`) : invalidText(given, type);
}

export function castBy<Int>(
  caster: Caster<Int>,
  input: Values<Int>,
  count: Int,
  from: SqlType,
  to: SqlType,
): Values<Int> {
  const cast = castBetween(from, to);
  const involvesText = (from.name === 'text') !== (to.name === 'text');
  if (!involvesText && !cast && from.name !== to.name)
    throw new Error(`there is no cast from ${formatType(from)} to ${formatType(to)}`);
  if (!involvesText && (!cast || cast.keepsBytes?.(from, to))) return input;
  if (cast && 'isThroughText' in cast) return castBy(caster, castBy(caster, input, count, from, TEXT), count, TEXT, to);

  const { values, nulls } = input;
  const kind = kindOf(to);
  const out = from.name === 'text' ? caster.zeroed(widthOf(kind), count) : caster.allocate(widthOf(kind), count);
  const conversion = { kernels: caster.kernels, kind: input.kind, values, nulls, count, out };
  if (cast) {
    const failed = cast.run(conversion, from, to, caster);
    if (failed !== undefined) caster.check(failed, values, () => outOfRange(to));
  } else if (from.name === 'text') {
    caster.check(textFormOf(to).parse(conversion, to, false), values, (row, texts) =>
      unreadable(readValue(caster.heap, { kind: Kind.Text, values: texts, nulls: 0 }, row) as string, to),
    );
  } else textFormOf(from).format(conversion, from, caster.allocate(textFormOf(from).maxBytes, count));
  return { kind, values: out, nulls };
}

export function castVector(input: Vector, count: number, from: SqlType, to: SqlType, arena: Arena): Vector {
  const caster: Caster<number> = {
    kernels: arena.kernels,
    heap: arena.heap,
    allocate: (width, rowCount) => arena.allocate(width * rowCount),
    zeroed: (width, rowCount) => arena.zeroed(width * rowCount),
    check(failed, values, error) {
      if (failed !== NO_ROW) throw error(failed, values);
    },
  };
  return castBy(caster, input, count, from, to);
}

export function castValue(value: Value, from: SqlType, to: SqlType): Value {
  if (value === null) return null;
  return withKernels((arena, allocator) =>
    readValue(arena.heap, castVector(vectorOf(kindOf(from), [value], allocator), 1, from, to, arena), 0),
  );
}

/** What a text stands for in a type. */
export function parseValue(text: string | null, type: SqlType): Value {
  return type.name === 'text' ? text : castValue(text, TEXT, type);
}
