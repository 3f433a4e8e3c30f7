/** Makes relations. Where an operator would do nothing, its input is returned. */

import type { Expression } from '../plan/expression.js';
import type { Value } from '../vector/value.js';
import { isOver } from './properties.js';
import type {
  AggregateRelation,
  AggregateTerm,
  Computed,
  JoinRelation,
  Reader,
  Relation,
  SourceRelation,
  Subplan,
  Variable,
  Variables,
} from './relation.js';

export function valuesOf(columns: readonly Variable[], rows: readonly (readonly Value[])[]): SourceRelation {
  return { op: 'source', source: { from: 'values', rows }, columns };
}

export function readerOf(subplan: Subplan, columns: readonly Variable[]): Reader {
  return { op: 'source', source: { from: 'subplan', subplan }, columns };
}

/** A subplan's first reader. It has the subplan's own variables, so it can take the place of its relation, or give it back. */
export function share(subplan: Subplan): Reader {
  return readerOf(subplan, subplan.columns);
}

export function filtered(input: Relation, conditions: readonly Expression[]): Relation {
  return conditions.length > 0 ? { op: 'filter', input, conditions } : input;
}

export function extended(input: Relation, computed: readonly Computed[]): Relation {
  const added = computed.filter(
    ({ variable, expression }) => expression.op !== 'column' || expression.index !== variable.index,
  );
  return added.length > 0 ? { op: 'extend', input, computed: added } : input;
}

export function joined(
  kind: JoinRelation['kind'],
  left: Relation,
  right: Relation,
  conditions: readonly Expression[] = [],
): JoinRelation {
  return { op: 'join', kind, left, right, conditions };
}

export function grouped(
  input: Relation,
  keys: readonly Computed[],
  calls: readonly AggregateTerm[] = [],
): AggregateRelation {
  return { op: 'aggregate', input, keys, calls, order: [] };
}

export function asComputed(variables: readonly Variable[]): Computed[] {
  return variables.map((variable) => ({ variable, expression: variable }));
}

/** Gives an expression a variable, unless it is one. */
export function named(expression: Expression, name: string, variables: Variables): Computed {
  return {
    variable: expression.op === 'column' ? { name, ...expression } : variables.create(name, expression.type),
    expression,
  };
}

/** A key for grouping `input`. A column of an outer query gets a variable of its own, so that it is defined only once. */
export function keyOver(input: Relation, expression: Expression, name: string, variables: Variables): Computed {
  return isOver(expression, input)
    ? named(expression, name, variables)
    : { variable: variables.create(name, expression.type), expression };
}
