import type { Argv } from 'yargs';
import { MAX_WISCONSIN_ROWS } from '../../../formats/wisconsin.js';
import { MAX_NODES } from '../../../limits.js';
import { UsageError, wholeNumber } from '../../../terminal/flags.js';
import { flagWith, MAX_SEED, onUsualNodes, withPlacementFlags } from '../../bench/flags.js';
import { hasMedian, runExperiment } from '../../bench/runner.js';
import { failoverPage } from './page.js';
import { METRICS, measureFailover, UnfitMachineError } from './run.js';

/** A limit on memory: a run holds all its results until its timing ends. */
const MAX_LOOKUPS = 100_000;

export function addFailover(bench: Argv): Argv {
  return bench.command(
    'failover',
    "Show each node's load before a failure, during it and after the repair.",
    (command) =>
      withPlacementFlags(command)
        .options({
          fail: flagWith(1, 'The node that fails'),
          rows: flagWith(200_000, 'The rows of the table'),
          lookups: flagWith(1000, 'One-row look-ups in each run'),
          'cluster-size': flagWith(4, 'Disks in a cluster of the computed interleaved placement'),
        })
        .example('$0 bench failover --nodes 16 --fail 5 --cluster-size 8', ''),
    async (flags) => {
      const settings = {
        rows: wholeNumber('rows', flags.rows, 1, MAX_WISCONSIN_ROWS),
        lookups: wholeNumber('lookups', flags.lookups, 1, MAX_LOOKUPS),
        failedNode: wholeNumber('fail', flags.fail, 0),
        clusterSize: wholeNumber('cluster-size', flags.clusterSize, 2, MAX_NODES),
        runs: wholeNumber('runs', flags.runs),
        seed: wholeNumber('seed', flags.seed, 0, MAX_SEED),
      };
      await runExperiment(onUsualNodes(flags), {
        run: (db, progress) => measureFailover(db, settings, progress),
        pageOf: failoverPage,
        isTimed: hasMedian,
        metrics: METRICS,
      }).catch((error) => Promise.reject(error instanceof UnfitMachineError ? new UsageError(error.message) : error));
    },
  );
}
