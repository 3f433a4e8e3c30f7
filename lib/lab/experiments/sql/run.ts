/** Times each query of the user's suite with each join algorithm. */

import { createHash } from 'node:crypto';
import { parse } from 'node:path';
import { type Database, emitWarnings, GammaError, type Result } from '../../../index.js';
import { MEDIAN_TIME, type MetricsOf } from '../../baseline/metrics.js';
import {
  describeEnvironment,
  type Findings,
  NO_TIMES,
  type Progress,
  type Spread,
  spreadOf,
} from '../../method/timing.js';
import { loadTables, queryFilesIn, readScript } from './workload.js';

/** Doubles are compared to this many digits, since the order of a sum may differ between algorithms. */
const CHECKSUM_DIGITS = 10;

export interface SuiteSettings {
  readonly folder: string;
  readonly algorithms: readonly string[];
  readonly runs: number;
}

/** The times are null when the query failed, or when the algorithms disagree about its number of rows. */
export interface SuiteOutcome extends Record<keyof Spread, number | null> {
  readonly query: string;
  readonly algorithm: string;
  readonly resultRows: number | null;
  /** A checksum of the rows that ignores their order. */
  readonly checksum: string | null;
  readonly spilledBytes: number | null;
}

export const METRICS: MetricsOf<SuiteOutcome> = {
  caseFields: ['query', 'algorithm'],
  figures: [MEDIAN_TIME],
};

export type SuiteFindings = Findings<SuiteSettings, SuiteOutcome>;

function checksumOf(result: Result): string {
  const lines = result
    .arrays()
    .map((row) =>
      row
        .map((value) =>
          typeof value === 'number' && !Number.isInteger(value) ? value.toPrecision(CHECKSUM_DIGITS) : String(value),
        )
        .join('\0'),
    );
  return createHash('sha256').update(lines.sort().join('\n')).digest('hex').slice(0, 12);
}

async function timeQuery(
  db: Database,
  path: string,
  { algorithms, runs }: SuiteSettings,
  notes: string[],
  progress: Progress,
): Promise<SuiteOutcome[]> {
  const query = parse(path).name;
  const sql = readScript(path);
  const outcomes: SuiteOutcome[] = [];
  for (const algorithm of algorithms) {
    progress(`${query} with ${algorithm}`);
    const connection = db.connect();
    await connection.exec(`SET join_algorithm = ${algorithm}`);
    try {
      const warmUp = await connection.exec(sql);
      if (algorithm === algorithms[0]) emitWarnings(warmUp.files);
      const timesMs: number[] = [];
      for (let run = 0; run < runs; run++) {
        const startedAtMs = performance.now();
        await connection.exec(sql);
        timesMs.push(performance.now() - startedAtMs);
      }
      outcomes.push({
        query,
        algorithm,
        ...spreadOf(timesMs),
        resultRows: warmUp.rowCount,
        checksum: checksumOf(warmUp),
        spilledBytes: warmUp.stats.spilledBytes,
      });
    } catch (error) {
      if (!(error instanceof GammaError)) throw error;
      notes.push(`${query} failed with ${algorithm}: ${error.message}`);
      outcomes.push({ query, algorithm, ...NO_TIMES, resultRows: null, checksum: null, spilledBytes: null });
    }
  }
  const differ = (field: 'checksum' | 'resultRows'): boolean =>
    new Set(outcomes.flatMap((outcome) => outcome[field] ?? [])).size > 1;
  if (!differ('checksum')) return outcomes;
  // A LIMIT may cut between rows that tie, and then different rows are equally right.
  if (!differ('resultRows') && /\b(limit|fetch)\b/i.test(sql)) {
    notes.push(`${query}: the algorithms return different rows, as they may when its LIMIT cuts between ties.`);
    return outcomes;
  }
  notes.push(`${query}: the times are withheld, because the algorithms' answers differ.`);
  return outcomes.map((outcome) => ({ ...outcome, ...NO_TIMES }));
}

export async function timeSuite(db: Database, settings: SuiteSettings, progress: Progress): Promise<SuiteFindings> {
  const queries = queryFilesIn(settings.folder);
  await loadTables(db, settings.folder, progress);
  const notes: string[] = [];
  const results: SuiteOutcome[] = [];
  for (const path of queries) results.push(...(await timeQuery(db, path, settings, notes, progress)));
  return { experiment: 'sql', settings, environment: describeEnvironment(), results, notes };
}
