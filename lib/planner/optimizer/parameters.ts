/** Puts the parameters' values in their places, so that the passes after it fold them, and estimate and choose nodes by them. */

import type { Query, Relation } from '../../logical/relation.js';
import { mapChildren, mapExpressions } from '../../logical/traversal.js';
import { constant, type Expression, parametersIn, rewrite } from '../../plan/expression.js';
import { everywhere } from './share.js';

function withValues(expression: Expression): Expression {
  if (parametersIn([expression]).length === 0) return expression;
  return rewrite(expression, (part) => (part.op === 'parameter' ? constant(part.value, part.type) : undefined));
}

const visit = (relation: Relation): Relation =>
  relation.op === 'source' ? relation : mapExpressions(mapChildren(relation, visit), withValues);

export function substituteParameters({ relation, outputs }: Query): Query {
  return {
    relation: everywhere(relation, visit),
    outputs: outputs.map(({ name, expression }) => ({ name, expression: withValues(expression) })),
  };
}
