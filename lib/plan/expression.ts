/**
 * Typed expressions, as plain data. The binder has made every cast explicit, so an operation's arguments already
 * have the types that its kernel takes.
 */
import { BOOLEAN, isLosslessCast, type SqlType, sameType } from '../types/index.js';
import type { Value } from '../vector/value.js';

export type ComparisonName = '=' | '<>' | '<' | '<=' | '>' | '>=';
export type ArithmeticName = '+' | '-' | '*' | '/' | '%';

const STRICT = { isStrict: true, mayFail: true };
const NOT_STRICT = { isStrict: false, mayFail: true };
const TEST = { isStrict: true, mayFail: false };
const NULL_AWARE_TEST = { isStrict: false, mayFail: false };

/**
 * The operators, which the planner and the evaluator know one by one. Everything else is a function of the registry
 * in lib/functions. A strict operator is NULL exactly where one of its arguments is.
 */
export const OPERATORS = {
  '=': TEST,
  '<>': TEST,
  '<': TEST,
  '<=': TEST,
  '>': TEST,
  '>=': TEST,
  /** Takes a value, then constants that are not NULL. */
  in: TEST,
  not: TEST,
  and: NULL_AWARE_TEST,
  or: NULL_AWARE_TEST,
  is_null: NULL_AWARE_TEST,
  /** IS NOT DISTINCT FROM. */
  is_same: NOT_STRICT,
  like: STRICT,
  '+': STRICT,
  '-': STRICT,
  '*': STRICT,
  '/': STRICT,
  '%': STRICT,
  cast: STRICT,
  /** Takes pairs of condition and result, then the default. */
  case: NOT_STRICT,
  coalesce: NOT_STRICT,
  greatest: NOT_STRICT,
  least: NOT_STRICT,
  /** The hash by which rows are declustered. */
  hash: NOT_STRICT,
  /** Takes a subquery's row count and value, and fails on two. */
  single_row: NOT_STRICT,
  /** For hash division: a count of the rows so far on this node, the bit for a number mod 64, and the bits set in a word. */
  row_counter: STRICT,
  bit: STRICT,
  bit_count: STRICT,
  /** `narrow` takes a 64-bit value and a constant base, and gives the distance between them in 32 bits. `widen` undoes it. */
  narrow: STRICT,
  widen: STRICT,
};

export type OperationName = keyof typeof OPERATORS;

export interface ColumnReference {
  readonly op: 'column';
  readonly type: SqlType;
  /** A position in the operator's input. Until the planner has laid columns out, a number unique in the statement. */
  readonly index: number;
}

export interface Constant {
  readonly op: 'constant';
  readonly type: SqlType;
  readonly value: Value;
}

/** What the uses of one `$n` have in common. */
export interface ParameterSlot {
  readonly number: number;
  /** False while a statement is only being described. */
  readonly hasValue: boolean;
  /** That of its value, or else the one that its first use asks for. */
  type?: SqlType;
}

/** One use of `$n`, in the type that it has there. The planner's first pass makes it a constant. */
export interface Parameter {
  readonly op: 'parameter';
  readonly type: SqlType;
  readonly slot: ParameterSlot;
  /** NULL if the slot has none. */
  readonly value: Value;
}

export interface Operation {
  readonly op: OperationName;
  readonly type: SqlType;
  readonly args: readonly Expression[];
}

/** A call of a scalar function's kernel. */
export interface FunctionCall {
  readonly op: 'function';
  readonly name: string;
  readonly type: SqlType;
  readonly args: readonly Expression[];
  /** For a volatile function, what the copies of one call have in common. */
  readonly call?: object;
}

export type Expression = ColumnReference | Constant | Parameter | Operation | FunctionCall;

export function column(index: number, type: SqlType): ColumnReference {
  return { op: 'column', type, index };
}

export function constant(value: Value, type: SqlType): Constant {
  return { op: 'constant', type, value };
}

export function operation(op: OperationName, type: SqlType, ...args: Expression[]): Operation {
  return { op, type, args };
}

export function callOf(name: string, type: SqlType, ...args: Expression[]): FunctionCall {
  return { op: 'function', name, type, args };
}

/** The name of an expression's operator or function. */
export function nameOf(expression: Expression): string {
  return expression.op === 'function' ? expression.name : expression.op;
}

export function predicate(op: OperationName, ...args: Expression[]): Operation {
  return { op, type: BOOLEAN, args };
}

const TRUE = constant(true, BOOLEAN);
const FALSE = constant(false, BOOLEAN);

export function cast(expression: Expression, type: SqlType): Expression {
  return sameType(expression.type, type) ? expression : operation('cast', type, expression);
}

export function isNotNull(expression: Expression): Expression {
  return predicate('not', predicate('is_null', expression));
}

export function allOf(conditions: readonly Expression[]): Expression {
  return conditions.length > 1 ? { op: 'and', type: BOOLEAN, args: conditions } : (conditions[0] ?? TRUE);
}

export function anyOf(conditions: readonly Expression[]): Expression {
  return conditions.length > 1 ? { op: 'or', type: BOOLEAN, args: conditions } : (conditions[0] ?? FALSE);
}

export function argumentsOf(expression: Expression): readonly Expression[] {
  return 'args' in expression ? expression.args : [];
}

export function conjunctsOf(expression: Expression): Expression[] {
  if (expression.op === 'constant' && expression.value === true) return [];
  return expression.op === 'and' ? expression.args.flatMap(conjunctsOf) : [expression];
}

export function contains(expression: Expression, test: (part: Expression) => boolean): boolean {
  return test(expression) || argumentsOf(expression).some((argument) => contains(argument, test));
}

export function columnsIn(expressions: readonly Expression[], found = new Set<number>()): Set<number> {
  for (const expression of expressions) {
    if (expression.op === 'column') found.add(expression.index);
    else columnsIn(argumentsOf(expression), found);
  }
  return found;
}

export function parametersIn(expressions: readonly Expression[], found: Parameter[] = []): Parameter[] {
  for (const expression of expressions) {
    if (expression.op === 'parameter') found.push(expression);
    else parametersIn(argumentsOf(expression), found);
  }
  return found;
}

/** Whether it is a constant, or a parameter that has been given its value. */
export function hasValue(expression: Expression): expression is Constant | Parameter {
  return expression.op === 'constant' || (expression.op === 'parameter' && expression.slot.hasValue);
}

/** Replaces each outermost part for which `replace` has a replacement. */
export function rewrite(expression: Expression, replace: (part: Expression) => Expression | undefined): Expression {
  const replaced = replace(expression);
  if (replaced || !('args' in expression)) return replaced ?? expression;
  return { ...expression, args: expression.args.map((argument) => rewrite(argument, replace)) };
}

export function mapColumns(
  expression: Expression,
  map: (reference: ColumnReference) => Expression | undefined,
): Expression {
  return rewrite(expression, (part) => (part.op === 'column' ? map(part) : undefined));
}

export function isComparison(name: string): name is ComparisonName {
  return ['=', '<>', '<', '<=', '>', '>='].includes(name);
}

/** What is left when casts that keep order and equality are taken off. */
export function withoutWidening(expression: Expression): Expression {
  const widens = expression.op === 'cast' && isLosslessCast(expression.args[0].type, expression.type);
  return widens ? withoutWidening(expression.args[0]) : expression;
}

const sizes = new WeakMap<Expression, number>();

/** The parts of an expression, counting a shared part each time that it occurs. */
export function sizeOf(expression: Expression): number {
  if (!('args' in expression)) return 1;
  if (!sizes.has(expression))
    sizes.set(
      expression,
      expression.args.reduce((sum, argument) => sum + sizeOf(argument), 1),
    );
  return sizes.get(expression) as number;
}
