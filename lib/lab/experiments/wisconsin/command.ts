import type { Argv } from 'yargs';
import { MAX_WISCONSIN_ROWS } from '../../../formats/wisconsin.js';
import { valueFlag, wholeNumber } from '../../../terminal/flags.js';
import { withBenchFlags } from '../../bench/flags.js';
import { hasMedian, runExperiment } from '../../bench/runner.js';
import { wisconsinPage } from './page.js';
import { METRICS, MIN_WISCONSIN_ROWS, timeWisconsin } from './run.js';

const DEFAULT_ROWS = 1_000_000;

export function addWisconsin(bench: Argv): Argv {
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
        metrics: METRICS,
      });
    },
  );
}
