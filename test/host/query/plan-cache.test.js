/** A repeated query is not planned again, unless something that its plan rests on has changed. */
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, beforeEach, expect, test, vi } from 'vitest';
import { PASSES } from '../../../dist/planner/optimizer/passes.js';
import { openStepped } from '../../support/stepped-machine.js';

const folder = mkdtempSync(join(tmpdir(), 'gamma-plans-'));
let db;
let planning;
beforeAll(async () => {
  db = await openStepped({ nodes: 3, replicas: 2 });
  planning = vi.spyOn(PASSES[0], 'run');
});
beforeEach(() =>
  db.exec(`RESET ALL; DROP VIEW IF EXISTS v; DROP TABLE IF EXISTS t, other;
    CREATE TABLE t AS SELECT i::bigint AS id FROM generate_series(1, 3000) g(i); CREATE VIEW v AS SELECT max(id) FROM t`),
);
afterAll(async () => {
  planning.mockRestore();
  await db.close();
  rmSync(folder, { recursive: true });
});

/** The query's one value, and whether it was planned. */
async function ask(sql, parameters, connection = db) {
  planning.mockClear();
  const [row] = (await connection.query(sql, parameters)).rows();
  return [Object.values(row)[0], planning.mock.calls.length > 0];
}

const COUNT = 'SELECT count(*) FROM t WHERE id > 2990';

test('a plan serves again, also on another connection and after a change of another table', async () => {
  expect(await ask(COUNT)).toEqual([10, true]);
  expect(await ask(COUNT)).toEqual([10, false]);
  await db.exec('CREATE TABLE other AS SELECT 1 AS x');
  expect(await ask(COUNT, [], db.connect())).toEqual([10, false]);
});

test.each([
  ['INSERT INTO t VALUES (5000000000)', 11],
  ['DELETE FROM t WHERE id = 3000', 9],
  ['TRUNCATE t', 0],
  ['CREATE INDEX ON t (id)', 10],
  ['DROP VIEW v; DROP TABLE t; CREATE TABLE t AS SELECT 3000.5 AS id', 1],
  ['SET segment_skipping = off', 10],
])('%s ends it', async (change, count) => {
  await ask(COUNT);
  await db.exec(change);
  expect(await ask(COUNT)).toEqual([count, true]);
});

test('an update is seen, though it keeps the number of rows', async () => {
  await ask(COUNT);
  await db.exec('UPDATE t SET id = 5000000000 WHERE id = 1');
  expect((await ask(COUNT))[0]).toBe(11);
});

test("a view's tables and its definition count", async () => {
  await ask('TABLE v');
  expect(await ask('TABLE v')).toEqual([3000, false]);
  await db.exec('INSERT INTO t VALUES (3001)');
  expect(await ask('TABLE v')).toEqual([3001, true]);
  await db.exec('CREATE OR REPLACE VIEW v AS SELECT min(id) AS max FROM t');
  expect(await ask('TABLE v')).toEqual([1, true]);
});

test("a transaction's own tables count, and go with it", async () => {
  await db.exec('BEGIN; CREATE TABLE other AS SELECT 1 AS x');
  expect(await ask('TABLE other')).toEqual([1, true]);
  await db.exec('ROLLBACK');
  await expect(ask('TABLE other')).rejects.toThrow('does not exist');
});

test('a plan that serves again still waits for the locks of its tables', async () => {
  await ask(COUNT);
  const holder = db.connect();
  await holder.exec('BEGIN; TRUNCATE t');
  const waiting = ask(COUNT);
  await holder.exec('INSERT INTO t VALUES (4000); COMMIT');
  expect((await waiting)[0]).toBe(1);
});

test('parameters count, by value and by type', async () => {
  const sql = 'SELECT $1';
  const date = new Date(0);
  await ask(sql, [1]);
  expect(await ask(sql, [1])).toEqual([1, false]);
  expect(await ask(sql, ['1'])).toEqual(['1', true]);
  await expect(ask(sql, ['1', 2])).rejects.toThrow('2 parameters were given');
  const [before] = await ask(sql, [date]);
  date.setTime(1e12);
  expect((await ask(sql, [date]))[0]).not.toEqual(before);
});

test.each([
  'SELECT now()',
  'SELECT current_timestamp',
  'SELECT x FROM (VALUES (random())) v(x)',
  'SELECT min(i) FROM generate_series((random() * 1e15)::bigint, 1000000000000000, 100000000000000) g(i)',
])('%s gets a new value each time', async (sql) => {
  const [first] = await ask(sql);
  await sleep(2);
  expect((await ask(sql))[0]).not.toEqual(first);
});

test('files and system tables are read anew', async () => {
  const path = join(folder, 'f.csv');
  const tables = 'SELECT count(*) FROM information_schema.tables';
  writeFileSync(path, 'a,b\n1,2\n');
  expect((await ask('SELECT a FROM read_csv($1)', [path]))[0]).toBe(1);
  writeFileSync(path, 'b,a\n3,text\n');
  expect((await ask('SELECT a FROM read_csv($1)', [path]))[0]).toBe('text');
  const [count] = await ask(tables);
  await db.exec('CREATE TABLE other (x INTEGER)');
  expect((await ask(tables))[0]).toBe(count + 1);
});

test('only the latest texts are kept', async () => {
  await ask(COUNT);
  for (let i = 0; i < 64; i++) await db.prepare(`SELECT ${i}`);
  expect(await ask(COUNT)).toEqual([10, true]);
});

test('a failed node ends it', async () => {
  await ask(COUNT);
  await db.failNode(1);
  expect(await ask(COUNT)).toEqual([10, true]);
});
