/**
 * How a scalar function is described. It is either a formula, which the binder puts in place of the call, or a kernel,
 * which a node calls once for each vector. A plan holds only a kernel function's name.
 *
 *   { name: 'ascii',
 *     signatures: [{ parameters: [TEXT], returns: INTEGER }],
 *     kernel: { name: 'firstCodes', arguments: [{ values: 0 }, 'count', 'out'] } }
 */
import type { GammaError } from '../../error.js';
import type { Kernels } from '../../kernels/exports.js';
import { callOf, type Expression } from '../../plan/expression.js';
import type { SqlType } from '../../types/index.js';
import type { Value } from '../../vector/value.js';
import type { Interval } from '../interval.js';
import { type CallContext, resolve, type Signature, type SqlFunction } from '../signature.js';

/** One parameter of a kernel. The number in an object is the position of one of the function's arguments. */
export type KernelArgument =
  /** The address of that argument's values. */
  | { readonly values: number }
  /** The Kind of that argument. */
  | { readonly kind: number }
  /** The value of an INTEGER argument that is the same in every row. */
  | { readonly integer: number }
  /** The same in every call: a member of an enum, or 0 or 1 for a flag. */
  | number
  /** A byte for each row, set where any argument is NULL, or 0 if none is. */
  | 'nulls'
  | 'count'
  /** Where the result's values go. */
  | 'out'
  /** Where the bytes of a text result go. */
  | 'bytes'
  /** A random number from 0 to 1, new for each call. */
  | 'seed';

/** A call of a kernel, as data. The result is NULL where any argument is. */
export interface KernelCall {
  readonly name: keyof Kernels;
  readonly arguments: readonly KernelArgument[];
  /**
   * The size of 'bytes': so many for each row, or for each byte of the arguments, which must all be text. A `measured`
   * kernel is first called with 0 for 'bytes', and returns the size as a double.
   */
  readonly bytes?: { readonly perRow: number } | { readonly perByte: number } | 'measured';
  /** For a kernel that works in place: the argument whose values 'out' starts with. */
  readonly updates?: number;
  /** For a kernel that returns the row at fault, or NO_ROW: the error, given the arguments in that row. */
  readonly failure?: (values: readonly Value[], type: SqlType) => GammaError;
  /** A second call, which corrects 'out' when the result's type is INEXACT_DECIMAL. */
  readonly ifInexactDecimal?: Pick<KernelCall, 'name' | 'arguments'>;
}

/** Calls the function's kernel. The result's type may depend on those of the arguments as they were written. */
interface KernelSignature extends Signature {
  readonly returns: SqlType | ((given: readonly SqlType[]) => SqlType);
}

/** Its result has the type of the expression that the formula gives. `callOf` calls a kernel from a formula. */
interface FormulaSignature extends Signature {
  readonly formula: (args: readonly Expression[], context: CallContext) => Expression;
}

export type ScalarSignature = KernelSignature | FormulaSignature;

export interface ScalarFunction extends SqlFunction<ScalarSignature> {
  /**
   * As in PostgreSQL. An immutable function, the default, depends on its arguments alone. A stable one has one value
   * throughout a statement. A volatile one is never folded, shared or moved, and each call has one value for a row.
   */
  readonly volatility?: 'immutable' | 'stable' | 'volatile';
  readonly kernel?: KernelCall;
  /** The form that takes an INTERVAL after these arguments. An interval has no type, so no signature can list it. */
  readonly ofInterval?: (
    args: readonly Expression[],
    interval: Interval,
    context: CallContext,
  ) => Expression | undefined;
}

/** The addresses of the values of a function's first arguments. */
export function valuesOf(argumentCount: number): KernelArgument[] {
  return Array.from({ length: argumentCount }, (_, values) => ({ values }));
}

/** What a call becomes, or undefined if the function does not take these arguments. */
export function applyScalar(
  definition: ScalarFunction,
  given: readonly Expression[],
  context: CallContext,
): Expression | undefined {
  const resolved = resolve(definition, given);
  if (!resolved) return undefined;
  const { signature, args } = resolved;
  if ('formula' in signature) return signature.formula(args, context);
  const { returns } = signature;
  const type = typeof returns === 'function' ? returns(given.map((argument) => argument.type)) : returns;
  const call = callOf(definition.name, type, ...args);
  return definition.volatility === 'volatile' ? { ...call, call: {} } : call;
}
