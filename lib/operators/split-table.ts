/** Gamma's split table: it sorts the rows of a batch by the receiver that each must go to. */
import type { Pointer } from '../kernels/pointer.js';
import { type ExchangePlan, typesOf } from '../plan/plan.js';
import type { Arena } from '../vector/arena.js';
import type { Batch } from '../vector/batch.js';
import { placementHashes } from '../vector/hashing.js';
import { type Selection, selectRange, vectorOf } from '../vector/vector.js';
import { kindsOf, type OperatorContext } from './context.js';

/** Gives one selection for each receiver, or just one that all of them get. */
export type SplitTable = (batch: Batch, arena: Arena) => Selection[];

type Router = (batch: Batch, arena: Arena) => Pointer;

function routerOf(plan: ExchangePlan, { kernels, allocator, query }: OperatorContext): Router | undefined {
  const { split } = plan;
  const ways = plan.receivers.length;
  if (ways === 1) return undefined;
  if (split.method === 'hash') {
    const types = split.keys.map((key) => typesOf(plan)[key]);
    return (batch, arena) => {
      const hashes = placementHashes(batch.columnsAt(split.keys), types, batch.count, arena);
      kernels.splitByHash(hashes, batch.count, ways);
      return hashes;
    };
  }
  if (split.method === 'range') {
    const bounds = vectorOf(kindsOf(plan)[split.key], split.bounds, allocator).values;
    return (batch, arena) => {
      const { kind, values, nulls } = batch.column(split.key);
      const out = arena.allocate(batch.count * 4);
      kernels.splitByRange(kind, values, nulls, batch.count, bounds, split.bounds.length, out);
      return out;
    };
  }
  if (split.method !== 'round_robin') return undefined;
  let next = (split.first + plan.senders.indexOf(query.node)) % ways;
  return (batch, arena) => {
    const out = arena.allocate(batch.count * 4);
    kernels.splitRoundRobin(next, batch.count, ways, out);
    next = (next + batch.count) % ways;
    return out;
  };
}

export function createSplitTable(plan: ExchangePlan, context: OperatorContext): SplitTable {
  const router = routerOf(plan, context);
  if (!router) return (batch, arena) => [selectRange(0, batch.count, arena)];
  const ways = plan.receivers.length;
  return (batch, arena) => {
    const { count } = batch;
    const selections = arena.allocate(ways * count * 4);
    const counts = arena.allocate(ways * 4);
    context.kernels.groupByDestination(router(batch, arena), count, ways, selections, counts);
    return plan.receivers.map((_, way) => ({
      rows: selections + way * count * 4,
      count: context.heap.int32(counts + way * 4),
    }));
  };
}
