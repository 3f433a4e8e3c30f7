/** Changes to the catalog, as plain data. A transaction collects them, its commit record holds them, and recovery applies them again. */
import type { Catalog } from './catalog.js';
import type { NodeId, Table, View } from './schema.js';
import { type ColumnStatistics, mergeStatistics } from './statistics.js';

/** What is to be added to a fragment's counts. */
export interface RowChange {
  rowCount: number;
  /** -Infinity when they have all been sealed. */
  recentRows: number;
  deletedRows: number;
  /** Of the rows that were sealed. */
  statistics?: readonly ColumnStatistics[];
}

export type Change =
  /** A table or a view takes the place of any with its name. */
  | { readonly type: 'table'; readonly table: Table }
  | { readonly type: 'view'; readonly view: View }
  | { readonly type: 'drop'; readonly names: readonly string[] }
  /** The copy of fragment `node` on `staleOn` is out of date. Without `staleOn`, both copies are current again. */
  | { readonly type: 'stale'; readonly table: number; readonly node: NodeId; readonly staleOn?: NodeId }
  /** These commute, so transactions that write the same table need not agree on an order. */
  | ({ readonly type: 'rows'; readonly table: number; readonly node: NodeId } & RowChange);

/** Whether the change may leave the pages of a table or an index without an owner. */
export function dropsStorage(change: Change, catalog: Catalog): boolean {
  if (change.type !== 'table') return change.type === 'drop';
  const old = catalog.table(change.table.name);
  return old !== undefined && (old.id !== change.table.id || old.indexes.length > change.table.indexes.length);
}

function mergeAll(left: RowChange['statistics'], right: RowChange['statistics']): RowChange['statistics'] {
  return left && right ? left.map((known, column) => mergeStatistics(known, right[column])) : (left ?? right);
}

function addCounts<Counts extends RowChange>(counts: Counts, added: RowChange): Counts {
  return {
    ...counts,
    rowCount: counts.rowCount + added.rowCount,
    recentRows: counts.recentRows + added.recentRows,
    deletedRows: counts.deletedRows + added.deletedRows,
  };
}

export function combined<Rows extends RowChange>(earlier: Rows, later: RowChange): Rows {
  return { ...addCounts(earlier, later), statistics: mergeAll(earlier.statistics, later.statistics) };
}

export function applyChange(catalog: Catalog, change: Change): Catalog {
  if (change.type === 'table') return catalog.withTable(change.table);
  if (change.type === 'view') return catalog.withView(change.view);
  if (change.type === 'drop') return catalog.without(change.names);
  const table = catalog.contents.tables.find(({ id }) => id === change.table);
  if (!table) return catalog;
  if (change.type === 'stale') {
    const { node, staleOn } = change;
    const fragments = table.fragments.map((fragment) => (fragment.node === node ? { ...fragment, staleOn } : fragment));
    return catalog.withTable({ ...table, fragments });
  }
  return catalog.withTable({
    ...table,
    fragments: table.fragments.map((fragment) =>
      fragment.node === change.node
        ? addCounts(fragment, { ...change, recentRows: Math.max(change.recentRows, -fragment.recentRows) })
        : fragment,
    ),
    statistics: mergeAll(table.statistics, change.statistics) as Table['statistics'],
  });
}
