/**
 * Improves an assignment by simulated annealing. A cell goes to a node that has one cell fewer, or is traded for a cell
 * of another node. This tidies the ragged edges of blocks, and scatters them where queries want more nodes.
 *
 * Invariant: the nodes' cell counts differ by one at most.
 */
import type { GridDesign } from '../catalog/schema.js';
import { type RandomSource, randomBelow, randomSource } from '../random.js';
import { cellCountOf } from './cells.js';
import { Tally } from './tally.js';

/** Fixed, so that the same rows always get the same directory. */
const SEED = 0;
/** About 0.1 s for 1,000 cells, and 0.5 s at most. */
const TRIES_PER_CELL = 1200;
const MAX_PRICED_SLICES = 8_000_000;
const STAGE_COUNT = 100;
/** Against the price of one more node in an average slice. From 0.25 up, the thesis's grids lose their blocks. */
const FIRST_TEMPERATURE = 0.16;
const LAST_TEMPERATURE = 0.03;
/** A change that costs this many temperatures is refused without using a random number. */
const HOPELESS = 12;

function runStage(
  tally: Tally,
  shape: readonly number[],
  temperature: number,
  tryCount: number,
  random: RandomSource,
): void {
  const { slots, cellCounts } = tally;
  const strides = shape.map((_, dimension) => cellCountOf(shape.slice(dimension + 1)));
  const accepts = (price: number): boolean =>
    price <= 0 || (price < HOPELESS * temperature && random() < Math.exp(-price / temperature));
  for (let i = 0; i < tryCount; i++) {
    const cell = randomBelow(random, slots.length);
    // A node from the same line of cells is already in all of this cell's slices but one.
    const dimension = randomBelow(random, shape.length);
    const slice = ((cell / strides[dimension]) | 0) % shape[dimension];
    const inLine = cell + (randomBelow(random, shape[dimension]) - slice) * strides[dimension];
    const to = slots[inLine];
    if (to === slots[cell]) continue;
    if (cellCounts[to] < cellCounts[slots[cell]] && accepts(tally.priceOfMove(cell, to))) tally.move(cell, to);
    else {
      const other = i & 1 ? inLine : tally.anyCellOf(to, random);
      if (accepts(tally.priceOfTrade(cell, other))) tally.trade(cell, other);
    }
  }
}

/** The best assignment met, which is never worse than the one given. */
export function anneal(shape: readonly number[], design: GridDesign, slots: Uint8Array, nodeCount: number): Uint8Array {
  const tally = new Tally(shape, design, slots.slice(), nodeCount);
  const random = randomSource(SEED);
  const tryCount = Math.min(TRIES_PER_CELL * slots.length, MAX_PRICED_SLICES / shape.length) / STAGE_COUNT;
  const averageShare = 1 / shape.reduce((sum, sliceCount) => sum + sliceCount, 0);
  let best = { slots, miss: tally.miss };
  for (let stage = 1; stage <= STAGE_COUNT; stage++) {
    const temperature = FIRST_TEMPERATURE * (LAST_TEMPERATURE / FIRST_TEMPERATURE) ** (stage / STAGE_COUNT);
    runStage(tally, shape, temperature * averageShare, tryCount, random);
    if (tally.miss < best.miss + 1e-9) best = { slots: tally.slots.slice(), miss: tally.miss };
  }
  return best.slots;
}
