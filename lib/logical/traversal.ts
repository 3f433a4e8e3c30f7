/** Walks and rewrites relations. A shared subplan is not a child of its readers. */

import { columnsIn, type Expression } from '../plan/expression.js';
import type { Computed, Relation, SortTerm, Subplan, Variable } from './relation.js';

export function subplanOf(relation: Relation): Subplan | undefined {
  return relation.op === 'source' && relation.source.from === 'subplan' ? relation.source.subplan : undefined;
}

export function childrenOf(relation: Relation): Relation[] {
  if (relation.op === 'source') return [];
  if (relation.op === 'join') return [relation.left, relation.right];
  return relation.op === 'union' ? relation.branches.map(({ input }) => input) : [relation.input];
}

export function mapChildren(relation: Relation, map: (child: Relation) => Relation): Relation {
  if (relation.op === 'source') return relation;
  if (relation.op === 'join') return { ...relation, left: map(relation.left), right: map(relation.right) };
  if (relation.op !== 'union') return { ...relation, input: map(relation.input) };
  return { ...relation, branches: relation.branches.map((branch) => ({ ...branch, input: map(branch.input) })) };
}

/** Maps a relation's own expressions and, if asked, the variables that it defines. Its children stay as they are. */
export function mapExpressions(
  relation: Relation,
  map: (expression: Expression) => Expression,
  rename = (variable: Variable): Variable => variable,
): Relation {
  const compute = ({ variable, expression }: Computed): Computed => ({
    variable: rename(variable),
    expression: map(expression),
  });
  const reorder = (order: readonly SortTerm[]): SortTerm[] =>
    order.map((term) => ({ ...term, expression: map(term.expression) }));
  switch (relation.op) {
    case 'source':
      return { ...relation, columns: relation.columns.map(rename) };
    case 'filter':
      return { ...relation, conditions: relation.conditions.map(map) };
    case 'extend':
      return { ...relation, computed: relation.computed.map(compute) };
    case 'join':
      return {
        ...relation,
        conditions: relation.conditions.map(map),
        quotient: relation.quotient?.map(map),
        mark: relation.mark && rename(relation.mark),
      };
    case 'aggregate': {
      const calls = relation.calls.map(({ variable, name, argument }) => ({
        variable: rename(variable),
        name,
        argument: argument && map(argument),
      }));
      return { ...relation, keys: relation.keys.map(compute), calls, order: reorder(relation.order) };
    }
    case 'window': {
      const steps = relation.steps.map((step) => ({
        ...step,
        variable: rename(step.variable),
        args: step.args.map(map),
      }));
      return { ...relation, partition: relation.partition.map(map), order: reorder(relation.order), steps };
    }
    case 'sort':
      return { ...relation, order: reorder(relation.order) };
    case 'limit':
      return relation;
    case 'union': {
      const branches = relation.branches.map((branch) => ({ ...branch, outputs: branch.outputs.map(map) }));
      return { ...relation, columns: relation.columns.map(rename), branches };
    }
  }
}

export function expressionsOf(relation: Relation): readonly Expression[] {
  if (relation.op === 'source') return [];
  if (relation.op === 'filter' || (relation.op === 'join' && !relation.quotient)) return relation.conditions;
  const found: Expression[] = [];
  mapExpressions(relation, (expression) => {
    found.push(expression);
    return expression;
  });
  return found;
}

/** Adds the columns that a relation and those below it read to `found`. */
export function columnsReadIn(relation: Relation, found: Set<number>): Set<number> {
  for (const child of childrenOf(relation)) columnsReadIn(child, found);
  return columnsIn(expressionsOf(relation), found);
}
