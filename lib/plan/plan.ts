/**
 * A physical plan: a tree of operators, as plain data that the host sends to the nodes.
 *
 * Exchanges cut the tree into fragments. The part below an exchange runs as one task on each of its senders, and the
 * part above receives from them. The root is an exchange to the host.
 */
import type { NodeId } from '../catalog/schema.js';
import type { ValueRange } from '../catalog/value-range.js';
import type { Column, SqlType } from '../vector/types.js';
import type { Value } from '../vector/value.js';
import type { Expression } from './expression.js';

interface PlanBase {
  /** Unique in the plan. It also names the operator's stream and its notes. */
  readonly id: number;
  readonly columns: readonly Column[];
  /** Over all nodes. */
  readonly estimatedRows: number;
}

export interface ScanPlan extends PlanBase {
  readonly op: 'scan';
  readonly table: number;
  readonly tableName: string;
  readonly tableColumns: readonly number[];
  /** The rows that each node had when the statement began. Later ones are not seen. */
  readonly visibleRows: ReadonlyMap<NodeId, number>;
  /** By table column: a row group is skipped when its values miss all the ranges. */
  readonly ranges: ReadonlyMap<number, readonly ValueRange[]>;
}

export interface WisconsinPlan extends PlanBase {
  readonly op: 'wisconsin';
  readonly rowCount: number;
  readonly tableColumns: readonly number[];
  readonly nodes: readonly NodeId[];
}

export interface CsvFile {
  readonly path: string;
  /** As the user wrote it, for messages. */
  readonly name: string;
  readonly byteCount: number;
  readonly delimiter: number;
  /** Where the first record of data starts, and how many lines come before it. */
  readonly dataStart: number;
  readonly headerLines: number;
  readonly columns: readonly Column[];
  /** Whether the types were guessed from a sample, so that a misfit widens its column. */
  readonly inferred: boolean;
  readonly estimatedRows: number;
}

export interface CsvPlan extends PlanBase {
  readonly op: 'csv';
  readonly file: CsvFile;
  readonly tableColumns: readonly number[];
  readonly nodes: readonly NodeId[];
}

export interface ValuesPlan extends PlanBase {
  readonly op: 'values';
  readonly rows: readonly (readonly Value[])[];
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

export const JOIN_ALGORITHMS = ['hybrid', 'grace', 'simple', 'sort_merge'] as const;
export type JoinAlgorithm = (typeof JOIN_ALGORITHMS)[number];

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
  readonly algorithm: JoinAlgorithm | 'nested_loops';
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

/** Passes its input on, and at the end sends a bit filter of the keys to the receivers. */
export interface BuildFilterPlan extends PlanBase {
  readonly op: 'build_filter';
  readonly input: Plan;
  readonly keys: readonly number[];
  /** 'self' when each node's probe rows stay on that node. */
  readonly receivers: readonly NodeId[] | 'self';
  readonly expectedRows: number;
  readonly maxBytes: number;
}

/** Waits for the filters of operator `source`, and drops the rows that cannot match. */
export interface BitFilterPlan extends PlanBase {
  readonly op: 'bit_filter';
  readonly input: Plan;
  readonly source: number;
  readonly keys: readonly Expression[];
  /** In the order of the join's split table. */
  readonly builders: readonly NodeId[] | 'self';
}

/** `add_counts` merges the counts of an earlier step. Unlike `sum`, it is 0 for no rows. */
export type AggregateName = 'count' | 'add_counts' | 'sum' | 'min' | 'max';

export interface AggregateCall {
  readonly name: AggregateName;
  /** Absent for count(*). */
  readonly argument?: number;
}

/**
 * One of Gamma's two steps. A partial step may emit a group more than once. A final step takes the output of a
 * partial one, and has the same columns: the keys, then a state for each call.
 */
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

export interface LimitPlan extends PlanBase {
  readonly op: 'limit';
  readonly input: Plan;
  readonly offset: number;
  readonly count: number;
}

/** A split table: how a row's receiver is chosen. */
export type Split =
  | { readonly method: 'gather' }
  | { readonly method: 'broadcast' }
  | { readonly method: 'round_robin'; readonly first: number }
  | { readonly method: 'hash'; readonly keys: readonly number[] }
  | { readonly method: 'range'; readonly key: number; readonly bounds: readonly Value[] };

export interface ExchangePlan extends PlanBase {
  readonly op: 'exchange';
  readonly input: Plan;
  readonly split: Split;
  readonly senders: readonly NodeId[];
  readonly receivers: readonly NodeId[];
  /** Whether a receiver takes all of one sender's rows before any of the next's. */
  readonly inOrder: boolean;
}

/** Adds its input to this node's fragment of a table, and has no output. */
export interface StorePlan extends PlanBase {
  readonly op: 'store';
  readonly input: Plan;
  readonly table: number;
  readonly tableName: string;
  /** A temporary database need not wait for its disk. */
  readonly durable: boolean;
}

export type Plan =
  | ScanPlan
  | WisconsinPlan
  | CsvPlan
  | ValuesPlan
  | FilterPlan
  | ProjectPlan
  | JoinPlan
  | BuildFilterPlan
  | BitFilterPlan
  | AggregatePlan
  | SortPlan
  | LimitPlan
  | ExchangePlan
  | StorePlan;

export function inputsOf(plan: Plan): Plan[] {
  if (plan.op === 'join') return [plan.build, plan.probe];
  return 'input' in plan ? [plan.input] : [];
}

export function operatorsOf(plan: Plan): Plan[] {
  return [plan, ...inputsOf(plan).flatMap(operatorsOf)];
}

export function exchangesOf(plan: Plan): ExchangePlan[] {
  return operatorsOf(plan).filter((operator) => operator.op === 'exchange');
}

export function typesOf(plan: Plan): SqlType[] {
  return plan.columns.map(({ type }) => type);
}
