/** The statements that only change the catalog: CREATE TABLE, CREATE VIEW and DROP. */
import type { ColumnDef, CreateStmt, DropStmt, RangeVar, ViewStmt } from 'libpg-query';
import { foldName } from '../../catalog/catalog.js';
import type { Change } from '../../catalog/changes.js';
import type { Table, View } from '../../catalog/schema.js';
import { GammaError, SqlState, unsupported } from '../../error.js';
import type { Output } from '../../logical/relation.js';
import { LockMode } from '../../transaction/lock/lock-manager.js';
import { type Column, formatType } from '../../types/index.js';
import type { Binder } from '../binder.js';
import { bindType } from '../expression/literals.js';
import { isSystemSchema, schemaOf } from '../names/qualifiers.js';
import { withName } from '../names/scope.js';
import { allAs, as, itemsOf, stringsOf } from '../parse/parser.js';
import { ATTACHED_FILE, bindView, bindViewDefinition, noSuchTable, relationName } from '../query/from.js';
import { createBinder } from '../query/query.js';
import { bindDefault, constraintsOf, withKey } from './constraints.js';
import { optionsOf } from './loading.js';
import { checkColumnNames, claimName, defineTable } from './table-definition.js';

export interface Definition {
  readonly type: 'define';
  readonly changes: readonly Change[];
}

export function defining(...changes: Change[]): Definition {
  return { type: 'define', changes };
}

/** For IF NOT EXISTS. The name is locked, so the answer holds until the transaction ends. */
export function isTaken(name: string, binder: Binder): boolean {
  const exists = binder.environment.catalog.kindOf(name) !== undefined;
  if (exists) binder.lock(name, LockMode.IS);
  return exists;
}

function bindColumn(definition: ColumnDef, binder: Binder): Column {
  const column = { name: definition.colname ?? '', type: bindType(definition.typeName ?? {}, binder) };
  bindDefault(definition, column, binder);
  if (constraintsOf(definition, 'CONSTR_NOTNULL').length === 0) return column;
  if (constraintsOf(definition, 'CONSTR_NULL').length === 0) return { ...column, notNull: true };
  throw binder.error(SqlState.syntaxError, `column "${column.name}" is both NULL and NOT NULL`, definition);
}

export function bindCreateTable(statement: CreateStmt, text: string, binder: Binder): Definition {
  const name = relationName(statement.relation as RangeVar, binder);
  if (statement.if_not_exists && isTaken(name, binder)) return defining();
  const elements = statement.tableElts ?? [];
  const written = elements.flatMap((element) => as('ColumnDef', element) ?? []);
  let table = defineTable(
    name,
    written.map((column) => bindColumn(column, binder)),
    optionsOf(statement.options),
    binder,
  );
  if (binder.parameterSlots.length > 0) throw unsupported('a parameter in CREATE TABLE');
  for (const element of elements) {
    const column = as('ColumnDef', element);
    for (const constraint of allAs('Constraint', column ? column.constraints : [element]))
      if (!column || !['CONSTR_NOTNULL', 'CONSTR_NULL', 'CONSTR_DEFAULT'].includes(constraint.contype ?? ''))
        table = withKey(table, constraint, binder, column?.colname);
  }
  const hasDefaults = written.some((column) => constraintsOf(column, 'CONSTR_DEFAULT').length > 0);
  return defining({ type: 'table', table: hasDefaults ? { ...table, definition: text } : table });
}

/** The views that read any of these tables or views, directly or not. */
function dependentsOf(names: readonly string[], views: readonly View[]): string[] {
  const found = new Set(names.map(foldName));
  for (const name of found) for (const view of views) if (view.uses.includes(name)) found.add(foldName(view.name));
  return [...found].filter((name) => !names.some((given) => foldName(given) === name));
}

/** None if the view can no longer be read, as when its file has gone. Replacing it is then the way to mend it. */
function outputsOf(view: View, { environment }: Binder): readonly Output[] {
  try {
    return bindView(view, createBinder(environment, '')).outputs;
  } catch (error) {
    if (error instanceof GammaError) return [];
    throw error;
  }
}

/** Other views may read the old columns, so a new definition can only add columns after them. */
function checkKeepsColumns(view: View, outputs: readonly Output[], binder: Binder): void {
  const kindOf = ({ expression: { type } }: Output): string => (type.isInexactDecimal ? 'decimal' : type.name);
  for (const [position, old] of outputsOf(view, binder).entries()) {
    const kept: Output | undefined = outputs[position];
    let change: string;
    if (!kept) change = 'drop it';
    else if (withName([kept], old.name).length === 0) change = `rename it to "${kept.name}"`;
    else if (kindOf(kept) !== kindOf(old) && kept.expression.type.name !== old.expression.type.name)
      change = `change its type to ${formatType(kept.expression.type)}`;
    else continue;
    throw binder.error(
      SqlState.invalidTableDefinition,
      `view "${view.name}" has a column "${old.name}", and replacing the view cannot ${change}; use DROP VIEW first`,
    );
  }
}

export function bindCreateView(statement: ViewStmt, definition: string, binder: Binder): Definition {
  const { catalog } = binder.environment;
  const name = relationName(statement.view as RangeVar, binder);
  const replaced = statement.replace && catalog.view(name);
  if (replaced) binder.lock(name, LockMode.X);
  else claimName(name, binder);
  const { outputs } = bindViewDefinition(statement, binder);
  checkColumnNames(outputs);
  if (binder.uses.has(ATTACHED_FILE)) throw unsupported('a view of an attached file (use read_csv)');
  if (binder.parameterSlots.length > 0) throw unsupported('a parameter in a view');
  if ([foldName(name), ...dependentsOf([name], catalog.contents.views)].some((used) => binder.uses.has(used))) {
    throw binder.error(SqlState.invalidObjectDefinition, `view "${name}" would read itself`, statement.view);
  }
  if (replaced) checkKeepsColumns(replaced, outputs, binder);
  return defining({ type: 'view', view: { name, definition, uses: [...binder.uses] } });
}

export function withoutIndexes(table: Table, names: readonly string[]): Table {
  return {
    ...table,
    indexes: table.indexes.filter((index) => !names.some((name) => foldName(name) === foldName(index.name))),
  };
}

function dropIndexes(names: readonly string[], binder: Binder): Definition {
  const indexes = names.flatMap((name) => binder.environment.catalog.index(name) ?? []);
  for (const { name, table, constraint } of indexes) {
    binder.lock(table.name, LockMode.X);
    if (!constraint) continue;
    const hint = '; use ALTER TABLE … DROP CONSTRAINT';
    throw binder.error(
      SqlState.dependentObjectsStillExist,
      `index "${name}" enforces a ${constraint} constraint of table "${table.name}"`,
      undefined,
      hint,
    );
  }
  return defining(...indexes.map(({ table }) => ({ type: 'table', table: withoutIndexes(table, names) }) as const));
}

export function bindDrop(
  { objects = [], removeType = 'OBJECT_TABLE', missing_ok: ifExists, behavior }: DropStmt,
  binder: Binder,
): Definition {
  const { catalog } = binder.environment;
  const kind = removeType.replace('OBJECT_', '').toLowerCase();
  if (kind !== 'table' && kind !== 'view' && kind !== 'index') throw unsupported(`DROP ${kind.toUpperCase()}`);
  const names = objects.flatMap((object) => {
    const parts = stringsOf(itemsOf(object));
    const range = { relname: parts.at(-1), schemaname: schemaOf(parts, 1, {}, binder) };
    const { schemaname = 'public' } = range;
    if (ifExists && schemaname !== 'public' && !isSystemSchema(schemaname)) return [];
    const name = relationName(range, binder);
    const found = catalog.kindOf(name);
    binder.lock(name, LockMode.X);
    if (found === kind) return [name];
    if (found)
      throw binder.error(SqlState.wrongObjectType, `"${name}" is not ${kind === 'index' ? 'an' : 'a'} ${kind}`);
    if (ifExists) return [];
    throw kind === 'index'
      ? binder.error(SqlState.undefinedObject, `index "${name}" does not exist`)
      : noSuchTable(range, binder);
  });
  if (kind === 'index') return dropIndexes(names, binder);
  const dependents = dependentsOf(names, catalog.contents.views);
  if (dependents.length > 0 && behavior !== 'DROP_CASCADE') {
    throw binder.error(
      SqlState.dependentObjectsStillExist,
      `view "${dependents[0]}" depends on what would be dropped; drop it first, or add CASCADE`,
    );
  }
  for (const name of dependents) binder.lock(name, LockMode.X);
  return names.length > 0 ? defining({ type: 'drop', names: [...names, ...dependents] }) : defining();
}
