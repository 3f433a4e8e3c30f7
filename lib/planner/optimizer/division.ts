/**
 * DataCube's hash division, for "for all" written with two NOT EXISTS:
 *
 *   student s WHERE NOT EXISTS (course c WHERE NOT EXISTS (took t WHERE t.student = s.id AND t.course = c.id))
 *
 * The divisor (course) goes into a hash table that numbers its rows. Each row of the dividend (took) looks its number
 * up and sets that bit in the bit map of its quotient candidate (student), which a second hash table holds.
 * A candidate is in the quotient when all its bits are set. The two tables are the engine's join and aggregate,
 * so they spill like any others. Without this, every student would be paired with every course.
 */

import { asComputed, extended, filtered, grouped, joined } from '../../logical/build.js';
import { isOver, outerColumnsOf } from '../../logical/properties.js';
import type { Computed, JoinRelation, Relation, Variable, Variables } from '../../logical/relation.js';
import { mapChildren } from '../../logical/traversal.js';
import { allOf, columnsIn, conjunctsOf, constant, type Expression, predicate } from '../../plan/expression.js';
import { BIGINT, BOOLEAN } from '../../types/index.js';
import { cloneRelation, shareWhole } from './share.js';

/** The rows and the conditions of an EXISTS, whose select list does not matter. */
function bodyOf(subquery: Relation): { rows: Relation; conditions: Expression[] } | undefined {
  if (subquery.op === 'extend') return bodyOf(subquery.input);
  return subquery.op === 'filter'
    ? { rows: subquery.input, conditions: subquery.conditions.flatMap(conjunctsOf) }
    : undefined;
}

function isExists(relation: Relation): relation is JoinRelation & { mark: Variable } {
  return relation.op === 'join' && relation.kind === 'mark' && relation.conditions.length === 0;
}

/** The sides of an equality between the dividend and another relation, in that order. */
function equalityWith(other: Relation, dividend: Relation, condition: Expression): Expression[][] {
  const sides = condition.op === '=' ? condition.args.filter((side) => columnsIn([side]).size > 0) : [];
  const pair = [dividend, other].flatMap((relation) => sides.find((side) => isOver(side, relation)) ?? []);
  return pair.length === 2 ? [pair] : [];
}

function asDivision(outerTest: JoinRelation & { mark: Variable }, variables: Variables): Relation | undefined {
  const middle = bodyOf(outerTest.right);
  if (!middle || !isExists(middle.rows)) return undefined;
  const { left: courses, right, mark } = middle.rows;
  const inner = bodyOf(right);
  const own = middle.conditions.filter((condition) => isOver(condition, courses));
  const [test, ...others] = middle.conditions.filter((condition) => !own.includes(condition));
  const negates = test?.op === 'not' && test.args[0].op === 'column' && test.args[0].index === mark.index;
  if (!inner || !negates || others.length > 0 || outerColumnsOf(courses).size + outerColumnsOf(inner.rows).size > 0)
    return undefined;
  const [quotientPairs, divisorPairs] = [outerTest.left, courses].map((other) =>
    inner.conditions.flatMap((condition) => equalityWith(other, inner.rows, condition)),
  );
  const filters = inner.conditions.filter((condition) => isOver(condition, inner.rows));
  if (
    quotientPairs.length * divisorPairs.length === 0 ||
    filters.length + quotientPairs.length + divisorPairs.length < inner.conditions.length
  )
    return undefined;

  const fresh = (expression: Expression): Computed => ({
    variable: variables.create('key', expression.type),
    expression,
  });
  const quotient = quotientPairs.map(([key]) => fresh(key));
  const divisorKeys = divisorPairs.map(([, key]) => fresh(key));
  const divisor = shareWhole(grouped(findDivisions(filtered(courses, own), variables), divisorKeys));
  const [bits, found, wanted] = ['bits', 'found', 'wanted'].map((name) => variables.create(name, BIGINT));
  const conditions = divisorPairs.map(([key], i) => predicate('=', key, divisorKeys[i].variable));
  const candidates = quotient.map(({ variable }) => variable);
  const divide: Relation = {
    ...joined('divide', extended(filtered(inner.rows, filters), quotient), divisor, conditions),
    quotient: candidates,
    mark: bits,
  };
  const counts = grouped(divide, asComputed(candidates), [{ variable: found, name: 'add_counts', argument: bits }]);

  // A divisor row with a NULL key is counted and never found, and with no divisor rows everyone passes, as SQL has it.
  const withSize = joined(
    'inner',
    outerTest.left,
    grouped(cloneRelation(divisor, variables), [], [{ variable: wanted, name: 'count' }]),
  );
  const hasAll = variables.create('has_all', BOOLEAN);
  const lookUp = [
    ...quotientPairs.map(([, key], i) => predicate('=', key, candidates[i])),
    predicate('=', wanted, found),
  ];
  const lacksOne = allOf([predicate('>', wanted, constant(0n, BIGINT)), predicate('not', hasAll)]);
  return extended({ ...joined('mark', withSize, counts, lookUp), mark: hasAll }, [
    { variable: outerTest.mark, expression: lacksOne },
  ]);
}

export function findDivisions(relation: Relation, variables: Variables): Relation {
  const rewritten = (isExists(relation) && asDivision(relation, variables)) || relation;
  return mapChildren(rewritten, (child) => findDivisions(child, variables));
}
