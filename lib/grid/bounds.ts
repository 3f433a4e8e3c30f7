/**
 * Cuts one dimension into slices of about equal rows. A value with the rows of several slices bounds each of them:
 * 1 2 7 7 7 7 7 7 8 9 in five slices has the bounds 2 7 7 7.
 */
import { compareInGrid } from '../catalog/grid.js';
import type { Value } from '../vector/value.js';

/** The sample of one column. */
export interface Histogram {
  /** Ascending, each once. */
  readonly values: readonly Value[];
  /** How many sampled rows have each. */
  readonly counts: Int32Array;
  /** Each sampled row's place in `values`. */
  readonly ranks: Int32Array;
}

function sortValues(values: Value[]): Value[] {
  // Without surrogates JavaScript orders text as UTF-8 does, and need not encode it for each comparison.
  const isPlainText = values.every((value) => typeof value === 'string' && !/[\ud800-\udfff]/.test(value));
  if (isPlainText) return values.sort();
  if (values.every((value) => typeof value === 'number')) return Array.from(new Float64Array(values).sort());
  return values.sort(compareInGrid);
}

export function histogramOf(column: readonly Value[]): Histogram {
  const distinct = new Set(column);
  const hasNull = distinct.delete(null);
  const values = sortValues([...distinct]);
  if (hasNull) values.push(null);
  const rankOf = new Map<Value, number>();
  for (let rank = 0; rank < values.length; rank++) rankOf.set(values[rank], rank);
  const ranks = new Int32Array(column.length).map((_, row) => rankOf.get(column[row]) as number);
  const counts = new Int32Array(values.length);
  for (const rank of ranks) counts[rank]++;
  return { values, counts, ranks };
}

/** How many slices the values can fill, if each needs `tieRows` sampled rows for every slice that it spreads over. */
export function fillableSlices({ counts }: Histogram, tieRows: number): number {
  return counts.reduce((sum, count) => sum + Math.max(1, Math.floor(count / tieRows)), 0);
}

/**
 * The bounds of `sliceCount` slices, or of fewer if the values cannot fill them; then an empty one follows, for values
 * yet to come. An empty one also follows, as an extra, when the greatest value spreads: it must bound all its slices.
 */
export function cutIntoSlices(histogram: Histogram, sliceCount: number, tieRows: number): Value[] {
  const { values, counts, ranks } = histogram;
  if (values.length === 0) return [];
  const mostFor = (rank: number): number => Math.max(1, Math.floor(counts[rank] / tieRows));
  const top = values.length - 1;
  let fillable = fillableSlices(histogram, tieRows);
  const hasRoom = sliceCount > fillable;

  const bounds: Value[] = [];
  let slicesLeft = Math.min(fillable, sliceCount);
  let rowsLeft = ranks.length;
  for (let rank = 0, heldRows = 0; rank < top && slicesLeft > 1; rank++) {
    const evenRows = rowsLeft / slicesLeft;
    heldRows += counts[rank];
    fillable -= mostFor(rank);
    const isFull = heldRows + Math.min(counts[rank + 1], evenRows) / 2 >= evenRows;
    const wanted = isFull ? Math.max(1, Math.round(counts[rank] / evenRows)) : 0;
    const repeats = Math.min(Math.max(wanted, slicesLeft - fillable), mostFor(rank), slicesLeft - 1);
    if (repeats === 0) continue;
    for (let i = 0; i < repeats; i++) bounds.push(values[rank]);
    slicesLeft -= repeats;
    rowsLeft -= heldRows;
    heldRows = 0;
  }
  // NULL lies in the last slice in any case.
  const topRepeats = values[top] !== null && (hasRoom || slicesLeft > 1) ? slicesLeft : slicesLeft - 1;
  for (let i = 0; i < topRepeats; i++) bounds.push(values[top]);
  return bounds;
}
