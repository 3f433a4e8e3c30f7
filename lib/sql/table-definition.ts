/** A new table's catalog entry, from its columns and its WITH options. */
import { foldName } from '../catalog/catalog.js';
import type { Declustering, Table } from '../catalog/schema.js';
import { emptyStatistics } from '../catalog/statistics.js';
import { GammaError, invalidValue, SqlState, unsupported } from '../error.js';
import { calculate } from '../expression/calculator.js';
import { MAX_COLUMNS } from '../limits.js';
import { LockMode } from '../transaction/locks.js';
import type { Column } from '../vector/types.js';
import { compareValues, type Value } from '../vector/value.js';
import { type Binder, suggestion } from './binder.js';
import { splitList, untyped } from './literals.js';
import { withName } from './scope.js';
import { SYSTEM_TABLES } from './system-tables.js';
import { convert } from './typing.js';

export const TABLE_OPTIONS = ['decluster', 'bounds', 'degree', 'replicas'];

export function columnPosition(columns: readonly Column[], name: string, table: string): number {
  const [found] = withName(columns, name);
  if (found) return columns.indexOf(found);
  const hint = suggestion(
    name,
    columns.map((column) => column.name),
  );
  throw new GammaError(SqlState.undefinedColumn, `column "${name}" of table "${table}" does not exist${hint}`);
}

function boundsOf(text: string, { type }: Column): Value[] {
  const bounds = splitList(text, "'").map((bound) => calculate(convert(untyped(bound), type)));
  if (bounds.some((bound, i) => i > 0 && compareValues(bounds[i - 1], bound) >= 0))
    throw invalidValue(`bounds must ascend, and '${text}' does not`);
  return bounds;
}

function declusteringOf(
  name: string,
  columns: readonly Column[],
  options: ReadonlyMap<string, string>,
  before?: Declustering,
): Declustering {
  const bounds = options.get('bounds');
  const ranged = (column: number): Declustering => ({
    method: 'range',
    column,
    bounds: bounds === undefined ? undefined : boundsOf(bounds, columns[column]),
  });
  if (before && !options.has('decluster')) {
    if (before.method === 'range' && (bounds !== undefined || options.has('degree'))) return ranged(before.column);
    if (bounds === undefined) return before;
  }
  const text = options.get('decluster') ?? 'round_robin';
  const [, word = '', list] = /^\s*(\w+)\s*(?:\((.*)\))?\s*$/s.exec(text) ?? [];
  const method = word.toLowerCase();
  if (method === 'grid') throw unsupported('grid declustering');
  if (bounds !== undefined && method !== 'range') throw invalidValue("bounds needs decluster = 'range(column)'");
  const keys = list?.trim() ? splitList(list, '"').map((column) => columnPosition(columns, column, name)) : [];
  if (method === 'round_robin' && list === undefined) return { method };
  if (method === 'hash' && keys.length > 0) return { method, columns: keys };
  if (method === 'range' && keys.length === 1) return ranged(keys[0]);
  throw invalidValue(`decluster must be 'round_robin', 'hash(columns)' or 'range(column)', not '${text}'`);
}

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

type Placing = Pick<Table, 'declustering' | 'fragments'>;

/** What the options leave out stays as in `before`, or else takes its default. */
export function placeTable(
  { name, columns }: Pick<Table, 'name' | 'columns'>,
  options: ReadonlyMap<string, string>,
  binder: Binder,
  before?: Placing,
): Placing {
  const { tables, diskCount } = binder.environment.catalog.contents;
  const unknown = [...options.keys()].find((option) => !TABLE_OPTIONS.includes(option));
  if (unknown) throw invalidValue(`there is no table option "${unknown}"${suggestion(unknown, TABLE_OPTIONS)}`);
  if ((options.get('replicas') ?? '1') !== '1') throw unsupported('a table with more than one replica');

  const declustering = declusteringOf(name, columns, options, before?.declustering);
  const keepsDegree = before && before.declustering.method !== 'range' && !options.has('bounds');
  const degree = Number(options.get('degree') ?? (keepsDegree ? before.fragments.length : diskCount));
  if (!Number.isInteger(degree) || degree < 1 || degree > diskCount) {
    throw invalidValue(`degree must be from 1 to the number of disks, ${diskCount}, not ${options.get('degree')}`);
  }
  const rangeCount = declustering.method === 'range' && declustering.bounds ? declustering.bounds.length + 1 : degree;
  if (rangeCount > degree)
    throw invalidValue(`${rangeCount - 1} bounds make ${rangeCount} ranges, but the table has only ${degree} disks`);
  // Tables on all disks stay aligned, for local joins. Smaller ones follow one another round the disks.
  const firstNode = degree === diskCount ? 0 : tables.reduce((sum, { fragments }) => sum + fragments.length, 0);
  const fragments = Array.from({ length: rangeCount }, (_, i) => ({
    node: (firstNode + i) % diskCount,
    rowCount: 0,
    recentRows: 0,
    deletedRows: 0,
  }));
  return { declustering, fragments };
}

export function defineTable(
  name: string,
  columns: readonly Column[],
  options: ReadonlyMap<string, string>,
  binder: Binder,
): Table {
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
