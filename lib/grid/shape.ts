/** How many slices each dimension of a grid gets. */
import type { GridDesign } from '../catalog/schema.js';
import { costOfBands } from './blocks.js';
import { cellCountOf } from './cells.js';

/** The catalog holds a byte for each cell, and the assignment takes time for each. */
export const MAX_CELLS = 16_384;
/** How far a slice count may be rounded to make blocks come out whole. */
const MAX_ROUNDING = 0.2;

/** The thesis's equation 7. A dimension gains slices by being used, and by the others' need for cells in theirs. */
function splitShares({ frequencies, idealNodes }: GridDesign): number[] {
  const idealTotal = idealNodes.reduce((sum, ideal) => sum + ideal, 0);
  return frequencies.map((frequency, i) => Math.max(1e-9, (frequency * (idealTotal - idealNodes[i])) / idealTotal));
}

/** Splits whichever dimension is furthest behind its share, as a grid file does, until there are enough cells. */
function splitInProportion(design: GridDesign, cellCount: number, mostSlices: readonly number[]): number[] {
  const shares = splitShares(design);
  const shape = shares.map(() => 1);
  for (let cells = 1; cells < cellCount; cells = cellCountOf(shape)) {
    const open = [...shape.keys()].filter((i) => shape[i] < mostSlices[i] && cells + cells / shape[i] <= MAX_CELLS);
    if (open.length === 0) break;
    shape[open.reduce((best, i) => ((shape[i] + 0.5) / shares[i] < (shape[best] + 0.5) / shares[best] ? i : best))]++;
  }
  return shape;
}

/** The factors of the node count that make the best equal blocks (the thesis's step 4), if any fit the shape. */
function bestBandCounts(shape: readonly number[], design: GridDesign, nodeCount: number): number[] | undefined {
  let best: { bandCounts?: number[]; cost: number } = { cost: Infinity };
  const extend = (bandCounts: number[], rest: number, cost: number): void => {
    const dimension = bandCounts.length;
    if (dimension === shape.length) {
      if (rest === 1 && cost < best.cost) best = { bandCounts, cost };
      return;
    }
    for (let bandCount = 1; bandCount <= Math.min(rest, shape[dimension] * (1 + MAX_ROUNDING)); bandCount++)
      if (rest % bandCount === 0)
        extend(
          [...bandCounts, bandCount],
          rest / bandCount,
          cost + costOfBands(design, { dimension, bandCount }, nodeCount),
        );
  };
  extend([], nodeCount, 0);
  return best.bandCounts;
}

/** A shape of about so many cells. What one dimension cannot take goes to the others. */
export function chooseShape(
  design: GridDesign,
  cellCount: number,
  mostSlices: readonly number[],
  nodeCount: number,
): number[] {
  const shape = splitInProportion(design, cellCount, mostSlices);
  for (const [i, bandCount] of bestBandCounts(shape, design, nodeCount)?.entries() ?? []) {
    const sliceCount = shape[i];
    // With a slice for each value, one fewer would make a slice twice as full.
    if (sliceCount === mostSlices[i]) continue;
    const fits = (rounded: number): boolean =>
      Math.abs(rounded - sliceCount) <= sliceCount * MAX_ROUNDING &&
      rounded <= mostSlices[i] &&
      cellCountOf(shape.with(i, rounded)) <= MAX_CELLS;
    // A single dimension has no slack in its cells, so it is rounded up.
    const nearest = shape.length === 1 ? Math.ceil : Math.round;
    shape[i] = [nearest, Math.floor].map((round) => round(sliceCount / bandCount) * bandCount).find(fits) ?? sliceCount;
  }
  return shape;
}
