/** What all functions have in common: names, and signatures among which a call's arguments choose. */
import type { Expression } from '../plan/expression.js';
import { DOUBLE, isDatetime, isInteger, isNumeric, type SqlType, TEXT, TIMESTAMP } from '../types/index.js';
import type { Value } from '../vector/value.js';
import { isUntyped } from './constants.js';
import { convert } from './typing.js';

/** A parameter that takes any of several types, and leaves its argument in the type that it has. */
export interface TypeClass {
  readonly includes: (type: SqlType, isUntyped: boolean) => boolean;
  /** The type that a quoted literal or a NULL takes. Without one it stays untyped, and counts as text. */
  readonly untypedAs?: SqlType;
}

export type ParameterType = SqlType | TypeClass;

export const NUMBER: TypeClass = { includes: isNumeric, untypedAs: DOUBLE };
export const ANY: TypeClass = { includes: () => true, untypedAs: TEXT };
/** For a function that itself decides what type a quoted literal takes. */
export const ANY_OR_UNTYPED: TypeClass = { includes: () => true };

export interface Signature {
  readonly parameters: readonly ParameterType[];
  /** The values of the last parameters, for a call that leaves them out. */
  readonly defaults?: readonly Expression[];
  /** Whether the last parameter may be repeated. */
  readonly isVariadic?: boolean;
}

export interface SqlFunction<Form extends Signature = Signature> {
  /** In SQL, in plans and in EXPLAIN. */
  readonly name: string;
  readonly aliases?: readonly string[];
  /** A call takes the first that fits. A function with none is internal: formulas can call it, and SQL cannot. */
  readonly signatures: readonly Form[];
  /** The argument counts of forms that PostgreSQL has and we lack. Such a call is unsupported, not misspelt. */
  readonly lackingArities?: readonly number[];
}

/** What the binder tells a function about the statement that calls it. */
export interface CallContext {
  readonly now: Date;
  /** The value of an argument that must be constant. `placeholder` stands in while its parameters have no values. */
  readonly constantValue: (argument: Expression, role: string, placeholder?: Value) => Value;
}

function fits(argument: Expression, parameter: ParameterType): boolean {
  const from = argument.type;
  if ('includes' in parameter)
    return parameter.includes((isUntyped(argument) && parameter.untypedAs) || from, isUntyped(argument));
  const widens =
    (parameter === DOUBLE && isNumeric(from)) ||
    (isInteger(parameter) && isInteger(from)) ||
    (parameter === TIMESTAMP && isDatetime(from));
  return widens || isUntyped(argument) || from.name === parameter.name;
}

function pass(argument: Expression, parameter: ParameterType): Expression {
  if (!('includes' in parameter)) return convert(argument, parameter);
  return isUntyped(argument) && parameter.untypedAs ? convert(argument, parameter.untypedAs) : argument;
}

/** An argument as a parameter's type, if it converts without being asked. */
export function accept(argument: Expression, parameter: ParameterType): Expression | undefined {
  return fits(argument, parameter) ? pass(argument, parameter) : undefined;
}

/** The first signature that takes these arguments, and the arguments as it takes them, with its defaults filled in. */
export function resolve<Form extends Signature>(
  { signatures }: SqlFunction<Form>,
  given: readonly Expression[],
): { signature: Form; args: Expression[] } | undefined {
  for (const signature of signatures) {
    const { parameters, defaults = [], isVariadic } = signature;
    const missing = parameters.length - given.length;
    if (missing > defaults.length || (missing < 0 && !isVariadic)) continue;
    const args = [...given, ...defaults.slice(defaults.length - missing)];
    const parameterAt = (i: number): ParameterType => parameters[Math.min(i, parameters.length - 1)];
    if (args.every((argument, i) => fits(argument, parameterAt(i))))
      return { signature, args: args.map((argument, i) => pass(argument, parameterAt(i))) };
  }
  return undefined;
}
