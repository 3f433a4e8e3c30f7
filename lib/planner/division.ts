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
import { allOf, columnsIn, conjunctsOf, constant, type Expression, operation, predicate } from '../plan/expression.js';
import type { AggregatePlan, JoinPlan } from '../plan/plan.js';
import {
  asComputed,
  type Computed,
  extended,
  filtered,
  grouped,
  isOver,
  type JoinRelation,
  joined,
  mapChildren,
  outerColumnsOf,
  type Relation,
  type Variable,
  type Variables,
} from '../sql/relation.js';
import { BIGINT, BOOLEAN } from '../vector/types.js';
import { splitConditions } from './estimate.js';
import { type Placed, type PlanBuilder, positionOf } from './placed.js';
import { cloneRelation, shareWhole } from './share.js';

/** A divisor up to this size is broadcast. */
const MAX_BROADCAST_DIVISOR_ROWS = 100_000;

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

/**
 * Gives, for each candidate, counts of set bits that add up to the divisor rows that it has.
 *
 * With quotient partitioning every node has the whole divisor, and all the rows of its own candidates. With divisor
 * partitioning each node has part of the divisor, and a candidate's counts are collected from all nodes afterwards.
 */
export function placeDivision(
  division: JoinRelation,
  builder: PlanBuilder,
  place: (relation: Relation, needed: ReadonlySet<number>) => Placed,
): Placed {
  const { variables, estimator, workNodes } = builder;
  const { keys } = splitConditions(division);
  const quotient = division.quotient as Variable[];
  const sideOf = (side: number, kept: Set<number>): [Placed, Variable[]] => {
    const written = keys.map((pair) => pair[side]);
    return builder.prepare(
      place([division.left, division.right][side], columnsIn(written, new Set(kept))),
      kept,
      written,
    );
  };
  const [dividend, probeKeys] = sideOf(0, columnsIn(quotient));
  const [divisor, buildKeys] = sideOf(1, new Set());
  const byQuotient = builder.settings.broadcast_joins && estimator.rows(division.right) <= MAX_BROADCAST_DIVISOR_ROWS;
  const positions = (side: Placed, columns: readonly Variable[]): number[] =>
    columns.map((column) => positionOf(side, column));
  const byHash = (side: Placed, columns: readonly Variable[]): Placed =>
    builder.exchange(side, { method: 'hash', keys: positions(side, columns) }, workNodes);
  const probe = byQuotient ? builder.bringTogether(dividend, quotient) : byHash(dividend, probeKeys);
  const copied = byQuotient
    ? builder.exchange(divisor, { method: 'broadcast' }, probe.nodes)
    : byHash(divisor, buildKeys);

  const [number, word, bit, bitMap] = ['number', 'word', 'bit', 'bit_map'].map((name) =>
    variables.create(name, BIGINT),
  );
  const build = builder.project(copied, [
    ...asComputed(copied.layout),
    { variable: number, expression: operation('row_counter', BIGINT) },
  ]);
  const draft = {
    op: 'join',
    kind: 'inner',
    algorithm: 'hybrid',
    role: `Hash division with ${byQuotient ? 'quotient' : 'divisor'} partitioning`,
    probe: probe.plan,
    build: build.plan,
    probeKeys: positions(probe, probeKeys),
    buildKeys: positions(build, buildKeys),
    conditions: [],
    memoryBytes: 0,
    expectedBuildRows: build.plan.estimatedRows,
  } as const;
  const numbered = builder.above(probe, draft, [...probe.layout, ...build.layout]);
  const bits = builder.project(numbered, [
    ...asComputed(quotient),
    { variable: word, expression: operation('/', BIGINT, number, constant(64n, BIGINT)) },
    { variable: bit, expression: operation('bit', BIGINT, number) },
  ]);
  const calls = [{ name: 'bit_or', argument: quotient.length + 1 }] as const;
  const maps = builder.above(
    bits,
    {
      op: 'aggregate',
      input: bits.plan,
      step: 'final',
      keys: positions(bits, [...quotient, word]),
      calls,
      memoryBytes: 0,
    },
    [...quotient, word, bitMap],
  );
  builder.claim(numbered.plan as JoinPlan, builder.bytesOf(build));
  builder.claim(maps.plan as AggregatePlan, builder.bytesOf(maps) / probe.nodes.length);
  return builder.project(maps, [
    ...asComputed(quotient),
    { variable: division.mark as Variable, expression: operation('bit_count', BIGINT, bitMap) },
  ]);
}
