/** SQL types, and how each lies in memory. */
import { Kind, Syntax } from '../kernels/abi.js';

/** `pair` is internal: the two doubles in which a sum of doubles is kept. */
export type TypeName = 'boolean' | 'integer' | 'bigint' | 'decimal' | 'double' | 'text' | 'date' | 'timestamp' | 'pair';

export interface SqlType {
  readonly name: TypeName;
  /** A DECIMAL's digits, in all and after the point. 0 for other types. */
  readonly precision: number;
  readonly scale: number;
  /** Set only in INEXACT_DECIMAL. */
  readonly isInexactDecimal?: boolean;
}

export interface Column {
  readonly name: string;
  readonly type: SqlType;
  readonly notNull?: boolean;
}

export const MAX_DECIMAL_DIGITS = 38;
const NARROW_DECIMAL_DIGITS = 18;

const plain = (name: TypeName): SqlType => ({ name, precision: 0, scale: 0 });
export const BOOLEAN = plain('boolean');
export const INTEGER = plain('integer');
export const BIGINT = plain('bigint');
export const DOUBLE = plain('double');
/**
 * A double that stands where PostgreSQL has a NUMERIC, such as a mean or a decimal quotient. Users see DOUBLE PRECISION,
 * but it rounds half away from zero, and its arithmetic keeps short decimals exact. No table has such a column.
 */
export const INEXACT_DECIMAL: SqlType = { ...DOUBLE, isInexactDecimal: true };
export const TEXT = plain('text');
export const DATE = plain('date');
export const TIMESTAMP = plain('timestamp');
export const PAIR = plain('pair');

export function decimal(precision: number, scale: number): SqlType {
  return { name: 'decimal', precision: Math.min(precision, MAX_DECIMAL_DIGITS), scale };
}

const TRAITS: Record<TypeName, { kind: Kind; syntax: Syntax }> = {
  boolean: { kind: Kind.Bool, syntax: Syntax.Boolean },
  integer: { kind: Kind.Int32, syntax: Syntax.Integer },
  bigint: { kind: Kind.Int64, syntax: Syntax.Integer },
  decimal: { kind: Kind.Int64, syntax: Syntax.Decimal },
  double: { kind: Kind.Float64, syntax: Syntax.Double },
  // These two are never parsed or formatted, so their syntax is not read.
  pair: { kind: Kind.Int128, syntax: Syntax.Boolean },
  text: { kind: Kind.Text, syntax: Syntax.Boolean },
  date: { kind: Kind.Int32, syntax: Syntax.Date },
  timestamp: { kind: Kind.Int64, syntax: Syntax.Timestamp },
};

export function kindOf(type: SqlType): Kind {
  return type.precision > NARROW_DECIMAL_DIGITS ? Kind.Int128 : TRAITS[type.name].kind;
}

export function syntaxOf(type: SqlType): Syntax {
  return TRAITS[type.name].syntax;
}

export { widthOf } from '../kernels/abi.js';

export function sameType(left: SqlType, right: SqlType): boolean {
  return (
    left.name === right.name &&
    left.precision === right.precision &&
    left.scale === right.scale &&
    left.isInexactDecimal === right.isInexactDecimal
  );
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

export function isDatetime(type: SqlType): boolean {
  return type.name === 'date' || type.name === 'timestamp';
}

/** The most digits that an exact type has before the point. */
export function wholeDigits(type: SqlType): number {
  if (type.name === 'decimal') return type.precision - type.scale;
  return type.name === 'integer' ? 10 : 19;
}

/** The type that holds the values of both, if there is one. */
export function widerType(left: SqlType, right: SqlType): SqlType | undefined {
  if (sameType(left, right)) return left;
  if (isDatetime(left) && isDatetime(right)) return TIMESTAMP;
  if (!isNumeric(left) || !isNumeric(right)) return undefined;
  if (isFloat(left) || isFloat(right)) return DOUBLE;
  if (!isExact(left) || !isExact(right)) return INEXACT_DECIMAL;
  if (isInteger(left) && isInteger(right)) return BIGINT;
  const scale = Math.max(left.scale, right.scale);
  return decimal(Math.max(wholeDigits(left), wholeDigits(right)) + scale, scale);
}

/** Whether a cast keeps every value as it is, and so also keeps order and equality. */
export function isLosslessCast(from: SqlType, to: SqlType): boolean {
  if (isExact(from) && to.name === 'decimal') return to.scale >= from.scale && wholeDigits(to) >= wholeDigits(from);
  if (from.name === 'integer') return isNumeric(to);
  return from.name === to.name || (from.name === 'date' && to.name === 'timestamp');
}

export function formatType(type: SqlType): string {
  if (type.name === 'decimal') return `DECIMAL(${type.precision},${type.scale})`;
  return type.name === 'double' ? 'DOUBLE PRECISION' : type.name.toUpperCase();
}
