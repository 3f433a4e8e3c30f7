/**
 * Gives each volatile call, such as random(), one value for a row. The binder repeats an argument wherever a formula needs it: abs(x) is
 * CASE WHEN x < 0 THEN -x ELSE x END, and x IN (1, 2) is x = 1 OR x = 2. Such a call becomes a column below its first use.
 */

import { callsIn } from '../../functions/properties.js';
import { extended } from '../../logical/build.js';
import { outerColumnsOf, variablesOf } from '../../logical/properties.js';
import type { Computed, Query, Relation, Variable, Variables } from '../../logical/relation.js';
import { childrenOf, expressionsOf, mapChildren, mapExpressions } from '../../logical/traversal.js';
import { type Expression, mapColumns, predicate, rewrite } from '../../plan/expression.js';
import { everywhere, subplansUnder } from './share.js';

function repeatedCalls({ relation: root, outputs }: Query): Set<object> {
  const [seen, repeated] = [new Set<object>(), new Set<object>()];
  const note = (expressions: readonly Expression[], isRepeated = false): void => {
    for (const call of callsIn(expressions)) (isRepeated || seen.has(call) ? repeated : seen).add(call);
  };
  const visit = (relation: Relation): void => {
    // The left operand of IN (SELECT …) is compared with every row of the subquery.
    note(expressionsOf(relation), relation.op === 'join' && relation.mark !== undefined);
    childrenOf(relation).forEach(visit);
  };
  note(outputs.map(({ expression }) => expression));
  for (const relation of [root, ...subplansUnder(root).map((subplan) => subplan.relation)]) visit(relation);
  return repeated;
}

/**
 * A value for each outer column that a relation itself reads. A kernel ignores surplus arguments, but with these a call's column
 * stays in the correlated part of a subquery, and so is computed anew for each outer row.
 */
function correlationsOf(relation: Relation): Expression[] {
  const found = new Map<number, Expression>();
  for (const expression of expressionsOf(relation))
    mapColumns(expression, (column) => {
      if (outerColumnsOf(relation).has(column.index)) found.set(column.index, predicate('is_null', column));
      return undefined;
    });
  return [...found.values()];
}

export function computeVolatileOnce(query: Query, variables: Variables): Query {
  const repeated = repeatedCalls(query);
  if (repeated.size === 0) return query;
  const columns = new Map<object, Variable>();

  /** Returns the input with a column for each call that it lacks, and what `build` makes with the calls replaced. */
  function over<Built>(
    input: Relation,
    correlations: readonly Expression[],
    build: (replace: (expression: Expression) => Expression) => Built,
  ): [Relation, Built] {
    const added: Computed[] = [];
    const columnFor = (part: Expression): Variable | undefined => {
      if (part.op !== 'function' || !part.call || !repeated.has(part.call)) return undefined;
      const known = columns.get(part.call);
      if (known && (variablesOf(input).has(known.index) || added.some(({ variable }) => variable === known)))
        return known;
      const variable = variables.create(part.name, part.type);
      columns.set(part.call, variable);
      added.push({ variable, expression: { ...part, args: [...part.args, ...correlations] } });
      return variable;
    };
    const built = build((expression) => rewrite(expression, columnFor));
    return [extended(input, added), built];
  }

  function visit(original: Relation): Relation {
    const relation = mapChildren(original, visit);
    if (relation.op === 'source') return relation;
    if (relation.op === 'union') {
      const branches = relation.branches.map((branch) =>
        over(branch.input, correlationsOf(relation), (replace) => branch.outputs.map(replace)),
      );
      return { ...relation, branches: branches.map(([input, outputs]) => ({ input, outputs })) };
    }
    const [first] = childrenOf(relation);
    const [input, own] = over(first, correlationsOf(relation), (replace) => mapExpressions(relation, replace));
    return mapChildren(own, (child) => (child === first ? input : child));
  }

  const [relation, outputs] = over(everywhere(query.relation, visit), [], (replace) =>
    query.outputs.map(({ name, expression }) => ({ name, expression: replace(expression) })),
  );
  return { relation, outputs };
}
