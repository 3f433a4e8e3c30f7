/** Which fragments of a table can hold the rows that are wanted, and from which copies they are read. */
import { type Copy, leaderOf, type Share, sharesOf } from '../../catalog/copies.js';
import { type Span, slotsWithin, spanOfRange } from '../../catalog/grid.js';
import { placingColumns, type Table } from '../../catalog/schema.js';
import { overlaps, type ValueRange } from '../../catalog/value-range.js';
import type { Expression } from '../../plan/expression.js';
import { kindOf } from '../../types/index.js';
import { placementHashes } from '../../vector/hashing.js';
import { withKernels } from '../../vector/host-heap.js';
import { vectorOf } from '../../vector/vector.js';
import { rangesByColumn } from '../ranges.js';
import { leadingValues, type RangesByColumn } from './access-path.js';
import type { PlanBuilder } from './plan-builder.js';

/** Its multiples spread evenly over the fractions, however many of them are taken. */
const GOLDEN_RATIO = (Math.sqrt(5) - 1) / 2;

let turn = 0;

function hashedSlots(
  { columns, fragments }: Table,
  keys: readonly number[],
  ranges: RangesByColumn,
): Set<number> | undefined {
  const { combinations, width } = leadingValues(keys, ranges);
  if (width < keys.length) return undefined;
  const types = keys.map((key) => columns[key].type);
  return withKernels((arena) => {
    const vectors = types.map((type, key) =>
      vectorOf(
        kindOf(type),
        combinations.map((values) => values[key]),
        arena,
      ),
    );
    const slots = placementHashes(vectors, types, combinations.length, arena);
    arena.kernels.splitByHash(slots, combinations.length, fragments.length);
    return new Set(combinations.map((_, row) => arena.heap.int32(slots + 4 * row)));
  });
}

/** The places, in the table's list, of the fragments that can hold rows in these ranges. */
export function slotsInRanges(table: Table, ranges: RangesByColumn): number[] {
  const { declustering, fragments } = table;
  const all = [...fragments.keys()];
  let found: Set<number> | undefined;
  if (declustering.method === 'hash') found = hashedSlots(table, declustering.columns, ranges);
  else if (declustering.method === 'grid' && declustering.directory) {
    const spans = declustering.directory.bounds.map(
      (bounds, i): Span[] =>
        ranges.get(declustering.columns[i])?.map((range) => spanOfRange(bounds, range)) ?? [[0, bounds.length]],
    );
    if (declustering.columns.some((column) => ranges.has(column)))
      found = slotsWithin(declustering.directory, spans, all.length);
  } else if (declustering.method === 'range') {
    const { bounds = [], column } = declustering;
    const held = (slot: number): ValueRange => ({
      low: bounds[slot - 1] ?? null,
      lowOpen: true,
      high: bounds[slot] ?? null,
    });
    const allowed = ranges.get(column);
    if (allowed)
      return all.filter((slot) => slot <= bounds.length && allowed.some((range) => overlaps(range, held(slot))));
  }
  return found ? all.filter((slot) => found.has(slot)) : all;
}

function conjunctsOf(condition: Expression): readonly Expression[] {
  return condition.op === 'and' ? condition.args.flatMap(conjunctsOf) : [condition];
}

/** AND intersects sets of fragments, and OR unites them. `variables` has the index of each column's variable. */
export function slotsToScan(table: Table, conditions: readonly Expression[], variables: readonly number[]): number[] {
  const placing = placingColumns(table.declustering);
  let slots = slotsInRanges(table, rangesByColumn(conditions, placing, variables));
  // One column's ranges say all that there is to say about it.
  if (placing.length < 2) return slots;
  const conjuncts = conditions.flatMap(conjunctsOf);
  const plain = conjuncts.filter(({ op }) => op !== 'or');
  for (const condition of conjuncts) {
    if (condition.op !== 'or') continue;
    const unreached = new Set(slots);
    for (const alternative of condition.args)
      if (unreached.size > 0)
        for (const slot of slotsToScan(table, [alternative, ...plain], variables)) unreached.delete(slot);
    slots = slots.filter((slot) => !unreached.has(slot));
  }
  return slots;
}

/** A table that is being changed is read where it is changed first, so that no backup moves under its reader. */
function readsLeaders({ id }: Table, forWrite: boolean, { writtenTable }: PlanBuilder): boolean {
  return forWrite || id === writtenTable;
}

/** For work too small to split. Successive calls choose each copy as often as its share says. */
export function oneCopyOfEach(table: Table, slots: readonly number[], forWrite: boolean, builder: PlanBuilder): Copy[] {
  const { downNodes } = builder.machine;
  if (readsLeaders(table, forWrite, builder))
    return slots.map((slot) => leaderOf(table, table.fragments[slot], downNodes));
  turn = (turn + GOLDEN_RATIO) % 1;
  return slots.map((slot) => {
    const { home, node } = sharesOf(table, slot, downNodes).find(({ to }) => turn < to) as Share;
    return { home, node };
  });
}

/** Who reads what of a table that has lost a copy. */
export function sharesToScan(
  table: Table,
  slots: readonly number[],
  { forWrite, isSmall }: { forWrite: boolean; isSmall: boolean },
  builder: PlanBuilder,
): Share[] {
  return isSmall || readsLeaders(table, forWrite, builder)
    ? oneCopyOfEach(table, slots, forWrite, builder).map((copy) => ({ ...copy, from: 0, to: 1 }))
    : slots.flatMap((slot) => sharesOf(table, slot, builder.machine.downNodes));
}
