/**
 * Looking things up in a grid directory. Each dimension is cut into slices, and where one slice of each meets there is a
 * cell, which belongs to one fragment. With 2 × 3 slices on 3 nodes:
 *
 *              b ≤ 10   b ≤ 20   the rest
 *   a ≤ 5      0        1        2
 *   the rest   0        1        2
 */
import { compareValues, type Value } from '../vector/value.js';
import type { GridDirectory } from './schema.js';
import type { ValueRange } from './value-range.js';

/** The first and the last of some slices. */
export type Span = readonly [first: number, last: number];

/** Like `compareValues`, with NULL as the greatest. */
export function compareInGrid(left: Value, right: Value): number {
  return left === null || right === null ? Number(left === null) - Number(right === null) : compareValues(left, right);
}

/** How many of the bounds are less than the value, or with `orEqual` no greater. */
function countBelow(bounds: readonly Value[], value: Value, orEqual = false): number {
  let first = 0;
  for (let last = bounds.length; first < last; ) {
    const middle = (first + last) >> 1;
    if (compareInGrid(bounds[middle], value) < Number(orEqual)) first = middle + 1;
    else last = middle;
  }
  return first;
}

/** The slices that may hold a value. */
export function spanOfValue(bounds: readonly Value[], value: Value): Span {
  const first = countBelow(bounds, value);
  return [first, value === null ? bounds.length : Math.max(first, countBelow(bounds, value, true) - 1)];
}

export function spanOfRange(bounds: readonly Value[], { low, lowOpen, high, highOpen }: ValueRange): Span {
  return [
    low === null ? 0 : countBelow(bounds, low, lowOpen),
    high === null || highOpen ? countBelow(bounds, high) : spanOfValue(bounds, high)[1],
  ];
}

/** The fragments that have a cell within some span of every dimension. It stops looking when it has `mostSlots`. */
export function slotsWithin(
  { bounds, slots }: GridDirectory,
  spans: readonly (readonly Span[])[],
  mostSlots: number,
): Set<number> {
  const found = new Set<number>();
  const slices = spans.map((list) => {
    const ascending: number[] = [];
    for (const [first, last] of list.toSorted((left, right) => left[0] - right[0]))
      for (let slice = Math.max(first, (ascending.at(-1) ?? -1) + 1); slice <= last; slice++) ascending.push(slice);
    return ascending;
  });
  const visit = (dimension: number, cell: number): boolean =>
    dimension === bounds.length
      ? found.add(slots[cell]).size === mostSlots
      : slices[dimension].some((slice) => visit(dimension + 1, cell * (bounds[dimension].length + 1) + slice));
  visit(0, 0);
  return found;
}

/** Whether rows with the same values may lie in different cells. */
export function hasTies({ bounds }: GridDirectory): boolean {
  return bounds.some((list) =>
    list.some((bound, i) => bound === null || (i > 0 && compareInGrid(list[i - 1], bound) === 0)),
  );
}
