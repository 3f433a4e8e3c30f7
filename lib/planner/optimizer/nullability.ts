/** Reasoning about NULLs. */

import { isStrict } from '../../functions/properties.js';
import { variablesOf } from '../../logical/properties.js';
import type { Relation, Subplan } from '../../logical/relation.js';
import { childrenOf } from '../../logical/traversal.js';
import type { Expression } from '../../plan/expression.js';

interface ColumnSet {
  has(index: number): boolean;
}

function isNullWith(expression: Expression, nulls: ColumnSet): boolean {
  if (!('args' in expression)) return expression.op === 'column' && nulls.has(expression.index);
  return isStrict(expression) && expression.args.some((argument) => isNullWith(argument, nulls));
}

/** Whether a condition cannot be true of a row in which all these columns are NULL. */
export function rejectsNulls(condition: Expression, nulls: ColumnSet): boolean {
  if (condition.op === 'and') return condition.args.some((part) => rejectsNulls(part, nulls));
  if (condition.op === 'or') return condition.args.every((part) => rejectsNulls(part, nulls));
  if (condition.op === 'not' && condition.args[0].op === 'is_null') return isNullWith(condition.args[0].args[0], nulls);
  return isNullWith(condition, nulls);
}

const knownOfSubplans = new WeakMap<Subplan, boolean[]>();

/** Remembered, since a chain of subplans that each read the last one twice has exponentially many paths. */
function maySubplanBeNull(subplan: Subplan, position: number): boolean {
  const known = knownOfSubplans.get(subplan) ?? [];
  knownOfSubplans.set(subplan, known);
  known[position] ??= mayBeNull(subplan.columns[position], subplan.relation);
  return known[position];
}

function columnMayBeNull(index: number, relation: Relation): boolean {
  if (relation.op === 'source') {
    const { source, columns } = relation;
    const position = columns.findIndex((column) => column.index === index);
    if (source.from === 'subplan') return maySubplanBeNull(source.subplan, position);
    if (source.from === 'table')
      return position < source.table.columns.length && !source.table.columns[position].notNull;
    return source.from === 'values'
      ? source.rows.some((row) => row[position] === null)
      : source.from === 'file' || source.from === 'yielded';
  }
  if (
    relation.op === 'join' &&
    (relation.kind === 'full' || (relation.kind === 'left' && variablesOf(relation.right).has(index)))
  )
    return true;
  const own = relation.op === 'extend' ? relation.computed : relation.op === 'aggregate' ? relation.keys : [];
  const definition = own.find(({ variable }) => variable.index === index);
  if (definition) return mayBeNull(definition.expression, ...childrenOf(relation));
  const child = childrenOf(relation).find((candidate) => variablesOf(candidate).has(index));
  return !child || columnMayBeNull(index, child);
}

/** False only when it is certain. Statistics cannot tell: a NULL may be committed between a plan and its locks. */
export function mayBeNull(expression: Expression, ...relations: Relation[]): boolean {
  if ('value' in expression) return expression.value === null;
  if (expression.op !== 'column')
    return !isStrict(expression) || expression.args.some((argument) => mayBeNull(argument, ...relations));
  const relation = relations.find((candidate) => variablesOf(candidate).has(expression.index));
  return !relation || columnMayBeNull(expression.index, relation);
}
