/** Gamma's split table: it sorts the rows of a batch by the receivers that each must go to. */
import type { NodeId } from '../../catalog/schema.js';
import { Kind } from '../../kernels/abi.js';
import type { Pointer } from '../../kernels/pointer.js';
import { type ExchangePlan, type HotKeys, type Split, typesOf } from '../../plan/plan.js';
import { kindOf, type SqlType } from '../../types/index.js';
import type { Arena } from '../../vector/arena.js';
import type { Batch } from '../../vector/batch.js';
import { placementHashes } from '../../vector/hashing.js';
import { compareValues, type Value } from '../../vector/value.js';
import { flags, type Selection, selectRange, selectWhere, vectorOf } from '../../vector/vector.js';
import { kindsOf, type OperatorContext } from '../context.js';

export interface SplitTable {
  /** The receivers of each entry. */
  readonly entries: readonly (readonly NodeId[])[];
  /** The rows for each entry. */
  split(batch: Batch, arena: Arena): Selection[];
}

/** Gives each row's entry. */
export type Router = (batch: Batch, arena: Arena) => Pointer;

/** The rows for each of `ways` entries. */
export function groupRows(entryOfRow: Pointer, count: number, ways: number, arena: Arena): Selection[] {
  const stride = count + 4;
  const selections = arena.allocate(ways * stride * 4);
  const counts = arena.allocate(ways * 4);
  arena.kernels.groupByDestination(entryOfRow, count, ways, stride, selections, counts);
  const groups: Selection[] = [];
  for (let entry = 0; entry < ways; entry++)
    groups.push({ rows: selections + entry * stride * 4, count: arena.heap.int32(counts + entry * 4) });
  return groups;
}

function routed(entries: SplitTable['entries'], router: Router): SplitTable {
  return { entries, split: (batch, arena) => groupRows(router(batch, arena), batch.count, entries.length, arena) };
}

const oneEach = (receivers: readonly NodeId[]): NodeId[][] => receivers.map((receiver) => [receiver]);

export function broadcastTable(receivers: readonly NodeId[]): SplitTable {
  return { entries: [receivers], split: (batch, arena) => [selectRange(0, batch.count, arena)] };
}

/** Gives `ways` destinations in turn, from `first`. */
export function roundRobin(first: number, ways: number): (count: number, arena: Arena) => Pointer {
  let next = first % ways;
  return (count, arena) => {
    const out = arena.allocate(count * 4);
    arena.kernels.splitRoundRobin(next, count, ways, out);
    next = (next + count) % ways;
    return out;
  };
}

export interface Ranges {
  readonly key: number;
  /** Inclusive upper bounds, ascending. */
  readonly bounds: readonly Value[];
  readonly receivers: readonly NodeId[];
  readonly nullEntry: number;
}

export function rangeRouter(
  types: readonly SqlType[],
  { key, bounds, nullEntry }: Omit<Ranges, 'receivers'>,
  context: OperatorContext,
): Router {
  const list = vectorOf(kindOf(types[key]), bounds, context.allocator).values;
  return (batch, arena) => {
    const { kind, values, nulls } = batch.column(key);
    const out = arena.allocate(batch.count * 4);
    arena.kernels.splitByRange(kind, values, nulls, batch.count, list, bounds.length, nullEntry, out);
    return out;
  };
}

export function rangeTable(types: readonly SqlType[], ranges: Ranges, context: OperatorContext): SplitTable {
  return routed(oneEach(ranges.receivers), rangeRouter(types, ranges, context));
}

/** Sends the rows with a hot key elsewhere than their hash says: to each receiver in turn, or to an entry for all. */
function withHotKeys(
  byHash: Router,
  key: number,
  hot: HotKeys,
  plan: ExchangePlan,
  context: OperatorContext,
): SplitTable {
  const { receivers } = plan;
  const values = hot.values.filter((value) => value !== null).sort(compareValues);
  const list = vectorOf(kindsOf(plan)[key], values, context.allocator).values;
  const inTurn = roundRobin(0, receivers.length);
  const spreads = hot.action === 'spread';
  return routed(spreads ? oneEach(receivers) : [...oneEach(receivers), receivers], (batch, arena) => {
    const entries = byHash(batch, arena);
    const vector = batch.column(key);
    const listed = arena.allocate(batch.count);
    arena.kernels.isInList(vector.kind, vector.values, vector.nulls, batch.count, list, values.length, listed);
    // A NULL key matches nothing, so a probe row with one can go anywhere.
    const { rows, count } = selectWhere(flags(listed, spreads ? vector.nulls : 0), false, batch.count, arena, true);
    const instead = spreads ? inTurn(count, arena) : arena.allocate(count * 4);
    if (!spreads) arena.kernels.repeat(4, vectorOf(Kind.Int32, [receivers.length], arena).values, count, instead);
    arena.kernels.scatter(4, instead, rows, count, entries);
    return entries;
  });
}

export function hashRouter(keys: readonly number[], types: readonly SqlType[], ways: number): Router {
  const keyTypes = keys.map((key) => types[key]);
  return (batch, arena) => {
    const hashes = placementHashes(batch.columnsAt(keys), keyTypes, batch.count, arena);
    arena.kernels.splitByHash(hashes, batch.count, ways);
    return hashes;
  };
}

/** The table of any split that is known before the query runs. */
export function plannedTable(plan: ExchangePlan, split: Split, context: OperatorContext): SplitTable {
  const { senders, targets: receivers = plan.receivers } = plan;
  if (receivers.length > 1 && split.method === 'range') {
    return rangeTable(typesOf(plan), { ...split, receivers, nullEntry: split.bounds.length }, context);
  }
  if (receivers.length > 1 && split.method === 'round_robin') {
    const inTurn = roundRobin(split.first + senders.indexOf(context.query.node), receivers.length);
    return routed(oneEach(receivers), (batch, arena) => inTurn(batch.count, arena));
  }
  if (receivers.length === 1 || split.method !== 'hash') return broadcastTable(plan.receivers);
  const byHash = hashRouter(split.keys, typesOf(plan), receivers.length);
  return split.hot ? withHotKeys(byHash, split.keys[0], split.hot, plan, context) : routed(oneEach(receivers), byHash);
}
