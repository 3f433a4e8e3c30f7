/**
 * Equality and order of single values. As in PostgreSQL, -0 equals 0, and NaN equals itself and sorts last.
 */
import { Kind } from '../../abi';
import { compareText, textEquals } from './view';

/** An integer that orders as the double does, and is the same for equal doubles. */
// @inline
export function orderedBits(value: f64): i64 {
  if (isNaN(value)) return i64.MAX_VALUE;
  const bits = reinterpret<i64>(value + 0.0);
  return bits < 0 ? -(bits & i64.MAX_VALUE) : bits;
}

// @inline
export function order<T>(left: T, right: T): i32 {
  return i32(left > right) - i32(left < right);
}

/** Negative, zero or positive. The bases are those of text views. */
// @inline
export function compareValues(kind: Kind, left: usize, leftBase: usize, right: usize, rightBase: usize): i32 {
  if (kind === Kind.Int32) return order<i32>(load<i32>(left), load<i32>(right));
  if (kind === Kind.Int64) return order<i64>(load<i64>(left), load<i64>(right));
  if (kind === Kind.Text) return compareText(left, leftBase, right, rightBase);
  if (kind === Kind.Float64) return order<i64>(orderedBits(load<f64>(left)), orderedBits(load<f64>(right)));
  if (kind === Kind.Bool) return i32(load<u8>(left)) - i32(load<u8>(right));
  const high = order<i64>(load<i64>(left, 8), load<i64>(right, 8));
  return high ? high : order<u64>(load<u64>(left), load<u64>(right));
}

// @inline
export function valuesEqual(kind: Kind, left: usize, leftBase: usize, right: usize, rightBase: usize): bool {
  if (kind === Kind.Int32) return load<i32>(left) === load<i32>(right);
  if (kind === Kind.Int64) return load<i64>(left) === load<i64>(right);
  if (kind === Kind.Text) return textEquals(left, leftBase, right, rightBase);
  if (kind === Kind.Float64) return orderedBits(load<f64>(left)) === orderedBits(load<f64>(right));
  if (kind === Kind.Bool) return load<u8>(left) === load<u8>(right);
  return i8x16.all_true(i8x16.eq(v128.load(left), v128.load(right)));
}
