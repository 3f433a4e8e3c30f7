/** COPY TO. */
import { basename, resolve } from 'node:path';
import type { CopyStmt, SelectStmt } from 'libpg-query';
import { invalidValue, unsupported } from '../../error.js';
import { distinctKeys } from '../../formats/source/column-names.js';
import type { Query } from '../../logical/relation.js';
import type { WriteOptions } from '../../plan/files.js';
import { formatType } from '../../types/index.js';
import type { Binder } from '../binder.js';
import { parseSwitch } from '../expression/literals.js';
import { Scope } from '../names/scope.js';
import { as, type Node } from '../parse/parser.js';
import { bindQuery } from '../query/query.js';
import { writeOptionsOf } from './file-options.js';
import { optionsOf } from './loading.js';

export interface Copy {
  readonly type: 'copy';
  readonly query: Query;
  /** Absent for standard output. */
  readonly path?: string;
  readonly options: WriteOptions;
  /** Present when each node writes its own file: the text of the schema.sql that goes beside them. */
  readonly schema?: string;
}

/** `COPY t (a, b)` is `SELECT a, b FROM t`. */
function selectOf({ query, relation, attlist }: CopyStmt): SelectStmt {
  const fields: Node[] = attlist ?? [{ A_Star: {} }];
  const targetList = fields.map((field) => ({ ResTarget: { val: { ColumnRef: { fields: [field] } } } }));
  const select = relation
    ? { targetList, fromClause: [{ RangeVar: relation }], op: 'SETOP_NONE' as const }
    : as('SelectStmt', query);
  if (!select) throw unsupported('COPY of a statement that changes data');
  return select;
}

function schemaOf(table: string, { outputs }: Query): string {
  const quoted = (name: string): string => `"${name.replaceAll('"', '""')}"`;
  const names = distinctKeys(outputs.map(({ name }) => name));
  const columns = outputs.map(({ expression }, i) => `  ${quoted(names[i])} ${formatType(expression.type)}`);
  return `CREATE TABLE ${quoted(table)} (\n${columns.join(',\n')}\n);\n`;
}

export function bindCopyTo(statement: CopyStmt, binder: Binder): Copy {
  const { filename: path, relation } = statement;
  const query = bindQuery(selectOf(statement), new Scope(), binder);
  if (query.outputs.length === 0) throw unsupported('COPY of no columns');
  const given = optionsOf(statement.options);
  const isPerNode = parseSwitch(given.get('per_node') ?? 'off', 'PER_NODE');
  given.delete('per_node');
  // With FORMAT csv, PostgreSQL's default holds.
  if (given.get('format')?.toLowerCase() === 'csv' && !given.has('header')) given.set('header', 'false');
  const options = writeOptionsOf(path ?? '', given);
  if (!isPerNode) return { type: 'copy', query, path, options };
  if (path === undefined) throw invalidValue('PER_NODE needs the name of a folder');
  const schema = schemaOf(relation?.relname ?? basename(resolve(path)), query);
  return { type: 'copy', query, path, options: { ...options, names: query.outputs.map(({ name }) => name) }, schema };
}
