/** Constants, and the types that they take. */
import { GammaError, SqlState } from '../error.js';
import { type Constant, constant, type Expression, type Parameter } from '../plan/expression.js';
import { BIGINT, decimal, INEXACT_DECIMAL, INTEGER, MAX_DECIMAL_DIGITS, objectFormOf, TEXT } from '../types/index.js';

/** A quoted literal, a NULL or such a parameter, which takes the type of what it meets. Left alone, it is text. */
export type Untyped = (Constant | Parameter) & { readonly untyped: true };

export function untyped(value: string | null): Constant & Untyped {
  return { ...constant(value, TEXT), untyped: true };
}

export function isUntyped(expression: Expression): expression is Untyped {
  return 'untyped' in expression;
}

export function textConstant(value: string): Constant {
  return constant(value, TEXT);
}

export function integerConstant(value: bigint | number): Constant {
  const whole = BigInt(value);
  if (BigInt.asIntN(32, whole) === whole) return constant(Number(whole), INTEGER);
  if (BigInt.asIntN(64, whole) === whole) return constant(whole, BIGINT);
  const digits = String(whole < 0n ? -whole : whole).length;
  return digits <= MAX_DECIMAL_DIGITS ? constant(whole, decimal(digits, 0)) : constant(Number(whole), INEXACT_DECIMAL);
}

/** The DECIMAL that holds every digit of a spelled number, or a double if 38 digits do not. Undefined for other text. */
export function spelledNumber(text: string): Constant | undefined {
  const [, sign, whole, fraction = '', exponent = '0'] =
    /^\s*([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:e([+-]?\d+))?\s*$/i.exec(text) ?? [];
  if (whole === undefined) return undefined;
  const shift = Number(exponent) - fraction.length;
  const digits = (whole + fraction).replace(/^0+(?=\d)/, '');
  const precision = Math.max(digits.length + Math.max(shift, 0), -shift);
  if (precision <= MAX_DECIMAL_DIGITS)
    return constant(BigInt(sign + digits) * 10n ** BigInt(Math.max(shift, 0)), decimal(precision, Math.max(-shift, 0)));
  const value = Number(text);
  if (!Number.isFinite(value) || (value === 0 && digits !== '0'))
    throw new GammaError(SqlState.numericValueOutOfRange, `${text.slice(0, 40)} is out of range`);
  return constant(value, INEXACT_DECIMAL);
}

/** The constant that an object such as a Date stands for, if it is of a class that some type takes. */
export function objectConstant(object: unknown): Constant | undefined {
  const form = objectFormOf(object);
  const refusal = form?.refusal?.(object as object);
  if (refusal) throw refusal;
  const value = form?.toValue(object as object);
  return form && value !== undefined ? constant(value, form.type) : undefined;
}

export function timestampConstant(date: Date): Constant {
  return objectConstant(date) as Constant;
}
