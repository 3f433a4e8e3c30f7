/** The statements that add rows to a table: INSERT, CREATE TABLE AS, COPY FROM and `db.load`. */
import type { CopyStmt, CreateTableAsStmt, InsertStmt, RangeVar, SelectStmt } from 'libpg-query';
import type { Table } from '../catalog/schema.js';
import { invalidValue, SqlState, unsupported } from '../error.js';
import { matchTargets } from '../formats/names.js';
import type { FileRequest } from '../formats/read-options.js';
import { STANDARD_INPUT } from '../formats/unpack.js';
import { constant } from '../plan/expression.js';
import { isText } from '../plan/files.js';
import type { Column } from '../vector/types.js';
import type { Binder } from './binder.js';
import { readOptionsOf } from './file-options.js';
import { noSuchTable, relationName, renamed } from './from.js';
import { allAs, as, literalText, type Node, refuseClauses, stringsOf } from './parser.js';
import { bindQuery, withCommonTables } from './query.js';
import { type Query, valuesOf } from './relation.js';
import { Scope } from './scope.js';
import { checkColumnNames, columnPosition, defineTable } from './table-definition.js';
import { fileQuery, sourceQuery } from './table-functions.js';
import { convert, convertForColumn, settle } from './typing.js';

/** `query` has the table's columns, in its order and of its types. */
export interface Insertion {
  readonly type: 'insert';
  readonly table: Table;
  readonly query: Query;
}

export function optionsOf(nodes: readonly Node[] | undefined): Map<string, string> {
  return new Map(allAs('DefElem', nodes).map(({ defname = '', arg }) => [defname, literalText(arg) ?? 'true']));
}

export function refuseTemporary({ relpersistence }: RangeVar): void {
  if (relpersistence !== 'p') throw unsupported('a TEMPORARY or UNLOGGED table or view');
}

function targetTable(range: RangeVar, binder: Binder): Table {
  const { catalog } = binder.environment;
  const name = relationName(range, binder);
  if (catalog.view(name))
    throw binder.error(SqlState.wrongObjectType, `"${name}" is a view, and cannot be given rows`, range);
  const table = catalog.table(name);
  if (!table) throw noSuchTable(range, binder);
  return table;
}

function targetColumns(table: Table, names: readonly string[]): readonly Column[] {
  const columns = names.map((name) => table.columns[columnPosition(table.columns, name, table.name)]);
  checkColumnNames(columns);
  return names.length > 0 ? columns : table.columns;
}

/** The query's outputs go to `targets`, and the table's other columns get NULL. */
function insertion(table: Table, targets: readonly Column[], { relation, outputs }: Query): Insertion {
  const values = table.columns.map((column) => {
    const given = outputs[targets.indexOf(column)]?.expression;
    return {
      name: column.name,
      expression: given ? convertForColumn(given, column.type, column.name) : constant(null, column.type),
    };
  });
  return { type: 'insert', table, query: { relation, outputs: values } };
}

export function bindInsert(statement: InsertStmt, binder: Binder): Insertion {
  refuseClauses(statement, { onConflictClause: 'ON CONFLICT', returningClause: 'RETURNING' });
  const table = targetTable(statement.relation as RangeVar, binder);
  const listed = allAs('ResTarget', statement.cols);
  for (const column of listed) refuseClauses(column, { indirection: 'a subscript or field selection' });
  const targets = targetColumns(
    table,
    listed.map(({ name = '' }) => name),
  );
  const select = as('SelectStmt', statement.selectStmt);
  const scope = withCommonTables(statement.withClause, new Scope(), binder);
  const query = select ? bindQuery(select, scope, binder, targets) : { relation: valuesOf([], [[]]), outputs: [] };
  if (query.outputs.length > targets.length || query.outputs.length < listed.length) {
    throw binder.error(
      SqlState.syntaxError,
      `INSERT has ${query.outputs.length} values for ${targets.length} columns`,
      statement.relation,
    );
  }
  return insertion(table, targets, query);
}

function creation(name: string, query: Query, options: ReadonlyMap<string, string>, binder: Binder): Insertion {
  const outputs = query.outputs.map((output) => ({ ...output, expression: settle(output.expression) }));
  const table = defineTable(
    name,
    outputs.map((output) => ({ name: output.name, type: output.expression.type })),
    options,
    binder,
  );
  return { type: 'insert', table, query: { ...query, outputs } };
}

export function bindCreateTableAs({ query, into = {}, objtype }: CreateTableAsStmt, binder: Binder): Insertion {
  if (objtype !== 'OBJECT_TABLE') throw unsupported('a materialized view');
  refuseClauses(into, { tableSpaceName: 'TABLESPACE', accessMethod: 'USING an access method' });
  refuseTemporary(into.rel as RangeVar);
  if (!as('SelectStmt', query)) throw unsupported('CREATE TABLE AS EXECUTE');
  const { relation, outputs } = renamed(
    bindQuery(as('SelectStmt', query) as SelectStmt, new Scope(), binder),
    into.colNames,
    binder,
  );
  const rows: Query = {
    relation: into.skipData ? { op: 'limit', input: relation, offset: 0, count: 0 } : relation,
    outputs,
  };
  return creation(relationName(into.rel as RangeVar, binder), rows, optionsOf(into.options), binder);
}

/** Text is parsed as the table's types. Arrow and Parquet have types of their own, which are then cast. */
function appendFile(table: Table, request: FileRequest & { targets: readonly Column[] }, binder: Binder): Insertion {
  const { targets, byPosition, options } = request;
  if (options.types || options.all_text) throw invalidValue(`table "${table.name}" already has its types`);
  const files = binder.environment.describeFiles(request);
  const { relation, outputs } = sourceQuery({ from: 'file', files }, files.columns, binder);
  const matched = matchTargets(
    files.name,
    outputs.map(({ name }) => name),
    targets,
    byPosition && !isText(files),
  );
  const cast = outputs.map(({ name, expression }, i) => ({
    name,
    expression: expression.type.name === 'text' ? convert(expression, matched[i].type) : expression,
  }));
  return insertion(table, matched, { relation, outputs: cast });
}

export function bindCopyFrom(statement: CopyStmt, binder: Binder): Insertion {
  refuseClauses(statement, { is_program: 'COPY FROM PROGRAM', whereClause: 'COPY with WHERE' });
  const table = targetTable(statement.relation as RangeVar, binder);
  const given = optionsOf(statement.options);
  const options = readOptionsOf(given);
  // With FORMAT csv, PostgreSQL's defaults hold. Without a format, the file is looked at.
  const isPlain = given.get('format')?.toLowerCase() === 'csv';
  const targets = targetColumns(table, stringsOf(statement.attlist));
  const byPosition = isPlain || statement.attlist !== undefined;
  return appendFile(
    table,
    { path: statement.filename ?? STANDARD_INPUT, options, targets, isPlain, byPosition },
    binder,
  );
}

/** Creates the table from the file, or appends to it if it exists. */
export function bindLoad(
  name: string,
  request: FileRequest,
  tableOptions: ReadonlyMap<string, string>,
  binder: Binder,
): Insertion {
  const table = binder.environment.catalog.table(name);
  if (table) {
    const { declustering, fragments } =
      tableOptions.size > 0 ? defineTable(`${table.name}\0`, table.columns, tableOptions, binder) : table;
    const keysOf = (placed: Table['declustering']): string => JSON.stringify({ ...placed, bounds: undefined });
    if (keysOf(declustering) !== keysOf(table.declustering) || fragments.length !== table.fragments.length) {
      throw invalidValue(`table "${table.name}" already exists, and is declustered in another way`);
    }
    return appendFile(table, { ...request, targets: table.columns }, binder);
  }
  return creation(name, fileQuery(request, binder), tableOptions, binder);
}
