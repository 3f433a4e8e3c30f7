/** What the `bench` commands share: their flags, and the way from an open database to printed findings. */
import type { Argv } from 'yargs';
import { printable } from '../formats/printable.js';
import type { Database } from '../index.js';
import type { Page } from '../lab/report.js';
import type { Findings, Progress } from '../lab/timing.js';
import { checkCanWrite } from './files.js';
import { type MachineFlags, valueFlag, withDatabase, withMachineFlags } from './flags.js';
import { writeReport } from './reporting.js';
import { ENDING_SIGNALS } from './signals.js';
import { pageText, print, withProgress } from './terminal.js';

export interface BenchFlags extends MachineFlags {
  readonly runs: string;
  readonly report?: string;
  readonly json?: boolean;
  readonly baseline?: string;
  /** `bench` and the experiment's name. */
  readonly _: readonly (string | number)[];
}

interface Experiment<Found extends Findings<object, object>> {
  run(db: Database, progress: Progress): Promise<Found>;
  pageOf(findings: Found): Page;
  isTimed(outcome: Found['results'][number]): boolean;
}

/** One that opens its machines itself. */
type Series<Found extends Findings<object, object>> = Omit<Experiment<Found>, 'run'> & {
  run(progress: Progress): Promise<Found>;
};

export const hasMedian = ({ medianMs }: { medianMs: number | null }): boolean => medianMs !== null;

export function withBenchFlags<Flags>(command: Argv<Flags>): Argv<Flags & BenchFlags> {
  return withMachineFlags(command).options({
    runs: { ...valueFlag('Timed runs, after one to warm up'), default: '5' },
    report: valueFlag('Also write an HTML report to this file'),
    json: { type: 'boolean', describe: 'Print the findings as JSON' },
    baseline: valueFlag('Compare with what an earlier run printed under --json'),
  }) as unknown as Argv<Flags & BenchFlags>;
}

/**
 * Exiting on a signal would leave an experiment's tables in the user's database. So the first signal makes the work
 * throw when it next reports progress, and takes effect once that has cleaned up. A second takes effect at once.
 */
async function withSignalsDeferred<T>(progress: Progress, work: (progress: Progress) => Promise<T>): Promise<T> {
  const usual = ENDING_SIGNALS.map((signal) => ({ signal, listeners: process.listeners(signal) }));
  let received: NodeJS.Signals | undefined;
  const restore = (): void => {
    for (const { signal, listeners } of usual) {
      process.removeAllListeners(signal);
      for (const listener of listeners) process.on(signal, listener);
    }
  };
  for (const signal of ENDING_SIGNALS)
    process.removeAllListeners(signal).on(signal, () => {
      received = signal;
      restore();
    });
  try {
    return await work((activity) => {
      if (received) throw new Error('interrupted');
      progress(activity);
    });
  } finally {
    restore();
    if (received) process.emit(received, received);
  }
}

function textOf(page: Page): string {
  return [pageText(page), ...(page.sections ?? []).map(textOf)].join('\n');
}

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
  { run, pageOf, isTimed }: Series<Found>,
): Promise<void> {
  const { json, report } = flags;
  if (report !== undefined) checkCanWrite(report);
  const compare =
    flags.baseline === undefined
      ? undefined
      : (await import('./baseline-file.js')).readBaseline(flags.baseline, String(flags._[1]));
  const found = await withProgress((progress) =>
    flags.db === undefined ? run(progress) : withSignalsDeferred(progress, run),
  );
  const findings = { ...found, machineFlags: machineOf(flags) };
  const { comparison, section } = compare?.(findings) ?? {};
  for (const warning of comparison?.warnings ?? []) console.error(`gamma: warning: ${printable(warning)}`);
  const own = pageOf(found);
  const page = section ? { ...own, sections: [...(own.sections ?? []), section] } : own;
  await print(json ? `${JSON.stringify({ ...findings, baseline: comparison }, null, 2)}\n` : textOf(page));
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
