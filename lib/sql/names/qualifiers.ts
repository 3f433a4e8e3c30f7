/** The database and schema that may stand before a name. There is one database, and users' objects are all in `public`. */
import { SqlState } from '../../error.js';
import type { Binder, Located } from '../binder.js';
import { isSystemName } from './postgres-names.js';

export const DATABASE_NAME = 'gammadb';

export function checkDatabase(database: string | undefined, at: Located, binder: Binder): void {
  if (database !== undefined && database !== DATABASE_NAME)
    throw binder.error(
      SqlState.featureNotSupported,
      `a reference to another database, "${database}", is not supported`,
      at,
    );
}

/** Checks what stands before the last `ownCount` parts of a dotted name, and returns the schema if it names one. */
export function schemaOf(parts: readonly string[], ownCount: number, at: Located, binder: Binder): string | undefined {
  const [schema, database, excess] = parts.slice(0, -ownCount).reverse();
  if (excess !== undefined) throw binder.error(SqlState.syntaxError, `${parts.join('.')} has too many dots`, at);
  checkDatabase(database, at, binder);
  return schema;
}

export function isSystemSchema(schema: string): boolean {
  return schema === 'information_schema' || isSystemName(schema);
}

const UNDEFINED = {
  function: SqlState.undefinedFunction,
  operator: SqlState.undefinedFunction,
  type: SqlState.undefinedObject,
};

/** Every function, operator and type is in pg_catalog. */
export function checkBuiltIn(
  kind: keyof typeof UNDEFINED,
  parts: readonly string[],
  at: Located,
  binder: Binder,
): void {
  const schema = schemaOf(parts, 1, at, binder);
  if (schema === undefined || schema === 'pg_catalog') return;
  const name = `${kind} ${parts.join('.')}`;
  if (isSystemSchema(schema)) throw binder.error(SqlState.featureNotSupported, `the ${name} is not supported`, at);
  if (schema === 'public') throw binder.error(UNDEFINED[kind], `${name} does not exist`, at);
  throw binder.error(SqlState.invalidSchemaName, `schema "${schema}" does not exist`, at);
}
