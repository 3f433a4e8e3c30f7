/**
 * Compares the join algorithms as memory shrinks. By default the query is the Gamma paper's joinABprime.
 * Like every experiment, it goes through the public API and SQL alone.
 */

import { type Database, GammaError, JOIN_ALGORITHMS, type OperatorStats, type QueryStats } from '../../../index.js';
import { MEDIAN_TIME, type MetricsOf, modeledTime } from '../../baseline/metrics.js';
import { sumOf } from '../../method/confidence.js';
import { describeEnvironment, type Findings, type Progress, type Spread, spreadOf } from '../../method/timing.js';
import { createInputs, type InputSettings, type Inputs } from './workload.js';

export const ALGORITHMS = JOIN_ALGORITHMS.map(({ name }) => name);

/** The order in which rows arrive moves the memory that a build side takes by a little, so it gets this much over. */
const MEMORY_MARGIN = 1.01;
const INVALID_PARAMETER = '22023';
export const WITHHELD = 'The times are withheld, because the answers differ. This is a fault in gammadb.';

export interface JoinSettings extends InputSettings {
  readonly ratios: readonly number[];
  readonly algorithms: readonly string[];
  readonly bitFilters: boolean;
  readonly joinNodes?: string;
  /** What a ratio of 1 is, if it is not to be measured. */
  readonly buildMemoryBytes?: number;
  readonly runs: number;
}

/** The times are null when the algorithms disagree about the answer. */
export interface JoinOutcome extends Record<keyof Spread | 'rowsPerSecond', number | null> {
  readonly algorithm: string;
  /** Join memory ÷ the memory that the whole build side needs. */
  readonly memoryRatio: number;
  readonly joinMemoryBytes: number;
  readonly resultRows: number;
  readonly checksum: string;
  readonly spilledBytes: number;
  readonly passes: number;
  /** Between nodes. */
  readonly packets: number;
  readonly bytesSent: number;
  /** Only under a model. It is withheld with the measured times. */
  readonly modeledMs?: number | null;
}

/** A sweep's results also have `sweep` and `value`. */
export const METRICS: MetricsOf<JoinOutcome & { sweep?: string; value?: number | string }> = {
  caseFields: ['sweep', 'value', 'algorithm', 'memoryRatio'],
  figures: [MEDIAN_TIME, modeledTime('modeledMs')],
  derivedSettings: ['buildMemoryBytes'],
};

export type JoinFindings = Findings<
  JoinSettings & { nodes: number; buildRows: number; probeRows: number; buildMemoryBytes: number },
  JoinOutcome
>;

const joinOf = ({ operators }: QueryStats): OperatorStats =>
  operators.find(({ operator }) => operator === 'join') as OperatorStats;

interface Trial {
  readonly algorithm: string;
  readonly memoryRatio: number;
  readonly joinMemoryBytes: number;
  readonly timesMs: number[];
  readonly answers: Set<string>;
  stats?: QueryStats;
}

function outcomeOf({ timesMs, answers, stats, ...trial }: Trial, inputRows: number, trusted: boolean): JoinOutcome {
  const { operators, spilledBytes, modeledMs } = stats as QueryStats;
  const [resultRows, checksum] = [...answers][0].split(',');
  const spread = spreadOf(timesMs);
  const times = trusted
    ? { ...spread, rowsPerSecond: Math.round((inputRows / spread.medianMs) * 1000) }
    : { medianMs: null, minMs: null, maxMs: null, rowsPerSecond: null };
  const sent = (counter: 'packets' | 'bytesSent'): number => sumOf(operators.slice(1).map((each) => each[counter]));
  return {
    ...trial,
    ...times,
    resultRows: Number(resultRows),
    checksum: checksum || '0',
    spilledBytes,
    passes: joinOf(stats as QueryStats).passes,
    packets: sent('packets'),
    bytesSent: sent('bytesSent'),
    ...(modeledMs !== undefined && { modeledMs: trusted ? modeledMs : null }),
  };
}

async function measure(
  db: Database,
  inputs: Inputs,
  settings: JoinSettings,
  progress: Progress,
): Promise<JoinFindings> {
  const connection = db.connect();
  await connection.exec(
    `SET join_order = as_written; SET segment_skipping = off; SET broadcast_joins = off; SET bit_filters = ${settings.bitFilters}`,
  );
  if (settings.joinNodes) await connection.exec(`SET join_nodes = '${settings.joinNodes}'`);
  progress('measuring the build side');
  const { nodes: joiners } = joinOf((await connection.query(inputs.sql)).stats);
  if (settings.buildMemoryBytes === undefined && joiners.some(({ spilledBytes }) => spilledBytes > 0)) {
    throw new GammaError(
      '53200',
      'the build side does not fit the memory budget, so there is no ratio of 1; raise --memory or use fewer rows',
    );
  }
  const buildMemoryBytes =
    settings.buildMemoryBytes ??
    Math.ceil(MEMORY_MARGIN * joiners.length * Math.max(...joiners.map((node) => node.buildMemoryBytes)));

  const notes: string[] = [];
  const trials: Trial[] = [];
  for (const memoryRatio of settings.ratios) {
    const joinMemoryBytes = Math.ceil(buildMemoryBytes * memoryRatio);
    try {
      await connection.exec(`SET join_memory = '${joinMemoryBytes}'`);
      trials.push(
        ...settings.algorithms.map((algorithm) => ({
          algorithm,
          memoryRatio,
          joinMemoryBytes,
          timesMs: [],
          answers: new Set<string>(),
        })),
      );
    } catch (error) {
      if ((error as GammaError).code !== INVALID_PARAMETER) throw error;
      notes.push(`Ratio ${memoryRatio} is left out: ${(error as GammaError).message}.`);
    }
  }
  // Each round runs every trial once, so that a slowdown of the computer affects them equally. Round 0 warms up.
  for (let round = 0; round <= settings.runs; round++) {
    for (const trial of trials) {
      progress(
        `${round === 0 ? 'warming up' : `run ${round} of ${settings.runs}`}: ${trial.algorithm} at ratio ${trial.memoryRatio}`,
      );
      await connection.exec(`SET join_algorithm = ${trial.algorithm}; SET join_memory = '${trial.joinMemoryBytes}'`);
      const result = await connection.query(inputs.sql);
      trial.stats = result.stats;
      trial.answers.add(result.arrays()[0].join());
      if (round > 0) trial.timesMs.push(result.stats.elapsedMs);
    }
  }
  const trusted = new Set(trials.flatMap(({ answers }) => [...answers])).size <= 1;
  if (!trusted) notes.push(WITHHELD);
  const { buildRows, probeRows } = inputs;
  const results = trials.map((trial) => outcomeOf(trial, buildRows + probeRows, trusted));
  return {
    experiment: 'joins',
    settings: { ...settings, nodes: joiners.length, buildRows, probeRows, buildMemoryBytes },
    environment: describeEnvironment(),
    results,
    notes,
  };
}

/** Leaves the database as it found it. */
export async function compareJoins(db: Database, settings: JoinSettings, progress: Progress): Promise<JoinFindings> {
  const tables = ['build', 'probe'].map((side) => `bench_${side}_${process.pid}`);
  try {
    return await measure(db, await createInputs(db, tables, settings, progress), settings, progress);
  } finally {
    await db.exec(`DROP TABLE IF EXISTS ${tables.join(', ')}`);
  }
}
