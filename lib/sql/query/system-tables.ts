/** The tables that describe the database itself. */
import { copiesOf, staleNodes } from '../../catalog/copies.js';
import { type HeatCounts, noCounts } from '../../catalog/heat.js';
import { BIGINT, BOOLEAN, type Column, definitionOf, INTEGER, type SqlType, TEXT } from '../../types/index.js';
import type { Value } from '../../vector/value.js';
import type { Environment } from '../binder.js';
import { DATABASE_NAME } from '../names/qualifiers.js';

export interface SystemTable {
  readonly columns: readonly Column[];
  /** `viewColumns` gives a view's columns, which only binding it can tell. */
  rows(environment: Environment, viewColumns: (name: string) => readonly Column[]): Value[][];
}

const columnsOf = (types: Record<string, SqlType>): Column[] =>
  Object.entries(types).map(([name, type]) => ({ name, type }));

const PLACE = { table_catalog: TEXT, table_schema: TEXT, table_name: TEXT };
const placeOf = (name: string): Value[] => [DATABASE_NAME, 'public', name];
const countsOf = ({ reads, writes, byValue, byRange, asJoinKey }: HeatCounts = noCounts()): Value[] =>
  [reads, writes, byValue, byRange, asJoinKey].map(BigInt);

export const SYSTEM_TABLES = new Map<string, SystemTable>([
  [
    'gamma_fragments',
    {
      columns: columnsOf({ table_name: TEXT, node: INTEGER, copy: TEXT, rows: BIGINT }),
      rows: ({ catalog }) =>
        catalog.contents.tables.flatMap(({ name, fragments }) =>
          fragments.flatMap((fragment) =>
            copiesOf(fragment).map(({ home, node }) => [
              name,
              node,
              node === home ? 'primary' : 'backup',
              BigInt(fragment.rowCount),
            ]),
          ),
        ),
    },
  ],
  [
    'gamma_heat',
    {
      columns: columnsOf({
        table_name: TEXT,
        column_name: TEXT,
        reads: BIGINT,
        writes: BIGINT,
        by_value: BIGINT,
        by_range: BIGINT,
        as_join_key: BIGINT,
      }),
      rows: ({ catalog, heatOf }) =>
        catalog.contents.tables.flatMap(({ name, columns }) => [
          [name, null, ...countsOf(heatOf(name)?.total)],
          ...columns.map((column, i) => [name, column.name, ...countsOf(heatOf(name)?.columns[i])]),
        ]),
    },
  ],
  [
    'gamma_indexes',
    {
      columns: columnsOf({
        index_name: TEXT,
        table_name: TEXT,
        columns: TEXT,
        method: TEXT,
        is_unique: BOOLEAN,
        is_clustered: BOOLEAN,
      }),
      rows: ({ catalog }) =>
        catalog.contents.tables.flatMap((table) =>
          table.indexes.map(({ name, columns, method, isUnique, isClustered }) => [
            name,
            table.name,
            columns.map((column) => table.columns[column].name).join(', '),
            method,
            isUnique,
            isClustered,
          ]),
        ),
    },
  ],
  [
    'gamma_nodes',
    {
      columns: columnsOf({ node: INTEGER, state: TEXT }),
      rows({ catalog: { contents }, downNodes }) {
        const down = new Set([...downNodes, ...staleNodes(contents.tables)]);
        return Array.from({ length: contents.nodeCount }, (_, node) => [node, down.has(node) ? 'down' : 'up']);
      },
    },
  ],
  [
    'information_schema.tables',
    {
      columns: columnsOf({ ...PLACE, table_type: TEXT }),
      rows: ({ catalog: { contents } }) => [
        ...contents.tables.map(({ name }) => [...placeOf(name), 'BASE TABLE']),
        ...contents.views.map(({ name }) => [...placeOf(name), 'VIEW']),
      ],
    },
  ],
  [
    'information_schema.columns',
    {
      columns: columnsOf({
        ...PLACE,
        column_name: TEXT,
        ordinal_position: INTEGER,
        is_nullable: TEXT,
        data_type: TEXT,
        numeric_precision: INTEGER,
        numeric_scale: INTEGER,
      }),
      rows: ({ catalog: { contents } }, viewColumns) =>
        [...contents.tables, ...contents.views.map(({ name }) => ({ name, columns: viewColumns(name) }))].flatMap(
          (table) =>
            table.columns.map(({ name, type, notNull }, position) => [
              ...placeOf(table.name),
              name,
              position + 1,
              notNull ? 'NO' : 'YES',
              definitionOf(type).standardName,
              ...(type.name === 'decimal' ? [type.precision, type.scale] : [null, null]),
            ]),
        ),
    },
  ],
]);
