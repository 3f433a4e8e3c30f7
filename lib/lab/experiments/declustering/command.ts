import type { Argv } from 'yargs';
import { MAX_WISCONSIN_ROWS } from '../../../formats/wisconsin.js';
import { listOf, UsageError, valueFlag, wholeNumber } from '../../../terminal/flags.js';
import { flagWith, MAX_SEED, onUsualNodes, USUAL_NODES, withPlacementFlags } from '../../bench/flags.js';
import { runExperiment } from '../../bench/runner.js';
import { declusteringPage } from './page.js';
import { compareDeclusterings, METRICS } from './run.js';
import { MIN_DECLUSTERING_ROWS, SHARINGS, STRATEGIES, WORKLOADS } from './workload.js';

/** The thesis kept so many processors for its clients and their schedulers. */
const USUAL_SCHEDULERS = 8;
/**
 * Under a model each disk has the thesis's 41,700 rows of a table. With far fewer, even a 10% selection is mostly seeks
 * and start-up, and is not what the thesis calls large.
 */
const USUAL_TABLES = {
  measured: { relations: 10, rows: 20_000 },
  modeled: { relations: 2, rows: USUAL_NODES * 41_700 },
};
const MAX_CLIENTS = 1000;
const MAX_RELATIONS = 100;
const tableFlag = (name: 'relations' | 'rows', describe: string) =>
  valueFlag(`${describe} [default: ${USUAL_TABLES.measured[name]}, or ${USUAL_TABLES.modeled[name]} with --model]`);

export function addDeclustering(bench: Argv): Argv {
  return bench.command(
    'declustering',
    'Compare round-robin, hash, range and grid declustering as concurrent clients are added.',
    (command) =>
      withPlacementFlags(command)
        .describe('runs', 'Timed batches, after one to warm up')
        .options({
          strategies: flagWith(STRATEGIES.join(','), 'Which to compare'),
          workloads: flagWith('scan,small,large,mix,two_columns', `Which queries to ask: ${WORKLOADS.join(', ')}`),
          sharing: flagWith(SHARINGS.join(','), 'Whether the clients spread over the tables or crowd on a few'),
          clients: flagWith('1,4,16', 'How many queries run at once'),
          relations: tableFlag('relations', 'How many identical tables there are'),
          rows: tableFlag('rows', 'The rows of each table'),
          'fragment-rows': valueFlag("The rows of a grid's cell [default: a tenth of the rows ÷ the disks]"),
          'batch-ms': flagWith(100, 'The least length of a batch'),
          schedulers: valueFlag(`With --model, the processors that run the schedulers [default: ${USUAL_SCHEDULERS}]`),
        })
        .example('$0 bench declustering --workloads mix,two_columns --sharing low --batch-ms 1000', ''),
    async (flags) => {
      const clients = flags.clients.split(',').map((count) => wholeNumber('clients', count, 1, MAX_CLIENTS));
      const { fragmentRows, model } = flags;
      if (model === undefined && flags.schedulers !== undefined)
        throw new UsageError('--schedulers is for the modelled machine, and needs --model');
      const schedulers = wholeNumber('schedulers', flags.schedulers ?? String(USUAL_SCHEDULERS), 1, MAX_CLIENTS);
      const usual = USUAL_TABLES[model === undefined ? 'measured' : 'modeled'];
      const settings = {
        strategies: listOf('strategies', flags.strategies, STRATEGIES),
        workloads: listOf('workloads', flags.workloads, WORKLOADS),
        sharing: listOf('sharing', flags.sharing, SHARINGS),
        clients: [...new Set(clients)].sort((left, right) => left - right),
        relations: wholeNumber('relations', flags.relations ?? String(usual.relations), 1, MAX_RELATIONS),
        rows: wholeNumber('rows', flags.rows ?? String(usual.rows), MIN_DECLUSTERING_ROWS, MAX_WISCONSIN_ROWS),
        fragmentRows: fragmentRows === undefined ? undefined : wholeNumber('fragment-rows', fragmentRows),
        batchMs: wholeNumber('batch-ms', flags.batchMs),
        runs: wholeNumber('runs', flags.runs),
        seed: wholeNumber('seed', flags.seed, 0, MAX_SEED),
        modeling: model === undefined ? undefined : { model, schedulers },
      };
      await runExperiment(onUsualNodes(flags), {
        run: (db, progress) => compareDeclusterings(db, settings, progress),
        pageOf: declusteringPage,
        isTimed: ({ responseMs }) => responseMs !== null,
        metrics: METRICS,
      });
    },
  );
}
