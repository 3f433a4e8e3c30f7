/** A SQL type as plain data, the form in which plans and catalog.json hold it. */
import type { TypeName } from './registry.js';

export interface SqlType {
  readonly name: TypeName;
  /** A DECIMAL's digits, in all and after the point. 0 for other types. */
  readonly precision: number;
  readonly scale: number;
  /** Set only in INEXACT_DECIMAL. */
  readonly isInexactDecimal?: boolean;
  /** The parts of a nested type: an array's element, or a struct's fields. */
  readonly children?: readonly Column[];
}

export interface Column {
  readonly name: string;
  readonly type: SqlType;
  readonly notNull?: boolean;
}

/**
 * One value in JavaScript, for constants, statistics and the API's edge. Rows in flight never take this form.
 * A 32-bit kind or a double is a number, and a wider integer kind a bigint. A DECIMAL is its digits without the point.
 */
export type Value = null | boolean | number | bigint | string;

export function plainType(name: TypeName): SqlType {
  return { name, precision: 0, scale: 0 };
}

function sameChildren(left: readonly Column[] = [], right: readonly Column[] = []): boolean {
  return (
    left.length === right.length &&
    left.every(({ name, type }, i) => name === right[i].name && sameType(type, right[i].type))
  );
}

export function sameType(left: SqlType, right: SqlType): boolean {
  return (
    left.name === right.name &&
    left.precision === right.precision &&
    left.scale === right.scale &&
    left.isInexactDecimal === right.isInexactDecimal &&
    (left.children === right.children || sameChildren(left.children, right.children))
  );
}
