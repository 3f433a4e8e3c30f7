import type { Argv } from 'yargs';
import { listOf, UsageError, wholeNumber } from '../../../terminal/flags.js';
import { flagWith, MAX_SEED, onUsualNodes, withPlacementFlags } from '../../bench/flags.js';
import { hasMedian, runExperiment } from '../../bench/runner.js';
import { schedulingPage } from './page.js';
import { compareSchedulings, METRICS, POLICIES } from './run.js';
import { MIN_SCHEDULING_ROWS, TESTS } from './workload.js';

/** A limit on memory: a run holds all its results until its timing ends. */
const MAX_ROWS = 5_000_000;
const JOIN_NODES = ['all', 'disk', 'diskless'];

export function addScheduling(bench: Argv): Argv {
  return bench.command(
    'scheduling',
    "Compare Boral's four scheduling policies on his mixes of selections and joins.",
    (command) =>
      withPlacementFlags(command)
        .options({
          policies: flagWith(POLICIES.join(','), 'Which to compare'),
          tests: flagWith(TESTS.join(','), 'Which sets of queries to run'),
          rows: flagWith(40_000, 'The rows of the average relation'),
          'join-nodes': flagWith('all', `Where joins run: ${JOIN_NODES.join(', ')}`),
          'short-paths': { type: 'boolean', default: true, describe: 'Turn off with --no-short-paths' },
        })
        .example('$0 bench scheduling --tests mix1,mix2 --memory 16MB', ''),
    async (flags) => {
      const { joinNodes, shortPaths } = flags;
      if (!JOIN_NODES.includes(joinNodes))
        throw new UsageError(`--join-nodes takes one of ${JOIN_NODES.join(', ')}, not '${joinNodes}'`);
      const settings = {
        tests: listOf('tests', flags.tests, TESTS),
        policies: listOf('policies', flags.policies, POLICIES),
        rows: wholeNumber('rows', flags.rows, MIN_SCHEDULING_ROWS, MAX_ROWS),
        joinNodes,
        shortPaths,
        runs: wholeNumber('runs', flags.runs),
        seed: wholeNumber('seed', flags.seed, 0, MAX_SEED),
      };
      await runExperiment(onUsualNodes(flags), {
        run: (db, progress) => compareSchedulings(db, settings, progress),
        pageOf: schedulingPage,
        isTimed: hasMedian,
        metrics: METRICS,
      });
    },
  );
}
