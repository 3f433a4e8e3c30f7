/**
 * Subplans with several readers: WITH queries, and what the planner itself needs twice. Two runs of a subplan can disagree,
 * as over random() or a LIMIT among ties, so such a one must run once. spools.ts decides for the others.
 *
 * Invariant: a relation is copied only if it is deterministic. A shared subplan is not copied with its readers.
 */

import { dependsOnOrder } from '../../functions/aggregate/accumulators.js';
import { isVolatile } from '../../functions/properties.js';
import { extended, readerOf, share } from '../../logical/build.js';
import { memoized, outerColumnsOf, variablesOf } from '../../logical/properties.js';
import type { Reader, Relation, Subplan, Variable, Variables } from '../../logical/relation.js';
import { childrenOf, expressionsOf, mapChildren, mapExpressions, subplanOf } from '../../logical/traversal.js';
import { type Expression, mapColumns } from '../../plan/expression.js';

/** Whether an operator can give other rows for the same input, by chance or by the order in which its rows arrive. */
function mayVary(relation: Relation): boolean {
  if (relation.op === 'limit' || relation.op === 'window' || expressionsOf(relation).some(isVolatile)) return true;
  return (
    relation.op === 'aggregate' && relation.calls.some(({ name, variable }) => dependsOnOrder(name, variable.type))
  );
}

/** Whether two copies of a relation would have the same rows. All readers of an uncorrelated subplan see the same. */
export const isDeterministic: (relation: Relation) => boolean = memoized((relation) => {
  const subplan = subplanOf(relation);
  if (subplan) return outerColumnsOf(relation).size === 0 || isDeterministic(subplan.relation);
  return !mayVary(relation) && childrenOf(relation).every(isDeterministic);
});

/** A copy of a relation with variables of its own. `renamed` maps the old numbers to them. */
export function cloneRelation(
  relation: Relation,
  variables: Variables,
  renamed = new Map<number, Variable>(),
): Relation {
  const rename = (variable: Variable): Variable => {
    if (!renamed.has(variable.index)) renamed.set(variable.index, variables.copy(variable));
    return renamed.get(variable.index) as Variable;
  };
  const copy = mapChildren(relation, (child) => cloneRelation(child, variables, renamed));
  // Twice, since a window's step reads the variables of the steps before it.
  return mapExpressions(
    mapExpressions(copy, (expression) => expression, rename),
    (expression: Expression) => mapColumns(expression, ({ index }) => renamed.get(index)),
  );
}

export function shareWhole(relation: Relation): Relation {
  return share({ relation, columns: [...variablesOf(relation).values()] });
}

/**
 * Prepares a relation to be copied, by sharing the parts that may vary, and aggregations, which are dear to repeat.
 * Joins stay outside, since their conditions have yet to be pushed down to them.
 */
export function shareParts(relation: Relation): Relation {
  const isDear = relation.op === 'aggregate' && outerColumnsOf(relation).size === 0;
  return isDear || mayVary(relation) ? shareWhole(relation) : mapChildren(relation, shareParts);
}

export function mapReaders(relation: Relation, map: (reader: Reader) => Relation): Relation {
  return subplanOf(relation) ? map(relation as Reader) : mapChildren(relation, (child) => mapReaders(child, map));
}

/** Those in the relation itself, and not those inside the subplans that they read. */
export const readersIn: (relation: Relation) => readonly Reader[] = memoized((relation) =>
  subplanOf(relation) ? [relation as Reader] : childrenOf(relation).flatMap(readersIn),
);

/** Every subplan that a relation needs, each before those that it reads. */
export function subplansUnder(root: Relation): Subplan[] {
  const found = new Set<Subplan>();
  const visit = (relation: Relation): void => {
    for (const { source } of readersIn(relation)) {
      if (found.has(source.subplan)) continue;
      visit(source.subplan.relation);
      found.add(source.subplan);
    }
  };
  visit(root);
  return [...found].reverse();
}

/** Applies a rewrite to a relation and once to each subplan under it, the innermost first. */
export function everywhere(
  root: Relation,
  rewrite: (relation: Relation, subplan?: Subplan) => Relation,
  read: (reader: Reader, original: Subplan) => Relation = (reader) => reader,
): Relation {
  const rewritten = new Map<Subplan, Subplan>();
  const apply = (relation: Relation, owner?: Subplan): Relation =>
    rewrite(
      readersIn(relation).length === 0
        ? relation
        : mapReaders(relation, ({ source: { subplan }, columns }) =>
            read(readerOf(rewritten.get(subplan) as Subplan, columns), subplan),
          ),
      owner,
    );
  for (const subplan of subplansUnder(root).reverse())
    rewritten.set(subplan, { ...subplan, relation: apply(subplan.relation, subplan) });
  return apply(root);
}

/** The subplan in its only reader's place. */
function moved({ source: { subplan }, columns }: Reader): Relation {
  return extended(
    subplan.relation,
    columns.map((variable, i) => ({ variable, expression: subplan.columns[i] })),
  );
}

/** The subplan in the place of one of its `readerCount` readers. */
export function inlined(reader: Reader, readerCount: number, variables: Variables): Relation {
  if (readerCount === 1) return moved(reader);
  const { relation, columns } = reader.source.subplan;
  return cloneRelation(relation, variables, new Map(columns.map(({ index }, i) => [index, reader.columns[i]])));
}

/** Inlines the WITH queries that have one reader, and the deterministic ones that are correlated: decorrelation does better with those in view. */
export function inlineCommonTables(root: Relation, variables: Variables): Relation {
  const readerCounts = new Map<Subplan, number>();
  for (const relation of [root, ...subplansUnder(root).map((subplan) => subplan.relation)])
    for (const { source } of readersIn(relation))
      readerCounts.set(source.subplan, (readerCounts.get(source.subplan) ?? 0) + 1);
  return everywhere(
    root,
    (relation) => relation,
    (reader, original) => {
      const { relation, materialized } = reader.source.subplan;
      const readerCount = readerCounts.get(original) as number;
      const isCorrelated = outerColumnsOf(relation).size > 0;
      const inlines =
        readerCount === 1 ? isCorrelated || materialized !== 'always' : isCorrelated && isDeterministic(relation);
      return inlines ? inlined(reader, readerCount, variables) : reader;
    },
  );
}
