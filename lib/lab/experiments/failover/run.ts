/**
 * Measures each node's share of the reads of a table with chained backups:
 *
 *   read → fail a node → read → write, so that the node falls behind → repair it → read
 *
 * Every phase asks the same queries. All times are withheld if any answer is wrong.
 */

import { type Connection, type Database, GammaError, type RepairReport } from '../../../index.js';
import { MEDIAN_TIME, type MetricsOf } from '../../baseline/metrics.js';
import { describeMachine, downNodesOf, type Machine, scratchName } from '../../method/machine.js';
import {
  describeEnvironment,
  type Findings,
  NO_TIMES,
  type Progress,
  type Spread,
  spreadOf,
} from '../../method/timing.js';
import { type Failure, loadsAfter, lossChanceOf, type Placement, placementsFor } from './backup-placements.js';
import { READS, type Read, type Reader, readersOf } from './workload.js';

export type Phase = 'before' | 'failed' | 'repaired';

const NOT_IN_PREREQUISITE_STATE = '55000';
/** Stands for a result that is not of exactly one row, as all of ours should be. */
const NO_ANSWER = '?';

/** Settings that this machine could never meet. */
export class UnfitMachineError extends Error {}

export interface FailoverSettings extends Omit<Failure, 'disks'> {
  readonly rows: number;
  /** Look-ups in each run. */
  readonly lookups: number;
  readonly runs: number;
  readonly seed: number;
}

/** The times are those of a run: one scan, or all its look-ups. */
export interface FailoverOutcome extends Record<keyof Spread, number | null> {
  readonly query: Read;
  readonly phase: Phase;
  /** The rows that each disk's node read, in an average run. */
  readonly rowsByNode: readonly number[];
}

export const METRICS: MetricsOf<FailoverOutcome> = {
  caseFields: ['query', 'phase'],
  figures: [MEDIAN_TIME],
};

/** With the node down. Worked out from the loads that were measured before it failed. */
export interface ComputedOutcome {
  readonly placement: Placement;
  readonly rowsByNode: Record<Read, readonly number[]>;
  readonly secondFailureLossChance: number;
}

type FullSettings = FailoverSettings & Machine;

export interface FailoverFindings extends Findings<FullSettings, FailoverOutcome> {
  readonly repair: Pick<RepairReport, 'copies' | 'rows'> & { readonly elapsedMs: number | null };
  readonly computed: readonly ComputedOutcome[];
}

async function measure(reader: Reader, { runs, disks }: FullSettings, report: () => void) {
  const totals: number[] = Array(disks).fill(0);
  const timesMs: number[] = [];
  const answers: string[] = [];
  for (let run = 0; run <= runs; run++) {
    report();
    const startedAtMs = performance.now();
    const results = await reader(run);
    const elapsedMs = performance.now() - startedAtMs;
    answers.push(results.map((result) => (result.rowCount === 1 ? String(result.arrays()) : NO_ANSWER)).join(';'));
    if (run === 0) continue;
    timesMs.push(elapsedMs);
    for (const { operator, nodes } of results.flatMap(({ stats }) => stats.operators))
      if (operator === 'scan') for (const { node, rows } of nodes) totals[node] += rows;
  }
  return { ...spreadOf(timesMs), rowsByNode: totals.map((total) => total / runs), answer: answers.join(';') };
}

function computedFrom(results: readonly FailoverOutcome[], failure: Failure): ComputedOutcome[] {
  return placementsFor(failure.disks).map((placement) => {
    const loadsOf = (read: Read): number[] => {
      const before = results.find(({ query, phase }) => query === read && phase === 'before') as FailoverOutcome;
      return loadsAfter(placement, before.rowsByNode, failure);
    };
    return {
      placement,
      rowsByNode: { scan: loadsOf('scan'), lookups: loadsOf('lookups') },
      secondFailureLossChance: lossChanceOf(placement, failure),
    };
  });
}

async function failAndRepair(
  db: Database,
  connection: Connection,
  table: string,
  settings: FullSettings,
  progress: Progress,
): Promise<FailoverFindings> {
  const { failedNode } = settings;
  const readers = await readersOf(connection, table, settings);
  const results: FailoverOutcome[] = [];
  const faults: string[] = [];
  const expected: Partial<Record<Read, string>> = {};
  const readAll = async (phase: Phase, when: string): Promise<void> => {
    for (const query of READS) {
      const { answer, ...figures } = await measure(readers[query], settings, () => progress(`${query} ${when}`));
      expected[query] ??= answer;
      if (answer !== expected[query] || answer.includes(NO_ANSWER)) faults.push(`the ${query} went wrong ${when}`);
      results.push({ query, phase, ...figures });
    }
  };

  await readAll('before', 'before the failure');
  await db.failNode(failedNode);
  await readAll('failed', `with node ${failedNode} down`);
  const written = await connection.query(`UPDATE ${table} SET unique3 = -1 WHERE onepercent = 0`);
  progress(`repairing node ${failedNode}`);
  const startedAtMs = performance.now();
  const { copies, rows } = await db.repairNode(failedNode);
  const elapsedMs = performance.now() - startedAtMs;
  await readAll('repaired', 'after the repair');
  const kept = await connection.query(`SELECT unique1 FROM ${table} WHERE unique3 = -1`);
  if (kept.rowCount !== written.rowCount) faults.push('the repair lost a write');

  const isTrusted = faults.length === 0;
  return {
    experiment: 'failover',
    settings,
    environment: describeEnvironment(),
    results: isTrusted ? results : results.map((outcome) => ({ ...outcome, ...NO_TIMES })),
    repair: { elapsedMs: isTrusted ? elapsedMs : null, copies, rows },
    computed: computedFrom(results, settings),
    notes: isTrusted ? [] : [`The times are withheld, because ${faults.join(', and ')}. This is a fault in gammadb.`],
  };
}

async function fitMachine(db: Database, { failedNode }: FailoverSettings): Promise<Machine> {
  const [down] = await downNodesOf(db);
  if (down !== undefined)
    throw new GammaError(NOT_IN_PREREQUISITE_STATE, `node ${down} is already down; repair it before failing another`);
  const { nodes, disks } = await describeMachine(db);
  if (disks < 2) throw new UnfitMachineError('failover needs at least 2 disks, one of them for the backup copy');
  if (failedNode >= disks)
    throw new UnfitMachineError(`the node to fail must have a disk: one from 0 to ${disks - 1}, not ${failedNode}`);
  return { nodes, disks };
}

/** Leaves the database as it found it, with every node up. */
export async function measureFailover(
  db: Database,
  given: FailoverSettings,
  progress: Progress,
): Promise<FailoverFindings> {
  const settings = { ...given, ...(await fitMachine(db, given)) };
  const table = scratchName('failover');
  const connection = db.connect();
  try {
    progress('generating the table');
    await connection.exec(`CREATE TABLE ${table} WITH (decluster = 'hash(unique1)', replicas = 2)
      AS SELECT * FROM wisconsin(${settings.rows}); CREATE INDEX ON ${table} (unique1); SET access_path = index`);
    return await failAndRepair(db, connection, table, settings, progress);
  } finally {
    await connection.close();
    try {
      for (const node of await downNodesOf(db)) await db.repairNode(node);
    } finally {
      await db.exec(`DROP TABLE IF EXISTS ${table}`);
    }
  }
}
