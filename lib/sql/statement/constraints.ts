/** Columns' defaults, and the indexes of PRIMARY KEY and UNIQUE. */
import type { ColumnDef, Constraint } from 'libpg-query';
import { foldName } from '../../catalog/catalog.js';
import type { Index, Table } from '../../catalog/schema.js';
import { GammaError, SqlState, unsupported } from '../../error.js';
import { convertForColumn } from '../../functions/typing.js';
import { MAX_INDEX_COLUMNS } from '../../limits.js';
import { constant, type Expression } from '../../plan/expression.js';
import type { Column } from '../../types/index.js';
import type { Binder } from '../binder.js';
import { ExpressionBinder } from '../expression/expressions.js';
import { columnPosition, Scope } from '../names/scope.js';
import { allAs, as, stringsOf } from '../parse/parser.js';
import { storedName } from '../query/from.js';
import { checkColumnNames, claimName } from './table-definition.js';

export interface TargetColumn extends Column {
  defaultValue(): Expression;
}

export function constraintsOf(definition: ColumnDef | undefined, type: Constraint['contype']): Constraint[] {
  return allAs('Constraint', definition?.constraints).filter(({ contype }) => contype === type);
}

export function bindDefault(definition: ColumnDef | undefined, { name, type }: Column, binder: Binder): Expression {
  const [given, again] = constraintsOf(definition, 'CONSTR_DEFAULT');
  if (again) throw binder.error(SqlState.syntaxError, `column "${name}" has more than one DEFAULT`, again);
  if (!given?.raw_expr) return constant(null, type);
  return convertForColumn(
    new ExpressionBinder(binder, { name: 'DEFAULT', scope: new Scope() }).bind(given.raw_expr),
    type,
    name,
  );
}

/** A default is bound anew for each statement, so that one such as now() is right. */
export function targetColumnsOf({ columns, definition }: Table, binder: Binder): TargetColumn[] {
  const parsed = definition === undefined ? undefined : binder.environment.definitions.get(definition);
  const written = (as('CreateStmt', parsed?.node)?.tableElts ?? []).flatMap(
    (element) => as('ColumnDef', element) ?? [],
  );
  return columns.map((column, position) => ({
    ...column,
    defaultValue: () =>
      parsed
        ? binder.insideDefinition(parsed, () => bindDefault(written[position], column, binder))
        : constant(null, column.type),
  }));
}

export interface IndexRequest extends Omit<Index, 'id' | 'name'> {
  readonly name?: string;
}

/** Without a name, the index gets PostgreSQL's. */
export function withIndex(table: Table, request: IndexRequest, binder: Binder): Table {
  const { columns, constraint } = request;
  if (columns.length > MAX_INDEX_COLUMNS)
    throw new GammaError(SqlState.tooManyColumns, `an index can have at most ${MAX_INDEX_COLUMNS} columns`);
  const isOwn = (name: string): boolean =>
    [table, ...table.indexes].some((other) => foldName(other.name) === foldName(name));
  const words =
    constraint === 'PRIMARY KEY'
      ? ['pkey']
      : [...columns.map((column) => table.columns[column].name), constraint ? 'key' : 'idx'];
  const stem = [table.name, ...words].join('_').slice(0, 56).toWellFormed();
  let name = request.name === undefined ? stem : storedName(request.name, binder);
  for (let suffix = 1; !request.name && (isOwn(name) || binder.environment.catalog.kindOf(name)); suffix++)
    name = `${stem}${suffix}`;
  claimName(name, binder);
  if (isOwn(name)) throw new GammaError(SqlState.duplicateTable, `"${name}" already exists`);
  return { ...table, indexes: [...table.indexes, { ...request, id: binder.environment.newId(), name }] };
}

const CONSTRAINT_NAMES: Record<string, string> = {
  CONSTR_ATTR_DEFERRABLE: 'DEFERRABLE',
  CONSTR_ATTR_DEFERRED: 'DEFERRABLE',
};

/** `column` is the one that the constraint is written after, if any. */
export function withKey(table: Table, given: Constraint, binder: Binder, column?: string): Table {
  const { contype = '', conname, keys } = given;
  const isPrimary = contype === 'CONSTR_PRIMARY';
  if (!isPrimary && contype !== 'CONSTR_UNIQUE')
    throw unsupported(CONSTRAINT_NAMES[contype] ?? contype.replace('CONSTR_', ''));
  if (isPrimary && table.indexes.some(({ constraint }) => constraint === 'PRIMARY KEY'))
    throw binder.error(
      SqlState.invalidTableDefinition,
      `table "${table.name}" cannot have more than one PRIMARY KEY`,
      given,
    );
  const columns = (column === undefined ? stringsOf(keys) : [column]).map((name) =>
    columnPosition(table.columns, name, table.name),
  );
  checkColumnNames(columns.map((position) => table.columns[position]));
  const required = table.columns.map((own, position) =>
    isPrimary && columns.includes(position) ? { ...own, notNull: true } : own,
  );
  const request = {
    name: conname,
    method: 'btree',
    columns,
    isUnique: true,
    isClustered: false,
    constraint: isPrimary ? 'PRIMARY KEY' : 'UNIQUE',
  } as const;
  return withIndex({ ...table, columns: required }, request, binder);
}
