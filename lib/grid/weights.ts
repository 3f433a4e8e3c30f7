/** Where the rows of a sample fall in a grid. */
import { compareInGrid, type Span, spanOfValue } from '../catalog/grid.js';
import type { Value } from '../vector/value.js';
import type { Histogram } from './bounds.js';
import { cellCountOf } from './cells.js';

/** The different spans that the values lie in, and which of them is each value's. */
function spansOf(bounds: readonly Value[], values: readonly Value[]): { spans: Span[]; spanOfRank: Int32Array } {
  const spans: Span[] = [];
  const spanOfRank = new Int32Array(values.length);
  for (let rank = 0; rank < values.length; ) {
    const span = spanOfValue(bounds, values[rank]);
    const [first] = span;
    // The values up to the slice's bound share a span. The bound itself, or NULL, may reach further.
    const limit = first < bounds.length ? bounds[first] : null;
    let end = rank + 1;
    for (let last = values.length; end < last; ) {
      const middle = (end + last) >> 1;
      if (compareInGrid(values[middle], limit) < 0) end = middle + 1;
      else last = middle;
    }
    if (spans.at(-1)?.[0] !== first || spans.at(-1)?.[1] !== span[1]) spans.push(span);
    spanOfRank.fill(spans.length - 1, rank, end);
    rank = end;
  }
  return { spans, spanOfRank };
}

/** The sampled rows in each cell. A row that may lie in several cells counts for an equal part in each. */
export function weighCells(bounds: readonly (readonly Value[])[], histograms: readonly Histogram[]): Float64Array {
  const shape = bounds.map((list) => list.length + 1);
  const dimensions = bounds.map((list, i) => spansOf(list, histograms[i].values));
  const boxOfRow = new Float64Array(histograms[0].ranks.length);
  for (let i = shape.length - 1; i >= 0; i--) {
    const { spans, spanOfRank } = dimensions[i];
    const { ranks } = histograms[i];
    for (let row = 0; row < ranks.length; row++) boxOfRow[row] = boxOfRow[row] * spans.length + spanOfRank[ranks[row]];
  }
  const rowsInBox = new Map<number, number>();
  for (const box of boxOfRow) rowsInBox.set(box, (rowsInBox.get(box) ?? 0) + 1);

  const weights = new Float64Array(cellCountOf(shape));
  const spread = (rows: number, box: number, dimension: number, cell: number): void => {
    if (dimension === shape.length) {
      weights[cell] += rows;
      return;
    }
    const { spans } = dimensions[dimension];
    const [first, last] = spans[box % spans.length];
    for (let slice = first; slice <= last; slice++)
      spread(rows / (last - first + 1), Math.floor(box / spans.length), dimension + 1, cell * shape[dimension] + slice);
  };
  for (const [box, rows] of rowsInBox) spread(rows, box, 0, 0);
  return weights;
}

export function weighNodes(slots: Uint8Array, weights: Float64Array, nodeCount: number): Float64Array {
  const loads = new Float64Array(nodeCount);
  for (let cell = 0; cell < slots.length; cell++) loads[slots[cell]] += weights[cell];
  return loads;
}
