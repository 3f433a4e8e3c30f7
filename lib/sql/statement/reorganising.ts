/**
 * The statements that reorganise a table: CREATE INDEX, ALTER TABLE, TRUNCATE, VACUUM and ANALYZE. Most rewrite it: the
 * rows are stored again under a new id, and the commit swaps that for the old one.
 */
import type { AlterTableStmt, IndexStmt, RangeVar, TruncateStmt, VacuumStmt } from 'libpg-query';
import { foldName } from '../../catalog/catalog.js';
import type { Copy } from '../../catalog/copies.js';
import type { Index, Table } from '../../catalog/schema.js';
import { emptyStatistics } from '../../catalog/statistics.js';
import { invalidValue, SqlState, unsupported } from '../../error.js';
import { asComputed, filtered, grouped } from '../../logical/build.js';
import type { Query, Variable } from '../../logical/relation.js';
import { constant, isNotNull, predicate } from '../../plan/expression.js';
import type { MaintenanceTask } from '../../plan/tables.js';
import { LockMode } from '../../transaction/lock/lock-manager.js';
import { BIGINT } from '../../types/index.js';
import { type Binder, suggestion } from '../binder.js';
import { parseSwitch } from '../expression/literals.js';
import { isStorageParameter } from '../names/postgres-names.js';
import { columnPosition } from '../names/scope.js';
import { allAs, as, itemsOf, stringsOf } from '../parse/parser.js';
import { relationName, storedName } from '../query/from.js';
import { sourceQuery } from '../query/table-functions.js';
import { withIndex, withKey } from './constraints.js';
import { type Definition, defining, isTaken, withoutIndexes } from './definitions.js';
import { optionsOf } from './loading.js';
import { placeTable } from './placement.js';
import { storing, targetTable, type Write } from './writes.js';

/** Work on each fragment of `table`. A `build` also puts the table, with its new index, into the catalog. */
export interface Maintenance {
  readonly type: 'maintain';
  readonly table: Table;
  readonly task: MaintenanceTask;
  /** By default all that are usable. A `restore` takes one, which is stale. */
  readonly copies?: readonly Copy[];
}

/** Each table gets transactions of its own. Without `rewrites`, only its delta rows are sealed, which also measures them. */
export interface Vacuum {
  readonly type: 'vacuum';
  readonly names: readonly string[];
  readonly rewrites: boolean;
}

function rowsOf(table: Table, binder: Binder): Query {
  return sourceQuery({ from: 'table', table }, table.columns, binder);
}

/** A grid's directory is made again for the rows to come. */
function emptied(table: Table, binder: Binder): Table {
  const { declustering } = table;
  return {
    ...table,
    declustering: declustering.method === 'grid' ? { ...declustering, directory: undefined } : declustering,
    id: binder.environment.newId(),
    fragments: table.fragments.map(({ node, backup }) => ({
      node,
      backup,
      rowCount: 0,
      recentRows: 0,
      deletedRows: 0,
    })),
    statistics: table.columns.map(emptyStatistics),
  };
}

export function rewriting(old: Table, changed: Table, binder: Binder): Write {
  return storing(emptied(changed, binder), rowsOf(old, binder), 'rewrite');
}

/** A query for one key that occurs twice in a unique index. */
export function repeatedKey(table: Table, index: Index, binder: Binder): Query {
  const { relation, outputs } = rowsOf(table, binder);
  const keys = [...new Set(index.columns)].map((column) => outputs[column].expression as Variable);
  const count = binder.variables.create('count', BIGINT);
  const groups = grouped(filtered(relation, keys.map(isNotNull)), asComputed(keys), [
    { variable: count, name: 'count' },
  ]);
  return {
    relation: {
      op: 'limit',
      input: filtered(groups, [predicate('>', count, constant(1n, BIGINT))]),
      offset: 0,
      count: 1,
    },
    outputs: index.columns.map((column) => outputs[column]),
  };
}

export function bindCreateIndex(statement: IndexStmt, binder: Binder): Maintenance | Write | Definition {
  const { idxname: name, accessMethod: method, unique: isUnique = false } = statement;
  const old = targetTable(statement.relation as RangeVar, binder, LockMode.IS);
  if (statement.if_not_exists && isTaken(storedName(name ?? '', binder), binder)) return defining();
  binder.lock(old.name, LockMode.X);
  const options = optionsOf(statement.options);
  const unknown = [...options.keys()].find((option) => option !== 'clustered');
  if (unknown && isStorageParameter(unknown)) throw unsupported(`the index option ${unknown}`);
  if (unknown) throw invalidValue(`there is no index option "${unknown}"${suggestion(unknown, ['clustered'])}`);
  const isClustered = parseSwitch(options.get('clustered') ?? 'off', 'clustered');
  if (method !== 'btree' && method !== 'hash') throw unsupported(`an index USING ${method}`);
  if (method === 'hash' && (isUnique || isClustered))
    throw unsupported(`a ${isUnique ? 'unique' : 'clustered'} hash index`);
  const rival = isClustered && old.indexes.find((index) => index.isClustered);
  if (rival)
    throw binder.error(
      SqlState.invalidObjectDefinition,
      `table "${old.name}" can have only one clustered index, and has "${rival.name}"`,
    );
  const columns = allAs('IndexElem', statement.indexParams).map((element) =>
    columnPosition(old.columns, element.name ?? '', old.name),
  );
  const table = withIndex(old, { name, method, columns, isUnique, isClustered }, binder);
  return isClustered
    ? rewriting(old, table, binder)
    : { type: 'maintain', table, task: { type: 'build', index: table.indexes[old.indexes.length] } };
}

export function bindAlterTable(
  { relation = {}, cmds, objtype, missing_ok: ifExists }: AlterTableStmt,
  binder: Binder,
): Write | Definition {
  if (objtype !== 'OBJECT_TABLE') throw unsupported(`ALTER ${objtype?.replace('OBJECT_', '')}`);
  if (ifExists && !isTaken(relationName(relation, binder), binder)) return defining();
  const old = targetTable(relation, binder, LockMode.X);
  let table = old;
  let rewrites = false;
  for (const { subtype, def, name: given = '', missing_ok: mayLack } of allAs('AlterTableCmd', cmds)) {
    const name = storedName(given, binder);
    rewrites ||= subtype !== 'AT_DropConstraint';
    if (subtype === 'AT_SetRelOptions')
      table = { ...table, ...placeTable(table, optionsOf(itemsOf(def)), binder, table) };
    else if (subtype === 'AT_AddConstraint') table = withKey(table, as('Constraint', def) ?? {}, binder);
    else if (subtype !== 'AT_DropConstraint')
      throw unsupported('ALTER TABLE, other than SET (…) and adding or dropping a PRIMARY KEY or UNIQUE constraint,');
    else if (table.indexes.some((index) => index.constraint && foldName(index.name) === foldName(name)))
      table = withoutIndexes(table, [name]);
    else if (!mayLack)
      throw binder.error(SqlState.undefinedObject, `table "${table.name}" has no constraint "${name}"`);
  }
  return rewrites ? rewriting(old, table, binder) : defining({ type: 'table', table });
}

export function bindTruncate({ relations }: TruncateStmt, binder: Binder): Definition {
  const tables = allAs('RangeVar', relations).map((range) => targetTable(range, binder, LockMode.X));
  return defining(...tables.map((table) => ({ type: 'table', table: emptied(table, binder) }) as const));
}

export function bindVacuum({ rels, options, is_vacuumcmd: rewrites = false }: VacuumStmt, binder: Binder): Vacuum {
  const unknown = [...optionsOf(options).keys()].find((option) => option !== 'full' && option !== 'analyze');
  if (unknown) throw unsupported(`the option ${unknown.toUpperCase()}`);
  const tables = rels
    ? allAs('VacuumRelation', rels).map(({ relation = {}, va_cols: columns }) => {
        const table = targetTable(relation, binder, LockMode.IS);
        // All its columns are measured, whichever are named.
        for (const column of stringsOf(columns)) columnPosition(table.columns, column, table.name);
        return table;
      })
    : binder.environment.catalog.contents.tables;
  return { type: 'vacuum', names: tables.map(({ name }) => name), rewrites };
}
