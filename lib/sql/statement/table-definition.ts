/** A new table's catalog entry, from its columns and its WITH options. */
import { foldName } from '../../catalog/catalog.js';
import type { Table } from '../../catalog/schema.js';
import { emptyStatistics } from '../../catalog/statistics.js';
import { GammaError, invalidValue, SqlState, unsupported } from '../../error.js';
import { MAX_COLUMNS } from '../../limits.js';
import { LockMode } from '../../transaction/lock/lock-manager.js';
import { type Column, DOUBLE } from '../../types/index.js';
import type { Binder } from '../binder.js';
import { SYSTEM_TABLES } from '../query/system-tables.js';
import { placeTable } from './placement.js';

/** Locks a name for a new table, view or index. */
export function claimName(name: string, binder: Binder): void {
  const { catalog, attachedFiles } = binder.environment;
  if (name === '') throw invalidValue('a table needs a name');
  const kind = catalog.kindOf(name);
  binder.lock(name, LockMode.X);
  if (kind || SYSTEM_TABLES.has(foldName(name)) || attachedFiles.has(foldName(name)))
    throw new GammaError(SqlState.duplicateTable, `${kind ?? 'table'} "${name}" already exists`);
}

export function checkColumnNames(columns: readonly { readonly name: string }[]): void {
  if (columns.length > MAX_COLUMNS)
    throw new GammaError(SqlState.tooManyColumns, `a table can have at most ${MAX_COLUMNS} columns`);
  const names = columns.map(({ name }) => name);
  const repeated = names.find((name, i) => names.indexOf(name) < i);
  if (repeated !== undefined)
    throw new GammaError(SqlState.duplicateColumn, `column "${repeated}" is given more than once`);
}

export function defineTable(
  name: string,
  given: readonly Column[],
  options: ReadonlyMap<string, string>,
  binder: Binder,
): Table {
  const columns = given.map((column) => (column.type.isInexactDecimal ? { ...column, type: DOUBLE } : column));
  claimName(name, binder);
  checkColumnNames(columns);
  if (columns.length === 0) throw unsupported('a table without columns');
  const placing = placeTable({ name, columns }, options, binder);
  return {
    id: binder.environment.newId(),
    name,
    columns,
    ...placing,
    statistics: columns.map(emptyStatistics),
    indexes: [],
  };
}
