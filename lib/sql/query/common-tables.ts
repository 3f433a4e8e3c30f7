/** WITH. Each of its queries is bound once, when it is first named, and every use reads that one subplan. */
import type { CommonTableExpr } from 'libpg-query';
import { settle } from '../../functions/typing.js';
import { extended, keyOver, readerOf, share } from '../../logical/build.js';
import type { Query, Subplan, Variable } from '../../logical/relation.js';
import type { Binder } from '../binder.js';
import type { CommonTable } from '../names/scope.js';

const MATERIALIZED: Partial<Record<NonNullable<CommonTableExpr['ctematerialized']>, Subplan['materialized']>> = {
  CTEMaterializeAlways: 'always',
  CTEMaterializeNever: 'never',
};

function bindDefinition({ definition, scope }: CommonTable, binder: Binder): NonNullable<CommonTable['bound']> {
  const { ctename: name, ctequery, ctematerialized = 'CTEMaterializeDefault' } = definition;
  const { relation, outputs } = binder.query(ctequery, scope);
  const computed = outputs.map((output) => keyOver(relation, settle(output.expression), output.name, binder.variables));
  const columns = [...new Map(computed.map(({ variable }) => [variable.index, variable])).values()];
  return {
    subplan: { relation: extended(relation, computed), columns, name, materialized: MATERIALIZED[ctematerialized] },
    outputs: outputs.map((output, i) => ({
      name: output.name,
      position: columns.findIndex(({ index }) => index === computed[i].variable.index),
    })),
  };
}

export function readCommonTable(table: CommonTable, binder: Binder): Query {
  const isFirst = !table.bound;
  table.bound ??= bindDefinition(table, binder);
  const { subplan, outputs } = table.bound;
  const copy = (column: Variable): Variable => binder.variables.copy(column);
  const relation = isFirst ? share(subplan) : readerOf(subplan, subplan.columns.map(copy));
  return { relation, outputs: outputs.map(({ name, position }) => ({ name, expression: relation.columns[position] })) };
}
