/** Gamma's split table: it gives each row an entry, and each entry its receivers. */
import type { NodeId } from '../../catalog/schema.js';
import { Kind } from '../../kernels/abi.js';
import type { Code } from '../../pipeline/code.js';
import { allocateArray, flagsColumn, placementHashes, repeatValue, selectWhere } from '../../pipeline/columns.js';
import type { Rows } from '../../pipeline/rows.js';
import { type ExchangePlan, type HotKeys, type Split, typesOf } from '../../plan/plan.js';
import { kindOf, type SqlType } from '../../types/index.js';
import { compareValues, type Value } from '../../vector/value.js';
import { vectorOf } from '../../vector/vector.js';
import { type Int, i32 } from '../../wasm/terms.js';
import { kindsOf, type OperatorContext } from '../context.js';

/** Generates the code that gives each row's entry, as a vector of 32-bit numbers. */
export type Router = (rows: Rows) => Int;

export interface SplitTable {
  /** The receivers of each entry. */
  readonly entries: readonly (readonly NodeId[])[];
  /** Absent if there is one entry. */
  readonly route?: Router;
}

const oneEach = (receivers: readonly NodeId[]): NodeId[][] => receivers.map((receiver) => [receiver]);

export function broadcastTable(receivers: readonly NodeId[]): SplitTable {
  return { entries: [receivers] };
}

/** Gives `ways` entries in turn, from `first`. The turn carries over from one pipeline to the next. */
function roundRobin(first: number, ways: number, { allocator }: OperatorContext): (code: Code, count: Int) => Int {
  const turn = vectorOf(Kind.Int32, [first % ways], allocator).values;
  return (code, count) => {
    const [next, entries] = [code.parameter(turn), allocateArray(code, 4, count)];
    code.store(next, code.kernels.splitRoundRobin(i32.load(next), count, code.parameter(ways), entries));
    return entries;
  };
}

export interface Ranges {
  readonly key: number;
  /** Inclusive upper bounds, ascending. */
  readonly bounds: readonly Value[];
  readonly receivers: readonly NodeId[];
  readonly nullEntry: number;
}

export function rangeTable(
  types: readonly SqlType[],
  { key, bounds, receivers, nullEntry }: Ranges,
  context: OperatorContext,
): SplitTable {
  const list = vectorOf(kindOf(types[key]), bounds, context.allocator).values;
  const route: Router = (rows) => {
    const { code, count } = rows;
    const { kind, values, nulls } = rows.column(key);
    const entries = allocateArray(code, 4, count);
    const boundCount = code.parameter(bounds.length);
    code.kernels.splitByRange(kind, values, nulls, count, list, boundCount, code.parameter(nullEntry), entries);
    return entries;
  };
  return { entries: oneEach(receivers), route };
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
  const keys = hot.values.filter((value) => value !== null).sort(compareValues);
  const list = vectorOf(kindsOf(plan)[key], keys, context.allocator).values;
  const inTurn = roundRobin(0, receivers.length, context);
  const spreads = hot.action === 'spread';
  const route: Router = (rows) => {
    const { code, count } = rows;
    const entries = byHash(rows);
    const { kind, values, nulls } = rows.column(key);
    const listed = code.allocate(count);
    code.kernels.isInList(kind, values, nulls, count, list, code.parameter(keys.length), listed);
    // A NULL key matches nothing, so a probe row with one can go anywhere.
    const moved = selectWhere(code, flagsColumn(listed, spreads ? nulls : 0), false, count, true);
    const instead = spreads
      ? inTurn(code, moved.count)
      : repeatValue(code, Kind.Int32, receivers.length, moved.count).values;
    code.kernels.scatter(4, instead, moved.rows, moved.count, entries);
    return entries;
  };
  return { entries: spreads ? oneEach(receivers) : [...oneEach(receivers), receivers], route };
}

function hashRouter(keys: readonly number[], types: readonly SqlType[], ways: number): Router {
  const keyTypes = keys.map((key) => types[key]);
  return (rows) => {
    const { code, count } = rows;
    const hashes = placementHashes(code, rows.columnsAt(keys), keyTypes, count);
    code.kernels.splitByHash(hashes, count, code.parameter(ways));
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
    const inTurn = roundRobin(split.first + senders.indexOf(context.query.node), receivers.length, context);
    return { entries: oneEach(receivers), route: ({ code, count }) => inTurn(code, count) };
  }
  if (receivers.length === 1 || split.method !== 'hash') return broadcastTable(plan.receivers);
  const route = hashRouter(split.keys, typesOf(plan), receivers.length);
  return split.hot
    ? withHotKeys(route, split.keys[0], split.hot, plan, context)
    : { entries: oneEach(receivers), route };
}
