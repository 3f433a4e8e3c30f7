/** What a statement did, as counts that hold on any machine. It is plain data, and so can be saved and priced again. */
import type { Costs } from './fields.js';

/** A node's share of a table. A row's bytes are those of its values. */
export interface StoredRows {
  readonly rows: number;
  readonly rowBytes: number;
}

export interface LookUp {
  readonly kind: 'look-up';
  readonly fragment: StoredRows;
  readonly keyBytes: number;
  readonly isClustered: boolean;
  /** Descents of the index, the entries that they found, and the rows that were then fetched. */
  readonly probes: number;
  readonly entries: number;
  readonly rows: number;
  /** The width of each column that was wanted. */
  readonly columnBytes: readonly number[];
}

export type Effort =
  | { readonly kind: 'rows'; readonly operation: keyof Costs['rowMs']; readonly count: number }
  /** `segmentBytes` is what the columns that were read take on disk. */
  | ({ readonly kind: 'scan'; readonly segmentBytes: number } & StoredRows)
  | LookUp
  /** New pages, filled one after another. */
  | ({ readonly kind: 'append' } & StoredRows)
  /** Into a table's last pages. */
  | ({ readonly kind: 'insert' } & StoredRows)
  | { readonly kind: 'delete'; readonly fragment: StoredRows; readonly rows: number }
  | { readonly kind: 'index-change'; readonly entries: number; readonly keyBytes: number; readonly changes: number }
  /** Of a file outside the tables, such as a join's bucket. Each of its `rows` takes the model's overhead too. */
  | { readonly kind: 'read' | 'write'; readonly bytes: number; readonly rows?: number }
  | { readonly kind: 'send'; readonly to: number; readonly bytes: number };

/** Operators that run at the same time, each feeding the next. */
export interface Phase {
  readonly name: string;
  /** Whether each page is waited for, so that processor and disk take turns. */
  readonly isSerial: boolean;
  readonly efforts: readonly (Effort & { readonly node: number })[];
}

export interface Work {
  /** The host has the number after the last node's. The nodes with disks come first. */
  readonly nodeCount: number;
  readonly diskCount: number;
  readonly packetBytes: number;
  /** How many operators were started on each node. */
  readonly starts: readonly number[];
  /** One after another. */
  readonly phases: readonly Phase[];
  readonly forcesLog: boolean;
}
