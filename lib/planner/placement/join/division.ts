/** Plans a hash division, which optimizer/division.ts has found and describes, as a join below an aggregate. */

import { asComputed } from '../../../logical/build.js';
import type { JoinRelation, Relation, Variable } from '../../../logical/relation.js';
import { columnsIn, constant, operation } from '../../../plan/expression.js';
import type { AggregatePlan, JoinPlan } from '../../../plan/plan.js';
import { BIGINT } from '../../../types/index.js';
import { splitConditions } from '../../estimate.js';
import { type Placed, type PlanBuilder, positionOf } from '../plan-builder.js';

/** A divisor up to this size is broadcast. */
const MAX_BROADCAST_DIVISOR_ROWS = 100_000;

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
