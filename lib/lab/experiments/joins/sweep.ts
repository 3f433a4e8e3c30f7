/** Repeats the join comparison while one thing varies. Each value gets a machine of its own, so none inherits a warm one. */
import { type Database, GammaError } from '../../../index.js';
import { describeMachine, type Machine } from '../../method/machine.js';
import { describeEnvironment, type Findings, NO_TIMES, type Progress } from '../../method/timing.js';
import { compareJoins, type JoinFindings, type JoinOutcome, type JoinSettings, WITHHELD } from './run.js';

export type SweptValue = number | string;
type Change = Partial<JoinSettings> & { readonly packetBytes?: number };

interface Sweep {
  /** The usual ones. Words are all that there are. */
  readonly values: readonly SweptValue[];
  changeFor(value: SweptValue): Change;
}

const SKEWS = [0, 0.1, 0.2, 0.4];

export const SWEEPS = {
  probe_skew: { values: SKEWS, changeFor: (value) => ({ skew: Number(value) }) },
  build_skew: { values: SKEWS, changeFor: (value) => ({ buildSkew: Number(value) }) },
  bit_filters: { values: ['off', 'on'], changeFor: (value) => ({ bitFilters: value === 'on' }) },
  placement: { values: ['redistributed', 'local'], changeFor: (value) => ({ isLocal: value === 'local' }) },
  diskless: { values: ['disk', 'diskless', 'all'], changeFor: (value) => ({ joinNodes: String(value) }) },
  packet_bytes: { values: [2048, 4096, 8192, 16384, 32768], changeFor: (value) => ({ packetBytes: Number(value) }) },
} satisfies Record<string, Sweep>;
export type SweepName = keyof typeof SWEEPS;
export const SWEEP_NAMES = Object.keys(SWEEPS) as SweepName[];

export interface SweepSettings extends JoinSettings {
  readonly sweep: SweepName;
  /** For `build_skew`, the first is 0. */
  readonly values: readonly SweptValue[];
}

export interface SweepOutcome extends JoinOutcome {
  readonly sweep: SweepName;
  readonly value: SweptValue;
}

export type SweepFindings = Findings<SweepSettings & Machine & { buildRows: number; probeRows: number }, SweepOutcome>;

/** Opens a machine for the work, and closes it afterwards. */
export type WithMachine = <T>(packetBytes: number | undefined, work: (db: Database) => Promise<T>) => Promise<T>;

async function machineFor(db: Database, sweep: SweepName): Promise<Machine> {
  const { nodes, disks } = await describeMachine(db);
  const { rowCount: upCount } = await db.query("SELECT * FROM gamma_nodes WHERE state = 'up'");
  if (sweep === 'diskless' && disks === upCount)
    throw new GammaError(
      '55000',
      'every node has a disk, so there is none without to join on; give more --nodes than --disks',
    );
  return { nodes, disks };
}

const withheld = (outcome: SweepOutcome): SweepOutcome => ({
  ...outcome,
  ...NO_TIMES,
  rowsPerSecond: null,
  ...('modeledMs' in outcome && { modeledMs: null }),
});

export async function sweepJoins(
  withMachine: WithMachine,
  settings: SweepSettings,
  progress: Progress,
): Promise<SweepFindings> {
  const { sweep, values } = settings;
  const parts: JoinFindings[] = [];
  let machine: Machine | undefined;
  for (const value of values) {
    const { packetBytes, ...change }: Change = SWEEPS[sweep].changeFor(value);
    // Memory that was measured for the fullest node would grow with the skew, and hide the overflow that it causes.
    const buildMemoryBytes = sweep === 'build_skew' ? parts[0]?.settings.buildMemoryBytes : undefined;
    await withMachine(packetBytes, async (db) => {
      machine ??= await machineFor(db, sweep);
      const heard: Progress = (activity) => progress(`${sweep} ${value}: ${activity}`);
      parts.push(await compareJoins(db, { ...settings, ...change, buildMemoryBytes }, heard));
    });
  }
  const results = parts.flatMap((part, i) => part.results.map((outcome) => ({ sweep, value: values[i], ...outcome })));
  const notes = parts.flatMap((part) => part.notes);
  // Only skew changes the rows.
  const answers = new Set(results.map(({ resultRows, checksum }) => `${resultRows} ${checksum}`));
  const isTrusted = !notes.includes(WITHHELD) && (sweep.endsWith('_skew') || answers.size <= 1);
  const { buildRows, probeRows } = parts[0].settings;
  return {
    experiment: 'joins',
    settings: { ...settings, ...(machine as Machine), buildRows, probeRows },
    environment: describeEnvironment(),
    results: isTrusted ? results : results.map(withheld),
    notes: [...new Set(isTrusted ? notes : [...notes, WITHHELD])],
  };
}
