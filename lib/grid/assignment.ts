/**
 * Assigns the cells of a grid to nodes, after section 6.5 of Ghandeharizadeh, "Physical Database Design in
 * Multiprocessor Database Systems", 1990. A query for one value reads one slice, so each slice should meet as nearly
 * as possible the number of nodes that such a query is best run on.
 *
 * Invariant: the nodes' cell counts differ by one at most, even where that keeps slices from their ideal.
 */
import type { GridDesign } from '../catalog/schema.js';
import { anneal } from './annealing.js';
import { cutIntoBlocks } from './blocks.js';
import { cellCountOf, cellsBySlice, nodesPerSlice } from './cells.js';

/** Each cell's slot, for 1 to 256 nodes. The same arguments always give the same answer. */
export function assignCells(shape: readonly number[], design: GridDesign, nodeCount: number): Uint8Array {
  const cellCount = cellCountOf(shape);
  const isLine = shape.includes(cellCount);
  if (isLine || nodeCount === 1 || cellCount <= nodeCount)
    return new Uint8Array(cellCount).map((_, cell) => cell % nodeCount);
  return anneal(shape, design, cutIntoBlocks(shape, design, nodeCount), nodeCount);
}

/** The nodes that a query for one value meets on average, if it picks a dimension by frequency and any slice of it. */
export function nodesPerQuery(shape: readonly number[], slots: Uint8Array, frequencies: readonly number[]): number {
  return cellsBySlice(shape).reduce((average, cells, dimension) => {
    const total = nodesPerSlice(cells, shape[dimension], slots).reduce((sum, nodeCount) => sum + nodeCount, 0);
    return average + (frequencies[dimension] * total) / shape[dimension];
  }, 0);
}
