/** Times the Gamma paper's queries under its conditions. A time is withheld unless every run gives the right number of rows. */

import type { Connection, Database, ModeledPhase, QueryStats, Result } from '../../../index.js';
import { MEDIAN_TIME, type MetricsOf, modeledTime } from '../../baseline/metrics.js';
import { scratchName } from '../../method/machine.js';
import {
  describeEnvironment,
  type Findings,
  NO_TIMES,
  type Progress,
  type Spread,
  spreadOf,
} from '../../method/timing.js';
import { publishedSeconds } from './published.js';
import { creationOf, PAPER_SETTINGS, paperConditions, queriesOf, type WisconsinQuery } from './workload.js';

/** With fewer rows, the 1% selections would be empty. */
export const MIN_WISCONSIN_ROWS = 100;
/** A prime, so that each run's one row is another, on another page. */
const KEY_STEP = 7919;

export interface WisconsinSettings {
  readonly rows: number;
  readonly runs: number;
  /** Whether commits wait for the disk, which those of a temporary database do not. */
  readonly isDurable: boolean;
}

export interface WisconsinOutcome extends Record<keyof Spread, number | null> {
  readonly query: string;
  readonly rows: number;
  readonly resultRows: number;
  readonly nodesUsed: number;
  readonly pagesRead: number;
  readonly packets: number;
  /** Under a model: its time, and the resource that bounds the longest phase. Both are withheld with the measured time. */
  readonly modeledSeconds?: number | null;
  readonly bound?: ModeledPhase['bound'] | null;
  /** Under a model: Gamma's own time, if the paper has one for so many rows and nodes. */
  readonly publishedSeconds?: number;
}

export const METRICS: MetricsOf<WisconsinOutcome> = {
  caseFields: ['query', 'rows'],
  figures: [MEDIAN_TIME, modeledTime('modeledSeconds')],
};

/** Is called with the statistics of each query's last run. */
export type Listener = (query: string, stats: QueryStats) => void;

function modeledOf(runs: readonly Result[], isWrong: boolean): Pick<WisconsinOutcome, 'modeledSeconds' | 'bound'> {
  const { modeled } = runs[0].stats;
  if (!modeled) return {};
  if (isWrong) return { modeledSeconds: null, bound: null };
  const [longest] = modeled.phases.toSorted((left, right) => right.ms - left.ms);
  const { medianMs } = spreadOf(runs.map(({ stats }) => stats.modeledMs as number));
  return { modeledSeconds: medianMs / 1000, bound: longest.bound };
}

export type WisconsinFindings = Findings<
  WisconsinSettings & { readonly nodes: number; readonly model?: string },
  WisconsinOutcome
>;

export async function timeQuery(
  connection: Connection,
  query: WisconsinQuery,
  { rows, runs }: WisconsinSettings,
  nextKey: () => number,
  listen?: Listener,
): Promise<WisconsinOutcome> {
  const results: Result[] = [];
  const timesMs: number[] = [];
  if (query.setup) await connection.exec(query.setup);
  for (let run = 0; run <= runs; run++) {
    const key = nextKey();
    const startedAtMs = performance.now();
    results.push(await connection.query(query.sql(key)));
    timesMs.push(performance.now() - startedAtMs);
    if (query.undo) await connection.query(query.undo(key));
  }
  const wrong = results.find(({ rowCount }) => rowCount !== query.resultRows);
  const { rowCount, stats } = wrong ?? results[runs];
  const { nodesUsed, pagesRead, packets } = stats;
  const times = wrong ? NO_TIMES : spreadOf(timesMs.slice(1));
  listen?.(query.name, stats);
  const modeled = modeledOf(results.slice(1), wrong !== undefined);
  return { query: query.name, rows, resultRows: rowCount, ...times, nodesUsed, pagesRead, packets, ...modeled };
}

export async function timeWisconsin(
  db: Database,
  settings: WisconsinSettings,
  progress: Progress,
  listen?: Listener,
): Promise<WisconsinFindings> {
  const { rows } = settings;
  const stem = scratchName('wisconsin');
  const tables = {
    a: `${stem}_a`,
    b: `${stem}_b`,
    bprime: `${stem}_bprime`,
    indexed: `${stem}_indexed`,
    result: `${stem}_result`,
  };
  const columns = (await db.query('SELECT * FROM wisconsin(0)')).columns.map(({ name }) => name);
  const { rowCount: nodes, stats } = await db.query('SELECT * FROM gamma_nodes');
  const model = stats.modeled?.model;
  const conditions = model === undefined ? PAPER_SETTINGS : paperConditions(nodes);
  const connection = db.connect();
  const results: WisconsinOutcome[] = [];
  const notes: string[] = [];
  let key = 0;
  const nextKey = (): number => {
    key = (key + KEY_STEP) % rows;
    return key;
  };
  try {
    progress('generating the tables');
    for (const script of [...creationOf(tables, rows), conditions]) await connection.exec(script);
    for (const query of queriesOf(tables, rows, columns)) {
      progress(query.name);
      const outcome = await timeQuery(connection, query, settings, nextKey, listen);
      results.push(
        model === undefined ? outcome : { ...outcome, publishedSeconds: publishedSeconds(query.name, rows, nodes) },
      );
      if (outcome.medianMs === null)
        notes.push(
          `${query.name}: the time is withheld, because it gave ${outcome.resultRows} rows and not ${query.resultRows}.`,
        );
    }
  } finally {
    await db.exec(`DROP TABLE IF EXISTS ${Object.values(tables).join(', ')}`);
  }
  return {
    experiment: 'wisconsin',
    settings: { ...settings, nodes, model },
    environment: describeEnvironment(),
    results,
    notes,
  };
}
