/** Short statements: one-row look-ups by index, and durable one-row commits. A run is many of them, timed together. */
import { open } from '../../dist/index.js';
import { scrambled } from '../tables.js';
import { differenceBetween, openDuckDb } from './duckdb.js';
import { median, print } from './timing.js';

const STATEMENTS_PER_RUN = 1600;
const CONNECTIONS = 16;

/** Each client runs the statement with one key after another, and waits for each answer. */
async function timeRun(statements, keys) {
  const results = [];
  const startedAtMs = performance.now();
  await Promise.all(
    statements.map(async (statement, client) => {
      for (let i = client; i < keys.length; i += statements.length) results[i] = await statement.query([keys[i]]);
    }),
  );
  return { microseconds: (1000 * (performance.now() - startedAtMs)) / keys.length, results };
}

function casesOf(rows) {
  const scattered = (i) => (i * 2_654_435_761) % rows;
  const commits = (name, sql, keyOf, check) => ({ name, sql, keyOf, check, clients: CONNECTIONS });
  return [
    { name: 'look-up, B+tree', sql: 'SELECT * FROM items WHERE id = $1', keyOf: scattered, clients: 1 },
    commits(
      'insert, 16 connections',
      "INSERT INTO events VALUES ($1, 'something happened')",
      (i) => i,
      'SELECT count(*), sum(id) FROM events',
    ),
    commits(
      'update, 16 connections',
      'UPDATE items SET stock = stock + 1 WHERE id = $1',
      scattered,
      'SELECT sum(stock) FROM items',
    ),
  ];
}

/** Says whether every answer was right. */
export async function compareTransactions(folder, { nodes, rows, runs, warmUps }) {
  const duck = await openDuckDb({ threads: nodes, path: `${folder}/transactions.duckdb` });
  const ours = await open({ nodes, path: `${folder}/transactions.gamma` });
  const engines = [duck, ours];
  for (const engine of engines) {
    const placing = engine === ours ? "WITH (decluster = 'hash(id)')" : '';
    await engine.exec(`CREATE TABLE items ${placing} AS SELECT ${scrambled(rows, 48_271)} AS id, CAST(i % 1000 AS INTEGER) AS stock,
        CAST(i AS DOUBLE PRECISION) / 8 AS weight, 'item ' || i AS name FROM generate_series(0, ${rows - 1}) AS s(i);
      CREATE INDEX items_id ON items (id); CREATE TABLE events (id INTEGER PRIMARY KEY, what TEXT) ${placing}; CHECKPOINT`);
  }
  let isRight = true;
  console.log();
  print('transactions, median µs', 'DuckDB', 'gammadb', 'ratio', 'first runs', 'most nodes', 'most pages');
  for (const { name, sql, keyOf, check, clients } of casesOf(rows)) {
    const prepared = await Promise.all(
      engines.map((engine) =>
        Promise.all(Array.from({ length: clients }, async () => (await engine.connect()).prepare(sql))),
      ),
    );
    const times = [[], []];
    const most = { nodesUsed: 0, pagesRead: 0 };
    let difference;
    for (let run = 0; run < warmUps + runs; run++) {
      const keys = Array.from({ length: STATEMENTS_PER_RUN }, (_, i) => keyOf(run * STATEMENTS_PER_RUN + i));
      const answers = [];
      for (const [index, engine] of engines.entries()) {
        const { microseconds, results } = await timeRun(prepared[index], keys);
        times[index].push(microseconds);
        answers.push((check ? [await engine.query(check)] : results).flatMap((result) => result.arrays()));
        for (const name in most) most[name] = Math.max(most[name], ...results.map(({ stats }) => stats?.[name] ?? 0));
      }
      difference ??= differenceBetween(answers[1], answers[0]);
    }
    if (difference) {
      print(name, `  times withheld, the answers differ: ${difference}`);
      isRight = false;
      continue;
    }
    const [theirs, own] = times.map((all) => median(all.slice(warmUps)));
    const ratios = [own / theirs, times[1][0] / times[0][0]].map((ratio) => ratio.toFixed(2));
    print(name, theirs.toFixed(0), own.toFixed(0), ...ratios, most.nodesUsed, most.pagesRead);
  }
  duck.close();
  await ours.close();
  return isRight;
}
