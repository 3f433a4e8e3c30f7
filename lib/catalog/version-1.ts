/** The catalog of format version 1, which had no log and no indexes, and itself pointed to each fragment's directory. */
import { type Value, valueFromJson } from '../vector/value.js';
import type { CatalogContents } from './catalog.js';
import type { SavedCatalog } from './catalog-file.js';
import { type Extent, rowCountOf, type Table } from './schema.js';

function upgradeTable(table: Table): Table {
  const { declustering } = table;
  const typed = (json: Value, column: number): Value => valueFromJson(json as string, table.columns[column].type);
  return {
    ...table,
    indexes: [],
    fragments: table.fragments.map(({ node, rowCount }) => ({ node, rowCount, recentRows: 0, deletedRows: 0 })),
    declustering:
      declustering.method === 'range'
        ? { ...declustering, bounds: declustering.bounds?.map((bound) => typed(bound, declustering.column)) }
        : declustering,
    statistics: table.statistics.map((statistics, column) => ({
      ...statistics,
      rowCount: rowCountOf(table),
      min: typed(statistics.min, column),
      max: typed(statistics.max, column),
      frequent: statistics.frequent.map((entry) => ({ ...entry, value: typed(entry.value, column) })),
      sketch: new Uint8Array(Buffer.from(String(statistics.sketch), 'base64')),
    })),
  };
}

export function upgradeVersion1({ databaseId, nodeCount, diskCount, tables, views }: CatalogContents): SavedCatalog {
  return {
    catalog: { databaseId, nodeCount, diskCount, logCount: 1, tables: tables.map(upgradeTable), views },
    directories: tables.flatMap(({ id, columns, fragments }) =>
      fragments.flatMap((fragment) => {
        const { node, directory } = fragment as { node: number; directory?: Extent };
        return directory ? [{ table: id, node, types: columns.map(({ type }) => type), newest: directory }] : [];
      }),
    ),
  };
}
