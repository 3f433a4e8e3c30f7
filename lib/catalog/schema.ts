/** What the catalog knows. Its entries never change: a statement keeps the ones it was planned with. */
import type { Column } from '../vector/types.js';
import type { Value } from '../vector/value.js';
import type { ColumnStatistics } from './statistics.js';

/** A processor, from 0. The host is the endpoint after the last node. */
export type NodeId = number & { readonly unit?: 'node' };
/** A page's place in a node's disk file. */
export type PageId = number & { readonly unit?: 'page' };

/** A run of pages, with the checksum of each. */
export interface Extent {
  readonly firstPage: PageId;
  readonly checksums: readonly number[];
}

export type Declustering =
  | { readonly method: 'round_robin' }
  | { readonly method: 'hash'; readonly columns: readonly number[] }
  /** Inclusive upper bounds, absent until the first load has sampled them. */
  | { readonly method: 'range'; readonly column: number; readonly bounds?: readonly Value[] };

/** One node's share of a table. */
export interface Fragment {
  readonly node: NodeId;
  readonly rowCount: number;
  /** The newest block of the fragment's directory on that node's disk. */
  readonly directory?: Extent;
}

export interface Table {
  readonly id: number;
  readonly name: string;
  readonly columns: readonly Column[];
  readonly declustering: Declustering;
  /** In the order of the split table's destinations. */
  readonly fragments: readonly Fragment[];
  readonly statistics: readonly ColumnStatistics[];
}

export interface View {
  readonly name: string;
  /** The CREATE VIEW statement, as written. */
  readonly definition: string;
  /** The tables and views that it reads. */
  readonly uses: readonly string[];
}

export function rowCountOf(table: Table): number {
  return table.fragments.reduce((sum, fragment) => sum + fragment.rowCount, 0);
}
