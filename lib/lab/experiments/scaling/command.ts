/** The commands that open a machine for each of several node counts. */
import type { Argv } from 'yargs';
import { MAX_WISCONSIN_ROWS } from '../../../formats/wisconsin.js';
import { MAX_NODES } from '../../../limits.js';
import { UsageError, valueFlag, wholeNumber, withDatabase } from '../../../terminal/flags.js';
import { withBenchFlags } from '../../bench/flags.js';
import { hasMedian, runExperiment } from '../../bench/runner.js';
import { whole } from '../../report/page.js';
import { MIN_WISCONSIN_ROWS } from '../wisconsin/run.js';
import { scalingPage } from './page.js';
import { METRICS, measureScaling, type OnMachine, rowsOn, type Scaling } from './run.js';
import { SCALING_QUERIES } from './workload.js';

/** The paper also has 15 and 25, which would add minutes. */
const PAPER_NODES = '5,10,20,30';
const PAPER_ROWS = 1_000_000;
const PAPER_MODEL = 'ipsc2';
const USUAL_RUNS = '2';

function nodeCountsOf(text: string): number[] {
  const counts = new Set(text.split(',').map((count) => wholeNumber('nodes', count, 1, MAX_NODES)));
  if (counts.size < 2) throw new UsageError(`--nodes takes two or more counts to compare, such as 5,30, not '${text}'`);
  return [...counts].sort((left, right) => left - right);
}

function queriesOf(text: string): string[] {
  const names = text.split(',').map((name) => name.trim().toLowerCase());
  const unknown = names.find((name) => !SCALING_QUERIES.some((known) => known === name));
  if (unknown !== undefined) throw new UsageError(`--queries takes ${SCALING_QUERIES.join(', ')}, not '${unknown}'`);
  return SCALING_QUERIES.filter((name) => names.includes(name));
}

function addScaling(bench: Argv, scaling: Scaling, summary: string, rowsMeaning: string): Argv {
  return bench.command(
    scaling,
    summary,
    (command) =>
      withBenchFlags(command)
        .describe('nodes', `The node counts to compare [default: ${PAPER_NODES}]`)
        .describe('model', `A shipped machine model, or a JSON file [default: ${PAPER_MODEL}]`)
        .default('runs', USUAL_RUNS)
        .hide('db')
        .hide('disks')
        .options({
          rows: { ...valueFlag(rowsMeaning), default: String(PAPER_ROWS) },
          queries: valueFlag(`Which to run: ${SCALING_QUERIES.join(', ')} [default: all]`),
        })
        .example(`$0 bench ${scaling} --nodes 1,2,4,8 --rows 200000 --queries select-10pct,join-abprime`, ''),
    async (flags) => {
      if (flags.db !== undefined)
        throw new UsageError(`bench ${scaling} makes a temporary database for each node count, and takes no --db`);
      if (flags.disks !== undefined)
        throw new UsageError(`bench ${scaling} gives every node a disk, and takes no --disks`);
      const settings = {
        nodeCounts: nodeCountsOf(flags.nodes ?? PAPER_NODES),
        rows: wholeNumber('rows', flags.rows, MIN_WISCONSIN_ROWS, MAX_WISCONSIN_ROWS),
        queries: flags.queries === undefined ? SCALING_QUERIES : queriesOf(flags.queries),
        model: flags.model ?? PAPER_MODEL,
        runs: wholeNumber('runs', flags.runs),
      };
      const mostRows = rowsOn(Math.max(...settings.nodeCounts), scaling, settings);
      if (mostRows > MAX_WISCONSIN_ROWS)
        throw new UsageError(
          `the largest machine would have ${whole(mostRows)} rows, and the limit is ${whole(MAX_WISCONSIN_ROWS)}: lower --rows`,
        );
      const [fewest] = settings.nodeCounts;
      const flagsFor = (nodes: number) => ({ ...flags, model: settings.model, nodes: String(nodes) });
      await runExperiment(flagsFor(fewest), {
        run(smallest, progress) {
          // The smallest machine is already open. It stays idle and empty while the larger ones run.
          const onMachine: OnMachine = (nodes, work) =>
            nodes === fewest ? work(smallest) : withDatabase(flagsFor(nodes), work);
          return measureScaling(scaling, onMachine, settings, progress);
        },
        pageOf: scalingPage,
        isTimed: hasMedian,
        metrics: METRICS,
      });
    },
  );
}

export const addSpeedup = (bench: Argv): Argv =>
  addScaling(
    bench,
    'speedup',
    "Run the Gamma paper's selections and joins on more and more nodes.",
    'The rows of a table',
  );

export const addScaleup = (bench: Argv): Argv =>
  addScaling(
    bench,
    'scaleup',
    "Run the Gamma paper's selections and joins on tables that grow with the nodes.",
    'The rows of a table on the fewest nodes',
  );
