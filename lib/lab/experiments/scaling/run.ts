/**
 * Speedup and scaleup, as in Figures 12 to 19 of DeWitt et al., "The Gamma Database Machine Project" (1990): the same
 * queries on machines of several sizes, with tables that stay the same or that grow with the machine.
 */

import type { Database } from '../../../index.js';
import { MEDIAN_TIME, type MetricsOf, modeledTime } from '../../baseline/metrics.js';
import { describeEnvironment, type Findings, type Progress, type Spread } from '../../method/timing.js';
import { timeQuery } from '../wisconsin/run.js';
import { creationOf, HASH_TABLE_ROWS, paperConditions, queriesOf } from '../wisconsin/workload.js';
import { INDEXED, JOINS, SCANS } from './workload.js';

const TABLES = { a: 'a', b: 'b', bprime: 'bprime', indexed: 'indexed', result: 'result' };

export type Scaling = 'speedup' | 'scaleup';

export interface ScalingSettings {
  /** Ascending. */
  readonly nodeCounts: readonly number[];
  /** The rows of a table on the smallest machine. */
  readonly rows: number;
  readonly queries: readonly string[];
  readonly model: string;
  readonly runs: number;
}

/** Null when an answer was wrong. */
interface Times extends Record<keyof Spread, number | null> {
  readonly modeledSeconds: number | null;
}

interface Point extends Times {
  readonly query: string;
  readonly nodes: number;
  readonly rows: number;
  readonly resultRows: number;
}

/** A ratio is the time on the fewest nodes ÷ this time. */
export interface ScalingOutcome extends Point {
  readonly measuredRatio: number | null;
  readonly modeledRatio: number | null;
}

export const METRICS: MetricsOf<ScalingOutcome> = {
  caseFields: ['query', 'nodes', 'rows'],
  figures: [
    MEDIAN_TIME,
    modeledTime('modeledSeconds'),
    { kind: 'number', path: 'modeledRatio', better: 'higher', isModeled: true },
  ],
};

export type ScalingFindings = Findings<ScalingSettings, ScalingOutcome>;

/** Does the work on an empty, temporary database of so many nodes. */
export type OnMachine = <T>(nodes: number, work: (db: Database) => Promise<T>) => Promise<T>;

export function rowsOn(nodes: number, scaling: Scaling, { rows, nodeCounts }: ScalingSettings): number {
  return scaling === 'speedup' ? rows : Math.round((rows * nodes) / nodeCounts[0]);
}

async function pointsOn(db: Database, nodes: number, rows: number, settings: ScalingSettings, progress: Progress) {
  const columns = (await db.query('SELECT * FROM wisconsin(0)')).columns.map(({ name }) => name);
  const queries = queriesOf(TABLES, rows, columns).filter(({ name }) => settings.queries.includes(name));
  const connection = db.connect();
  const points: Point[] = [];
  progress(`${nodes} nodes: generating the tables`);
  const [a, , bprime, indexed] = creationOf(TABLES, rows);
  const ifAsked = (script: string, ...names: string[]): string[] =>
    names.some((name) => settings.queries.includes(name)) ? [script] : [];
  const creation = [...ifAsked(a, ...SCANS, ...JOINS), ...ifAsked(bprime, ...JOINS), ...ifAsked(indexed, ...INDEXED)];
  for (const script of [...creation, paperConditions(nodes, HASH_TABLE_ROWS.scaling)]) await connection.exec(script);
  for (const query of queries) {
    progress(`${nodes} nodes: ${query.name}`);
    const outcome = await timeQuery(connection, query, { rows, runs: settings.runs, isDurable: false }, () => 0);
    const { resultRows, medianMs, minMs, maxMs, modeledSeconds = null } = outcome;
    points.push({ query: query.name, nodes, rows, resultRows, medianMs, minMs, maxMs, modeledSeconds });
  }
  return points;
}

export async function measureScaling(
  scaling: Scaling,
  onMachine: OnMachine,
  settings: ScalingSettings,
  progress: Progress,
): Promise<ScalingFindings> {
  const points: Point[] = [];
  // The largest machine goes first, so that too little memory or disk shows at once.
  for (const nodes of settings.nodeCounts.toReversed()) {
    const rows = rowsOn(nodes, scaling, settings);
    points.unshift(...(await onMachine(nodes, (db) => pointsOn(db, nodes, rows, settings, progress))));
  }
  const ratioOf = (first: number | null, own: number | null): number | null => (first && own ? first / own : null);
  const results = settings.queries.flatMap((name) =>
    points
      .filter(({ query }) => query === name)
      .map((point, _, [first]) => ({
        ...point,
        measuredRatio: ratioOf(first.medianMs, point.medianMs),
        modeledRatio: ratioOf(first.modeledSeconds, point.modeledSeconds),
      })),
  );
  const notes = results
    .filter(({ medianMs }) => medianMs === null)
    .map(
      ({ query, nodes, resultRows }) =>
        `${query} on ${nodes} nodes: the times are withheld, because ${resultRows} is the wrong number of rows.`,
    );
  return { experiment: scaling, settings, environment: describeEnvironment(), results, notes };
}
