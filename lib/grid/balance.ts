/**
 * Evens out the nodes' rows, which equal numbers of cells do not when columns are skewed or correlated.
 *
 * Two slices of a dimension can swap their nodes without changing how many nodes any query for one slice meets. Where
 * that is not enough, single cells are traded, which does cost queries some nodes. Both lower the sum of the squared
 * loads: unlike the gap between the fullest node and the emptiest, it also rewards progress on the other nodes.
 *
 * Invariant: every node keeps its number of cells.
 */

import { randomBelow, randomSource } from '../random.js';
import { cellsBySlice } from './cells.js';
import type { SearchState } from './search-state.js';
import { weighNodes } from './weights.js';

/** Fixed, so that the same rows always get the same directory. */
const SEED = 0;
/** Cells and nodes looked at in all while trying swaps. */
const SWAP_EFFORT = 12_000_000;
/** The search is stuck when each pair of slices has been tried about this often in vain. */
const TRIES_PER_PAIR = 4;
const MAX_TRADES = 4000;
const OFFERS_PER_TRADE = 400;

function gapOf(loads: Float64Array): number {
  return Math.max(...loads) - Math.min(...loads);
}

/**
 * Swaps slices in `slots` until the nodes' weights are within `allowedGap`, or no swap helps. It goes no further than
 * it must, since a swap parts neighbouring slices that a query for a range reads together.
 */
export function swapSlices(
  shape: readonly number[],
  slots: Uint8Array,
  weights: Float64Array,
  nodeCount: number,
  allowedGap: number,
): void {
  const bySlice = cellsBySlice(shape);
  const dimensionOfSlice = shape.flatMap((sliceCount, dimension) => Array<number>(sliceCount).fill(dimension));
  const patience = TRIES_PER_PAIR * shape.reduce((sum, sliceCount) => sum + sliceCount ** 2, 0);
  const loads = weighNodes(slots, weights, nodeCount);
  const changes = new Float64Array(nodeCount);
  const random = randomSource(SEED);
  let gap = gapOf(loads);
  for (let effort = 0, failures = 0; gap > allowedGap && effort < SWAP_EFFORT && failures < patience; failures++) {
    const dimension = dimensionOfSlice[randomBelow(random, dimensionOfSlice.length)];
    const cells = bySlice[dimension];
    const length = cells.length / shape[dimension];
    const left = randomBelow(random, shape[dimension]) * length;
    const right = randomBelow(random, shape[dimension]) * length;
    effort += length + nodeCount;

    changes.fill(0);
    for (let i = 0; i < length; i++) {
      const difference = weights[cells[right + i]] - weights[cells[left + i]];
      changes[slots[cells[left + i]]] += difference;
      changes[slots[cells[right + i]]] -= difference;
    }
    let growth = 0;
    for (let slot = 0; slot < nodeCount; slot++) growth += changes[slot] * (2 * loads[slot] + changes[slot]);
    if (growth > -1e-3) continue;

    for (let i = 0; i < length; i++) {
      const slot = slots[cells[left + i]];
      slots[cells[left + i]] = slots[cells[right + i]];
      slots[cells[right + i]] = slot;
    }
    for (let slot = 0; slot < nodeCount; slot++) loads[slot] += changes[slot];
    gap = gapOf(loads);
    failures = 0;
  }
}

/** Trades cells of the fullest and the emptiest node, each time for the most balance at the least cost to queries. */
export function tradeCells(state: SearchState, weights: Float64Array, allowedGap: number): void {
  const { slots } = state;
  const loads = weighNodes(slots, weights, state.cellCounts.length);
  const random = randomSource(SEED);
  // A trade's worth is its gain ÷ its delta, so the delta needs a floor above zero.
  const leastDelta = 0.1 / slots.length;
  for (let trades = 0, failures = 0; trades < MAX_TRADES && failures < 20 && gapOf(loads) > allowedGap; trades++) {
    const extremes = [loads.indexOf(Math.max(...loads)), loads.indexOf(Math.min(...loads))];
    let best = { cell: 0, other: 0, worth: 0 };
    for (let offer = 0; offer < OFFERS_PER_TRADE; offer++) {
      const cell = state.anyCellOf(extremes[offer & 1], random);
      const other = randomBelow(random, slots.length);
      const shift = weights[cell] - weights[other];
      const gain = shift * (loads[slots[cell]] - loads[slots[other]] - shift);
      if (gain < 1e-3) continue;
      const worth = gain / Math.max(leastDelta, state.deltaOfTrade(cell, other));
      if (worth > best.worth) best = { cell, other, worth };
    }
    failures = best.worth === 0 ? failures + 1 : 0;
    if (best.worth === 0) continue;
    const shift = weights[best.cell] - weights[best.other];
    loads[slots[best.cell]] -= shift;
    loads[slots[best.other]] += shift;
    state.trade(best.cell, best.other);
  }
}
