/** Boral's comparison of four scheduling policies. A test's queries are all handed in at once, and timed until the last has ended. */

import { crc32 } from 'node:zlib';
import type { Connection, Database, QueryStats, Result } from '../../../index.js';
import { MEDIAN_TIME, type MetricsOf } from '../../baseline/metrics.js';
import { sumOf } from '../../method/confidence.js';
import { describeMachine, type Machine, scratchName } from '../../method/machine.js';
import {
  describeEnvironment,
  type Findings,
  NO_TIMES,
  type Progress,
  type Spread,
  spreadOf,
} from '../../method/timing.js';
import { creationOf, generateQueries, generateRelations, type Test } from './workload.js';

export const POLICIES = ['simd', 'packet', 'instruction', 'dataflow'] as const;
export type Policy = (typeof POLICIES)[number];

export interface SchedulingSettings {
  readonly tests: readonly Test[];
  readonly policies: readonly Policy[];
  /** The rows of the average relation. */
  readonly rows: number;
  readonly joinNodes: string;
  readonly shortPaths: boolean;
  readonly runs: number;
  readonly seed: number;
}

/** The counts are sums over the test's queries, in an average run. */
export interface SchedulingOutcome extends Record<keyof Spread, number | null> {
  readonly test: Test;
  readonly policy: Policy;
  readonly resultRows: number;
  readonly checksum: string;
  readonly intermediateBytes: number;
  readonly spilledBytes: number;
  readonly controlMessages: number;
  readonly packets: number;
  readonly meanHops: number;
}

export const METRICS: MetricsOf<SchedulingOutcome> = {
  caseFields: ['test', 'policy'],
  figures: [MEDIAN_TIME],
};

export type SchedulingFindings = Findings<SchedulingSettings & Machine, SchedulingOutcome>;

interface Run {
  readonly elapsedMs: number;
  readonly resultRows: number;
  readonly checksum: string;
  readonly stats: readonly QueryStats[];
}

/** The order of a query's rows does not matter, but which query has them does. */
function checksumOf(results: readonly Result[]): string {
  const sums = results.map((result) => result.arrays().reduce((sum, row) => (sum + crc32(row.join())) % 2 ** 48, 0));
  return crc32(sums.join()).toString(16).padStart(8, '0');
}

async function runOnce(connection: Connection, policy: Policy, queries: readonly string[]): Promise<Run> {
  await connection.exec(`SET scheduling = ${policy}`);
  const statements = await Promise.all(queries.map((sql) => connection.prepare(sql)));
  const startedAtMs = performance.now();
  const results = await Promise.all(statements.map((statement) => statement.query()));
  return {
    elapsedMs: performance.now() - startedAtMs,
    resultRows: sumOf(results.map(({ rowCount }) => rowCount)),
    checksum: checksumOf(results),
    stats: results.map(({ stats }) => stats),
  };
}

/** The first run warmed up. */
function outcomeOf(test: Test, policy: Policy, runs: readonly Run[], expected: string): SchedulingOutcome {
  const timed = runs.slice(1);
  const wrong = runs.find(({ checksum }) => checksum !== expected);
  const { resultRows, checksum } = wrong ?? runs[0];
  const total = (figure: (stats: QueryStats) => number): number =>
    sumOf(timed.flatMap(({ stats }) => stats.map(figure)));
  const mean = (name: keyof QueryStats & keyof SchedulingOutcome): number =>
    Math.round(total((stats) => stats[name]) / timed.length);
  return {
    test,
    policy,
    ...(wrong ? NO_TIMES : spreadOf(timed.map(({ elapsedMs }) => elapsedMs))),
    resultRows,
    checksum,
    intermediateBytes: mean('intermediateBytes'),
    spilledBytes: mean('spilledBytes'),
    controlMessages: mean('controlMessages'),
    packets: mean('packets'),
    meanHops:
      total(({ meanHops, packets }) => meanHops * packets) /
      Math.max(
        1,
        total(({ packets }) => packets),
      ),
  };
}

/** The policies take turns, so that a slowdown of the computer affects them equally. Data flow's answer is the one to match. */
async function compareOn(
  test: Test,
  queries: readonly string[],
  connection: Connection,
  { policies, runs }: SchedulingSettings,
  progress: Progress,
): Promise<SchedulingOutcome[]> {
  const expected = (await runOnce(connection, 'dataflow', queries)).checksum;
  const done = policies.map((): Run[] => []);
  for (let run = 0; run <= runs; run++) {
    for (const [i, policy] of policies.entries()) {
      progress(`${test} under ${policy}`);
      done[i].push(await runOnce(connection, policy, queries));
    }
  }
  return policies.map((policy, i) => outcomeOf(test, policy, done[i], expected));
}

export async function compareSchedulings(
  db: Database,
  settings: SchedulingSettings,
  progress: Progress,
): Promise<SchedulingFindings> {
  const { tests, rows, seed, joinNodes, shortPaths } = settings;
  const machine = await describeMachine(db);
  const relations = generateRelations(scratchName('scheduling'), rows, seed);
  const results: SchedulingOutcome[] = [];
  const connection = db.connect();
  try {
    // DIRECT had no bit filters, and they would spare data flow work that the others cannot skip.
    await connection.exec(`SET bit_filters = off; SET join_nodes = '${joinNodes}'; SET short_paths = ${shortPaths}`);
    for (const relation of relations) {
      progress('generating the tables');
      await connection.exec(creationOf(relation));
    }
    for (const test of tests)
      results.push(...(await compareOn(test, generateQueries(test, relations, seed), connection, settings, progress)));
  } finally {
    await connection.close();
    await db.exec(`DROP TABLE IF EXISTS ${relations.map(({ name }) => name).join(', ')}`);
  }
  const notes = results
    .filter(({ medianMs }) => medianMs === null)
    .map(
      ({ test, policy }) =>
        `The time of ${test} under ${policy} is withheld, because its answer differs. This is a fault in gammadb.`,
    );
  return {
    experiment: 'scheduling',
    settings: { ...settings, ...machine },
    environment: describeEnvironment(),
    results,
    notes,
  };
}
