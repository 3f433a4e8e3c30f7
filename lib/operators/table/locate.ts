/** Finds the fragment that each row of a table belongs in. */
import { slotsWithin, spanOfValue } from '../../catalog/grid.js';
import type { Declustering, Grid, GridDirectory } from '../../catalog/schema.js';
import { Kind } from '../../kernels/abi.js';
import type { Pointer } from '../../kernels/pointer.js';
import { typesOf } from '../../plan/plan.js';
import type { LocatePlan } from '../../plan/tables.js';
import { kindOf, type SqlType } from '../../types/index.js';
import type { Arena } from '../../vector/arena.js';
import { Batch } from '../../vector/batch.js';
import { gatherArray, vectorOf } from '../../vector/vector.js';
import type { OperatorContext } from '../context.js';
import { hashRouter, type Router, rangeRouter, roundRobin } from '../exchange/split-table.js';
import { mapBatches, type Stream } from '../stream.js';

/** For each dimension, the first and the last slice that each row may lie in. */
type SliceFinder = (batch: Batch, arena: Arena) => { firsts: Pointer; lasts: Pointer; sliceCount: number }[];

function sliceFinder(
  { columns, directory }: Grid,
  types: readonly SqlType[],
  { allocator }: OperatorContext,
): SliceFinder {
  const dimensions = (directory as GridDirectory).bounds.map((bounds, i) => {
    const present = bounds.filter((bound) => bound !== null);
    const runEnds = present.map((bound) => spanOfValue(bounds, bound)[1]);
    return {
      list: vectorOf(kindOf(types[columns[i]]), present, allocator).values,
      runEnds: vectorOf(Kind.Int32, runEnds, allocator).values,
      boundCount: present.length,
      sliceCount: bounds.length + 1,
    };
  });
  return (batch, arena) =>
    dimensions.map(({ list, runEnds, boundCount, sliceCount }, i) => {
      const { kind, values, nulls } = batch.column(columns[i]);
      const [firsts, lasts] = [arena.allocate(4 * batch.count), arena.allocate(4 * batch.count)];
      arena.kernels.findSlices(kind, values, nulls, batch.count, list, boundCount, sliceCount, runEnds, firsts, lasts);
      return { firsts, lasts, sliceCount };
    });
}

/** `turn` varies which slice a row with a choice gets. */
function gridRouter(grid: Grid, types: readonly SqlType[], turn: number, context: OperatorContext): Router {
  const find = sliceFinder(grid, types, context);
  const slots = vectorOf(Kind.Int32, [...(grid.directory as GridDirectory).slots], context.allocator).values;
  let next = turn;
  return (batch, arena) => {
    const { count } = batch;
    const cells = arena.zeroed(4 * count);
    for (const { firsts, lasts, sliceCount } of find(batch, arena)) {
      arena.kernels.addSlices(cells, firsts, lasts, count, sliceCount, next);
      next += count;
    }
    return gatherArray(4, slots, { rows: cells, count }, arena);
  };
}

function routerOf(
  declustering: Declustering,
  ways: number,
  types: readonly SqlType[],
  turn: number,
  context: OperatorContext,
): Router {
  if (declustering.method === 'hash') return hashRouter(declustering.columns, types, ways);
  if (declustering.method === 'range') {
    const { column: key, bounds = [] } = declustering;
    return rangeRouter(types, { key, bounds, nullEntry: bounds.length }, context);
  }
  if (declustering.method === 'grid' && declustering.directory) return gridRouter(declustering, types, turn, context);
  const inTurn = roundRobin(turn, ways);
  return (batch, arena) => inTurn(batch.count, arena);
}

/** Counts the rows of a batch that do not belong in the fragment at `slot`. */
export function strayCounter(
  declustering: Declustering,
  slot: number,
  ways: number,
  types: readonly SqlType[],
  context: OperatorContext,
): (batch: Batch, arena: Arena) => number {
  const { heap } = context;
  if (declustering.method === 'round_robin') return () => 0;
  const route = routerOf(declustering, ways, types, 0, context);
  const directory = declustering.method === 'grid' ? declustering.directory : undefined;
  const find = directory && sliceFinder(declustering as Grid, types, context);
  return (batch, arena) => {
    const [slots, slices] = [route(batch, arena), find?.(batch, arena) ?? []];
    let strays = 0;
    for (let at = 0; at < 4 * batch.count; at += 4) {
      if (heap.int32(slots + at) === slot) continue;
      const spans = slices.map(({ firsts, lasts }) => [[heap.int32(firsts + at), heap.int32(lasts + at)] as const]);
      if (!directory || !slotsWithin(directory, spans, ways).has(slot)) strays++;
    }
    return strays;
  };
}

export function locate(plan: LocatePlan, context: OperatorContext): Stream {
  const { input, declustering, fragmentCount } = plan;
  const route = routerOf(declustering, fragmentCount, typesOf(input), plan.turn + context.query.node, context);
  const arena = context.arena();
  return mapBatches(context.query.open(input), (batch) => {
    const slots = { kind: Kind.Int32, values: route(batch, arena.reset()), nulls: 0 };
    return batch.beside(input.columns.length, Batch.of(batch.count, [slots], arena), arena);
  });
}
