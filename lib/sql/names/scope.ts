/** Which names mean what, at one place in a statement. */
import type { ColumnRef, CommonTableExpr } from 'libpg-query';
import { foldName } from '../../catalog/catalog.js';
import { GammaError, SqlState, unsupported } from '../../error.js';
import type { Output, Subplan } from '../../logical/relation.js';
import type { Column } from '../../types/index.js';
import { type Binder, suggestion } from '../binder.js';
import { matchesWhenCut } from '../parse/long-names.js';
import { stringsOf } from '../parse/parser.js';
import { SYSTEM_COLUMNS } from './postgres-names.js';
import { schemaOf } from './qualifiers.js';

export interface Columns {
  readonly columns: readonly Output[];
  /** Left out of `*` and of NATURAL. A name means one of these only when it can mean no other column, at any level. */
  readonly hidden?: readonly Output[];
}

export interface TableName {
  readonly name: string;
  /** Absent for an alias, a WITH query or a function. */
  readonly schema?: string;
}

/** What FROM makes visible: its tables for qualified names, and its columns in the order of `*`. */
export interface Namespace extends Columns {
  readonly tables: readonly (Columns & TableName)[];
}

export const NO_NAMES: Namespace = { tables: [], columns: [] };

export interface CommonTable {
  readonly definition: CommonTableExpr;
  /** The scope that the definition was written in. */
  readonly scope: Scope;
  /** Set at its first use. Each output is one of the subplan's columns. */
  bound?: { readonly subplan: Subplan; readonly outputs: readonly { name: string; position: number }[] };
}

/** The things with exactly this name or, failing that, with this name in any letter case, or else cut short. */
export function withName<Named extends { readonly name: string }>(candidates: readonly Named[], name: string): Named[] {
  const exact = candidates.filter((candidate) => candidate.name === name);
  if (exact.length > 0) return exact;
  const folded = candidates.filter((candidate) => foldName(candidate.name) === foldName(name));
  return folded.length > 0 ? folded : candidates.filter((candidate) => matchesWhenCut(candidate.name, name));
}

export class Scope {
  readonly names: Namespace;
  readonly parent: Scope | undefined;
  private readonly common: CommonTable | undefined;

  constructor(names: Namespace = NO_NAMES, parent?: Scope, common?: CommonTable) {
    this.names = names;
    this.parent = parent;
    this.common = common;
  }

  commonTable(name: string): CommonTable | undefined {
    const matches = this.common && withName([{ name: this.common.definition.ctename ?? '' }], name).length > 0;
    return matches ? this.common : this.parent?.commonTable(name);
  }

  /** The table that a reference is qualified by. */
  tableOf(reference: ColumnRef, binder: Binder): Columns {
    const parts = stringsOf(reference.fields);
    const name = parts.at(-2) as string;
    const schema = schemaOf(parts, 2, reference, binder);
    for (const { names } of this.outwards()) {
      const [table] = withName(names.tables, name).filter((found) => schema === undefined || found.schema === schema);
      if (table) return table;
    }
    const known = this.outwards().flatMap(({ names }) => names.tables.map((table) => table.name));
    throw binder.error(
      SqlState.undefinedTable,
      `table "${parts.slice(0, -1).join('.')}" is not in the FROM clause`,
      reference,
      schema ? '' : suggestion(name, known),
    );
  }

  resolve(reference: ColumnRef, binder: Binder): Output {
    const parts = stringsOf(reference.fields);
    const name = parts[parts.length - 1];
    const visible = parts.length > 1 ? [this.tableOf(reference, binder)] : this.outwards().map(({ names }) => names);
    const levels = [...visible.map(({ columns }) => columns), ...visible.map(({ hidden = [] }) => hidden)];
    for (const columns of levels) {
      const found = withName(columns, name);
      if (found.length === 1) return found[0];
      if (found.length > 1)
        throw binder.error(SqlState.ambiguousColumn, `column "${parts.join('.')}" is ambiguous`, reference);
    }
    const tables = this.outwards().flatMap(({ names }) => names.tables);
    if (SYSTEM_COLUMNS.has(name) && tables.some(({ schema }) => schema)) throw unsupported(`the system column ${name}`);
    if (parts.length === 1 && withName(tables, name).length > 0)
      throw unsupported(`the whole row of "${name}" as a value`);
    const hint = suggestion(
      name,
      levels.flatMap((columns) => columns.map((column) => column.name)),
    );
    throw binder.error(SqlState.undefinedColumn, `column "${parts.join('.')}" does not exist`, reference, hint);
  }

  private outwards(): Scope[] {
    return [this, ...(this.parent?.outwards() ?? [])];
  }
}

export function columnPosition(columns: readonly Column[], name: string, table: string): number {
  const [found, rival] = withName(columns, name);
  if (rival && matchesWhenCut(rival.name, name) && foldName(rival.name) !== foldName(name))
    throw new GammaError(SqlState.ambiguousColumn, `column "${name}" of table "${table}" is ambiguous`);
  if (found) return columns.indexOf(found);
  const hint = suggestion(
    name,
    columns.map((column) => column.name),
  );
  throw new GammaError(SqlState.undefinedColumn, `column "${name}" of table "${table}" does not exist${hint}`);
}
