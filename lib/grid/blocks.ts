/**
 * A first assignment: one compact block of cells for each node. One dimension is cut into bands, each band is cut along
 * the next dimension, and so on. With 4 × 5 cells on 5 nodes, in two bands:
 *
 *   0 0 2 2 2
 *   0 0 2 3 3
 *   1 1 3 3 4
 *   1 1 4 4 4
 *
 * Where the numbers divide, these are the equal blocks of the thesis's steps 1 and 2. Its steps 3 and 4 distribute the
 * slices and nodes that are left over. Here none are: a cut may fall inside a slice, and bands may differ by a node.
 *
 * Invariant: the nodes' cell counts differ by one at most.
 */
import type { GridDesign } from '../catalog/schema.js';
import { cellCountOf, cellsBySlice, nodesPerSlice, slicesOfCells, sortBySlice } from './cells.js';

/** Cells laid out in all while trying layouts: 250 layouts of 1,000 cells, or 15 of the largest directory. */
const TRIED_CELLS = 250_000;

interface Cut {
  readonly dimension: number;
  readonly bandCount: number;
}

/** The thesis's equation 8, for one dimension: with so many bands, a slice meets that fraction of the nodes. */
export function costOfBands(design: GridDesign, { dimension, bandCount }: Cut, nodeCount: number): number {
  return design.frequencies[dimension] * Math.abs(design.idealNodes[dimension] - nodeCount / bandCount);
}

/** The ways to cut the grid, the most promising first. The last cut of each gives every node of a band its block. */
function rankLayouts(shape: readonly number[], design: GridDesign, nodeCount: number): Cut[][] {
  const layouts: { cuts: Cut[]; cost: number }[] = [];
  const dimensions = [...shape.keys()].filter((dimension) => shape[dimension] > 1);
  for (const last of dimensions) {
    const others = dimensions.filter((dimension) => dimension !== last);
    const extend = (cuts: Cut[], nodesPerBand: number, cost: number): void => {
      if (cuts.length === others.length) {
        const lastCost = costOfBands(
          design,
          { dimension: last, bandCount: Math.min(nodesPerBand, shape[last]) },
          nodeCount,
        );
        layouts.push({ cuts: [...cuts, { dimension: last, bandCount: nodeCount }], cost: cost + lastCost });
        return;
      }
      const dimension = others[cuts.length];
      for (let bandCount = 1; bandCount <= Math.min(shape[dimension], Math.ceil(nodesPerBand)); bandCount++) {
        const cut = { dimension, bandCount };
        extend([...cuts, cut], nodesPerBand / bandCount, cost + costOfBands(design, cut, nodeCount));
      }
    };
    extend([], nodeCount, 0);
  }
  return layouts.sort((left, right) => left.cost - right.cost).map(({ cuts }) => cuts);
}

function layOut(
  shape: readonly number[],
  slices: readonly Int32Array[],
  cuts: readonly Cut[],
  nodeCount: number,
): Uint8Array {
  const slots = new Uint8Array(cellCountOf(shape));
  const cellsBefore = (slot: number): number => Math.floor((slot * slots.length) / nodeCount);
  const divide = (cells: Int32Array, firstSlot: number, slotCount: number, depth: number): void => {
    if (slotCount === 1) {
      for (let i = 0; i < cells.length; i++) slots[cells[i]] = firstSlot;
      return;
    }
    const { dimension } = cuts[depth];
    const bandCount = Math.min(cuts[depth].bandCount, slotCount);
    const sorted = sortBySlice(cells, slices[dimension], shape[dimension]);
    const offset = cellsBefore(firstSlot);
    for (let band = 0, start = firstSlot; band < bandCount; band++) {
      const end = firstSlot + Math.floor(((band + 1) * slotCount) / bandCount);
      divide(sorted.subarray(cellsBefore(start) - offset, cellsBefore(end) - offset), start, end - start, depth + 1);
      start = end;
    }
  };
  divide(
    new Int32Array(slots.length).map((_, cell) => cell),
    0,
    nodeCount,
    0,
  );
  return slots;
}

/** The layout whose slices come closest to their ideal numbers of nodes. There must be more cells than nodes. */
export function cutIntoBlocks(shape: readonly number[], design: GridDesign, nodeCount: number): Uint8Array {
  const slices = slicesOfCells(shape);
  const bySlice = cellsBySlice(shape);
  const costOf = (slots: Uint8Array): number =>
    shape.reduce((cost, sliceCount, dimension) => {
      const nodeCounts = nodesPerSlice(bySlice[dimension], sliceCount, slots);
      const total = nodeCounts.reduce((sum, count) => sum + Math.abs(count - design.idealNodes[dimension]), 0);
      return cost + (design.frequencies[dimension] * total) / sliceCount;
    }, 0);
  return rankLayouts(shape, design, nodeCount)
    .slice(0, Math.ceil(TRIED_CELLS / cellCountOf(shape)))
    .map((cuts) => layOut(shape, slices, cuts, nodeCount))
    .map((slots) => ({ slots, cost: costOf(slots) }))
    .reduce((best, layout) => (layout.cost < best.cost ? layout : best)).slots;
}
