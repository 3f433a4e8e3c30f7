/** The command for the join experiment and its sweeps. */

import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { Argv } from 'yargs';
import { CATALOG_FILE } from '../../../catalog/catalog-file.js';
import { MAX_WISCONSIN_ROWS } from '../../../formats/wisconsin.js';
import { JOIN_ALGORITHMS } from '../../../index.js';
import { MAX_NODES, MAX_PACKET_BYTES, MIN_PACKET_BYTES } from '../../../limits.js';
import { availableResources } from '../../../resources.js';
import { checkExists } from '../../../terminal/files.js';
import { listOf, UsageError, valueFlag, wholeNumber, withDatabase } from '../../../terminal/flags.js';
import { type BenchFlags, withBenchFlags } from '../../bench/flags.js';
import { hasMedian, runExperiment, runOnOwnMachines } from '../../bench/runner.js';
import { joinPage } from './page.js';
import { ALGORITHMS, compareJoins, METRICS } from './run.js';
import { SWEEP_NAMES, SWEEPS, type SweepName, type SweptValue, sweepJoins } from './sweep.js';
import { sweepPage } from './sweep-page.js';
import type { JoinFiles } from './workload.js';

const DEFAULT_ROWS = 1_000_000;
const RATIOS = { memory: '1,0.5,0.25,0.125', others: '1,0.25' };

function fraction(flag: string, text: string, isValid: (value: number) => boolean, wanted: string): number {
  const [above, below = '1', ...rest] = text.split('/');
  const value = Number(above.trim() || Number.NaN) / Number(below);
  if (rest.length === 0 && Number.isFinite(value) && isValid(value)) return value;
  throw new UsageError(`--${flag} takes ${wanted}, not '${text}'`);
}

function filesOf({
  build,
  probe,
  on,
  rows,
  skew,
}: Partial<Record<'build' | 'probe' | 'on' | 'rows' | 'skew', string>>): JoinFiles | undefined {
  if ((build ?? probe ?? on) === undefined) return undefined;
  if (!build || !probe || !on) throw new UsageError('--build, --probe and --on go together');
  if ((rows ?? skew) !== undefined)
    throw new UsageError('--rows and --skew are for generated data, and do not go with --build');
  checkExists([build, probe]);
  const [buildKey, probeKey = buildKey] = on.split('=').map((name) => name.trim());
  return { build, probe, buildKey, probeKey };
}

const shareOf = (flag: string, text: string): number =>
  fraction(flag, text, (value) => value >= 0 && value <= 1, 'a share from 0 to 1');

function valuesOf(sweep: SweepName, text: string | undefined): readonly SweptValue[] {
  const usual = SWEEPS[sweep].values;
  if (text === undefined) return usual;
  if (typeof usual[0] === 'string') return listOf('values', text, usual as readonly string[]);
  const values = text
    .split(',')
    .map((item) =>
      sweep === 'packet_bytes'
        ? wholeNumber('values', item, MIN_PACKET_BYTES, MAX_PACKET_BYTES)
        : shareOf('values', item),
    );
  // The join without skew sets the memory for the others.
  return [...new Set(sweep === 'build_skew' ? [0, ...values] : values)].sort((left, right) => left - right);
}

/** A flag must not fix what the sweep varies. */
function checkSweep(
  sweep: SweepName,
  flags: BenchFlags & { skew?: string; build?: string; bitFilters: boolean },
): void {
  const isSkew = sweep.endsWith('_skew');
  const clashes = {
    skew: isSkew && flags.skew !== undefined,
    build: isSkew && flags.build !== undefined,
    'no-bit-filters': sweep === 'bit_filters' && !flags.bitFilters,
    'packet-bytes': sweep === 'packet_bytes' && flags.packetBytes !== undefined,
  };
  for (const [flag, isClash] of Object.entries(clashes))
    if (isClash) throw new UsageError(`--${flag} does not go with --sweep ${sweep}`);
}

/** Half the nodes have a disk, unless the flags or a database that exists say otherwise. */
function withDisklessNodes<Flags extends BenchFlags>(flags: Flags): Flags {
  if (flags.db !== undefined && existsSync(join(flags.db, CATALOG_FILE))) return flags;
  const count = (flag: 'nodes' | 'disks'): number | undefined =>
    flags[flag] === undefined ? undefined : wholeNumber(flag, flags[flag], 1, MAX_NODES);
  const nodes =
    count('nodes') ?? Math.min(MAX_NODES, 2 * (count('disks') ?? Math.max(2, availableResources().cores >> 1)));
  return { ...flags, nodes: String(nodes), disks: String(count('disks') ?? Math.ceil(nodes / 2)) };
}

export function addJoins(bench: Argv): Argv {
  const labels = JOIN_ALGORITHMS.map(({ label }) => label);
  return bench.command(
    'joins',
    `Compare ${labels.slice(0, -1).join(', ')} and ${labels.at(-1)} joins as memory shrinks, or as --sweep varies something else.`,
    (command) =>
      withBenchFlags(command)
        .options({
          rows: valueFlag(`The rows of A in joinABprime; Bprime has a tenth [default: ${DEFAULT_ROWS}]`),
          sweep: { ...valueFlag(`What to vary: memory, ${SWEEP_NAMES.join(', ')}`), default: 'memory' },
          values: valueFlag("The sweep's values, such as 0,0.1,0.5 for a skew"),
          ratios: valueFlag(
            `Join memory ÷ the memory that the whole build side needs [default: ${RATIOS.memory}; ${RATIOS.others} in other sweeps]`,
          ),
          algorithms: { ...valueFlag('Which to compare'), default: ALGORITHMS.join(',') },
          skew: valueFlag("The share of A's rows that all get one key, from 0 to 1 [default: 0]"),
          'bit-filters': { type: 'boolean', default: true, describe: 'Turn off with --no-bit-filters' },
          build: valueFlag('Your own file for the build side, usually the smaller'),
          probe: valueFlag('Your own file for the probe side'),
          on: valueFlag('Their key: column, or build_column=probe_column'),
        })
        .example('$0 bench joins --rows 200000 --no-bit-filters', '')
        .example('$0 bench joins --sweep build_skew --nodes 8 --model ipsc2 --report skew.html', '')
        .example('$0 bench joins --build customers.csv --probe orders.csv --on id=customer_id', ''),
    async (flags) => {
      const [sweep, another] = listOf('sweep', flags.sweep, ['memory', ...SWEEP_NAMES] as const);
      if (another) throw new UsageError('--sweep varies one thing at a time');
      const files = filesOf(flags);
      const settings = {
        files,
        rows: files ? undefined : wholeNumber('rows', flags.rows ?? String(DEFAULT_ROWS), 1, MAX_WISCONSIN_ROWS),
        ratios: [
          ...new Set(
            (flags.ratios ?? RATIOS[sweep === 'memory' ? sweep : 'others'])
              .split(',')
              .map((ratio) =>
                fraction('ratios', ratio, (value) => value > 0 && value <= 1000, 'positive numbers such as 1,0.5,1/8'),
              ),
          ),
        ],
        algorithms: listOf('algorithms', flags.algorithms, ALGORITHMS),
        bitFilters: flags.bitFilters,
        skew: shareOf('skew', flags.skew ?? '0'),
        runs: wholeNumber('runs', flags.runs),
      };
      if (sweep === 'memory') {
        if (flags.values !== undefined) throw new UsageError('--values goes with --sweep; for memory, use --ratios');
        return runExperiment(flags, {
          run: (db, progress) => compareJoins(db, settings, progress),
          pageOf: joinPage,
          isTimed: hasMedian,
          metrics: METRICS,
        });
      }
      checkSweep(sweep, flags);
      const values = valuesOf(sweep, flags.values);
      const machine = sweep === 'diskless' ? withDisklessNodes(flags) : flags;
      return runOnOwnMachines(machine, {
        run: (progress) =>
          sweepJoins(
            (packetBytes, work) =>
              withDatabase({ ...machine, packetBytes: packetBytes?.toString() ?? flags.packetBytes }, work),
            { ...settings, sweep, values },
            progress,
          ),
        pageOf: sweepPage,
        isTimed: hasMedian,
        metrics: METRICS,
      });
    },
  );
}
