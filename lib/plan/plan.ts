/**
 * A physical plan: a tree of operators, as plain data that the host sends to the nodes.
 *
 * Exchanges cut the tree into stages. The part below an exchange runs as one task on each of its senders, and the
 * part above receives from them. The root is an exchange to the host.
 */
import { nodesOf } from '../catalog/copies.js';
import type { NodeId } from '../catalog/schema.js';
import type { Column, SqlType } from '../types/index.js';
import type { Value } from '../vector/value.js';
import type { ComputePlan, YieldedPlan } from './compute.js';
import type { Expression } from './expression.js';
import type { FileSet, WriteOptions } from './files.js';
import type { MirrorPlan, TablePlan } from './tables.js';

export interface PlanBase {
  /** Unique in the plan. It also names the operator's stream and its control messages. */
  readonly id: number;
  readonly columns: readonly Column[];
  /** Over all nodes. */
  readonly estimatedRows: number;
}

export interface WisconsinPlan extends PlanBase {
  readonly op: 'wisconsin';
  readonly rowCount: number;
  readonly tableColumns: readonly number[];
  readonly nodes: readonly NodeId[];
}

export interface FilePlan extends PlanBase {
  readonly op: 'file';
  readonly files: FileSet;
  readonly tableColumns: readonly number[];
  readonly nodes: readonly NodeId[];
}

export interface ValuesPlan extends PlanBase {
  readonly op: 'values';
  readonly rows: readonly (readonly Value[])[];
}

/** Counts from 0. */
export interface SeriesPlan extends PlanBase {
  readonly op: 'series';
  readonly rowCount: number;
  readonly nodes: readonly NodeId[];
}

/** One input after another. Each runs only on its own nodes. */
export interface UnionPlan extends PlanBase {
  readonly op: 'union';
  readonly branches: readonly { readonly input: Plan; readonly nodes: readonly NodeId[] }[];
}

export interface FilterPlan extends PlanBase {
  readonly op: 'filter';
  readonly input: Plan;
  /** Each is tried only on the rows that passed those before it. */
  readonly conditions: readonly Expression[];
}

export interface ProjectPlan extends PlanBase {
  readonly op: 'project';
  readonly input: Plan;
  readonly expressions: readonly Expression[];
}

/**
 * What each kind of join emits: the matching pairs, and which rows of each side on their own. "Left" is the probe side.
 * A mark join emits every probe row, with one more column that says whether it matched.
 */
export const JOIN_KINDS = {
  inner: { pairs: true, probe: 'none', build: 'none' },
  left: { pairs: true, probe: 'unmatched', build: 'none' },
  right: { pairs: true, probe: 'none', build: 'unmatched' },
  full: { pairs: true, probe: 'unmatched', build: 'unmatched' },
  semi: { pairs: false, probe: 'matched', build: 'none' },
  anti: { pairs: false, probe: 'unmatched', build: 'none' },
  mark: { pairs: false, probe: 'all', build: 'none' },
  right_semi: { pairs: false, probe: 'none', build: 'matched' },
  right_anti: { pairs: false, probe: 'none', build: 'unmatched' },
} as const;
export type JoinKind = keyof typeof JOIN_KINDS;

/** A pair has the probe side's columns, then the build side's. */
export interface JoinPlan extends PlanBase {
  readonly op: 'join';
  readonly kind: JoinKind;
  /** For EXPLAIN, when the join is part of a larger algorithm. */
  readonly role?: string;
  /** A name from operators/join/algorithms.ts. */
  readonly algorithm: string;
  readonly build: Plan;
  readonly probe: Plan;
  readonly buildKeys: readonly number[];
  readonly probeKeys: readonly number[];
  /** What a pair with equal keys must also satisfy. */
  readonly conditions: readonly Expression[];
  /** On each node. */
  readonly memoryBytes: number;
  readonly expectedBuildRows: number;
}

/** Where the values of an integer key are expected. A filter stays correct if some lie elsewhere. */
export interface KeyRange {
  readonly least: bigint;
  readonly span: number;
}

/**
 * A bit for each value of one of the join's keys, or a Bloom filter of all of them. When several nodes each make one
 * for their part of the build side, a row is routed to the right one by its placement hash.
 */
export type FilterForm =
  | ({ readonly type: 'range'; readonly key: number } & KeyRange)
  | { readonly type: 'bloom'; readonly isRouted: boolean };

/** Passes its input on, and at the end sends a bit filter of the keys to the receivers. */
export interface BuildFilterPlan extends PlanBase {
  readonly op: 'build_filter';
  readonly input: Plan;
  readonly keys: readonly number[];
  /** 'self' when each node's probe rows stay on that node. */
  readonly receivers: readonly NodeId[] | 'self';
  /** When every joining node has the whole build side, only this one need make a filter. */
  readonly onlyOn?: NodeId;
  readonly expectedRows: number;
  readonly maxBytes: number;
  readonly form: FilterForm;
}

/** Waits for the filters of operator `source`, and drops the rows that cannot match. */
export interface BitFilterPlan extends PlanBase {
  readonly op: 'bit_filter';
  readonly input: Plan;
  readonly source: number;
  readonly keys: readonly Expression[];
  /** In the order of the join's split table. */
  readonly builders: readonly NodeId[] | 'self';
  readonly form: FilterForm;
}

/** functions/aggregate/accumulators.ts describes each. `add_counts` is a sum that is 0 for no rows. */
export type AccumulatorName = 'count' | 'add_counts' | 'sum' | 'min' | 'max' | 'concat' | 'bit_or';

export interface AggregateCall {
  readonly name: AccumulatorName;
  /** Absent for count(*). */
  readonly argument?: number;
}

/** Emits the keys, then a state for each call. A partial step may emit a group more than once. */
export interface AggregatePlan extends PlanBase {
  readonly op: 'aggregate';
  readonly input: Plan;
  readonly step: 'partial' | 'final';
  readonly keys: readonly number[];
  readonly calls: readonly AggregateCall[];
  readonly memoryBytes: number;
}

export interface SortKey {
  readonly column: number;
  readonly descending: boolean;
  readonly nullsFirst: boolean;
}

export interface SortPlan extends PlanBase {
  readonly op: 'sort';
  readonly input: Plan;
  readonly keys: readonly SortKey[];
  /** Only this many leading rows are wanted. */
  readonly topRows?: number;
  readonly memoryBytes: number;
}

export type ScanName = 'first' | 'sum' | 'min' | 'max';

/**
 * `row` numbers the rows, and the two `starts` flag the first of each partition or set of peers. A scan takes a value
 * and the flags at which it starts afresh. `fetch` takes an earlier step's column and a row number.
 */
export interface WindowStep {
  readonly kind: 'row' | 'starts_partition' | 'starts_peers' | 'compute' | 'fetch' | ScanName | `backward_${ScanName}`;
  readonly args: readonly Expression[];
}

/** Sorts its input by `keys`, of which the first are the partition, and adds a column for each step. */
export interface WindowPlan extends PlanBase {
  readonly op: 'window';
  readonly input: Plan;
  readonly keys: readonly SortKey[];
  readonly partitionKeyCount: number;
  readonly steps: readonly WindowStep[];
  /** The columns that later operators read. The others are dropped after their last step. */
  readonly wantedColumns: readonly number[];
  readonly memoryBytes: number;
}

export interface LimitPlan extends PlanBase {
  readonly op: 'limit';
  readonly input: Plan;
  readonly offset: number;
  readonly count: number;
}

/** Rows whose first key has one of these values are spread evenly (a probe side) or sent to all (a build side). */
export interface HotKeys {
  readonly values: readonly Value[];
  readonly action: 'spread' | 'broadcast';
}

/**
 * If the build side of a join turns out to have at most `maxRows`, it is broadcast and the probe side stays where it
 * is. The build side's senders tell the nodes of both sides how many rows they have.
 */
export interface RunTimeChoice {
  readonly buildExchange: number;
  readonly buildSenders: readonly NodeId[];
  readonly maxRows: number;
  readonly memoryBytes: number;
}

/** A split table: how a row's receiver is chosen. */
export type Split =
  | { readonly method: 'gather' }
  | { readonly method: 'broadcast' }
  | { readonly method: 'round_robin'; readonly first: number }
  | {
      readonly method: 'hash';
      readonly keys: readonly number[];
      readonly hot?: HotKeys;
      readonly choice?: RunTimeChoice;
    }
  | { readonly method: 'range'; readonly key: number; readonly bounds: readonly Value[] }
  /** By ranges that the senders agree on from samples, once they have seen all their rows. */
  | { readonly method: 'quantiles'; readonly key: SortKey; readonly memoryBytes: number };

export interface ExchangePlan extends PlanBase {
  readonly op: 'exchange';
  readonly input: Plan;
  readonly split: Split;
  readonly senders: readonly NodeId[];
  readonly receivers: readonly NodeId[];
  /** The receiver of each entry of the split table, when some receiver has more than one. */
  readonly targets?: readonly NodeId[];
  /** Whether a receiver takes all of one sender's rows before any of the next's. */
  readonly inOrder: boolean;
  /** Only at the root, and not under data flow. */
  readonly schedule?: Schedule;
}

export interface Schedule {
  readonly policy: 'instruction' | 'packet' | 'simd';
  /** No other query that is allotted one of these nodes runs at the same time. */
  readonly allotted: readonly NodeId[];
}

/** The result of an instruction. A task of its own stores it whole, on the nodes that compute it, before anything reads it. */
export interface IntermediatePlan extends PlanBase {
  readonly op: 'intermediate';
  readonly input: Plan;
  readonly nodes: readonly NodeId[];
  readonly memoryBytes: number;
}

/** A subplan with several readers. A task of its own runs it once, and keeps its rows on the nodes that compute them. */
export interface SpoolPlan extends PlanBase {
  readonly op: 'spool';
  readonly input: Plan;
  /** That of its WITH query. */
  readonly name?: string;
  readonly nodes: readonly NodeId[];
  readonly readerCount: number;
  readonly memoryBytes: number;
}

/** Reads this node's part of a spool. */
export interface SpoolScanPlan extends PlanBase {
  readonly op: 'spool_scan';
  readonly spool: number;
  /** Only under the spool's first reader. */
  readonly input?: SpoolPlan;
}

/** Writes its input to this node's own file in a folder, and has no output. */
export interface ExportPlan extends PlanBase {
  readonly op: 'export';
  readonly input: Plan;
  readonly folder: string;
  readonly options: WriteOptions;
}

export type Plan =
  | TablePlan
  | WisconsinPlan
  | FilePlan
  | ValuesPlan
  | SeriesPlan
  | UnionPlan
  | WindowPlan
  | FilterPlan
  | ProjectPlan
  | JoinPlan
  | BuildFilterPlan
  | BitFilterPlan
  | AggregatePlan
  | SortPlan
  | LimitPlan
  | ExchangePlan
  | IntermediatePlan
  | SpoolPlan
  | SpoolScanPlan
  | ExportPlan
  | ComputePlan
  | YieldedPlan;

export function inputsOf(plan: Plan): Plan[] {
  if (plan.op === 'join') return [plan.build, plan.probe];
  if (plan.op === 'union') return plan.branches.map(({ input }) => input);
  if ('mirror' in plan && plan.mirror) return [plan.input, plan.mirror];
  return 'input' in plan && plan.input ? [plan.input] : [];
}

export function operatorsOf(plan: Plan): Plan[] {
  const operators: Plan[] = [];
  const visit = (operator: Plan): void => {
    operators.push(operator);
    inputsOf(operator).forEach(visit);
  };
  visit(plan);
  return operators;
}

export function exchangesOf(plan: Plan): ExchangePlan[] {
  return operatorsOf(plan).filter((operator) => operator.op === 'exchange');
}

export type TaskTop = ExchangePlan | IntermediatePlan | SpoolPlan | MirrorPlan;

export function startsTask(plan: Plan): plan is TaskTop {
  return plan.op === 'exchange' || plan.op === 'mirror' || plan.op === 'intermediate' || plan.op === 'spool';
}

export function nodesOfTask(top: TaskTop): readonly NodeId[] {
  if (top.op === 'exchange') return top.senders;
  return top.op === 'mirror' ? nodesOf(top.backups) : top.nodes;
}

/** The operators that are each the top of a task, with the nodes that run it. */
export function tasksOf(plan: Plan): { top: TaskTop; nodes: readonly NodeId[] }[] {
  return operatorsOf(plan)
    .filter(startsTask)
    .map((top) => ({ top, nodes: nodesOfTask(top) }));
}

export function nodesOfPlan(plan: Plan): NodeId[] {
  return [...new Set(tasksOf(plan).flatMap(({ nodes }) => nodes))];
}

export function typesOf(plan: Plan): SqlType[] {
  return plan.columns.map(({ type }) => type);
}
