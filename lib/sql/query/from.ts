/** Binds a FROM clause: tables, views, subqueries, table functions and joins. */
import type { Alias, JoinExpr, RangeVar, ViewStmt } from 'libpg-query';
import { foldName } from '../../catalog/catalog.js';
import type { View } from '../../catalog/schema.js';
import { type GammaError, SqlState, unsupported } from '../../error.js';
import { compare, settle, unify } from '../../functions/typing.js';
import { extended, filtered, joined, keyOver, valuesOf } from '../../logical/build.js';
import { outerColumnsOf, variablesOf } from '../../logical/properties.js';
import type { Output, Query, Relation } from '../../logical/relation.js';
import { type Expression, operation } from '../../plan/expression.js';
import { LockMode } from '../../transaction/lock/lock-manager.js';
import { type Binder, suggestion } from '../binder.js';
import { type Attachment, attachAll, UNGROUPED } from '../expression/attachments.js';
import { functionName } from '../expression/calls.js';
import { ExpressionBinder } from '../expression/expressions.js';
import { INFORMATION_SCHEMA_TABLES, isSystemName } from '../names/postgres-names.js';
import { checkDatabase, isSystemSchema } from '../names/qualifiers.js';
import { type Namespace, NO_NAMES, Scope, type TableName, withName } from '../names/scope.js';
import { mayBeCut } from '../parse/long-names.js';
import { as, itemsOf, type Node, type ParsedStatement, stringsOf } from '../parse/parser.js';
import { readCommonTable } from './common-tables.js';
import { SYSTEM_TABLES } from './system-tables.js';
import { bindTableFunction, fileQuery, sourceQuery, type TableQuery } from './table-functions.js';

export interface Joined {
  readonly relation: Relation;
  readonly names: Namespace;
}

/** Stands among the names that a statement uses when one of them is an attached file. No table has this name. */
export const ATTACHED_FILE = '';

/** The name under which a table, view or index is in the catalog, if that is this one cut short or the whole of it. */
export function storedName(name: string, binder: Binder): string {
  const { catalog } = binder.environment;
  if (!mayBeCut(name) || catalog.kindOf(name)) return name;
  binder.isRepeatable = false;
  const { tables, views } = catalog.contents;
  const found = withName([...tables, ...views, ...tables.flatMap(({ indexes }) => indexes)], name);
  return found.length === 1 ? found[0].name : name;
}

/** The name of a table, view or index in the one schema that there is. */
export function relationName(range: RangeVar, binder: Binder): string {
  const { catalogname, schemaname = 'public', relname = '' } = range;
  checkDatabase(catalogname, range, binder);
  if (schemaname === 'public') return storedName(relname, binder);
  if (isSystemSchema(schemaname)) throw unsupported(`${schemaname}.${relname}`);
  throw binder.error(SqlState.invalidSchemaName, `schema "${schemaname}" does not exist`, range);
}

/** The names by which a table's columns can be qualified. */
export function tableNameOf({ alias, schemaname, relname = '' }: RangeVar, scope?: Scope): TableName {
  if (alias?.aliasname) return { name: alias.aliasname };
  return { name: relname, schema: schemaname ?? (scope?.commonTable(relname) ? undefined : 'public') };
}

export function noSuchTable(range: RangeVar, binder: Binder): GammaError {
  if (!range.schemaname && isSystemName(range.relname ?? '')) return unsupported(`the system table ${range.relname}`);
  const { tables, views } = binder.environment.catalog.contents;
  const hint = suggestion(range.relname ?? '', [
    ...[...tables, ...views].map(({ name }) => name),
    ...binder.environment.attachedFiles.keys(),
    ...SYSTEM_TABLES.keys(),
  ]);
  return binder.error(SqlState.undefinedTable, `table "${range.relname}" does not exist`, range, hint);
}

export function renamed({ relation, outputs }: Query, names: readonly Node[] | undefined, binder: Binder): Query {
  const given = stringsOf(names);
  if (given.length > outputs.length) {
    throw binder.error(
      SqlState.invalidColumnReference,
      `${given.length} column names are given for ${outputs.length} columns`,
    );
  }
  return { relation, outputs: outputs.map((output, i) => ({ ...output, name: given[i] ?? output.name })) };
}

/** A query as a table. Its outputs become columns of its own, so that an outer join can make them NULL. */
function asTable(query: TableQuery, name: TableName | undefined, alias: Alias | undefined, binder: Binder): Joined {
  const { relation, outputs } = renamed(query, alias?.colnames, binder);
  const computed = outputs.map(({ name, expression }) => keyOver(relation, settle(expression), name, binder.variables));
  const columns = outputs.map(({ name }, i) => ({ name, expression: computed[i].variable }));
  const { hidden } = query;
  const visibleAs = alias?.aliasname ? { name: alias.aliasname } : name;
  return {
    relation: extended(relation, computed),
    names: { tables: visibleAs ? [{ ...visibleAs, columns, hidden }] : [], columns, hidden },
  };
}

export function bindViewDefinition({ query, aliases }: ViewStmt, binder: Binder): Query {
  return renamed(binder.query(query, new Scope()), aliases, binder);
}

export function bindView(view: View, binder: Binder): Query {
  const definition = binder.environment.definitions.get(view.definition) as ParsedStatement;
  return binder.insideDefinition(definition, () =>
    bindViewDefinition(as('ViewStmt', definition.node) as ViewStmt, binder),
  );
}

export function bindNamed(range: RangeVar, scope: Scope, binder: Binder): TableQuery {
  const { environment } = binder;
  const { catalog } = environment;
  const common = range.schemaname ? undefined : scope.commonTable(range.relname ?? '');
  if (common) {
    binder.noteExpansion();
    return renamed(readCommonTable(common, binder), common.definition.aliascolnames, binder);
  }
  checkDatabase(range.catalogname, range, binder);
  const system = SYSTEM_TABLES.get(foldName([range.schemaname, range.relname].filter(Boolean).join('.')));
  if (system) {
    binder.isRepeatable = false;
    const rows = system.rows(environment, (name) =>
      bindView(catalog.view(name) as View, binder).outputs.map((output) => ({
        name: output.name,
        type: output.expression.type,
      })),
    );
    return sourceQuery({ from: 'values', rows }, system.columns, binder);
  }
  if (range.schemaname === 'information_schema' && !INFORMATION_SCHEMA_TABLES.has(range.relname ?? ''))
    throw noSuchTable(range, binder);
  const name = relationName(range, binder);
  const attached = environment.attachedFiles.get(foldName(name));
  if (attached !== undefined) {
    binder.noteUse(ATTACHED_FILE);
    return fileQuery(attached, binder);
  }
  const [table, view] = [catalog.table(name), catalog.view(name)];
  binder.noteUse(foldName(name));
  const forWrite = table && (binder.isForUpdate || binder.writtenTable === table.id);
  binder.lock(name, forWrite ? LockMode.IX : LockMode.IS);
  if (table) return sourceQuery({ from: 'table', table, forWrite }, table.columns, binder);
  if (!view) throw noSuchTable(range, binder);
  binder.noteExpansion();
  return bindView(view, binder);
}

export function mergeNames(left: Namespace, right: Namespace, binder: Binder): Namespace {
  const clash = right.tables.find(({ name }) => left.tables.some((table) => table.name === name));
  if (clash)
    throw binder.error(
      SqlState.duplicateAlias,
      `table name "${clash.name}" is given more than once; give one an alias`,
    );
  return besides(left, right);
}

function besides(left: Namespace, right: Namespace): Namespace {
  return {
    tables: [...left.tables, ...right.tables],
    columns: [...left.columns, ...right.columns],
    hidden: [...(left.hidden ?? []), ...(right.hidden ?? [])],
  };
}

function readsFrom(right: Relation, left: Relation): boolean {
  return [...outerColumnsOf(right)].some((index) => variablesOf(left).has(index));
}

/** USING and NATURAL: each pair of columns is compared, and shown once. */
function bindUsing(
  node: JoinExpr,
  left: Namespace,
  right: Namespace,
  binder: Binder,
): { conditions: Expression[]; merged: Output[]; paired: Output[] } {
  const shared = (): string[] =>
    left.columns.map(({ name }) => name).filter((name) => withName(right.columns, name).length > 0);
  const pairs = (node.isNatural ? shared() : stringsOf(node.usingClause)).map((name) =>
    [left, right].map(({ columns, hidden = [] }) => {
      const found = withName(withName(columns, name).length > 0 ? columns : hidden, name);
      if (found.length === 1) return found[0];
      if (found.length > 1) throw binder.error(SqlState.ambiguousColumn, `the join column "${name}" is ambiguous`);
      const hint = suggestion(
        name,
        columns.map((column) => column.name),
      );
      throw binder.error(SqlState.undefinedColumn, `the join column "${name}" is not in both tables`, undefined, hint);
    }),
  );
  const conditions = pairs.map(([first, second]) => compare('=', first.expression, second.expression));
  const merged = pairs.map((pair) => {
    const sides = unify(
      pair.map(({ expression }) => expression),
      'USING',
    );
    const either = operation('coalesce', sides[0].type, ...sides);
    return {
      name: pair[0].name,
      expression: node.jointype === 'JOIN_FULL' ? either : sides[Number(node.jointype === 'JOIN_RIGHT')],
    };
  });
  return { conditions, merged, paired: pairs.flat() };
}

/** A subquery in an outer join's ON is computed on whichever side it reads. */
function attachToSides(sides: Relation[], attachments: readonly Attachment[]): void {
  for (const attach of attachments) {
    const side = [0, 1].find((index) => !readsFrom(attach(sides[index], UNGROUPED), sides[1 - index]));
    if (side === undefined) throw unsupported('a subquery that reads both sides of an outer join');
    sides[side] = attach(sides[side], UNGROUPED);
  }
}

function bindJoin(node: JoinExpr, lateral: Namespace, scope: Scope, binder: Binder): Joined {
  const left = bindItem(node.larg as Node, lateral, scope, binder);
  const right = bindItem(node.rarg as Node, besides(lateral, left.names), scope, binder);
  const both = mergeNames(left.names, right.names, binder);
  const { conditions, merged, paired } = bindUsing(node, left.names, right.names, binder);
  const attachments: Attachment[] = [];
  conditions.push(
    ...new ExpressionBinder(binder, { name: 'ON', scope: new Scope(both, scope), attachments }).conditions(node.quals),
  );

  const dependent = readsFrom(right.relation, left.relation);
  const sides = [left.relation, right.relation];
  let relation: Relation;
  if (node.jointype === 'JOIN_INNER') {
    relation = filtered(attachAll({ ...joined('inner', sides[0], sides[1]), dependent }, attachments), conditions);
  } else {
    if (dependent && node.jointype !== 'JOIN_LEFT') throw unsupported('LATERAL in a right or full join');
    attachToSides(sides, attachments);
    if (node.jointype === 'JOIN_RIGHT') sides.reverse();
    relation = {
      ...joined(node.jointype === 'JOIN_FULL' ? 'full' : 'left', sides[0], sides[1], conditions),
      dependent,
    };
  }
  const isUnpaired = (column: Output): boolean => !paired.includes(column);
  const shown = asTable(
    { relation, outputs: [...merged, ...both.columns.filter(isUnpaired)], hidden: both.hidden?.filter(isUnpaired) },
    undefined,
    node.alias,
    binder,
  );
  return node.alias ? shown : { relation: shown.relation, names: { ...shown.names, tables: both.tables } };
}

/** `lateral` holds the names to the item's left, which only a LATERAL subquery sees. */
function bindItem(node: Node, lateral: Namespace, scope: Scope, binder: Binder): Joined {
  if (binder.lockedItems.has(node) && !binder.isForUpdate) {
    binder.isForUpdate = true;
    const locked = bindItem(node, lateral, scope, binder);
    binder.isForUpdate = false;
    return locked;
  }
  if ('JoinExpr' in node) return binder.nested(() => bindJoin(node.JoinExpr, lateral, scope, binder));
  if ('RangeVar' in node)
    return asTable(
      bindNamed(node.RangeVar, scope, binder),
      tableNameOf(node.RangeVar, scope),
      node.RangeVar.alias,
      binder,
    );
  if ('RangeSubselect' in node) {
    const { subquery, alias, lateral: isLateral } = node.RangeSubselect;
    return asTable(binder.query(subquery, isLateral ? new Scope(lateral, scope) : scope), undefined, alias, binder);
  }
  const { functions = [], alias } = as('RangeFunction', node) ?? {};
  const call = as('FuncCall', itemsOf(functions[0])[0]);
  if (!call) throw unsupported('this expression in FROM');
  const query = bindTableFunction(call, new Scope(lateral, scope), binder);
  // As in PostgreSQL, the alias of a function that gives plain values also names their column.
  const namesColumn = alias && functionName(call) === 'generate_series';
  return asTable(
    namesColumn ? renamed(query, [{ String: { sval: alias.aliasname } }], binder) : query,
    { name: functionName(call) },
    alias,
    binder,
  );
}

export function bindFrom(items: readonly Node[] | undefined, scope: Scope, binder: Binder): Joined {
  let all: Joined | undefined;
  for (const node of items ?? []) {
    const { relation, names } = bindItem(node, all?.names ?? NO_NAMES, scope, binder);
    const product = all && { ...joined('inner', all.relation, relation), dependent: readsFrom(relation, all.relation) };
    all = { relation: product ?? relation, names: mergeNames(all?.names ?? NO_NAMES, names, binder) };
  }
  return all ?? { relation: valuesOf([], [[]]), names: NO_NAMES };
}
