/** Times the same queries on gammadb and on its peers. Fails if an answer differs or a target is missed. */
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { compare } from './compare.js';
import { enginesByName } from './engines.js';
import { comparePrograms, compareSizes } from './footprint.js';
import { loadSuite } from './loading.js';
import { printCases, printSummary } from './report.js';
import { compareNodes } from './speedup.js';
import { inputFile } from './stores.js';
import { aggregationSuite, folderSuite, h2oSuite, joinSuite, memorySuite, scanSuite, writeTpch } from './suites.js';
import { compareTransactions } from './transactions.js';

// V8 optimises a node's JavaScript on other threads, and for a query's first dozen runs they compete with the nodes.
const METHOD = { processes: 3, warmUps: 15, runs: 15 };

const { values: flags } = parseArgs({
  options: {
    nodes: { type: 'string', default: '2' },
    rows: { type: 'string', default: '10000000' },
    copies: { type: 'string', default: '10' },
    megabytes: { type: 'string', default: '200' },
    processes: { type: 'string', default: String(METHOD.processes) },
    runs: { type: 'string', default: String(METHOD.runs) },
    'warm-ups': { type: 'string', default: String(METHOD.warmUps) },
    'no-long-warm': { type: 'boolean' },
    engines: { type: 'string' },
    build: { type: 'string' },
    only: { type: 'string' },
    matching: { type: 'string', default: '' },
    pattern: { type: 'string', default: '' },
    folder: { type: 'string' },
    data: { type: 'string' },
    keep: { type: 'string' },
    json: { type: 'string' },
  },
});

function count(flag) {
  if (!/^\d+(e\d+)?$/.test(flags[flag])) throw new Error(`--${flag} takes a whole number, not "${flags[flag]}".`);
  return Number(flags[flag]);
}

function chosenFrom(choices, kind, names) {
  const unknown = names.find((name) => !Object.hasOwn(choices, name));
  if (unknown !== undefined)
    throw new Error(`There is no ${kind} "${unknown}". The ${kind}s are ${Object.keys(choices).join(', ')}.`);
  return names.map((name) => choices[name]);
}

const [nodes, rows, processes, runs, warmUps] = ['nodes', 'rows', 'processes', 'runs', 'warm-ups'].map(count);
const engineNames = flags.engines?.split(',') ?? ['gammadb', 'duckdb', ...(flags.build ? ['other'] : [])];
// A build of gammadb comes first, and is compared with each of the rest.
const engines = chosenFrom(enginesByName(nodes, flags.build), 'engine', engineNames).toSorted(
  (left, right) => (right.kind === 'gammadb') - (left.kind === 'gammadb'),
);
const pattern = new RegExp(flags.pattern, 'i');
const isChosen = (suite, name) => name.includes(flags.matching) && pattern.test(`${suite}/${name}`);
const hasLongWarm = !flags['no-long-warm'];
const hasAllProcesses = processes >= METHOD.processes;
const isFullMethod = {
  first: hasAllProcesses,
  next: hasAllProcesses,
  warm: hasLongWarm && runs >= METHOD.runs && warmUps >= METHOD.warmUps,
};
const kept = flags.data ?? flags.keep;
const data = kept ? resolve(kept) : mkdtempSync(join(tmpdir(), 'gammadb-peers-'));
const settings = { data, rows, processes, runs, warmUps, hasLongWarm, isFullMethod, isChosen };
const results = { node: process.version, flags, engines, comparisons: [] };

async function run(suite) {
  const comparisons = await compare(suite, engines, settings);
  for (const comparison of comparisons) printCases(comparison);
  results.comparisons.push(...comparisons);
}

async function withCorpus(what, use) {
  if (!process.env.GAMMA_CORPUS) return console.log(`\nSet GAMMA_CORPUS to include ${what}.`);
  const corpus = resolve(process.env.GAMMA_CORPUS);
  const copies = count('copies');
  const folder = await inputFile(data, `tpch-${copies}`, (path) => writeTpch(corpus, path, copies));
  const figures = await use(folderSuite('tpch', folder), corpus);
  console.log(
    '\nThe tables and queries are derived from those of the TPC. The figures are not comparable to TPC results.',
  );
  return figures;
}

/** A suite that is no list of queries is chosen as a whole, and keeps its figures under its name. */
const whole = (name, measure) => async () => {
  if (isChosen(name, name)) results[name] = await measure();
};

const SUITES = {
  // This is first, since starting a process takes longer once this one has grown.
  program: whole('program', () => comparePrograms(engines, data)),
  joins: () => run(joinSuite(rows)),
  memory: () => run(memorySuite(rows)),
  aggregation: () => run(aggregationSuite(rows)),
  h2o: () => run(h2oSuite(rows)),
  scans: () => run(scanSuite(rows)),
  tpch: () => withCorpus('the 22 queries derived from TPC-H', run),
  load: async () => run(await loadSuite(data, Number(flags.megabytes))),
  size: whole('size', () =>
    withCorpus('the sizes of the TPC-H and TPC-DS tables', (tpch, corpus) =>
      compareSizes([tpch, folderSuite('tpcds', join(corpus, 'tpcds'))], engines, data),
    ),
  ),
  async speedup() {
    if (engines[0].kind === 'gammadb') results.speedup = await compareNodes(engines[0], settings);
  },
  transactions: whole('transactions', () => compareTransactions(engines, settings)),
};

function printMethod() {
  const cuts = [
    !hasAllProcesses && `${processes} of ${METHOD.processes} processes`,
    !isFullMethod.warm && (hasLongWarm ? 'fewer long-warm runs' : 'no long-warm runs'),
    (flags.matching || flags.pattern) && 'only some cases',
  ].filter(Boolean);
  console.log(
    `\nNode ${process.version}, ${nodes} nodes against ${nodes} threads, ${rows.toLocaleString('en-US')} rows.`,
  );
  if (cuts.length > 0)
    console.log(`THE METHOD IS CUT SHORT: ${cuts.join(', ')}. What is cut short is held to no target.`);
}

try {
  const tasks = flags.folder
    ? [() => run(folderSuite('suite', resolve(flags.folder)))]
    : chosenFrom(SUITES, 'suite', flags.only?.split(',') ?? Object.keys(SUITES));
  mkdirSync(data, { recursive: true });
  printMethod();
  for (const task of tasks) {
    await task();
    if (flags.json) writeFileSync(flags.json, `${JSON.stringify(results, null, 1)}\n`);
  }
  printSummary(results.comparisons, isFullMethod);
  printMethod();
} finally {
  if (!kept) rmSync(data, { recursive: true, force: true });
}
