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
import { placementHashes } from '../../vector/hashing.js';
import { gatherArray, vectorOf } from '../../vector/vector.js';
import type { OperatorContext } from '../context.js';
import { mapBatches, type Stream } from '../stream.js';

/** Gives each row's slot. */
type Router = (batch: Batch, arena: Arena) => Pointer;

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
  const { kernels, allocator } = context;
  if (declustering.method === 'hash') {
    const keyTypes = declustering.columns.map((key) => types[key]);
    return (batch, arena) => {
      const hashes = placementHashes(batch.columnsAt(declustering.columns), keyTypes, batch.count, arena);
      kernels.splitByHash(hashes, batch.count, ways);
      return hashes;
    };
  }
  if (declustering.method === 'range') {
    const { column: key, bounds = [] } = declustering;
    const list = vectorOf(kindOf(types[key]), bounds, allocator).values;
    return (batch, arena) => {
      const { kind, values, nulls } = batch.column(key);
      const slots = arena.allocate(batch.count * 4);
      kernels.splitByRange(kind, values, nulls, batch.count, list, bounds.length, bounds.length, slots);
      return slots;
    };
  }
  if (declustering.method === 'grid' && declustering.directory) return gridRouter(declustering, types, turn, context);
  let next = turn % ways;
  return (batch, arena) => {
    const slots = arena.allocate(batch.count * 4);
    next = kernels.splitRoundRobin(next, batch.count, ways, slots);
    return slots;
  };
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
