/**
 * The multi-user workloads of Ghandeharizadeh, "Physical Database Design in Multiprocessor Database Systems" (1990), and
 * how each strategy lays out the relations for them. The clustered index is on unique2, and the other on unique1.
 */

export const STRATEGIES = ['round_robin', 'hash', 'range', 'grid'] as const;
export type Strategy = (typeof STRATEGIES)[number];
export const STRATEGY_NAMES: Record<Strategy, string> = {
  round_robin: 'round-robin',
  hash: 'hash',
  range: 'range',
  grid: 'grid',
};

export const SHARINGS = ['low', 'high'] as const;
export type Sharing = (typeof SHARINGS)[number];

/** Standard deviations of the half-normal choice of a relation. The first is nearly even, and the second gives a fifth of them 80% of the queries. */
export const SIGMAS: Record<Sharing, number> = { low: 3, high: 0.156 };

export const WORKLOADS = ['scan', 'small', 'large', 'mix', 'lookup', 'two_columns'] as const;
export type WorkloadName = (typeof WORKLOADS)[number];

/** With fewer rows, the 1% selection would be of one value, which hashing can send to one node. */
export const MIN_DECLUSTERING_ROWS = 200;

type Key = 'unique1' | 'unique2';

/** Selects consecutive values of a column. */
export interface Selection {
  readonly column: Key;
  resultRows(tableRows: number): number;
}

export interface Workload {
  readonly title: string;
  /** Each is asked equally often. */
  readonly selections: readonly Selection[];
  readonly accessPath: 'scan' | 'index';
  /** A grid declusters on all of these. Hash and range take the first. */
  readonly keys: readonly Key[];
}

const ONE_PERCENT: Selection = { column: 'unique2', resultRows: (rows) => Math.floor(rows / 100) };
const TEN_PERCENT: Selection = { column: 'unique2', resultRows: (rows) => Math.floor(rows / 10) };
/** 0.001% of the thesis's million rows. The same share of a smaller table would not be a range. */
const TEN_ROWS: Selection = { column: 'unique2', resultRows: () => 10 };
const ONE_ROW: Selection = { column: 'unique1', resultRows: () => 1 };

function workload(title: string, accessPath: Workload['accessPath'], ...selections: Selection[]): Workload {
  return { title, accessPath, selections, keys: [...new Set(selections.map(({ column }) => column))] };
}

export const WORKLOAD_BY_NAME: Record<WorkloadName, Workload> = {
  scan: workload('a range of 1% of the rows, by a scan', 'scan', ONE_PERCENT),
  small: workload('a range of 10 rows, by the clustered index', 'index', TEN_ROWS),
  large: workload('a range of 10% of the rows, by the clustered index', 'index', TEN_PERCENT),
  mix: workload('half small and half large', 'index', TEN_ROWS, TEN_PERCENT),
  lookup: workload('one row, by the non-clustered index', 'index', ONE_ROW),
  two_columns: workload('half lookup, on unique1, and half small, on unique2', 'index', ONE_ROW, TEN_ROWS),
};

/** The largest cells with which a 10% selection still reaches every disk. */
export function usualFragmentRows(rows: number, disks: number): number {
  return Math.max(1, Math.floor(TEN_PERCENT.resultRows(rows) / disks));
}

/** A table's WITH options. */
export function layoutOf(strategy: Strategy, { keys }: Workload, fragmentRows: number): string {
  if (strategy === 'round_robin') return "decluster = 'round_robin'";
  if (strategy === 'grid') return `decluster = 'grid(${keys.join(', ')})', fragment_rows = ${fragmentRows}`;
  return `decluster = '${strategy}(${keys[0]})'`;
}

export function creationOf(table: string, layout: string, rows: number): string {
  return `CREATE TABLE ${table} WITH (${layout}) AS SELECT * FROM wisconsin(${rows});
    CREATE INDEX ON ${table} (unique2) WITH (clustered); CREATE INDEX ON ${table} (unique1)`;
}

/** Its parameters are the least value and the greatest. */
export function sqlOf({ column }: Selection, table: string): string {
  return `SELECT * FROM ${table} WHERE ${column} BETWEEN $1 AND $2`;
}

/** Skipping by bounds would make a scan of a clustered table as short as a look-up. */
export function settingsOf({ accessPath }: Workload): string {
  return `SET segment_skipping = off; SET access_path = ${accessPath}`;
}

export const wrongCount = (found: number, wanted: number): string => `a query gave ${found} rows and not ${wanted}`;
