/**
 * WebAssembly's instructions as typed terms: `i32.add(i32.load(row, 4), 1)`.
 *
 * A term is evaluated by each statement that uses it, and not where it is made. To compute it once, or before the
 * memory that it reads changes, put it in a variable with `let`.
 */
import { type Bytes, bytesOf, signed, unsigned, type ValueType } from './encoding.js';

export interface Term<Type extends ValueType = ValueType> {
  readonly type: Type;
  /** The instructions that leave its value on the stack. */
  readonly bytes: Bytes;
  /** Kept only if it contains a large number, for a function that reads those from memory. */
  readonly parts: { readonly operands: readonly Operand[]; readonly instruction: Bytes } | undefined;
}

/** A 32-bit integer, address or truth value. A number is one that is known while the code is generated. */
export type Int = number | Term<'i32'>;
export type Long = Term<'i64'>;
export type Double = Term<'f64'>;
export type Lanes = Term<'v128'>;
export type Operand = number | Term;
export type Of<Type extends ValueType> = Type extends 'i32' ? Int : Term<Type>;

/** A smaller number is a kind, a width, an offset or the like. An address is never so small. */
export const LEAST_LARGE_NUMBER = 1024;

const smallConstants: Bytes[] = [];

export function constant(value: number): Bytes {
  if (value < 0 || value >= LEAST_LARGE_NUMBER) return `\x41${signed(value | 0)}`;
  smallConstants[value] ??= `\x41${signed(value)}`;
  return smallConstants[value];
}

export function term<Type extends ValueType>(type: Type, operands: readonly Operand[], instruction: Bytes): Term<Type> {
  let bytes = '';
  let hasLarge = false;
  for (let i = 0; i < operands.length; i++) {
    const operand = operands[i];
    bytes += typeof operand === 'number' ? constant(operand) : operand.bytes;
    hasLarge ||= typeof operand === 'number' ? operand >= LEAST_LARGE_NUMBER : operand.parts !== undefined;
  }
  return { type, bytes: bytes + instruction, parts: hasLarge ? { operands, instruction } : undefined };
}

const simd = (opcode: number): Bytes => `\xfd${unsigned(opcode)}`;
const instructionOf = (opcode: number | Bytes): Bytes => (typeof opcode === 'number' ? bytesOf(opcode) : opcode);

function unary<In extends ValueType, Out extends ValueType>(_: In, out: Out, opcode: number | Bytes) {
  const instruction = instructionOf(opcode);
  return (value: Of<In>): Term<Out> => term(out, [value], instruction);
}

function binary<In extends ValueType, Out extends ValueType>(_: In, out: Out, opcode: number | Bytes) {
  const instruction = instructionOf(opcode);
  return (left: Of<In>, right: Of<In>): Term<Out> => term(out, [left, right], instruction);
}

/** An access to memory states its alignment, and then its offset. An alignment of one byte is always allowed. */
const unaligned = (opcode: number | Bytes): Bytes => `${instructionOf(opcode)}\0`;

function loading<Type extends ValueType>(type: Type, opcode: number | Bytes) {
  const instruction = unaligned(opcode);
  return (address: Int, offset = 0): Term<Type> => term(type, [address], instruction + unsigned(offset));
}

type ByType = Readonly<Record<ValueType, Bytes>>;
export const LOADS: ByType = {
  i32: unaligned(0x28),
  i64: unaligned(0x29),
  f64: unaligned(0x2b),
  v128: unaligned(simd(0x00)),
};
export const STORES: ByType = {
  i32: unaligned(0x36),
  i64: unaligned(0x37),
  f64: unaligned(0x39),
  v128: unaligned(simd(0x0b)),
};
export const STORE_BYTE = unaligned(0x3a);

const SELECT = '\x1b';

/** Both alternatives are evaluated. */
export function select(condition: Int, ifTrue: Int, ifFalse: Int): Int;
export function select<Type extends ValueType>(condition: Int, ifTrue: Term<Type>, ifFalse: Term<Type>): Term<Type>;
export function select(condition: Int, ifTrue: Operand, ifFalse: Operand): Operand {
  if (typeof condition === 'number') return condition ? ifTrue : ifFalse;
  return term(typeof ifTrue === 'number' ? 'i32' : ifTrue.type, [ifTrue, ifFalse, condition], SELECT);
}

/** An operation that is worked out at once if both operands are known. */
function folding(opcode: number, fold: (left: number, right: number) => number | boolean) {
  const instruction = bytesOf(opcode);
  return (left: Int, right: Int): Int =>
    typeof left === 'number' && typeof right === 'number'
      ? Number(fold(left, right))
      : term('i32', [left, right], instruction);
}

const IS_ZERO = '\x45';

/** Comparisons and division are signed, unless a name ends in `Unsigned`. */
export const i32 = {
  load: loading('i32', 0x28),
  loadByte: loading('i32', 0x2d),
  not: (value: Int): Int => (typeof value === 'number' ? Number(!value) : term('i32', [value], IS_ZERO)),
  eq: folding(0x46, (left, right) => left === right),
  ne: folding(0x47, (left, right) => left !== right),
  lt: folding(0x48, (left, right) => left < right),
  ltUnsigned: binary('i32', 'i32', 0x49),
  gt: folding(0x4a, (left, right) => left > right),
  le: folding(0x4c, (left, right) => left <= right),
  ge: folding(0x4e, (left, right) => left >= right),
  popcount: unary('i32', 'i32', 0x69),
  add: folding(0x6a, (left, right) => left + right),
  sub: folding(0x6b, (left, right) => left - right),
  mul: folding(0x6c, (left, right) => left * right),
  and: folding(0x71, (left, right) => left & right),
  or: folding(0x72, (left, right) => left | right),
  shl: folding(0x74, (left, right) => left << right),
  shr: folding(0x75, (left, right) => left >> right),
  min: (left: Int, right: Int): Int => select(i32.lt(left, right), left, right),
  max: (left: Int, right: Int): Int => select(i32.gt(left, right), left, right),
  /** As an unsigned number, or the greatest one. */
  fromDouble: unary('f64', 'i32', '\xfc\x03'),
  /** The low half. */
  wrap: unary('i64', 'i32', 0xa7),
};

export const i64 = {
  /** A constant within 32 bits. */
  of: (value: number): Long => term('i64', [], `\x42${signed(value)}`),
  load: loading('i64', 0x29),
  load32: loading('i64', 0x34),
  ne: binary('i64', 'i32', 0x52),
  lt: binary('i64', 'i32', 0x53),
  ltUnsigned: binary('i64', 'i32', 0x54),
  gt: binary('i64', 'i32', 0x55),
  le: binary('i64', 'i32', 0x57),
  leadingZeros: unary('i64', 'i64', 0x79),
  add: binary('i64', 'i64', 0x7c),
  sub: binary('i64', 'i64', 0x7d),
  mul: binary('i64', 'i64', 0x7e),
  and: binary('i64', 'i64', 0x83),
  or: binary('i64', 'i64', 0x84),
  xor: binary('i64', 'i64', 0x85),
  shr: binary('i64', 'i64', 0x87),
  extend: unary('i32', 'i64', 0xac),
  extendUnsigned: unary('i32', 'i64', 0xad),
};

export const f64 = {
  load: loading('f64', 0x2b),
  ne: binary('f64', 'i32', 0x62),
  lt: binary('f64', 'i32', 0x63),
  gt: binary('f64', 'i32', 0x64),
  add: binary('f64', 'f64', 0xa0),
  sub: binary('f64', 'f64', 0xa1),
  fromInt: unary('i32', 'f64', 0xb7),
};

const lanewise = (opcode: number) => binary('v128', 'v128', simd(opcode));

export const v128 = {
  load: loading('v128', simd(0x00)),
  /** Lanes of 32 bits, numbered through both operands. */
  shuffle: (left: Lanes, right: Lanes, lanes: readonly number[]): Lanes =>
    term(
      'v128',
      [left, right],
      simd(0x0d) + bytesOf(...lanes.flatMap((lane) => [0, 1, 2, 3].map((byte) => 4 * lane + byte))),
    ),
  not: unary('v128', 'v128', simd(0x4d)),
  and: lanewise(0x4e),
  or: lanewise(0x50),
};

export const i32x4 = {
  splat: unary('i32', 'v128', simd(0x11)),
  loadSplat: loading('v128', simd(0x09)),
  eq: lanewise(0x37),
  gt: lanewise(0x3b),
  /** The sign of each lane, as a bit. */
  bitmask: unary('v128', 'i32', simd(0xa4)),
  add: lanewise(0xae),
};

export const i64x2 = {
  loadSplat: loading('v128', simd(0x0a)),
  eq: lanewise(0xd6),
  gt: lanewise(0xd9),
};

export const f64x2 = {
  eq: lanewise(0x47),
  lt: lanewise(0x49),
  le: lanewise(0x4b),
};
