/** Ranges of one column's values: what a predicate allows, and what a segment or a node holds. */
import { compareValues, type Value } from '../vector/value.js';

/** A NULL end is unbounded. An end is included unless it is marked open. */
export interface ValueRange {
  readonly low: Value;
  readonly high: Value;
  readonly lowOpen?: boolean;
  readonly highOpen?: boolean;
}

export function isPoint({ low, high }: ValueRange): boolean {
  return low !== null && high !== null && compareValues(low, high) === 0;
}

function endsBefore(left: ValueRange, right: ValueRange): boolean {
  if (left.high === null || right.low === null) return false;
  const order = compareValues(left.high, right.low);
  return order < 0 || (order === 0 && Boolean(left.highOpen || right.lowOpen));
}

export function overlaps(left: ValueRange, right: ValueRange): boolean {
  return !endsBefore(left, right) && !endsBefore(right, left);
}

/** The values in both, given that they overlap. */
export function intersection(left: ValueRange, right: ValueRange): ValueRange {
  const lows = left.low === null ? -1 : right.low === null ? 1 : compareValues(left.low, right.low);
  const highs = left.high === null ? 1 : right.high === null ? -1 : compareValues(left.high, right.high);
  const { low, lowOpen } = lows > 0 || (lows === 0 && left.lowOpen) ? left : right;
  const { high, highOpen } = highs < 0 || (highs === 0 && left.highOpen) ? left : right;
  return { low, lowOpen, high, highOpen };
}
