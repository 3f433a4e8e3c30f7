/** Single values in JavaScript: their order, their form in stored JSON, and what a user sees of them. */
import { Kind } from '../kernels/abi.js';
import { definitionOf, kindOf, type SqlType, type Value } from '../types/index.js';

export type { Value };

/** Orders two values of one type as the kernels do. NULL is not expected. */
export function compareValues(left: Value, right: Value): number {
  if (typeof left === 'string') return Buffer.compare(Buffer.from(left), Buffer.from(right as string));
  if (Number.isNaN(left) || Number.isNaN(right)) return Number(Number.isNaN(left)) - Number(Number.isNaN(right));
  return Number((left as number) > (right as number)) - Number((left as number) < (right as number));
}

/** JSON has no bigint, NaN or infinity, so numbers were stored as text. */
export function valueFromJson(json: string | boolean | null, type: SqlType): Value {
  const kind = kindOf(type);
  if (typeof json !== 'string' || kind === Kind.Text) return json;
  return kind === Kind.Int64 || kind === Kind.Int128 ? BigInt(json) : Number(json);
}

/** The shortest digits that read back as the same double, with an exponent where PostgreSQL uses one. */
export function formatDouble(value: number): string {
  if (!Number.isFinite(value)) return String(value);
  if (value === 0) return Object.is(value, -0) ? '-0' : '0';
  const size = Math.abs(value);
  return size >= 1e-4 && size < 1e15 ? String(value) : value.toExponential().replace(/(e[+-])(\d)$/, '$10$2');
}

/** The value that a user of the API sees. */
export function presentValue(value: Value, type: SqlType): Value {
  const { present } = definitionOf(type).javaScript;
  return value === null || !present ? value : present(value, type);
}
