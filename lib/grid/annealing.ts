/**
 * Improves an assignment by simulated annealing. A cell goes to a node that has one cell fewer, or is traded for a cell
 * of another node. This tidies the ragged edges of blocks, and scatters them where queries want more nodes.
 *
 * Invariant: the nodes' cell counts differ by one at most.
 */
import type { GridDesign } from '../catalog/schema.js';
import { type RandomSource, randomBelow, randomSource } from '../random.js';
import { cellCountOf } from './cells.js';
import { SearchState } from './search-state.js';

/** Fixed, so that the same rows always get the same directory. */
const SEED = 0;
/** About 0.1 s for 1,000 cells, and 0.5 s at most. */
const TRIES_PER_CELL = 1200;
const MAX_EVALUATED_SLICES = 8_000_000;
const STAGE_COUNT = 100;
/** Relative to the cost of one more node in an average slice. From 0.25 up, the thesis's grids lose their blocks. */
const FIRST_TEMPERATURE = 0.16;
const LAST_TEMPERATURE = 0.03;
/** A change whose delta exceeds the temperature by this factor is refused at once: its probability is under 7 in a million. */
const MAX_DELTA_RATIO = 12;

function runStage(
  state: SearchState,
  shape: readonly number[],
  temperature: number,
  tryCount: number,
  random: RandomSource,
): void {
  const { slots, cellCounts } = state;
  const strides = shape.map((_, dimension) => cellCountOf(shape.slice(dimension + 1)));
  const accepts = (delta: number): boolean =>
    delta <= 0 || (delta < MAX_DELTA_RATIO * temperature && random() < Math.exp(-delta / temperature));
  for (let i = 0; i < tryCount; i++) {
    const cell = randomBelow(random, slots.length);
    // A node from the same line of cells is already in all of this cell's slices but one.
    const dimension = randomBelow(random, shape.length);
    const slice = ((cell / strides[dimension]) | 0) % shape[dimension];
    const inLine = cell + (randomBelow(random, shape[dimension]) - slice) * strides[dimension];
    const to = slots[inLine];
    if (to === slots[cell]) continue;
    if (cellCounts[to] < cellCounts[slots[cell]] && accepts(state.deltaOfMove(cell, to))) state.move(cell, to);
    else {
      const other = i & 1 ? inLine : state.anyCellOf(to, random);
      if (accepts(state.deltaOfTrade(cell, other))) state.trade(cell, other);
    }
  }
}

/** The best assignment met, which is never worse than the one given. */
export function anneal(shape: readonly number[], design: GridDesign, slots: Uint8Array, nodeCount: number): Uint8Array {
  const state = new SearchState(shape, design, slots.slice(), nodeCount);
  const random = randomSource(SEED);
  const tryCount = Math.min(TRIES_PER_CELL * slots.length, MAX_EVALUATED_SLICES / shape.length) / STAGE_COUNT;
  const averageShare = 1 / shape.reduce((sum, sliceCount) => sum + sliceCount, 0);
  let best = { slots, cost: state.cost };
  for (let stage = 1; stage <= STAGE_COUNT; stage++) {
    const temperature = FIRST_TEMPERATURE * (LAST_TEMPERATURE / FIRST_TEMPERATURE) ** (stage / STAGE_COUNT);
    runStage(state, shape, temperature * averageShare, tryCount, random);
    if (state.cost < best.cost + 1e-9) best = { slots: state.slots.slice(), cost: state.cost };
  }
  return best.slots;
}
