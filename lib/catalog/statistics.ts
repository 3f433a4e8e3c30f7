/** What a load learns about each column, for the optimizer. Statistics of two sets of rows merge without the rows. */
import { compareValues, type Value } from '../vector/value.js';

/** HyperLogLog registers. 1,024 of them estimate a count to about 3%. */
export const SKETCH_REGISTERS = 1024;

export interface ColumnStatistics {
  readonly rowCount: number;
  readonly nullCount: number;
  readonly textBytes: number;
  /** NULL when unknown: there are no values, or they are long texts. */
  readonly min: Value;
  readonly max: Value;
  readonly sketch: Uint8Array;
  /** The values that a sample found most often, each with an estimate of its rows. */
  readonly frequent: readonly FrequentValue[];
}

export interface FrequentValue {
  readonly value: Value;
  readonly rowCount: number;
}

const FREQUENT_VALUES = 16;

/** Adds up the counts of equal values, and keeps the largest. */
export function mostFrequent(counts: Iterable<FrequentValue>): FrequentValue[] {
  const totals = new Map<Value, number>();
  for (const { value, rowCount } of counts) totals.set(value, (totals.get(value) ?? 0) + rowCount);
  const ranked = [...totals].sort((left, right) => right[1] - left[1]);
  return ranked.slice(0, FREQUENT_VALUES).map(([value, rowCount]) => ({ value, rowCount }));
}

export function emptyStatistics(): ColumnStatistics {
  return {
    rowCount: 0,
    nullCount: 0,
    textBytes: 0,
    min: null,
    max: null,
    sketch: new Uint8Array(SKETCH_REGISTERS),
    frequent: [],
  };
}

/** The lesser (direction -1) or greater (1) of two bounds, ignoring an unknown one. */
export function outerBound(left: Value, right: Value, direction: 1 | -1): Value {
  if (left === null || right === null) return left ?? right;
  return compareValues(left, right) * direction >= 0 ? left : right;
}

function unite(left: Uint8Array, right: Uint8Array): Uint8Array {
  return left.map((rank, register) => Math.max(rank, right[register]));
}

export function mergeStatistics(left: ColumnStatistics, right: ColumnStatistics): ColumnStatistics {
  return {
    rowCount: left.rowCount + right.rowCount,
    nullCount: left.nullCount + right.nullCount,
    textBytes: left.textBytes + right.textBytes,
    min: outerBound(left.min, right.min, -1),
    max: outerBound(left.max, right.max, 1),
    sketch: unite(left.sketch, right.sketch),
    frequent: mostFrequent([...left.frequent, ...right.frequent]),
  };
}

const INVERSE_POWERS = Array.from({ length: 66 }, (_, rank) => 2 ** -rank);
const estimates = new WeakMap<Uint8Array, number>();

/** Flajolet et al., HyperLogLog, 2007, with its correction for small counts. */
export function distinctCount({ sketch }: Pick<ColumnStatistics, 'sketch'>): number {
  let estimate = estimates.get(sketch);
  if (estimate !== undefined) return estimate;
  const size = sketch.length;
  let empty = 0;
  let inverses = 0;
  for (let register = 0; register < size; register++) {
    const rank = sketch[register];
    if (rank === 0) empty++;
    inverses += INVERSE_POWERS[rank];
  }
  estimate = ((0.7213 / (1 + 1.079 / size)) * size * size) / inverses;
  if (estimate < 2.5 * size && empty > 0) estimate = size * Math.log(size / empty);
  estimates.set(sketch, estimate);
  return estimate;
}

/** The share of one column's values that the other has too. It is good to a tenth or so, unless the other has far more. */
export function sharedShare(sketch: Uint8Array, other: Uint8Array): number {
  const [own, others, both] = [sketch, other, unite(sketch, other)].map((each) => distinctCount({ sketch: each }));
  return (own + others - both) / Math.max(1, own);
}
