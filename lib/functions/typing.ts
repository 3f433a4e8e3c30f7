/** The rules by which types meet: implicit casts, comparisons and arithmetic. */

import { GammaError, SqlState } from '../error.js';
import {
  type ArithmeticName,
  allOf,
  anyOf,
  type ComparisonName,
  callOf,
  cast,
  constant,
  type Expression,
  operation,
  predicate,
} from '../plan/expression.js';
import {
  BOOLEAN,
  canCast,
  DATE,
  DOUBLE,
  decimal,
  formatType,
  INEXACT_DECIMAL,
  INTEGER,
  isFloat,
  isInteger,
  isNumeric,
  MAX_DECIMAL_DIGITS,
  type SqlType,
  TEXT,
  wholeDigits,
  widerType,
} from '../types/index.js';
import { parseValue } from '../vector/cast.js';
import { isUntyped, spelledNumber } from './constants.js';

/** A mismatch of types. The expression binder adds the place. */
export class TypeFault extends GammaError {}

export function describeType(expression: Expression): string {
  return isUntyped(expression) && expression.value === null ? 'NULL' : formatType(expression.type);
}

/** Casts, and gives an untyped literal its type for good. */
export function convert(expression: Expression, type: SqlType): Expression {
  if (isUntyped(expression)) {
    const value = parseValue(expression.value as string | null, type);
    if (expression.op === 'constant') return constant(value, type);
    expression.slot.type ??= type;
    return { op: 'parameter', type, slot: expression.slot, value };
  }
  return cast(expression.type.isInexactDecimal && isInteger(type) ? roundDouble(expression) : expression, type);
}

/** A float rounds half to even, and an inexact decimal half away from zero. */
export function roundDouble(value: Expression): Expression {
  return isFloat(value.type)
    ? callOf('round', DOUBLE, value)
    : callOf('round_to', value.type, value, constant(0, DOUBLE));
}

export function settle(expression: Expression): Expression {
  return convert(expression, expression.type);
}

export function convertExplicitly(expression: Expression, type: SqlType): Expression {
  if (canCast(expression.type, type)) return convert(expression, type);
  throw new TypeFault(SqlState.cannotCoerce, `cannot cast ${formatType(expression.type)} to ${formatType(type)}`);
}

/** The casts of an INSERT: between numbers, between dates and timestamps, and to text. */
export function convertForColumn(expression: Expression, type: SqlType, column: string): Expression {
  if (isUntyped(expression) || type.name === 'text' || widerType(expression.type, type))
    return convert(expression, type);
  throw new TypeFault(
    SqlState.datatypeMismatch,
    `column "${column}" is ${formatType(type)}, but the value is ${describeType(expression)}`,
  );
}

export function asCondition(expression: Expression, clause: string): Expression {
  if (isUntyped(expression) || expression.type.name === 'boolean') return convert(expression, BOOLEAN);
  throw new TypeFault(
    SqlState.datatypeMismatch,
    `the argument of ${clause} must be BOOLEAN, not ${describeType(expression)}`,
  );
}

/** Beside a DECIMAL, an integer constant counts as only the digits that it has, and a quoted number keeps all its own. */
function besideDecimal(expression: Expression): SqlType | undefined {
  if (!('value' in expression) || !(isUntyped(expression) || isInteger(expression.type))) return expression.type;
  return spelledNumber(String(expression.value))?.type;
}

export function commonType(expressions: readonly Expression[]): SqlType | undefined {
  const typed = expressions.filter((expression) => !isUntyped(expression));
  const hasDecimal = typed.some(({ type }) => type.name === 'decimal');
  const types = hasDecimal
    ? expressions.flatMap((expression) => besideDecimal(expression) ?? [])
    : typed.map(({ type }) => type);
  return types.reduce<SqlType | undefined>((wider, type) => wider && widerType(wider, type), types[0] ?? TEXT);
}

/** Casts all to their common type. `construct` names what needs one. */
export function unify(expressions: readonly Expression[], construct: string): Expression[] {
  const type = commonType(expressions);
  if (type) return expressions.map((expression) => convert(expression, type));
  const names = new Set(expressions.filter((expression) => !isUntyped(expression)).map(describeType));
  throw new TypeFault(SqlState.datatypeMismatch, `${construct} cannot mix ${[...names].join(' and ')}`);
}

export function noOperator(name: string, left: Expression, right: Expression): TypeFault {
  return new TypeFault(
    SqlState.undefinedFunction,
    `operator does not exist: ${describeType(left)} ${name} ${describeType(right)}`,
  );
}

export function compare(name: ComparisonName, left: Expression, right: Expression): Expression {
  const type = commonType([left, right]);
  if (!type) throw noOperator(name, left, right);
  return predicate(name, convert(left, type), convert(right, type));
}

/** Compares two rows of values: field by field for equality, and like words in a dictionary for order. */
export function compareRows(
  name: ComparisonName,
  left: readonly Expression[],
  right: readonly Expression[],
): Expression {
  if (left.length !== right.length)
    throw new TypeFault(SqlState.syntaxError, `cannot compare ${left.length} values with ${right.length}`);
  const each = (operator: ComparisonName): Expression[] => left.map((value, i) => compare(operator, value, right[i]));
  if (name === '=' || name === '<>' || left.length === 1) return name === '<>' ? anyOf(each(name)) : allOf(each(name));
  const rest = compareRows(name, left.slice(1), right.slice(1));
  return anyOf([each(name[0] as ComparisonName)[0], allOf([each('=')[0], rest])]);
}

export function isSame(left: Expression, right: Expression): Expression {
  const type = commonType([left, right]);
  if (!type) throw noOperator('=', left, right);
  return predicate('is_same', convert(left, type), convert(right, type));
}

/** The double nearest to the true quotient of two exact numbers. */
export function quotient(dividend: Expression, divisor: Expression): Expression {
  return operation('/', INEXACT_DECIMAL, dividend, divisor);
}

function decimalArithmetic(name: ArithmeticName, left: Expression, right: Expression): Expression {
  const [first, second] = [left, right].map((side, i) => besideDecimal(side) ?? [right, left][i].type);
  const digits = (type: SqlType): number => wholeDigits(type) + type.scale;
  if (name === '/')
    return quotient(isUntyped(left) ? convert(left, first) : left, isUntyped(right) ? convert(right, second) : right);
  if (name === '*' && first.scale + second.scale > MAX_DECIMAL_DIGITS)
    return operation(name, INEXACT_DECIMAL, convert(left, INEXACT_DECIMAL), convert(right, INEXACT_DECIMAL));
  if (name === '*') {
    const type = decimal(digits(first) + digits(second), first.scale + second.scale);
    // Both factors lie in memory alike, and as narrowly as they can.
    const factor = (side: Expression, { scale }: SqlType): Expression =>
      convert(side, decimal(Math.max(digits(first), digits(second)), scale));
    return operation(name, type, factor(left, first), factor(right, second));
  }
  const scale = Math.max(first.scale, second.scale);
  const type = decimal(Math.max(wholeDigits(first), wholeDigits(second)) + scale + (name === '%' ? 0 : 1), scale);
  return operation(name, type, convert(left, type), convert(right, type));
}

function dateArithmetic(name: ArithmeticName, left: Expression, right: Expression): Expression | undefined {
  const [date, other] = left.type.name === 'date' ? [left, right] : [right, left];
  if (name === '-' && (other.type.name === 'date' || (isUntyped(other) && other.value !== null))) {
    return operation(name, INTEGER, convert(left, DATE), convert(right, DATE));
  }
  const shifts = (isInteger(other.type) || isUntyped(other)) && (name === '+' || (name === '-' && date === left));
  return shifts ? operation(name, DATE, date, convert(other, INTEGER)) : undefined;
}

export function arithmetic(name: ArithmeticName, left: Expression, right: Expression): Expression {
  const onDates = (left.type.name === 'date' || right.type.name === 'date') && dateArithmetic(name, left, right);
  if (onDates) return onDates;
  const type = isUntyped(left) && isUntyped(right) ? INTEGER : commonType([left, right]);
  if (!type || !isNumeric(type)) throw noOperator(name, left, right);
  if (type.name === 'decimal') return decimalArithmetic(name, left, right);
  return operation(name, type, convert(left, type), convert(right, type));
}

export function negate(expression: Expression): Expression {
  const type = isUntyped(expression) ? INTEGER : expression.type;
  if (!isNumeric(type))
    throw new TypeFault(SqlState.undefinedFunction, `operator does not exist: - ${describeType(expression)}`);
  // Multiplying keeps the sign of a zero.
  if (type.name === 'double') return operation('*', type, expression, constant(-1, type));
  return operation('-', type, constant(type.name === 'integer' ? 0 : 0n, type), convert(expression, type));
}

export function choose(
  condition: Expression,
  then: Expression,
  otherwise: Expression = constant(null, then.type),
): Expression {
  return operation('case', then.type, condition, then, otherwise);
}

/** The greater (`>`) or the lesser (`<`) of values of one type, ignoring NULLs. */
export function extremeOf(direction: '<' | '>', values: readonly Expression[]): Expression {
  return operation(direction === '>' ? 'greatest' : 'least', values[0].type, ...values);
}
