/** Runs selections, and prices the rows that they really found on each of Boral's associative disks. */

import type { Database } from '../../../index.js';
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
import { DESIGNS, type Design, type DiskTime, IBM_3330, priceSelection, type Selection } from './associative-disk.js';
import { publishedSecondsOf } from './published.js';
import { creationOf, foundIn, selectionOf } from './workload.js';

export interface DisksSettings {
  readonly rows: number;
  readonly rowBytes: number;
  readonly selectivities: readonly number[];
  /** Buffers for each processor. Unlimited if absent. */
  readonly buffers?: number;
  readonly runs: number;
}

export interface DesignOutcome {
  readonly modeledSeconds: number;
  /** Modelled too: the time if the channel cost nothing. */
  readonly readingSeconds: number;
  readonly bound: DiskTime['bound'];
  readonly publishedSeconds: number | null;
}

/** The times in ms are gammadb's, measured. All times are null when the answer was wrong. */
export interface DisksOutcome extends Record<keyof Spread, number | null> {
  readonly selectivity: number;
  readonly resultRows: number;
  readonly resultBytes: number;
  readonly designs: Record<Design, DesignOutcome> | null;
}

export const METRICS: MetricsOf<DisksOutcome> = {
  caseFields: ['selectivity'],
  figures: [MEDIAN_TIME, ...DESIGNS.map((design) => modeledTime(`designs.${design}.modeledSeconds`))],
};

export type DisksFindings = Findings<DisksSettings, DisksOutcome>;

function designsOf(
  selection: Selection,
  selectivity: number,
  buffers = IBM_3330.buffers,
): Record<Design, DesignOutcome> {
  const entries = DESIGNS.map((design) => {
    const { ms, readingMs, bound } = priceSelection(design, selection, { ...IBM_3330, buffers });
    const publishedSeconds = publishedSecondsOf(design, selection.tableRows, selection.rowBytes, selectivity);
    return [design, { modeledSeconds: ms / 1000, readingSeconds: readingMs / 1000, bound, publishedSeconds }];
  });
  return Object.fromEntries(entries);
}

/** Leaves the database as it found it. */
export async function compareDisks(db: Database, settings: DisksSettings, progress: Progress): Promise<DisksFindings> {
  const { rows, rowBytes, selectivities, runs } = settings;
  const table = scratchName('associative');
  const connection = db.connect();
  const results: DisksOutcome[] = [];
  const notes: string[] = [];
  try {
    progress('generating the table');
    await connection.exec(creationOf(table, rows, rowBytes));
    const statement = await connection.prepare(selectionOf(table));
    for (const selectivity of selectivities) {
      progress(`selecting ${selectivity} of the rows`);
      const wanted = Math.round(selectivity * rows);
      let result = await statement.query([wanted]);
      const timesMs: number[] = [];
      while (timesMs.length < runs && result.rowCount === wanted) {
        const startedAtMs = performance.now();
        result = await statement.query([wanted]);
        timesMs.push(performance.now() - startedAtMs);
      }
      const { places, resultBytes } = foundIn(result);
      const found = { selectivity, resultRows: places.length, resultBytes };
      if (places.length === wanted && resultBytes === wanted * rowBytes) {
        const designs = designsOf({ tableRows: rows, rowBytes, places }, selectivity, settings.buffers);
        results.push({ ...found, ...spreadOf(timesMs), designs });
      } else {
        results.push({ ...found, ...NO_TIMES, designs: null });
        notes.push(
          `Selectivity ${selectivity}: the times are withheld, because it gave ${places.length} rows in ${resultBytes} bytes and not ${wanted} in ${wanted * rowBytes}.`,
        );
      }
    }
  } finally {
    await connection.close();
    await db.exec(`DROP TABLE IF EXISTS ${table}`);
  }
  return { experiment: 'disks', settings, environment: describeEnvironment(), results, notes };
}
