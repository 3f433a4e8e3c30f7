import type { Argv } from 'yargs';
import { MAX_WISCONSIN_ROWS } from '../formats/wisconsin.js';
import { ALGORITHMS, compareJoins, type JoinFiles } from '../lab/joins.js';
import { joinPage } from '../lab/joins-page.js';
import { timeSuite } from '../lab/sql-suite.js';
import { suitePage } from '../lab/sql-suite-page.js';
import { MIN_WISCONSIN_ROWS, timeWisconsin } from '../lab/wisconsin.js';
import { wisconsinPage } from '../lab/wisconsin-page.js';
import { addDeclustering, addFailover } from './bench-placement.js';
import { hasMedian, runExperiment, withBenchFlags } from './bench-running.js';
import { addScheduling } from './bench-scheduling.js';
import { checkExists } from './files.js';
import { listOf, UsageError, valueFlag, wholeNumber } from './flags.js';

const DEFAULT_ROWS = 1_000_000;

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

function addJoins(bench: Argv): Argv {
  return bench.command(
    'joins',
    'Compare Hybrid, Grace, Simple and sort-merge joins as memory shrinks.',
    (command) =>
      withBenchFlags(command)
        .options({
          rows: valueFlag(`The rows of A in joinABprime; Bprime has a tenth [default: ${DEFAULT_ROWS}]`),
          ratios: {
            ...valueFlag('Join memory ÷ the memory that the whole build side needs'),
            default: '1,0.5,0.25,0.125',
          },
          algorithms: { ...valueFlag('Which to compare'), default: ALGORITHMS.join(',') },
          skew: valueFlag("The share of A's rows that all get one key, from 0 to 1 [default: 0]"),
          'bit-filters': { type: 'boolean', default: true, describe: 'Turn off with --no-bit-filters' },
          build: valueFlag('Your own file for the build side, usually the smaller'),
          probe: valueFlag('Your own file for the probe side'),
          on: valueFlag('Their key: column, or build_column=probe_column'),
        })
        .example('$0 bench joins --rows 200000 --no-bit-filters', '')
        .example('$0 bench joins --build customers.csv --probe orders.csv --on id=customer_id', ''),
    async (flags) => {
      const files = filesOf(flags);
      const settings = {
        files,
        rows: files ? undefined : wholeNumber('rows', flags.rows ?? String(DEFAULT_ROWS), 1, MAX_WISCONSIN_ROWS),
        ratios: [
          ...new Set(
            flags.ratios
              .split(',')
              .map((ratio) =>
                fraction('ratios', ratio, (value) => value > 0 && value <= 1000, 'positive numbers such as 1,0.5,1/8'),
              ),
          ),
        ],
        algorithms: listOf('algorithms', flags.algorithms, ALGORITHMS),
        bitFilters: flags.bitFilters,
        skew: fraction('skew', flags.skew ?? '0', (value) => value >= 0 && value <= 1, 'a share from 0 to 1'),
        runs: wholeNumber('runs', flags.runs),
      };
      await runExperiment(flags, {
        run: (db, progress) => compareJoins(db, settings, progress),
        pageOf: joinPage,
        isTimed: hasMedian,
      });
    },
  );
}

function addWisconsin(bench: Argv): Argv {
  return bench.command(
    'wisconsin',
    "Time the Gamma paper's 19 selections, joins, aggregates and updates.",
    (command) =>
      withBenchFlags(command).option('rows', { ...valueFlag('The rows of each table'), default: String(DEFAULT_ROWS) }),
    async (flags) => {
      const settings = {
        rows: wholeNumber('rows', flags.rows, MIN_WISCONSIN_ROWS, MAX_WISCONSIN_ROWS),
        runs: wholeNumber('runs', flags.runs),
        isDurable: flags.db !== undefined,
      };
      await runExperiment(flags, {
        run: (db, progress) => timeWisconsin(db, settings, progress),
        pageOf: wisconsinPage,
        isTimed: hasMedian,
      });
    },
  );
}

function addSuite(bench: Argv): Argv {
  return bench.command(
    'sql <folder>',
    'Time a suite of your own: schema.sql (optional), tables/ and queries/.',
    (command) =>
      withBenchFlags(command)
        .positional('folder', { type: 'string', demandOption: true })
        .option('algorithms', { ...valueFlag(`Run once with each: auto, ${ALGORITHMS.join(', ')}`), default: 'auto' }),
    async (flags) => {
      const algorithms = listOf('algorithms', flags.algorithms, ['auto', ...ALGORITHMS, 'nested_loops']);
      const settings = { folder: flags.folder, algorithms, runs: wholeNumber('runs', flags.runs) };
      if (flags.db !== undefined)
        throw new UsageError('bench sql loads its tables into a temporary database, and takes no --db');
      checkExists([flags.folder]);
      await runExperiment(flags, {
        run: (db, progress) => timeSuite(db, settings, progress),
        pageOf: suitePage,
        isTimed: hasMedian,
      });
    },
  );
}

const EXPERIMENTS = [addJoins, addWisconsin, addDeclustering, addFailover, addScheduling, addSuite];
const NAMES = 'joins, wisconsin, declustering, failover, scheduling or sql';

export function addBench(cli: Argv): Argv {
  return cli.command('bench', `Run an experiment: ${NAMES}.`, (bench) =>
    EXPERIMENTS.reduce((parser, add) => add(parser), bench).demandCommand(1, `name an experiment: ${NAMES}`),
  );
}
