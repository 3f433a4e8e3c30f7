/**
 * Single values in JavaScript, for constants, statistics and the API's edge. Rows in flight never take this form.
 *
 * A 32-bit kind or a double is a number, and a wider integer kind a bigint. A DECIMAL is its digits without the point.
 */
import { Kind } from '../kernels/abi.js';
import { kindOf, type SqlType } from '../types/index.js';

export type Value = null | boolean | number | bigint | string;

export const MICROS_PER_DAY = 86_400_000_000n;
const MICROS_PER_400_YEARS = 146_097n * MICROS_PER_DAY;
const MS_PER_DAY = 86_400_000;

/** Orders two values of one type as the kernels do. NULL is not expected. */
export function compareValues(left: Value, right: Value): number {
  if (typeof left === 'string') return Buffer.compare(Buffer.from(left), Buffer.from(right as string));
  if (Number.isNaN(left) || Number.isNaN(right)) return Number(Number.isNaN(left)) - Number(Number.isNaN(right));
  return Number((left as number) > (right as number)) - Number((left as number) < (right as number));
}

/** JSON has no bigint, NaN or infinity, so numbers travel as text. */
export function valueToJson(value: Value): string | boolean | null {
  return typeof value === 'number' || typeof value === 'bigint' ? String(value) : value;
}

export function valueFromJson(json: string | boolean | null, type: SqlType): Value {
  const kind = kindOf(type);
  if (typeof json !== 'string' || kind === Kind.Text) return json;
  return kind === Kind.Int64 || kind === Kind.Int128 ? BigInt(json) : Number(json);
}

function formatDecimal(digits: bigint, scale: number): string {
  if (scale === 0) return String(digits);
  const padded = String(digits < 0n ? -digits : digits).padStart(scale + 1, '0');
  return `${digits < 0n ? '-' : ''}${padded.slice(0, -scale)}.${padded.slice(-scale)}`;
}

function formatTimestamp(micros: bigint): string {
  const fraction = ((micros % 1_000_000n) + 1_000_000n) % 1_000_000n;
  // A file can hold years beyond those of a Date. The calendar repeats every 400.
  const cycles = micros > 0n ? micros / MICROS_PER_400_YEARS : 0n;
  const shifted = new Date(Number((micros - fraction - cycles * MICROS_PER_400_YEARS) / 1000n));
  const year = String(shifted.getUTCFullYear() + 400 * Number(cycles)).padStart(4, '0');
  const whole = year + shifted.toISOString().slice(4, 19);
  return fraction === 0n ? whole : `${whole}.${String(fraction).padStart(6, '0').replace(/0+$/, '')}`;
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
  if (value === null) return null;
  switch (type.name) {
    case 'bigint':
      return Number.isSafeInteger(Number(value)) ? Number(value) : value;
    case 'decimal':
      return formatDecimal(value as bigint, type.scale);
    case 'date':
      return new Date((value as number) * MS_PER_DAY).toISOString().slice(0, 10);
    case 'timestamp':
      return formatTimestamp(value as bigint);
    default:
      return value;
  }
}
