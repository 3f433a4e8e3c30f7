/** Runs an experiment for its command: opens the database, compares with a baseline, and prints the findings. */

import { printable } from '../../formats/printable.js';
import type { Database } from '../../index.js';
import { checkCanWrite } from '../../terminal/files.js';
import { type MachineFlags, withDatabase } from '../../terminal/flags.js';
import { print, withProgress } from '../../terminal/print.js';
import { withSignalsDeferred } from '../../terminal/signals.js';
import type { Metrics } from '../baseline/metrics.js';
import type { Findings, Progress } from '../method/timing.js';
import type { Page } from '../report/page.js';
import type { BenchFlags } from './flags.js';
import { pageText } from './page-text.js';
import { writeReport } from './report-file.js';

interface Experiment<Found extends Findings<object, object>> {
  run(db: Database, progress: Progress): Promise<Found>;
  pageOf(findings: Found): Page;
  isTimed(outcome: Found['results'][number]): boolean;
  /** What `--baseline` compares. */
  readonly metrics: Metrics;
}

/** An experiment that opens its own databases, such as one for each packet size. */
type Series<Found extends Findings<object, object>> = Omit<Experiment<Found>, 'run'> & {
  run(progress: Progress): Promise<Found>;
};

export const hasMedian = ({ medianMs }: { medianMs: number | null }): boolean => medianMs !== null;

/** The machine's flags that were given. A baseline with others gets a warning. */
function machineOf({
  db,
  nodes,
  disks,
  logManagers,
  memory,
  replicas,
  model,
  packetBytes,
  pace,
}: MachineFlags): object {
  return { nodes, disks, logManagers, memory, replicas, model, packetBytes, pace, isDurable: db !== undefined };
}

/** A time that is missing or withheld makes the command fail, after it has shown what it has. */
export async function runOnOwnMachines<Found extends Findings<object, object>>(
  flags: BenchFlags,
  { run, pageOf, isTimed, metrics }: Series<Found>,
): Promise<void> {
  const { json, report } = flags;
  if (report !== undefined) checkCanWrite(report);
  const compare =
    flags.baseline === undefined
      ? undefined
      : (await import('./baseline-file.js')).readBaseline(flags.baseline, String(flags._[1]), metrics);
  const found = await withProgress((progress) =>
    flags.db === undefined ? run(progress) : withSignalsDeferred(progress, run),
  );
  const findings = { ...found, machineFlags: machineOf(flags) };
  const { comparison, section } = compare?.(findings) ?? {};
  for (const warning of comparison?.warnings ?? []) console.error(`gamma: warning: ${printable(warning)}`);
  const own = pageOf(found);
  const page = section ? { ...own, sections: [...(own.sections ?? []), section] } : own;
  await print(json ? `${JSON.stringify({ ...findings, baseline: comparison }, null, 2)}\n` : pageText(page));
  if (report !== undefined) await writeReport(report, page);
  if (!found.results.every(isTimed)) process.exitCode = 1;
}

export function runExperiment<Found extends Findings<object, object>>(
  flags: BenchFlags,
  experiment: Experiment<Found>,
): Promise<void> {
  const run = (progress: Progress): Promise<Found> => withDatabase(flags, (db) => experiment.run(db, progress));
  return runOnOwnMachines(flags, { ...experiment, run });
}
