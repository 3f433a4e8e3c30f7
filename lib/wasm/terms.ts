/**
 * WebAssembly's instructions as typed terms: `i32.add(i32.load(row, 4), 1)`.
 *
 * A term is evaluated by each statement that uses it, and not where it is made. To compute it once, or before the
 * memory that it reads changes, put it in a variable with `let`.
 */
import { pushSigned, pushUnsigned, type ValueType } from './encoding.js';

export const NO_IMMEDIATE = -1;

/** A short statement makes thousands, so its fields are only declared: V8 is slow to define class fields. */
export class Term<Type extends ValueType = ValueType> {
  declare readonly type: Type;
  declare readonly operands: readonly Operand[];
  /** The instruction that follows the operands. */
  declare readonly bytes: readonly number[];
  /** The unsigned number that ends the instruction: an offset in memory, or the index of a local or a function. */
  declare readonly immediate: number;

  constructor(type: Type, operands: readonly Operand[], bytes: readonly number[], immediate = NO_IMMEDIATE) {
    this.type = type;
    this.operands = operands;
    this.bytes = bytes;
    this.immediate = immediate;
  }
}

/** A 32-bit integer, address or truth value. A number is one that is known while the code is generated. */
export type Int = number | Term<'i32'>;
export type Long = Term<'i64'>;
export type Double = Term<'f64'>;
export type Lanes = Term<'v128'>;
export type Operand = number | Term;
export type Of<Type extends ValueType> = Type extends 'i32' ? Int : Term<Type>;

const SIMD = 0xfd;
const simd = (opcode: number): number[] => pushUnsigned([SIMD], opcode);

function unary<In extends ValueType, Out extends ValueType>(_: In, out: Out, ...bytes: number[]) {
  return (value: Of<In>): Term<Out> => new Term(out, [value], bytes);
}

function binary<In extends ValueType, Out extends ValueType>(_: In, out: Out, ...bytes: number[]) {
  return (left: Of<In>, right: Of<In>): Term<Out> => new Term(out, [left, right], bytes);
}

/** An access to memory states its alignment. One byte is always allowed. */
const unaligned = (...opcode: number[]): number[] => [...opcode, 0];

function loading<Type extends ValueType>(type: Type, ...opcode: number[]) {
  const bytes = unaligned(...opcode);
  return (address: Int, offset = 0): Term<Type> => new Term(type, [address], bytes, offset);
}

type ByType = Readonly<Record<ValueType, readonly number[]>>;
export const LOADS: ByType = {
  i32: unaligned(0x28),
  i64: unaligned(0x29),
  f64: unaligned(0x2b),
  v128: unaligned(...simd(0x00)),
};
export const STORES: ByType = {
  i32: unaligned(0x36),
  i64: unaligned(0x37),
  f64: unaligned(0x39),
  v128: unaligned(...simd(0x0b)),
};
export const STORE_BYTE = unaligned(0x3a);

export function load<Type extends ValueType>(type: Type, address: Int, offset = 0): Term<Type> {
  return new Term(type, [address], LOADS[type], offset);
}

const SELECT = [0x1b];

/** Both alternatives are evaluated. */
export function select(condition: Int, ifTrue: Int, ifFalse: Int): Int;
export function select<Type extends ValueType>(condition: Int, ifTrue: Term<Type>, ifFalse: Term<Type>): Term<Type>;
export function select(condition: Int, ifTrue: Operand, ifFalse: Operand): Operand {
  if (typeof condition === 'number') return condition ? ifTrue : ifFalse;
  return new Term(typeof ifTrue === 'number' ? 'i32' : ifTrue.type, [ifTrue, ifFalse, condition], SELECT);
}

/** An operation that is worked out at once if both operands are known. */
function folding(opcode: number, fold: (left: number, right: number) => number | boolean) {
  const bytes = [opcode];
  return (left: Int, right: Int): Int =>
    typeof left === 'number' && typeof right === 'number'
      ? Number(fold(left, right))
      : new Term('i32', [left, right], bytes);
}

const IS_ZERO = [0x45];

/** Comparisons and division are signed, unless a name ends in `Unsigned`. */
export const i32 = {
  load: loading('i32', 0x28),
  loadByte: loading('i32', 0x2d),
  load16: loading('i32', 0x2f),
  not: (value: Int): Int => (typeof value === 'number' ? Number(!value) : new Term('i32', [value], IS_ZERO)),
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
  div: binary('i32', 'i32', 0x6d),
  rem: binary('i32', 'i32', 0x6f),
  and: folding(0x71, (left, right) => left & right),
  or: folding(0x72, (left, right) => left | right),
  xor: folding(0x73, (left, right) => left ^ right),
  shl: folding(0x74, (left, right) => left << right),
  shr: folding(0x75, (left, right) => left >> right),
  shrUnsigned: binary('i32', 'i32', 0x76),
  min: (left: Int, right: Int): Int => select(i32.lt(left, right), left, right),
  max: (left: Int, right: Int): Int => select(i32.gt(left, right), left, right),
  /** As an unsigned number, or the greatest one. */
  fromDouble: unary('f64', 'i32', 0xfc, 0x03),
  /** The low half. */
  wrap: unary('i64', 'i32', 0xa7),
};

export const i64 = {
  /** A constant within 32 bits. */
  of: (value: number): Long => new Term('i64', [], pushSigned([0x42], value)),
  load: loading('i64', 0x29),
  load32: loading('i64', 0x34),
  isZero: unary('i64', 'i32', 0x50),
  eq: binary('i64', 'i32', 0x51),
  ne: binary('i64', 'i32', 0x52),
  lt: binary('i64', 'i32', 0x53),
  ltUnsigned: binary('i64', 'i32', 0x54),
  gt: binary('i64', 'i32', 0x55),
  le: binary('i64', 'i32', 0x57),
  ge: binary('i64', 'i32', 0x59),
  leadingZeros: unary('i64', 'i64', 0x79),
  add: binary('i64', 'i64', 0x7c),
  sub: binary('i64', 'i64', 0x7d),
  mul: binary('i64', 'i64', 0x7e),
  and: binary('i64', 'i64', 0x83),
  or: binary('i64', 'i64', 0x84),
  xor: binary('i64', 'i64', 0x85),
  shl: binary('i64', 'i64', 0x86),
  shr: binary('i64', 'i64', 0x87),
  shrUnsigned: binary('i64', 'i64', 0x88),
  extend: unary('i32', 'i64', 0xac),
  extendUnsigned: unary('i32', 'i64', 0xad),
  bitsOf: unary('f64', 'i64', 0xbd),
};

export const f64 = {
  load: loading('f64', 0x2b),
  eq: binary('f64', 'i32', 0x61),
  ne: binary('f64', 'i32', 0x62),
  lt: binary('f64', 'i32', 0x63),
  gt: binary('f64', 'i32', 0x64),
  ge: binary('f64', 'i32', 0x66),
  abs: unary('f64', 'f64', 0x99),
  add: binary('f64', 'f64', 0xa0),
  sub: binary('f64', 'f64', 0xa1),
  mul: binary('f64', 'f64', 0xa2),
  div: binary('f64', 'f64', 0xa3),
  fromInt: unary('i32', 'f64', 0xb7),
  fromLong: unary('i64', 'f64', 0xb9),
};

const lanewise = (opcode: number) => binary('v128', 'v128', ...simd(opcode));

export const v128 = {
  load: loading('v128', ...simd(0x00)),
  /** Four bytes, and zeros after them. */
  load32: loading('v128', ...simd(0x5c)),
  /** Lanes of 32 bits, numbered through both operands. */
  shuffle: (left: Lanes, right: Lanes, lanes: readonly number[]): Lanes =>
    new Term(
      'v128',
      [left, right],
      simd(0x0d).concat(lanes.flatMap((lane) => [0, 1, 2, 3].map((byte) => 4 * lane + byte))),
    ),
  not: unary('v128', 'v128', ...simd(0x4d)),
  and: lanewise(0x4e),
  andNot: lanewise(0x4f),
  or: lanewise(0x50),
  xor: lanewise(0x51),
  isAnySet: unary('v128', 'i32', ...simd(0x53)),
};

export const i32x4 = {
  splat: unary('i32', 'v128', ...simd(0x11)),
  loadSplat: loading('v128', ...simd(0x09)),
  first: unary('v128', 'i32', ...simd(0x1b), 0),
  eq: lanewise(0x37),
  gt: lanewise(0x3b),
  /** The sign of each lane, as a bit. */
  bitmask: unary('v128', 'i32', ...simd(0xa4)),
  add: lanewise(0xae),
  sub: lanewise(0xb1),
  mul: lanewise(0xb5),
  /** The first four bytes, as unsigned lanes. */
  fromBytes: unary('v128', 'v128', ...simd(0x89), ...simd(0xa9)),
};

export const i64x2 = {
  splat: unary('i64', 'v128', ...simd(0x12)),
  loadSplat: loading('v128', ...simd(0x0a)),
  add: lanewise(0xce),
  sub: lanewise(0xd1),
  eq: lanewise(0xd6),
  gt: lanewise(0xd9),
};

export const f64x2 = {
  eq: lanewise(0x47),
  lt: lanewise(0x49),
  le: lanewise(0x4b),
};
