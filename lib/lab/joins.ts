/**
 * Compares the join algorithms as memory shrinks. By default the query is the Gamma paper's joinABprime.
 * Like every experiment, it goes through the public API and SQL alone.
 */
import { type Database, GammaError, type OperatorStats, type QueryStats } from '../index.js';
import { quoteName } from './sql-text.js';
import { describeEnvironment, type Findings, type Progress, type Spread, spreadOf } from './timing.js';

export const ALGORITHMS = ['hybrid', 'grace', 'simple', 'sort_merge'] as const;
export type Algorithm = (typeof ALGORITHMS)[number];

/** The order in which rows arrive moves the memory that a build side takes by a little, so it gets this much over. */
const MEMORY_MARGIN = 1.01;
const INVALID_PARAMETER = '22023';

export interface JoinFiles {
  readonly build: string;
  readonly probe: string;
  /** The key column in each. */
  readonly buildKey: string;
  readonly probeKey: string;
}

export interface JoinSettings {
  /** The size of A. Bprime is a tenth of it. */
  readonly rows?: number;
  readonly files?: JoinFiles;
  readonly ratios: readonly number[];
  readonly algorithms: readonly Algorithm[];
  readonly bitFilters: boolean;
  /** The share of A's rows that are given one and the same key. */
  readonly skew: number;
  readonly runs: number;
}

/** The times are null when the algorithms disagree about the answer. */
export interface JoinOutcome extends Record<keyof Spread | 'rowsPerSecond', number | null> {
  readonly algorithm: Algorithm;
  /** Join memory ÷ the memory that the whole build side needs. */
  readonly memoryRatio: number;
  readonly joinMemoryBytes: number;
  readonly resultRows: number;
  readonly checksum: string;
  readonly spilledBytes: number;
  readonly passes: number;
  /** Between nodes. */
  readonly packets: number;
}

export type JoinFindings = Findings<
  JoinSettings & { nodes: number; buildRows: number; probeRows: number; buildMemoryBytes: number },
  JoinOutcome
>;

interface Inputs {
  readonly buildRows: number;
  readonly probeRows: number;
  readonly sql: string;
}

const joinOf = ({ operators }: QueryStats): OperatorStats =>
  operators.find(({ operator }) => operator === 'join') as OperatorStats;

async function createWisconsin(
  db: Database,
  [build, probe]: readonly string[],
  { rows = 0, skew }: JoinSettings,
  progress: Progress,
): Promise<number[]> {
  const { columns } = await db.query('SELECT * FROM wisconsin(0)');
  // The first row of B is in Bprime, so its key is one that matches.
  const [[hotKey]] = (await db.query('SELECT unique1 FROM wisconsin($1) WHERE unique2 = 0', [rows])).arrays();
  const skewed = columns.map(({ name }) =>
    name === 'unique1' ? 'CASE WHEN unique1 < $2 THEN $3 ELSE unique1 END AS unique1' : name,
  );
  progress(`generating A, ${rows} rows`);
  const a = await db.query(`CREATE TABLE ${probe} AS SELECT ${skewed.join(', ')} FROM wisconsin($1)`, [
    rows,
    Math.round(rows * skew),
    hotKey,
  ]);
  progress('generating Bprime');
  const bprime = await db.query(`CREATE TABLE ${build} AS SELECT * FROM wisconsin($1) WHERE unique2 < $2`, [
    rows,
    Math.ceil(rows / 10),
  ]);
  return [bprime.rowCount, a.rowCount];
}

/** Both tables are dealt round-robin, so both must be redistributed. The checksum reads every column of every pair. */
async function createInputs(
  db: Database,
  tables: readonly string[],
  settings: JoinSettings,
  progress: Progress,
): Promise<Inputs> {
  const { files } = settings;
  const counts: number[] = files ? [] : await createWisconsin(db, tables, settings, progress);
  for (const [side, file] of (files ? [files.build, files.probe] : []).entries()) {
    progress(`loading ${file}`);
    counts.push((await db.load(tables[side], file)).rowCount);
  }
  const keys = [files?.buildKey ?? 'unique1', files?.probeKey ?? 'unique1'];
  const sides: string[][] = [];
  for (const [side, table] of tables.entries()) {
    const names = (await db.query(`SELECT * FROM ${table} LIMIT 0`)).columns.map(({ name }) => name);
    if (!names.some((name) => name.toLowerCase() === keys[side].toLowerCase())) {
      throw new GammaError(
        '42703',
        `'${side ? files?.probe : files?.build}' has no column "${keys[side]}"; it has ${names.join(', ')}`,
      );
    }
    sides.push(names.map((name) => `${table}.${quoteName(name)}`));
  }
  const [build, probe] = tables;
  const condition = `${probe}.${quoteName(keys[1])} = ${build}.${quoteName(keys[0])}`;
  return {
    buildRows: counts[0],
    probeRows: counts[1],
    sql: `SELECT count(*), sum(hash(${sides.flat().join(', ')})) FROM ${probe} JOIN ${build} ON ${condition}`,
  };
}

interface Trial {
  readonly algorithm: Algorithm;
  readonly memoryRatio: number;
  readonly joinMemoryBytes: number;
  readonly timesMs: number[];
  readonly answers: Set<string>;
  stats?: QueryStats;
}

function outcomeOf({ timesMs, answers, stats, ...trial }: Trial, inputRows: number, trusted: boolean): JoinOutcome {
  const { operators, spilledBytes } = stats as QueryStats;
  const [resultRows, checksum] = [...answers][0].split(',');
  const spread = spreadOf(timesMs);
  const times = trusted
    ? { ...spread, rowsPerSecond: Math.round((inputRows / spread.medianMs) * 1000) }
    : { medianMs: null, minMs: null, maxMs: null, rowsPerSecond: null };
  const packets = operators.slice(1).reduce((sum, operator) => sum + operator.packets, 0);
  return {
    ...trial,
    ...times,
    resultRows: Number(resultRows),
    checksum: checksum || '0',
    spilledBytes,
    passes: joinOf(stats as QueryStats).passes,
    packets,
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
  progress('measuring the build side');
  const { nodes: joiners } = joinOf((await connection.query(inputs.sql)).stats);
  if (joiners.some(({ spilledBytes }) => spilledBytes > 0)) {
    throw new GammaError(
      '53200',
      'the build side does not fit the memory budget, so there is no ratio of 1; raise --memory or use fewer rows',
    );
  }
  const buildMemoryBytes = Math.ceil(
    MEMORY_MARGIN * joiners.length * Math.max(...joiners.map((node) => node.buildMemoryBytes)),
  );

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
  // Each round runs every trial once, so that a slow spell of the machine falls on all alike. Round 0 warms up.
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
  if (!trusted) notes.push('The times are withheld, because the answers differ. This is a fault in gammadb.');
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
