/** The statements that load a table: CREATE TABLE AS, COPY FROM and `db.load`. */
import type { CopyStmt, CreateTableAsStmt, RangeVar, SelectStmt } from 'libpg-query';
import type { Table } from '../../catalog/schema.js';
import { invalidValue } from '../../error.js';
import { columnNamed, matchTargets, notInTable } from '../../formats/source/column-names.js';
import { ownTargets } from '../../formats/source/partitions.js';
import type { FileRequest } from '../../formats/source/read-options.js';
import { STANDARD_INPUT } from '../../formats/source/unpack.js';
import { convert, settle } from '../../functions/typing.js';
import type { Query } from '../../logical/relation.js';
import { isText } from '../../plan/files.js';
import type { Column } from '../../types/index.js';
import type { Binder } from '../binder.js';
import { Scope } from '../names/scope.js';
import { allAs, as, literalText, type Node, stringsOf } from '../parse/parser.js';
import { relationName, renamed, storedName } from '../query/from.js';
import { bindQuery } from '../query/query.js';
import { fileQuery, sourceQuery } from '../query/table-functions.js';
import { readOptionsOf } from './file-options.js';
import { checkPlacedAs } from './placement.js';
import { defineTable } from './table-definition.js';
import { completeRows, listedColumns, storing, targetTable, type Write } from './writes.js';

export function optionsOf(nodes: readonly Node[] | undefined): Map<string, string> {
  return new Map(allAs('DefElem', nodes).map(({ defname = '', arg }) => [defname, literalText(arg) ?? 'true']));
}

export function creation(name: string, query: Query, options: ReadonlyMap<string, string>, binder: Binder): Write {
  const outputs = query.outputs.map((output) => ({ ...output, expression: settle(output.expression) }));
  const table = defineTable(
    name,
    outputs.map((output) => ({ name: output.name, type: output.expression.type })),
    options,
    binder,
  );
  return storing(table, { ...query, outputs }, 'create');
}

export function bindCreateTableAs({ query, into = {} }: CreateTableAsStmt, binder: Binder): Write {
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

/** Text is parsed as the table's types. Arrow and Parquet have types of their own, which are then cast. Folders fill the columns that are left. */
function appendFile(table: Table, request: FileRequest & { targets: readonly Column[] }, binder: Binder): Write {
  const { targets, byPosition, options } = request;
  if (options.types || options.all_text) throw invalidValue(`table "${table.name}" already has its types`);
  const files = binder.environment.describeFiles(request);
  const { relation, outputs: all } = sourceQuery({ from: 'file', files }, files.columns, binder);
  const own = all.filter((_, column) => files.columns[column].partition === undefined);
  const names = own.map(({ name }) => name);
  const ownMatched = matchTargets(
    files.name,
    names,
    ownTargets(files.parts[0]?.name ?? '', names, targets),
    byPosition && !isText(files),
  );
  const unfilled = targets.filter((target) => !ownMatched.includes(target));
  const fromFolders = all.slice(own.length).filter(({ name }) => {
    if (options.hive_partitioning && !columnNamed(targets, name)) throw notInTable(files.name, name);
    return options.hive_partitioning !== false && columnNamed(unfilled, name);
  });
  const outputs = [...own, ...fromFolders];
  const matched = [...ownMatched, ...fromFolders.map(({ name }) => columnNamed(unfilled, name) as Column)];
  const cast = outputs.map(({ name, expression }, i) => ({
    name,
    expression: expression.type.name === 'text' ? convert(expression, matched[i].type) : expression,
  }));
  return storing(table, completeRows(table, matched, { relation, outputs: cast }, binder), 'load');
}

export function bindCopyFrom(statement: CopyStmt, binder: Binder): Write {
  const table = targetTable(statement.relation as RangeVar, binder);
  const given = optionsOf(statement.options);
  const options = readOptionsOf(given);
  // With FORMAT csv, PostgreSQL's defaults hold. Without a format, the file is looked at.
  const isPlain = given.get('format')?.toLowerCase() === 'csv';
  const targets = listedColumns(table, stringsOf(statement.attlist), binder);
  const byPosition = isPlain || statement.attlist !== undefined;
  return appendFile(
    table,
    { path: statement.filename ?? STANDARD_INPUT, options, targets, isPlain, byPosition },
    binder,
  );
}

/** Creates the table from the file, or appends to it if it exists. */
export function bindLoad(
  given: string,
  request: FileRequest,
  tableOptions: ReadonlyMap<string, string>,
  binder: Binder,
): Write {
  const name = storedName(given, binder);
  if (binder.environment.catalog.table(name)) {
    const table = targetTable({ relname: name }, binder);
    checkPlacedAs(table, tableOptions, binder);
    return appendFile(table, { ...request, targets: table.columns }, binder);
  }
  return creation(name, fileQuery({ ...request, createsTable: true }, binder), tableOptions, binder);
}
