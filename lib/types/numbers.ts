/** The numeric types as data, and the rules by which they meet. number-definitions.ts describes each. */
import { Kind } from '../kernels/abi.js';
import { plainType, type SqlType } from './sql-type.js';

export const MAX_DECIMAL_DIGITS = 38;
const NARROW_DECIMAL_DIGITS = 18;

export const INTEGER = plainType('integer');
export const BIGINT = plainType('bigint');
export const DOUBLE = plainType('double');
/**
 * A double that stands where PostgreSQL has a NUMERIC, such as a mean or a decimal quotient. Users see DOUBLE PRECISION,
 * but it rounds half away from zero, and its arithmetic keeps short decimals exact. No table has such a column.
 */
export const INEXACT_DECIMAL: SqlType = { ...DOUBLE, isInexactDecimal: true };
/** Internal: the two doubles in which a sum of doubles is kept. */
export const PAIR = plainType('pair');

export function decimal(precision: number, scale: number): SqlType {
  return { name: 'decimal', precision: Math.min(precision, MAX_DECIMAL_DIGITS), scale };
}

/** DECIMAL without a precision. */
export const DEFAULT_DECIMAL = decimal(MAX_DECIMAL_DIGITS, 9);

export function exactKindOf({ name, precision }: SqlType): Kind {
  if (name === 'integer') return Kind.Int32;
  return precision > NARROW_DECIMAL_DIGITS ? Kind.Int128 : Kind.Int64;
}

export function isInteger(type: SqlType): boolean {
  return type.name === 'integer' || type.name === 'bigint';
}

export function isExact(type: SqlType): boolean {
  return isInteger(type) || type.name === 'decimal';
}

export function isNumeric(type: SqlType): boolean {
  return isExact(type) || type.name === 'double';
}

/** Whether PostgreSQL too would have a double here. */
export function isFloat(type: SqlType): boolean {
  return type.name === 'double' && !type.isInexactDecimal;
}

/** The most digits that an exact type has before the point. */
export function wholeDigits(type: SqlType): number {
  if (type.name === 'decimal') return type.precision - type.scale;
  return type.name === 'integer' ? 10 : 19;
}

export function widerNumber(left: SqlType, right: SqlType): SqlType | undefined {
  if (!isNumeric(left) || !isNumeric(right)) return undefined;
  if (isFloat(left) || isFloat(right)) return DOUBLE;
  if (!isExact(left) || !isExact(right)) return INEXACT_DECIMAL;
  if (isInteger(left) && isInteger(right)) return BIGINT;
  const scale = Math.max(left.scale, right.scale);
  return decimal(Math.max(wholeDigits(left), wholeDigits(right)) + scale, scale);
}
