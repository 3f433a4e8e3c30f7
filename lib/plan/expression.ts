/**
 * Typed expressions, as plain data. The binder has made every cast explicit, so an operation's arguments already
 * have the types that its kernel takes.
 */
import { BOOLEAN, type SqlType, sameType } from '../vector/types.js';
import type { Value } from '../vector/value.js';

export type ComparisonName = '=' | '<>' | '<' | '<=' | '>' | '>=';
export type ArithmeticName = '+' | '-' | '*' | '/' | '%';

/** `case` takes pairs of condition and result, then the default. `in` takes a value, then constants that are not NULL. */
export type OperationName =
  | ComparisonName
  | ArithmeticName
  | 'and'
  | 'or'
  | 'not'
  | 'is_null'
  | 'in'
  | 'case'
  | 'coalesce'
  | 'cast'
  | 'like'
  | '||'
  | 'length'
  | 'hash'
  | 'random';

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

export interface Operation {
  readonly op: OperationName;
  readonly type: SqlType;
  readonly args: readonly Expression[];
}

export type Expression = ColumnReference | Constant | Operation;

export function column(index: number, type: SqlType): ColumnReference {
  return { op: 'column', type, index };
}

export function constant(value: Value, type: SqlType): Constant {
  return { op: 'constant', type, value };
}

export function operation(op: OperationName, type: SqlType, ...args: Expression[]): Operation {
  return { op, type, args };
}

export function predicate(op: OperationName, ...args: Expression[]): Operation {
  return { op, type: BOOLEAN, args };
}

export const TRUE = constant(true, BOOLEAN);
export const FALSE = constant(false, BOOLEAN);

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

export function isVolatile(expression: Expression): boolean {
  return contains(expression, (part) => part.op === 'random');
}

export function sameExpression(left: Expression, right: Expression): boolean {
  if (left.op === 'column' && right.op === 'column') return left.index === right.index;
  if (left.op !== right.op || !sameType(left.type, right.type) || left.op === 'random') return false;
  if (left.op === 'constant') return Object.is(left.value, (right as Constant).value);
  const [leftArgs, rightArgs] = [argumentsOf(left), argumentsOf(right)];
  return (
    leftArgs.length === rightArgs.length && leftArgs.every((argument, i) => sameExpression(argument, rightArgs[i]))
  );
}
