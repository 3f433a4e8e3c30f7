/** What is known of a relation from its shape alone. */

import { columnsIn, type Expression } from '../plan/expression.js';
import type { Relation, Variable } from './relation.js';
import { childrenOf, expressionsOf, mapExpressions, subplanOf } from './traversal.js';

/** Remembers a property of relations, which never change once built. */
export function memoized<T>(compute: (relation: Relation) => T): (relation: Relation) => T {
  const known = new WeakMap<Relation, T>();
  return (relation) => {
    if (!known.has(relation)) known.set(relation, compute(relation));
    return known.get(relation) as T;
  };
}

/** The columns that a relation has, by number. */
export const variablesOf: (relation: Relation) => ReadonlyMap<number, Variable> = memoized((relation) => {
  if (relation.op === 'filter' || relation.op === 'sort' || relation.op === 'limit') return variablesOf(relation.input);
  const keepsRight = relation.op !== 'join' || ['inner', 'left', 'full'].includes(relation.kind);
  const inherited =
    relation.op === 'aggregate' || relation.op === 'union' ? [] : childrenOf(relation).slice(0, keepsRight ? 2 : 1);
  const variables = new Map<number, Variable>();
  for (const child of inherited) variablesOf(child).forEach((variable, index) => void variables.set(index, variable));
  mapExpressions(
    relation,
    (expression) => expression,
    (variable) => {
      variables.set(variable.index, variable);
      return variable;
    },
  );
  return variables;
});

/** The columns that a relation reads from the queries around it. */
export const outerColumnsOf: (relation: Relation) => ReadonlySet<number> = memoized((relation) => {
  const subplan = subplanOf(relation);
  if (subplan) return outerColumnsOf(subplan.relation);
  const children = childrenOf(relation);
  const read = columnsIn(expressionsOf(relation), new Set(children.flatMap((child) => [...outerColumnsOf(child)])));
  const providers = relation.op === 'window' ? [relation] : children;
  return new Set([...read].filter((index) => !providers.some((provider) => variablesOf(provider).has(index))));
});

export function isOver(expression: Expression, ...relations: Relation[]): boolean {
  return [...columnsIn([expression])].every((index) => relations.some((relation) => variablesOf(relation).has(index)));
}

export const hasExactlyOneRow: (relation: Relation) => boolean = memoized((relation) => {
  const subplan = subplanOf(relation);
  if (subplan) return hasExactlyOneRow(subplan.relation);
  if (relation.op === 'aggregate') return relation.keys.length === 0;
  if (relation.op === 'source') return relation.source.from === 'values' && relation.source.rows.length === 1;
  if (relation.op !== 'join')
    return (relation.op === 'extend' || relation.op === 'sort') && hasExactlyOneRow(relation.input);
  const keepsCount =
    (relation.mark && relation.kind !== 'divide') ||
    (relation.kind === 'inner' && relation.conditions.length === 0 && hasExactlyOneRow(relation.right));
  return Boolean(keepsCount) && hasExactlyOneRow(relation.left);
});
