/** Binds a parsed statement to what the host is to do. */
import type { ColumnDef, CreateStmt, DropStmt, ExplainStmt, RangeVar, VariableSetStmt, ViewStmt } from 'libpg-query';
import { foldName } from '../catalog/catalog.js';
import type { Table, View } from '../catalog/schema.js';
import { SqlState, unsupported } from '../error.js';
import type { Column } from '../vector/types.js';
import type { Binder } from './binder.js';
import { bindCopyTo, type Copy } from './copy-to.js';
import { ATTACHED_FILE, bindViewDefinition, noSuchTable, relationName } from './from.js';
import { bindType, parseSwitch } from './literals.js';
import { bindCopyFrom, bindCreateTableAs, bindInsert, type Insertion, optionsOf, refuseTemporary } from './loading.js';
import {
  allAs,
  as,
  itemsOf,
  literalText,
  type Node,
  nameOfNode,
  type ParsedStatement,
  refuseClauses,
  stringsOf,
} from './parser.js';
import { bindQuery } from './query.js';
import type { Query } from './relation.js';
import { Scope } from './scope.js';
import { checkColumnNames, checkNameIsFree, defineTable } from './table-definition.js';

export interface Selection {
  readonly type: 'select';
  readonly query: Query;
}

export type Statement =
  | Selection
  | Insertion
  | Copy
  | { readonly type: 'explain'; readonly analyze: boolean; readonly subject: Selection | Insertion }
  | { readonly type: 'create_table'; readonly table: Table }
  | { readonly type: 'create_view'; readonly view: View }
  | { readonly type: 'drop'; readonly names: readonly string[] }
  /** Without a value it resets the setting, and without a name all of them. */
  | { readonly type: 'set'; readonly name?: string; readonly value?: string }
  | { readonly type: 'show'; readonly name: string }
  | { readonly type: 'nothing' };

/** Whether a statement may change the catalog. Those run one at a time. */
export function isWrite(node: Node): boolean {
  if ('CopyStmt' in node) return Boolean(node.CopyStmt.is_from);
  const explained = as('ExplainStmt', node)?.query;
  return explained
    ? isWrite(explained)
    : !['SelectStmt', 'VariableSetStmt', 'VariableShowStmt'].includes(nameOfNode(node));
}

function exists(range: RangeVar | undefined, { environment: { catalog } }: Binder): boolean {
  return Boolean(catalog.table(range?.relname ?? '') ?? catalog.view(range?.relname ?? ''));
}

const CONSTRAINT_NAMES: Record<string, string> = { CONSTR_PRIMARY: 'PRIMARY KEY', CONSTR_FOREIGN: 'FOREIGN KEY' };

function refuseConstraint(type = ''): never {
  throw unsupported(CONSTRAINT_NAMES[type] ?? type.replace('CONSTR_', ''));
}

function bindColumn(definition: ColumnDef, binder: Binder): Column {
  refuseClauses(definition, { collClause: 'COLLATE', compression: 'COMPRESSION', storage_name: 'STORAGE' });
  const constraints = allAs('Constraint', definition.constraints).map(({ contype }) => contype);
  for (const type of constraints) if (type !== 'CONSTR_NOTNULL' && type !== 'CONSTR_NULL') refuseConstraint(type);
  const column = { name: definition.colname ?? '', type: bindType(definition.typeName ?? {}, binder) };
  return constraints.includes('CONSTR_NOTNULL') ? { ...column, notNull: true } : column;
}

function bindCreateTable(statement: CreateStmt, binder: Binder): Statement {
  refuseClauses(statement, {
    inhRelations: 'INHERITS',
    partspec: 'PARTITION BY (use the decluster option)',
    ofTypename: 'a typed table',
    tablespacename: 'TABLESPACE',
    accessMethod: 'USING an access method',
  });
  refuseTemporary(statement.relation as RangeVar);
  if (statement.if_not_exists && exists(statement.relation, binder)) return { type: 'nothing' };
  const columns = (statement.tableElts ?? []).map((element) =>
    'ColumnDef' in element
      ? bindColumn(element.ColumnDef, binder)
      : refuseConstraint(as('Constraint', element)?.contype ?? 'LIKE'),
  );
  return {
    type: 'create_table',
    table: defineTable(
      relationName(statement.relation as RangeVar, binder),
      columns,
      optionsOf(statement.options),
      binder,
    ),
  };
}

/** The views that read any of these tables or views, directly or not. */
function dependentsOf(names: readonly string[], views: readonly View[]): string[] {
  const found = new Set(names.map(foldName));
  for (const name of found) for (const view of views) if (view.uses.includes(name)) found.add(foldName(view.name));
  return [...found].filter((name) => !names.some((given) => foldName(given) === name));
}

function bindCreateView(statement: ViewStmt, definition: string, binder: Binder): Statement {
  const { catalog } = binder.environment;
  refuseClauses(statement, { options: 'a view option' });
  if (statement.withCheckOption !== 'NO_CHECK_OPTION') throw unsupported('WITH CHECK OPTION');
  refuseTemporary(statement.view as RangeVar);
  const name = relationName(statement.view as RangeVar, binder);
  if (!(statement.replace && catalog.view(name))) checkNameIsFree(name, binder);
  checkColumnNames(bindViewDefinition(statement, binder).outputs);
  if (binder.uses.has(ATTACHED_FILE)) throw unsupported('a view of an attached file (use read_csv)');
  if (binder.parameterCount > 0) throw unsupported('a parameter in a view');
  if ([foldName(name), ...dependentsOf([name], catalog.contents.views)].some((used) => binder.uses.has(used))) {
    throw binder.error(SqlState.invalidObjectDefinition, `view "${name}" would read itself`, statement.view);
  }
  return { type: 'create_view', view: { name, definition, uses: [...binder.uses] } };
}

function bindDrop(
  { objects = [], removeType = 'OBJECT_TABLE', missing_ok: ifExists, behavior }: DropStmt,
  binder: Binder,
): Statement {
  const { catalog } = binder.environment;
  const kind = removeType.replace('OBJECT_', '').toLowerCase();
  if (kind !== 'table' && kind !== 'view') throw unsupported(`DROP ${kind.toUpperCase()}`);
  const names = objects.flatMap((object) => {
    const [relname, schemaname] = stringsOf(itemsOf(object)).reverse();
    const name = relationName({ relname, schemaname }, binder);
    if (catalog[kind](name)) return [name];
    if (exists({ relname }, binder)) throw binder.error(SqlState.wrongObjectType, `"${name}" is not a ${kind}`);
    if (!ifExists) throw noSuchTable({ relname }, binder);
    return [];
  });
  const dependents = dependentsOf(names, catalog.contents.views);
  if (dependents.length > 0 && behavior !== 'DROP_CASCADE') {
    throw binder.error(
      SqlState.dependentObjectsStillExist,
      `view "${dependents[0]}" depends on what would be dropped; drop it first, or add CASCADE`,
    );
  }
  return { type: 'drop', names: [...names, ...dependents] };
}

function bindSet({ kind, name, args = [], is_local: isLocal }: VariableSetStmt): Statement {
  if (isLocal || kind === 'VAR_SET_MULTI' || kind === 'VAR_SET_CURRENT')
    throw unsupported(isLocal ? 'SET LOCAL' : `SET ${name}`);
  return { type: 'set', name, value: kind === 'VAR_SET_VALUE' ? args.map(literalText).join(', ') : undefined };
}

function bindExplain({ query, options }: ExplainStmt, parsed: ParsedStatement, binder: Binder): Statement {
  const given = optionsOf(options);
  const unknown = [...given.keys()].find((option) => option !== 'analyze');
  if (unknown) throw unsupported(`EXPLAIN ${unknown.toUpperCase()}`);
  const subject = bindStatement({ ...parsed, node: query as Node }, binder);
  if (subject.type !== 'select' && subject.type !== 'insert') return subject;
  return { type: 'explain', analyze: parseSwitch(given.get('analyze') ?? 'off', 'ANALYZE'), subject };
}

export function bindStatement(parsed: ParsedStatement, binder: Binder): Statement {
  const { node, text } = parsed;
  if ('SelectStmt' in node) return { type: 'select', query: bindQuery(node.SelectStmt, new Scope(), binder) };
  if ('InsertStmt' in node) return bindInsert(node.InsertStmt, binder);
  if ('CopyStmt' in node) return (node.CopyStmt.is_from ? bindCopyFrom : bindCopyTo)(node.CopyStmt, binder);
  if ('CreateStmt' in node) return bindCreateTable(node.CreateStmt, binder);
  if ('CreateTableAsStmt' in node) {
    const statement = node.CreateTableAsStmt;
    return statement.if_not_exists && exists(statement.into?.rel, binder)
      ? { type: 'nothing' }
      : bindCreateTableAs(statement, binder);
  }
  if ('ViewStmt' in node) return bindCreateView(node.ViewStmt, text.trim(), binder);
  if ('DropStmt' in node) return bindDrop(node.DropStmt, binder);
  if ('VariableSetStmt' in node) return bindSet(node.VariableSetStmt);
  if ('VariableShowStmt' in node) return { type: 'show', name: node.VariableShowStmt.name ?? '' };
  if ('ExplainStmt' in node) return bindExplain(node.ExplainStmt, parsed, binder);
  const words = /^(?:\s|--.*|\/\*[\s\S]*?\*\/)*((?:create|alter)(?:\s+unique)?\s+\w+|\w+)/i.exec(text)?.[1];
  throw unsupported(words?.toUpperCase() ?? nameOfNode(node));
}
