/** What the catalog knows. Its entries never change: a statement keeps the ones it was planned with. */
import type { Column } from '../types/index.js';
import type { Value } from '../vector/value.js';
import type { ColumnStatistics } from './statistics.js';

/** A processor, from 0. The host is the endpoint after the last node. */
export type NodeId = number & { readonly unit?: 'node' };
/** A page's place in a node's disk file. */
export type PageId = number & { readonly unit?: 'page' };

/** The counter of a log sequence number. Each node counts by itself, from 1, and so does the host. */
export type Lsn = number & { readonly unit?: 'lsn' };

/** A run of pages, with the checksum of each. */
export interface Extent {
  readonly firstPage: PageId;
  readonly checksums: readonly number[] | Int32Array;
}

/** What a grid is to be like. Its lists have an entry for each dimension. */
export interface GridDesign {
  /** How often queries select by each column. They add up to 1. */
  readonly frequencies: readonly number[];
  /** How many nodes such a query is best run on. */
  readonly idealNodes: readonly number[];
  /** The most rows that a cell has on average. By default it follows from the table's size. */
  readonly fragmentRows?: number;
}

export interface GridDirectory {
  /**
   * For each dimension, the inclusive upper bounds of its slices but the last. A value that is the bound of several slices
   * may lie in any of them. NULL counts as the greatest value.
   */
  readonly bounds: readonly (readonly Value[])[];
  /** Each cell's place in the table's list of fragments. The last dimension varies fastest. */
  readonly slots: Uint8Array;
  /** The rows that it was made for. */
  readonly rowCount: number;
}

export interface Grid extends GridDesign {
  readonly method: 'grid';
  readonly columns: readonly number[];
  /** Absent until the table gets its first rows. */
  readonly directory?: GridDirectory;
}

export type Declustering =
  | { readonly method: 'round_robin' }
  | { readonly method: 'hash'; readonly columns: readonly number[] }
  /** Inclusive upper bounds, absent until the first load has sampled them. */
  | { readonly method: 'range'; readonly column: number; readonly bounds?: readonly Value[] }
  | Grid;

/** One node's share of a table. */
export interface Fragment {
  /** The node of its primary copy, by which the fragment is also named. */
  readonly node: NodeId;
  readonly backup?: NodeId;
  /** The node whose copy has missed a change or is damaged. It is not used until it has been repaired. */
  readonly staleOn?: NodeId;
  readonly rowCount: number;
  /** Rows inserted since delta rows were last sealed, deleted ones included. The name is part of the file format. */
  readonly recentRows: number;
  /** Sealed rows that are marked as deleted. */
  readonly deletedRows: number;
}

/** Each fragment has a tree of its own for an index. */
export interface Index {
  readonly id: number;
  readonly name: string;
  readonly method: 'btree' | 'hash';
  readonly columns: readonly number[];
  readonly isUnique: boolean;
  /** Loads and VACUUM store the rows in this index's order. */
  readonly isClustered: boolean;
  /** Present when the index stands for a constraint of its table. */
  readonly constraint?: 'PRIMARY KEY' | 'UNIQUE';
}

export interface Table {
  /** Names the table's storage on the nodes. A table that is rewritten gets a new id, and the old storage goes at the commit. */
  readonly id: number;
  readonly name: string;
  readonly columns: readonly Column[];
  readonly declustering: Declustering;
  /** In the order of the split table's destinations. */
  readonly fragments: readonly Fragment[];
  /** Of all rows that were ever sealed, so they are only estimates. */
  readonly statistics: readonly ColumnStatistics[];
  readonly indexes: readonly Index[];
  /** The CREATE TABLE statement as written, if it gives a column a DEFAULT. */
  readonly definition?: string;
}

export interface View {
  readonly name: string;
  /** The CREATE VIEW statement, as written. */
  readonly definition: string;
  /** The tables and views that it reads. */
  readonly uses: readonly string[];
}

/** Where one node's recovery starts. */
export interface NodeCheckpoint {
  /** Of the tree that lists the disk's contents. */
  readonly root: PageId;
  readonly pageCount: number;
  /** Every change before this one is in the disk file. */
  readonly redoLsn: Lsn;
  /** The last record of each transaction that was still open, and the oldest record that redo or undo can need. */
  readonly open: readonly Lsn[];
  readonly keepFromLsn: Lsn;
  /** Also in the file's header. A file with a lesser one is an old copy. */
  readonly stamp?: number;
  /** For a node that is down: the last records of the transactions that were committed since. */
  readonly committed?: readonly Lsn[];
}

/** The columns whose values decide a row's fragment. */
export function placingColumns(declustering: Declustering): readonly number[] {
  if (declustering.method === 'round_robin') return [];
  return declustering.method === 'range' ? [declustering.column] : declustering.columns;
}

export function rowCountOf(table: Table): number {
  return table.fragments.reduce((sum, fragment) => sum + fragment.rowCount, 0);
}
