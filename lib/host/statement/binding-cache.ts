/**
 * The latest binding of each parsed query. It serves again for the same parameters, while each name that it locks stands for
 * the same table or view. The catalog's objects never change, so new rows, statistics or indexes make a table another object.
 */
import type { Table, View } from '../../catalog/schema.js';
import type { Binder, BinderState, Environment } from '../../sql/binder.js';
import type { ParsedStatement } from '../../sql/parse/parser.js';
import { bindStatement, type Selection, type Statement } from '../../sql/statement/statements.js';

interface Binding {
  readonly statement: Selection;
  readonly state: BinderState;
  readonly parameters: readonly unknown[];
  readonly relations: readonly (readonly [name: string, relation: Table | View | undefined])[];
}

const bindings = new WeakMap<ParsedStatement, Binding>();

function relationNamed(name: string, { catalog, attachedFiles }: Environment): Table | View | undefined {
  return attachedFiles.has(name) ? undefined : (catalog.table(name) ?? catalog.view(name));
}

function holds({ parameters, relations }: Binding, environment: Environment): boolean {
  return (
    parameters.length === environment.parameters.length &&
    parameters.every((value, i) => Object.is(value, environment.parameters[i])) &&
    relations.every(([name, relation]) => relationNamed(name, environment) === relation)
  );
}

/** An object, such as a Date, can be changed by its owner between two calls. */
const isImmutable = (value: unknown): boolean => typeof value !== 'object' || value === null;

/** The binder must be new. It is left as if it had bound the statement. */
export function bindOrReuse(parsed: ParsedStatement, binder: Binder): Statement {
  const { environment } = binder;
  if (environment.isDescribing) return bindStatement(parsed, binder);
  const known = bindings.get(parsed);
  if (known && holds(known, environment)) {
    binder.restore(known.state);
    return known.statement;
  }
  const statement = bindStatement(parsed, binder);
  if (statement.type === 'select' && binder.isRepeatable && environment.parameters.every(isImmutable)) {
    const relations = Array.from(binder.locks.keys(), (name) => [name, relationNamed(name, environment)] as const);
    bindings.set(parsed, { statement, state: binder.state(), parameters: [...environment.parameters], relations });
  }
  return statement;
}
