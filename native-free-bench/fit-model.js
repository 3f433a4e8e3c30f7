/**
 * Fits the constants of data/models/ipsc2.json that the papers do not give, to the paper's timings of 1,000,000 rows alone.
 *
 *   node native-free-bench/fit-model.js [--write] [--work FILE]
 *
 * It runs the 19 queries once, and then only prices their counts again. FILE keeps those counts between calls.
 */
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { parseArgs } from 'node:util';
import { open } from '../dist/index.js';
import { publishedSeconds } from '../dist/lab/experiments/wisconsin/published.js';
import { timeWisconsin } from '../dist/lab/experiments/wisconsin/run.js';
import { loadModel } from '../dist/model/machine-model.js';
import { price } from '../dist/model/price.js';

const [ROWS, NODES] = [1_000_000, 30];
/** Where the search starts, in ms: a row's cost like that of scanning one, a page's like a random read's. */
const GUESSES = {
  'rowMs.receive': 0.1,
  'rowMs.join': 0.1,
  'rowMs.aggregate': 0.1,
  'rowMs.group': 0.1,
  'pageMs.change': 10,
  'pageMs.indexChange': 10,
  'disk.writeMs': 27,
  'disk.logForceMs': 10,
  'startUp.statementMs': 1,
};
/** A faint pull towards the guesses settles a constant that the timings leave open. */
const PULL = 1e-4;

async function countWork() {
  const work = {};
  const db = await open({ nodes: NODES, model: 'ipsc2' });
  try {
    const { notes } = await timeWisconsin(db, { rows: ROWS, runs: 1 }, console.error, (query, stats) => {
      work[query] = stats.work;
    });
    if (notes.length > 0) throw new Error(notes.join('\n'));
  } finally {
    await db.close();
  }
  return work;
}

const { values: flags } = parseArgs({ options: { write: { type: 'boolean' }, work: { type: 'string' } } });
const work = flags.work && existsSync(flags.work) ? JSON.parse(readFileSync(flags.work, 'utf8')) : await countWork();
if (flags.work) writeFileSync(flags.work, JSON.stringify(work));

const model = loadModel('ipsc2');
function ratiosWith(constants) {
  for (const [path, ms] of Object.entries(constants)) {
    const [section, field] = path.split('.');
    model[section][field] = ms;
  }
  return Object.entries(work).map(([query, counts]) => ({
    query,
    ratio: price(model, counts).modeledMs / 1000 / publishedSeconds(query, ROWS, NODES),
  }));
}

const squares = (ratios) => ratios.reduce((sum, ratio) => sum + Math.log(ratio) ** 2, 0);
const errorOf = (constants) =>
  squares(ratiosWith(constants).map(({ ratio }) => ratio)) +
  PULL * squares(Object.keys(GUESSES).map((path) => constants[path] / GUESSES[path]));

// A pattern search: scale one constant at a time, and take smaller steps once none helps. Phases are maxima, which have no gradient.
let best = GUESSES;
let leastError = errorOf(best);
for (let step = 4; step > 1.003; ) {
  const before = leastError;
  for (const path of Object.keys(GUESSES)) {
    for (const factor of [step, 1 / step]) {
      const trial = { ...best, [path]: best[path] * factor };
      const error = errorOf(trial);
      if (error < leastError) [best, leastError] = [trial, error];
    }
  }
  if (before - leastError < 1e-6) step = Math.sqrt(step);
}

const fitted = Object.fromEntries(Object.entries(best).map(([path, ms]) => [path, Number(ms.toPrecision(2))]));
console.table(ratiosWith(fitted).map(({ query, ratio }) => ({ query, 'modelled ÷ published': ratio.toFixed(2) })));
console.table(fitted);
if (flags.write) {
  const file = new URL('../data/models/ipsc2.json', import.meta.url);
  let text = readFileSync(file, 'utf8');
  for (const [path, ms] of Object.entries(fitted))
    text = text.replace(new RegExp(`("${path.split('.')[1]}": )[\\d.e-]+`), `$1${ms}`);
  writeFileSync(file, text);
}
