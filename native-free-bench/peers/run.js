/** Times the same queries on gammadb and on native DuckDB. Fails if an answer differs or a target is missed. */
import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { compare } from './compare.js';
import { loadSuite } from './loading.js';
import { aggregationSuite, folderSuite, joinSuite, memorySuite, scanSuite, writeTpch } from './suites.js';
import { compareTransactions } from './transactions.js';

const { values: flags } = parseArgs({
  options: {
    nodes: { type: 'string', default: '2' },
    rows: { type: 'string', default: '10000000' },
    runs: { type: 'string', default: '15' },
    // V8 optimises a node's JavaScript on other threads, and for a query's first dozen runs they compete with the nodes.
    'warm-ups': { type: 'string', default: '15' },
    copies: { type: 'string', default: '10' },
    megabytes: { type: 'string', default: '200' },
    only: { type: 'string' },
    matching: { type: 'string', default: '' },
    folder: { type: 'string' },
    keep: { type: 'string' },
  },
});
const [nodes, rows, runs, warmUps] = [flags.nodes, flags.rows, flags.runs, flags['warm-ups']].map(Number);
const settings = { nodes, rows, runs, warmUps, matching: flags.matching };
const folder = flags.keep ?? mkdtempSync(join(tmpdir(), 'gammadb-peers-'));
const run = (suite) => compare(suite, folder, settings);

const SUITES = {
  joins: () => run(joinSuite(rows)),
  memory: () => run(memorySuite(rows)),
  aggregation: () => run(aggregationSuite(rows)),
  scans: () => run(scanSuite(rows)),
  async tpch() {
    if (!process.env.GAMMA_CORPUS) {
      console.log('\nSet GAMMA_CORPUS to include the 22 queries derived from TPC-H.');
      return true;
    }
    const suite = folderSuite('tpch', writeTpch(process.env.GAMMA_CORPUS, join(folder, 'tpch'), Number(flags.copies)));
    const isMet = await run({ ...suite, target: { mean: 1.5, worst: 4 } });
    console.log('These queries are derived from TPC-H. The times are not comparable to TPC results.');
    return isMet;
  },
  load: async () => run(await loadSuite(folder, Number(flags.megabytes))),
  transactions: () => compareTransactions(mkdtempSync(join(folder, 'transactions-')), settings),
};

try {
  const wanted = flags.only?.split(',') ?? Object.keys(SUITES);
  const unknown = wanted.find((name) => !Object.hasOwn(SUITES, name));
  if (unknown) throw new Error(`There is no suite "${unknown}". The suites are ${Object.keys(SUITES).join(', ')}.`);
  mkdirSync(folder, { recursive: true });
  console.log(`${nodes} nodes against ${nodes} threads. The ratio is our time ÷ DuckDB's, and so is "first runs".`);
  const tasks = flags.folder ? [() => run(folderSuite('suite', flags.folder))] : wanted.map((name) => SUITES[name]);
  for (const task of tasks) if (!(await task())) process.exitCode = 1;
} finally {
  if (!flags.keep) rmSync(folder, { recursive: true, force: true });
}
