import type { Argv } from 'yargs';
import { MAX_WISCONSIN_ROWS } from '../formats/wisconsin.js';
import { ALGORITHMS } from '../lab/joins.js';
import { timeSuite } from '../lab/sql-suite.js';
import { suitePage } from '../lab/sql-suite-page.js';
import { MIN_WISCONSIN_ROWS, timeWisconsin } from '../lab/wisconsin.js';
import { wisconsinPage } from '../lab/wisconsin-page.js';
import { addDisks } from './bench-disks.js';
import { addJoins } from './bench-joins.js';
import { addDeclustering, addFailover } from './bench-placement.js';
import { hasMedian, runExperiment, withBenchFlags } from './bench-running.js';
import { addScaleup, addSpeedup } from './bench-scaling.js';
import { addScheduling } from './bench-scheduling.js';
import { checkExists } from './files.js';
import { listOf, UsageError, valueFlag, wholeNumber } from './flags.js';

const DEFAULT_ROWS = 1_000_000;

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

const EXPERIMENTS = [
  addJoins,
  addWisconsin,
  addSpeedup,
  addScaleup,
  addDeclustering,
  addFailover,
  addScheduling,
  addDisks,
  addSuite,
];
const NAMES = 'joins, wisconsin, speedup, scaleup, declustering, failover, scheduling, disks or sql';

export function addBench(cli: Argv): Argv {
  return cli.command('bench', `Run an experiment: ${NAMES}.`, (bench) =>
    EXPERIMENTS.reduce((parser, add) => add(parser), bench).demandCommand(1, `name an experiment: ${NAMES}`),
  );
}
