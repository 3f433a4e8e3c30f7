/** The flags that the `bench` commands share. */
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { Argv } from 'yargs';
import { CATALOG_FILE } from '../../catalog/catalog-file.js';
import { MAX_NODES } from '../../limits.js';
import { type MachineFlags, valueFlag, wholeNumber, withMachineFlags } from '../../terminal/flags.js';

/** The default node count of the placement experiments, whatever the core count. On fewer nodes, placement hardly matters. */
export const USUAL_NODES = 8;
export const MAX_SEED = 2 ** 32 - 1;

export interface BenchFlags extends MachineFlags {
  readonly runs: string;
  readonly report?: string;
  readonly json?: boolean;
  readonly baseline?: string;
  /** `bench` and the experiment's name. */
  readonly _: readonly (string | number)[];
}

export const flagWith = (usual: string | number, describe: string) => ({
  ...valueFlag(describe),
  default: String(usual),
});

export function withBenchFlags<Flags>(command: Argv<Flags>): Argv<Flags & BenchFlags> {
  return withMachineFlags(command).options({
    runs: { ...valueFlag('Timed runs, after one to warm up'), default: '5' },
    report: valueFlag('Also write an HTML report to this file'),
    json: { type: 'boolean', describe: 'Print the findings as JSON' },
    baseline: valueFlag('Compare with what an earlier run printed under --json'),
  }) as unknown as Argv<Flags & BenchFlags>;
}

export function withPlacementFlags<Flags>(command: Argv<Flags>) {
  return withBenchFlags(command)
    .describe('nodes', `Processors, 1 to ${MAX_NODES} [default: ${USUAL_NODES}]`)
    .option('seed', flagWith(1, 'Chooses the queries'));
}

/** A database that exists keeps its own nodes. */
export function onUsualNodes(flags: BenchFlags): BenchFlags {
  const { db, nodes, disks } = flags;
  if (nodes !== undefined || (db !== undefined && existsSync(join(db, CATALOG_FILE)))) return flags;
  return { ...flags, nodes: String(Math.max(USUAL_NODES, wholeNumber('disks', disks ?? '1', 1, MAX_NODES))) };
}
