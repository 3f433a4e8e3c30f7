/** Binds a compute job: a query, and a user's module that is to read its rows. */
import { GammaError, invalidValue, SqlState } from '../../error.js';
import { columnNamed } from '../../formats/source/column-names.js';
import { settle } from '../../functions/typing.js';
import type { Query } from '../../logical/relation.js';
import { type Binder, suggestion } from '../binder.js';
import type { Statement } from './statements.js';
import { claimName } from './table-definition.js';

export interface Module {
  /** As the user gave it. */
  readonly name: string;
  readonly url: string;
  readonly args: unknown;
}

export interface Compute {
  readonly type: 'compute';
  readonly module: Module;
  /** Absent when the modules have nothing to read. */
  readonly query?: Query;
  /** Positions among the query's outputs. */
  readonly partitionBy: readonly number[];
  readonly batchRows: number;
  readonly into?: { readonly name: string; readonly options: ReadonlyMap<string, string> };
}

export function bindCompute(
  input: Statement | undefined,
  keys: readonly string[],
  job: Pick<Compute, 'module' | 'batchRows' | 'into'>,
  binder: Binder,
): Compute {
  if (input?.type !== 'select' && input?.type !== 'nothing')
    throw invalidValue("compute takes a SELECT, or '' for no rows");
  const given = input.type === 'select' ? input.query : undefined;
  const outputs = given?.outputs.map(({ name, expression }) => ({ name, expression: settle(expression) })) ?? [];
  const names = outputs.map(({ name }) => name);
  const partitionBy = keys.map((key) => {
    const found = columnNamed(outputs, key);
    if (!found)
      throw new GammaError(
        SqlState.undefinedColumn,
        `partitionBy: the query has no column "${key}"${suggestion(key, names)}`,
      );
    if (names.indexOf(found.name) < names.lastIndexOf(found.name))
      throw new GammaError(SqlState.ambiguousColumn, `partitionBy: the query has more than one column "${key}"`);
    return outputs.indexOf(found);
  });
  if (job.into) claimName(job.into.name, binder);
  return { type: 'compute', ...job, query: given && { relation: given.relation, outputs }, partitionBy };
}
