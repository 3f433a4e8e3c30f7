/** What the host and the nodes tell each other. A query costs each node one `start` and one `done`. */
import type { Extent } from '../catalog/schema.js';
import type { ColumnStatistics } from '../catalog/statistics.js';
import type { ExchangePlan } from './plan.js';

/** Settings that make operators take their rarest paths, for tests. */
export interface Harshness {
  readonly vectorRows: number;
  readonly collidingHashes: boolean;
}

export type Command =
  | { readonly type: 'start'; readonly query: number; readonly plan: ExchangePlan; readonly harshness: Harshness }
  | { readonly type: 'stop'; readonly query: number }
  /** Ends a query that stored rows, once the catalog has been saved or the statement has failed. */
  | { readonly type: 'settle'; readonly query: number; readonly commit: boolean }
  | { readonly type: 'drop'; readonly table: number }
  | { readonly type: 'shutdown' };

/** What one operator did on one node. */
export interface Counters {
  /** Rows it produced. For an exchange, rows that this node received. */
  rows: number;
  /** Time in the operator itself. A column is decoded by the first operator that needs it, and counts there. */
  elapsedMs: number;
  pagesRead: number;
  /** Sent through rings; packets to the node itself are not counted. */
  packets: number;
  bytesSent: number;
  /** Links that those packets crossed. */
  hops: number;
  spilledBytes: number;
  peakMemoryBytes: number;
  /** For a join: how many times the most-handled row was read, the first time included. */
  passes: number;
  /** For a hash join that kept its whole build side: the join memory that this takes. */
  buildMemoryBytes: number;
}

export function zeroCounters(): Counters {
  return {
    rows: 0,
    elapsedMs: 0,
    pagesRead: 0,
    packets: 0,
    bytesSent: 0,
    hops: 0,
    spilledBytes: 0,
    peakMemoryBytes: 0,
    passes: 0,
    buildMemoryBytes: 0,
  };
}

export interface Failure {
  readonly code: string;
  readonly message: string;
  readonly stack?: string;
  /** The file set whose sample may have misled. */
  readonly misfit?: number;
}

export interface StoredRows {
  readonly rowCount: number;
  readonly directory: Extent;
  readonly statistics: readonly ColumnStatistics[];
}

export interface Report {
  readonly query: number;
  readonly counters: ReadonlyMap<number, Counters>;
  readonly peakMemoryBytes: number;
  readonly controlMessages: number;
  readonly stored?: StoredRows;
  readonly failure?: Failure;
}
