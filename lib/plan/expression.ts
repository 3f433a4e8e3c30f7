/**
 * Typed expressions, as plain data. The binder has made every cast explicit, so an operation's arguments already
 * have the types that its kernel takes.
 */
import { BOOLEAN, isLosslessCast, type SqlType, sameType } from '../types/index.js';
import type { Value } from '../vector/value.js';

export type ComparisonName = '=' | '<>' | '<' | '<=' | '>' | '>=';
export type ArithmeticName = '+' | '-' | '*' | '/' | '%';

export type MathName =
  | 'abs'
  | 'round'
  | 'trunc'
  | 'floor'
  | 'ceil'
  | 'sqrt'
  | 'cbrt'
  | 'exp'
  | 'ln'
  | 'log10'
  | 'sin'
  | 'cos'
  | 'tan'
  | 'asin'
  | 'acos'
  | 'atan'
  | 'atan2'
  | 'power'
  | 'round_to'
  | 'trunc_to';
type TextName =
  | 'like'
  | '||'
  | 'length'
  | 'octet_length'
  | 'lower'
  | 'upper'
  | 'reverse'
  | 'ascii'
  | 'chr'
  | 'translate'
  | 'capitalise'
  | 'substring'
  | 'ltrim'
  | 'rtrim'
  | 'strpos'
  | 'replace'
  | 'split_part'
  | 'repeat';
type DateName = 'add_interval' | 'date_part' | 'date_trunc' | 'make_date';
/** For hash division: a count of the rows so far on this node, the bit for a number mod 64, and the bits set in a word. */
type BitName = 'row_counter' | 'bit' | 'bit_count';
/** `narrow` takes a 64-bit value and a constant base, and gives the distance between them in 32 bits. `widen` undoes it. */
type NarrowingName = 'narrow' | 'widen';
/** `snap` takes a sum and the size of its terms, and gives the short decimal from which only rounding errors part it. */
type SnapName = 'snap';
type PairName = 'pair_product' | 'pair_sum' | 'co_moment';

/**
 * The operations that can give a value when an argument is NULL. `case` takes pairs of condition and result, then the
 * default. `is_same` is IS NOT DISTINCT FROM. `single_row` takes a subquery's row count and value, and fails on two.
 */
const NOT_STRICT = [
  'and',
  'or',
  'is_null',
  'is_same',
  'case',
  'coalesce',
  'greatest',
  'least',
  'hash',
  'random',
  'single_row',
] as const;

/** `in` takes a value, then constants that are not NULL. */
export type OperationName =
  | ComparisonName
  | ArithmeticName
  | MathName
  | TextName
  | DateName
  | PairName
  | SnapName
  | BitName
  | NarrowingName
  | (typeof NOT_STRICT)[number]
  | 'not'
  | 'in'
  | 'cast';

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
  /** For a volatile function, what the copies of one call have in common. */
  readonly call?: object;
}

export type Expression = ColumnReference | Constant | Parameter | Operation;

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

export function isVolatile(expression: Expression): boolean {
  return contains(expression, (part) => part.op === 'random');
}

/** The volatile calls in these expressions, once for each copy. */
export function callsIn(expressions: readonly Expression[], found: object[] = []): object[] {
  for (const expression of expressions) {
    if (expression.op === 'random' && expression.call) found.push(expression.call);
    callsIn(argumentsOf(expression), found);
  }
  return found;
}

const isSameCall = (left: Operation, right: Operation): boolean => left.call !== undefined && left.call === right.call;

/** Whether two expressions are written alike. GROUP BY and ORDER BY match by this, even where they call random(). */
export function isWrittenAlike(left: Expression, right: Expression): boolean {
  return sameExpression(left, right, () => true);
}

export function sameExpression(left: Expression, right: Expression, sameCall = isSameCall): boolean {
  if (left.op === 'column' && right.op === 'column') return left.index === right.index;
  if (!sameType(left.type, right.type)) return false;
  if (hasValue(left) && hasValue(right)) return Object.is(left.value, right.value);
  if (left.op !== right.op) return false;
  if (left.op === 'parameter') return left.slot === (right as Parameter).slot;
  if (left.op === 'random') return sameCall(left, right as Operation);
  const [leftArgs, rightArgs] = [argumentsOf(left), argumentsOf(right)];
  return (
    leftArgs.length === rightArgs.length &&
    leftArgs.every((argument, i) => sameExpression(argument, rightArgs[i], sameCall))
  );
}

/** Whether an operation is NULL whenever one of its arguments is. */
export function isStrict({ op }: Operation): boolean {
  return !(NOT_STRICT as readonly string[]).includes(op);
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
