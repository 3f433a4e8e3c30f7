/** Short statements: one-row look-ups by index, and durable one-row commits. A run is many of them, timed together. */
import { mkdtempSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { scrambled } from '../tables.js';
import { differenceBetween } from './duckdb.js';
import { openEngine } from './engines.js';
import { asMs, judged, printTable } from './report.js';
import { median } from './timing.js';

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

async function openWithTables(engine, folder, rows) {
  const db = await openEngine(engine, mkdtempSync(join(folder, 'engine-')));
  const placing = engine.kind === 'gammadb' ? "WITH (decluster = 'hash(id)')" : '';
  await db.exec(`CREATE TABLE items ${placing} AS SELECT ${scrambled(rows, 48_271)} AS id, CAST(i % 1000 AS INTEGER) AS stock,
      CAST(i AS DOUBLE PRECISION) / 8 AS weight, 'item ' || i AS name FROM generate_series(0, ${rows - 1}) AS s(i);
    CREATE INDEX items_id ON items (id); CREATE TABLE events (id INTEGER PRIMARY KEY, what TEXT) ${placing}; CHECKPOINT`);
  return db;
}

/** The engines take turns. `most` is what one statement of the first engine has needed. */
async function measure(dbs, { name, sql, keyOf, check, clients }, runCount) {
  const prepared = await Promise.all(
    dbs.map((db) => Promise.all(Array.from({ length: clients }, async () => (await db.connect()).prepare(sql)))),
  );
  const times = dbs.map(() => []);
  const most = { nodesUsed: 0, pagesRead: 0 };
  let difference;
  for (let run = 0; run < runCount; run++) {
    const keys = Array.from({ length: STATEMENTS_PER_RUN }, (_, i) => keyOf(run * STATEMENTS_PER_RUN + i));
    const answers = [];
    for (const [index, db] of dbs.entries()) {
      const { microseconds, results } = await timeRun(prepared[index], keys);
      times[index].push(microseconds);
      answers.push((check ? [await db.query(check)] : results).flatMap((result) => result.arrays()));
      if (index === 0)
        for (const name in most) most[name] = Math.max(most[name], ...results.map(({ stats }) => stats?.[name] ?? 0));
    }
    difference ??= answers.map((rows) => differenceBetween(answers[0], rows)).find(Boolean);
  }
  return { name, times, most, difference };
}

function rowOf({ name, times, most, difference }, peerIndex, warmUps) {
  if (difference) {
    process.exitCode = 1;
    return [name, `withheld, the answers differ: ${difference}`];
  }
  const [ours, theirs] = [times[0], times[peerIndex]];
  const [own, peer] = [ours, theirs].map((all) => median(all.slice(warmUps)));
  return [name, asMs(peer), asMs(own), judged(own / peer), judged(ours[0] / theirs[0]), most.nodesUsed, most.pagesRead];
}

/** The statements change their tables, so those are made anew for each run. Polars has no transactions. */
export async function compareTransactions(given, { data, rows, runs, warmUps }) {
  const engines = given.filter(({ kind }) => kind !== 'polars');
  if (engines.length < 2) return undefined;
  const folder = mkdtempSync(join(data, 'transactions-'));
  const dbs = [];
  const cases = [];
  try {
    for (const engine of engines) dbs.push(await openWithTables(engine, folder, rows));
    for (const each of casesOf(rows)) cases.push(await measure(dbs, each, warmUps + runs));
  } finally {
    for (const db of dbs) await db.close();
    rmSync(folder, { recursive: true, force: true });
  }
  const [ours, ...peers] = engines;
  for (const [index, peer] of peers.entries())
    printTable(
      'Short statements, median in µs',
      ['Statement', peer.label, ours.label, 'Ratio', 'Ratio of first runs', 'Most nodes', 'Most pages'],
      cases.map((each) => rowOf(each, index + 1, warmUps)),
    );
  return cases;
}
