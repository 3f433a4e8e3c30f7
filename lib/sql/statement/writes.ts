/** The statements that change rows: INSERT, UPDATE and DELETE. Each becomes a query for the rows to remove and to store. */
import type { DeleteStmt, InsertStmt, RangeVar, ResTarget, ReturningClause, SelectStmt, UpdateStmt } from 'libpg-query';
import type { Table } from '../../catalog/schema.js';
import { SqlState, unsupported } from '../../error.js';
import { convertForColumn, settle } from '../../functions/typing.js';
import { extended, filtered, joined, named, valuesOf } from '../../logical/build.js';
import type { Output, Query, Relation, SortTerm } from '../../logical/relation.js';
import type { Expression } from '../../plan/expression.js';
import type { SortKey } from '../../plan/plan.js';
import { LockMode } from '../../transaction/lock/lock-manager.js';
import { BIGINT } from '../../types/index.js';
import type { Binder } from '../binder.js';
import { type Attachment, attachAll } from '../expression/attachments.js';
import { ExpressionBinder } from '../expression/expressions.js';
import { columnPosition, type Namespace, NO_NAMES, Scope } from '../names/scope.js';
import { allAs, as, itemsOf, type Node } from '../parse/parser.js';
import { bindFrom, type Joined, mergeNames, noSuchTable, relationName, tableNameOf } from '../query/from.js';
import { bindQuery, withCommonTables } from '../query/query.js';
import { targetsOf } from '../query/select.js';
import { sourceQuery } from '../query/table-functions.js';
import { type TargetColumn, targetColumnsOf } from './constraints.js';
import { checkColumnNames } from './table-definition.js';

/** The query's outputs are the row to store, in the table's order and types; then the address of the row to remove, or sort keys; then what is returned. */
export interface Write {
  readonly type: 'write';
  readonly table: Table;
  readonly query: Query;
  readonly stores: boolean;
  readonly removes: boolean;
  readonly returnedCount: number;
  /** The order of the returned rows, by outputs that stand just before them. */
  readonly returnedOrder?: readonly SortKey[];
  /** For an UPDATE, the columns that it sets. */
  readonly changed?: readonly number[];
  /** A `load` reads a file. The other two put `table` into the catalog: a `rewrite` with the rows of the table that it replaces. */
  readonly purpose?: 'load' | 'create' | 'rewrite';
}

export function storing(table: Table, query: Query, purpose?: Write['purpose']): Write {
  return { type: 'write', table, query, stores: true, removes: false, returnedCount: 0, purpose };
}

export function targetTable(range: RangeVar, binder: Binder, mode = LockMode.IX): Table {
  const { catalog } = binder.environment;
  const name = relationName(range, binder);
  const [table, kind] = [catalog.table(name), catalog.kindOf(name)];
  binder.lock(name, mode);
  if (table) {
    binder.writtenTable = table.id;
    return table;
  }
  if (!kind) throw noSuchTable(range, binder);
  throw binder.error(
    SqlState.wrongObjectType,
    `"${name}" is ${kind === 'view' ? 'a view' : 'an index'}, not a table`,
    range,
  );
}

/** The named columns, or all of them. */
export function listedColumns(table: Table, names: readonly string[], binder: Binder): TargetColumn[] {
  const all = targetColumnsOf(table, binder);
  const columns = names.map((name) => all[columnPosition(table.columns, name, table.name)]);
  checkColumnNames(columns);
  return names.length > 0 ? columns : all;
}

/** The query's outputs go to `targets`, and the table's other columns get their defaults. */
export function completeRows(
  table: Table,
  targets: readonly { readonly name: string }[],
  { relation, outputs }: Query,
  binder: Binder,
): Query {
  const values = targetColumnsOf(table, binder).map(({ name, type, defaultValue }) => {
    const given = outputs[targets.findIndex((target) => target.name === name)]?.expression;
    return { name, expression: given ? convertForColumn(given, type, name) : defaultValue() };
  });
  return { relation, outputs: values };
}

function namesOf(range: RangeVar, columns: readonly Output[]): Namespace {
  return { tables: [{ ...tableNameOf(range), columns }], columns };
}

interface Change {
  readonly relation: Relation;
  readonly scope: Scope;
  /** The target's columns, as RETURNING is to see them. */
  readonly row: readonly Output[];
  readonly others?: Namespace;
  readonly address?: Output;
  readonly order?: readonly SortTerm[];
}

/** What RETURNING asks for is computed with the rest, before anything changes. */
function withReturning(
  write: Omit<Write, 'query' | 'returnedCount'>,
  change: Change,
  statement: { relation?: RangeVar; returningClause?: ReturningClause },
  binder: Binder,
): Write {
  const { returningClause: clause, relation: range = {} } = statement;
  const withRow = (row: readonly Output[]): Output[] => [
    ...(write.stores ? row : []),
    ...(change.address ? [change.address] : []),
  ];
  if (!clause)
    return { ...write, query: { relation: change.relation, outputs: withRow(change.row) }, returnedCount: 0 };
  const computed = change.row.map(({ name, expression }) => named(expression, name, binder.variables));
  const row = change.row.map(({ name }, i) => ({ name, expression: computed[i].variable }));
  const scope = new Scope(mergeNames(namesOf(range, row), change.others ?? NO_NAMES, binder), change.scope);
  const attachments: Attachment[] = [];
  const expressions = new ExpressionBinder(binder, { name: 'RETURNING', scope, attachments });
  const returned = allAs('ResTarget', clause.exprs)
    .flatMap((target) => targetsOf(target, scope, binder))
    .map((target) => ({ name: target.name, expression: settle(target.bind(expressions)) }));
  const relation = attachAll(extended(change.relation, computed), attachments);
  const { order = [] } = change;
  const kept = withRow(row);
  const outputs = [...kept, ...order.map(({ expression }) => ({ name: 'order', expression })), ...returned];
  const keys = order.map(({ descending, nullsFirst }, i) => ({ column: kept.length + i, descending, nullsFirst }));
  return { ...write, query: { relation, outputs }, returnedCount: returned.length, returnedOrder: keys };
}

function assignedNames(targets: readonly ResTarget[]): string[] {
  return targets.map(({ name = '' }) => name);
}

/** PostgreSQL can change rows through a simple view. */
function changedTable(range: RangeVar | undefined, binder: Binder): Table {
  if (binder.environment.catalog.view(relationName(range as RangeVar, binder)))
    throw unsupported('changing rows through a view');
  return targetTable(range as RangeVar, binder);
}

function orderOf(relation: Relation): readonly SortTerm[] {
  if (relation.op === 'limit') return orderOf(relation.input);
  return relation.op === 'sort' ? relation.order : [];
}

/** Rows return from many nodes at once, so those of VALUES take their numbers along, to be put in order again. */
function bindOrderedRows(select: SelectStmt, scope: Scope, targets: readonly TargetColumn[], binder: Binder): Query {
  const { valuesLists = [], sortClause } = select;
  if (valuesLists.length < 2 || sortClause) return bindQuery(select, scope, binder, targets);
  const number = (ival: number): Node => ({ A_Const: { ival: { ival } } });
  const width = itemsOf(valuesLists[0]).length;
  const numbered: SelectStmt = {
    ...select,
    valuesLists: valuesLists.map((list, row) => ({ List: { items: [...itemsOf(list), number(row)] } })),
    sortClause: [{ SortBy: { node: number(width + 1) } }],
  };
  const { relation, outputs } = bindQuery(numbered, scope, binder, targets.slice(0, width));
  return { relation, outputs: outputs.slice(0, width) };
}

export function bindInsert(statement: InsertStmt, binder: Binder): Write {
  const table = changedTable(statement.relation, binder);
  const listed = assignedNames(allAs('ResTarget', statement.cols));
  const targets = listedColumns(table, listed, binder);
  const select = as('SelectStmt', statement.selectStmt);
  const scope = withCommonTables(statement.withClause, new Scope(), binder);
  let query: Query = { relation: valuesOf([], [[]]), outputs: [] };
  if (select)
    query = statement.returningClause
      ? bindOrderedRows(select, scope, targets, binder)
      : bindQuery(select, scope, binder, targets);
  if (query.outputs.length > targets.length || query.outputs.length < listed.length) {
    throw binder.error(
      SqlState.syntaxError,
      `INSERT has ${query.outputs.length} values for ${targets.length} columns`,
      statement.relation,
    );
  }
  const { relation, outputs: row } = completeRows(table, targets, query, binder);
  return withReturning(
    { type: 'write', table, stores: true, removes: false },
    { relation, scope, row, order: orderOf(relation) },
    statement,
    binder,
  );
}

/** The rows that an UPDATE or a DELETE finds: its table, joined to the others that it names, and filtered. */
function bindFound(
  table: Table,
  statement: UpdateStmt | DeleteStmt,
  from: readonly Node[] | undefined,
  binder: Binder,
): Required<Omit<Change, 'order'>> & Joined {
  const scope = withCommonTables(statement.withClause, new Scope(), binder);
  const source = sourceQuery(
    { from: 'table', table, forWrite: true },
    [...table.columns, { name: 'row address', type: BIGINT }],
    binder,
  );
  const row = source.outputs.slice(0, -1);
  const others = bindFrom(from, scope, binder);
  const names = mergeNames(namesOf(statement.relation as RangeVar, row), others.names, binder);
  const attachments: Attachment[] = [];
  const where = new ExpressionBinder(binder, { name: 'WHERE', scope: new Scope(names, scope), attachments }).conditions(
    statement.whereClause,
  );
  const relation = filtered(
    attachAll(from ? joined('inner', source.relation, others.relation) : source.relation, attachments),
    where,
  );
  return { relation, scope, row, names, others: others.names, address: source.outputs[row.length] };
}

export function bindDelete(statement: DeleteStmt, binder: Binder): Write {
  const table = changedTable(statement.relation, binder);
  const found = bindFound(table, statement, statement.usingClause, binder);
  return withReturning({ type: 'write', table, stores: false, removes: true }, found, statement, binder);
}

/** In SET (a, b) = (1, 2), each column has a reference into the row. */
function assignedValue({ val }: ResTarget, binder: Binder): Node {
  const part = as('MultiAssignRef', val);
  if (!part) return val as Node;
  const values = as('RowExpr', part.source)?.args;
  if (!values) throw unsupported('setting several columns from one subquery');
  if (values.length === part.ncolumns) return values[(part.colno as number) - 1];
  throw binder.error(SqlState.syntaxError, `SET has ${values.length} values for ${part.ncolumns} columns`);
}

export function bindUpdate(statement: UpdateStmt, binder: Binder): Write {
  const table = changedTable(statement.relation, binder);
  const found = bindFound(table, statement, statement.fromClause, binder);
  const assignments = allAs('ResTarget', statement.targetList);
  const changed = assignedNames(assignments).map((name) => columnPosition(table.columns, name, table.name));
  const attachments: Attachment[] = [];
  const expressions = new ExpressionBinder(binder, {
    name: 'UPDATE',
    scope: new Scope(found.names, found.scope),
    attachments,
  });
  const row = targetColumnsOf(table, binder).map(({ name, type, defaultValue }, position): Output => {
    const [assignment, again] = assignments.filter((_, i) => changed[i] === position);
    if (again) throw binder.error(SqlState.syntaxError, `column "${name}" is set more than once`, again);
    if (!assignment) return found.row[position];
    const node = assignedValue(assignment, binder);
    const expression: Expression =
      'SetToDefault' in node ? defaultValue() : convertForColumn(expressions.bind(node), type, name);
    return { name, expression };
  });
  const change = { ...found, relation: attachAll(found.relation, attachments), row };
  return withReturning({ type: 'write', table, stores: true, removes: true, changed }, change, statement, binder);
}
