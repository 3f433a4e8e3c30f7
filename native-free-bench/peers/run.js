/** Times the same queries on gammadb and on native DuckDB, turn about, and compares their answers. */
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { open } from '../../dist/index.js';
import { differenceBetween, openDuckDb, withTiesBroken } from './duckdb.js';
import { loadSuite } from './loading.js';
import { folderSuite, joinSuite, writeTpch } from './suites.js';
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
    folder: { type: 'string' },
  },
});
const [nodes, rows, copies, megabytes] = [flags.nodes, flags.rows, flags.copies, flags.megabytes].map(Number);
const usual = { runs: Number(flags.runs), warmUps: Number(flags['warm-ups']) };
const median = (times) => times.toSorted((left, right) => left - right)[times.length >> 1];
const print = (name, ...cells) =>
  console.log(name.padEnd(26) + cells.map((cell) => String(cell).padStart(12)).join(''));

/** A statement that changes data has `before`, to undo it, and a `check` for its answer. */
async function timeInTurns(engines, { sql, before, check, runs = usual.runs, warmUps = usual.warmUps }) {
  const times = engines.map(() => []);
  const answers = [];
  for (let run = 0; run < warmUps + runs; run++) {
    for (const [index, engine] of engines.entries()) {
      if (before) await engine.exec(before);
      const startedAtMs = performance.now();
      answers[index] = await engine.query(sql);
      times[index].push(performance.now() - startedAtMs);
      if (check) answers[index] = await engine.query(check);
    }
  }
  return {
    firsts: times.map(([first]) => first),
    medians: times.map((all) => median(all.slice(warmUps))),
    answers: answers.map((answer) => answer.arrays()),
  };
}

function disagreement([theirs, ...ours]) {
  return ours.map((answer) => differenceBetween(answer, theirs)).find(Boolean);
}

async function compare({ name, setup, queries }, folder) {
  const duck = await openDuckDb({ threads: nodes, path: join(folder, `${name}.duckdb`) });
  const ours = await open({ nodes, path: join(folder, `${name}.gamma`) });
  const single =
    nodes > 1 && queries.some((query) => query.measuresSpeedup)
      ? await open({ nodes: 1, path: join(folder, `${name}-1.gamma`) })
      : undefined;
  for (const statement of setup) for (const engine of [duck, ours, single]) await engine?.exec(statement);
  await duck.exec('CHECKPOINT');

  print(
    `\n${name}, median ms`,
    ' DuckDB',
    'gammadb',
    'ratio',
    'first runs',
    ...(single ? ['on 1 node', 'speedup'] : []),
  );
  const ratios = [];
  for (const query of queries) {
    const { name: label, sql, check, measuresSpeedup } = query;
    const engines = [duck, ours, ...(measuresSpeedup && single ? [single] : [])];
    const { firsts, medians, answers } = await timeInTurns(engines, query);
    const strictly = async (engine) =>
      (await engine.query(withTiesBroken(check ?? sql, answers[0][0]?.length ?? 1))).arrays();
    const difference = disagreement(answers) && disagreement(await Promise.all(engines.map(strictly)));
    if (difference) {
      print(label, `  times withheld, the answers differ: ${difference}`);
      process.exitCode = 1;
      continue;
    }
    const [duckMs, ourMs, singleMs] = medians;
    ratios.push(ourMs / duckMs);
    print(
      label,
      duckMs.toFixed(1),
      ourMs.toFixed(1),
      (ourMs / duckMs).toFixed(2),
      (firsts[1] / firsts[0]).toFixed(2),
      ...(singleMs ? [singleMs.toFixed(1), (singleMs / ourMs).toFixed(2)] : []),
    );
  }
  if (ratios.length === queries.length && ratios.length > 1)
    print(
      'geometric mean',
      '',
      '',
      Math.exp(ratios.reduce((sum, ratio) => sum + Math.log(ratio), 0) / ratios.length).toFixed(2),
    );
  duck.close();
  await Promise.all([ours.close(), single?.close()]);
}

const wants = (suite) => !flags.folder && (flags.only ?? suite) === suite;
const folder = mkdtempSync(join(tmpdir(), 'gammadb-peers-'));
try {
  console.log(
    `${nodes} nodes against ${nodes} threads, ${usual.runs} runs after ${usual.warmUps} to warm up. The ratio is our time ÷ DuckDB's, and so is "first runs".`,
  );
  if (flags.folder) await compare(folderSuite('suite', flags.folder), folder);
  if (wants('joins')) await compare(joinSuite(rows), folder);
  if (wants('load')) await compare(await loadSuite(folder, megabytes), folder);
  if (wants('transactions')) await compareTransactions(folder, { nodes, rows, ...usual }, { print, median });
  if (wants('tpch') && process.env.GAMMA_CORPUS) {
    await compare(folderSuite('tpch', writeTpch(process.env.GAMMA_CORPUS, join(folder, 'tpch'), copies)), folder);
    console.log('These queries are derived from TPC-H. The times are not comparable to TPC results.');
  } else if (wants('tpch')) console.log('\nSet GAMMA_CORPUS to include the 22 queries derived from TPC-H.');
} finally {
  rmSync(folder, { recursive: true, force: true });
}
