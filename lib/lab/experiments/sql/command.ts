import type { Argv } from 'yargs';
import { checkExists } from '../../../terminal/files.js';
import { listOf, UsageError, valueFlag, wholeNumber } from '../../../terminal/flags.js';
import { withBenchFlags } from '../../bench/flags.js';
import { hasMedian, runExperiment } from '../../bench/runner.js';
import { ALGORITHMS } from '../joins/run.js';
import { suitePage } from './page.js';
import { METRICS, timeSuite } from './run.js';

export function addSuite(bench: Argv): Argv {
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
        metrics: METRICS,
      });
    },
  );
}
