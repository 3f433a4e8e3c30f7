/**
 * Makes a table's grid directory from a sample of its rows: chooses the shape, cuts each dimension at its quantiles,
 * assigns the cells to nodes, and balances the rows. The thesis grows a grid file row by row for its bounds. Knowing
 * the rows beforehand gives even slices, and slice counts that suit the number of nodes.
 */
import type { GridDesign, GridDirectory } from '../catalog/schema.js';
import type { Value } from '../vector/value.js';
import { assignCells } from './assignment.js';
import { swapSlices, tradeCells } from './balance.js';
import { cutIntoSlices, fillableSlices, type Histogram, histogramOf } from './bounds.js';
import { cellCountOf, slicesOfCells } from './cells.js';
import { SearchState } from './search-state.js';
import { chooseShape, MAX_CELLS } from './shape.js';
import { weighCells, weighNodes } from './weights.js';

/** One array for each dimension, with an entry for each sampled row. */
export type Sample = readonly (readonly Value[])[];

interface CutGrid {
  readonly bounds: Value[][];
  /** The cells to assign, and the sampled rows in each. */
  readonly shape: number[];
  readonly weights: Float64Array;
  /** For each cell of the directory, the assigned cell whose node it takes. */
  readonly nearestCells: Int32Array;
}

/** Unless the design says otherwise, a node gets this many cells, if they can have `SMALL_CELL_ROWS` rows each. */
const CELLS_PER_NODE = 64;
const SMALL_CELL_ROWS = 32;
/** However small the table is now, it may grow. */
const MIN_CELLS_PER_NODE = 4;
/** Balancing needs about this many well-filled cells for each node to choose from. */
const FILLED_CELLS_PER_NODE = 6;
/** The gap between the fullest node and the emptiest, as a share of the average, at which swaps and trades stop. */
const SWAPPED_GAP = 0.02;
const TRADED_GAP = 0.07;

function wantedCells({ frequencies, fragmentRows }: GridDesign, rowCount: number, nodeCount: number): number {
  // The cells of a grid vary in size, and are half full on average in the thesis's. Plain ranges can all be full.
  const isLine = frequencies.length === 1;
  const cellCount =
    fragmentRows === undefined
      ? Math.min(CELLS_PER_NODE * nodeCount, rowCount / SMALL_CELL_ROWS)
      : ((isLine ? 1 : 2) * rowCount) / fragmentRows;
  return Math.min(MAX_CELLS, Math.max(Math.ceil(cellCount), (isLine ? 1 : MIN_CELLS_PER_NODE) * nodeCount));
}

/** How many equal cells would be as coarse to balance with as these are. */
function filledCells(weights: Float64Array): number {
  return weights.reduce((sum, weight) => sum + weight, 0) ** 2 / weights.reduce((sum, weight) => sum + weight ** 2, 0);
}

/**
 * The most slices that each dimension should have. A slice of a grid is itself spread over nodes, so a column of few
 * values gets one for each, unless a value has the rows of several nodes or too few cells would come of it.
 */
function sliceLimits(histograms: readonly Histogram[], tieRows: number, nodeCount: number): number[] {
  for (let rows = histograms.length === 1 ? 0 : histograms[0].ranks.length / nodeCount; ; rows /= 2) {
    const limits = histograms.map((histogram) => fillableSlices(histogram, Math.max(rows, tieRows)));
    if (rows <= tieRows || cellCountOf(limits) >= CELLS_PER_NODE * nodeCount) return limits;
  }
}

/** Leaves out of `shape` the extra slices of `cutIntoSlices`. They get no rows, so cannot count as a node's share. */
function cutGrid(histograms: readonly Histogram[], wanted: readonly number[], tieRows: number): CutGrid {
  const bounds = histograms.map((histogram, i) => cutIntoSlices(histogram, wanted[i], tieRows));
  const fullShape = bounds.map((list) => list.length + 1);
  const shape = fullShape.map((sliceCount, i) => Math.min(sliceCount, wanted[i]));
  if (cellCountOf(fullShape) > MAX_CELLS)
    return cutGrid(
      histograms,
      shape.map((sliceCount, i) => sliceCount - Number(fullShape[i] > sliceCount)),
      tieRows,
    );
  const nearestCells = new Int32Array(cellCountOf(fullShape));
  for (const [i, sliceOfCell] of slicesOfCells(fullShape).entries())
    for (let cell = 0; cell < nearestCells.length; cell++)
      nearestCells[cell] = nearestCells[cell] * shape[i] + Math.min(sliceOfCell[cell], shape[i] - 1);
  const weights = new Float64Array(cellCountOf(shape));
  for (const [cell, weight] of weighCells(bounds, histograms).entries()) weights[nearestCells[cell]] += weight;
  return { bounds, shape, weights, nearestCells };
}

function chooseGrid(
  design: GridDesign,
  histograms: readonly Histogram[],
  rowCount: number,
  nodeCount: number,
): CutGrid {
  // A value that occurs a few times in a small sample may still be rare in the table.
  const tieRows = Math.max(
    2,
    ((design.fragmentRows ?? SMALL_CELL_ROWS) * histograms[0].ranks.length) / Math.max(1, rowCount),
  );
  const isTiny = rowCount < SMALL_CELL_ROWS * nodeCount;
  const mostSlices = sliceLimits(histograms, tieRows, nodeCount).map((limit) => limit + Number(isTiny));
  for (let cellCount = wantedCells(design, rowCount, nodeCount); ; cellCount = Math.min(MAX_CELLS, 2 * cellCount)) {
    const grid = cutGrid(histograms, chooseShape(design, cellCount, mostSlices, nodeCount), tieRows);
    // Correlated columns leave most cells empty. The few others must be split further, as a grid file's would be.
    const isCoarse = filledCells(grid.weights) < Math.min(grid.weights.length / 2, FILLED_CELLS_PER_NODE * nodeCount);
    if (isTiny || !isCoarse || cellCount === MAX_CELLS) return grid;
  }
}

/** The directory for a table of `rowCount` rows on 1 to 256 nodes. The same arguments always give the same answer. */
export function makeDirectory(design: GridDesign, sample: Sample, rowCount: number, nodeCount: number): GridDirectory {
  const { bounds, shape, weights, nearestCells } = chooseGrid(design, sample.map(histogramOf), rowCount, nodeCount);
  const slots = assignCells(shape, design, nodeCount);
  const sampledRows = sample[0].length;
  if (slots.length > nodeCount && sampledRows > 0) {
    const evenLoad = sampledRows / nodeCount;
    swapSlices(shape, slots, weights, nodeCount, Math.max(1, SWAPPED_GAP * evenLoad));
    // Balancing makes queries meet more nodes, so a gap of a few rows, or one within the sampling error, is left alone.
    const samplingError = 4 * Math.sqrt(evenLoad * Math.max(0, 1 - sampledRows / rowCount));
    tradeCells(
      new SearchState(shape, design, slots, nodeCount),
      weights,
      Math.max(TRADED_GAP * evenLoad, samplingError, SMALL_CELL_ROWS / 2),
    );
  }
  return { bounds, slots: Uint8Array.from(nearestCells, (cell) => slots[cell]), rowCount };
}

/** How many of the sampled rows each slot gets. Rows that may lie in several cells count for an equal part in each. */
export function rowsPerSlot({ bounds, slots }: GridDirectory, sample: Sample, nodeCount: number): Float64Array {
  return weighNodes(slots, weighCells(bounds, sample.map(histogramOf)), nodeCount);
}
