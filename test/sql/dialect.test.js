/** Where PostgreSQL cannot be the judge: what we refuse, and where we differ from it on purpose. */
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { openStepped } from '../support/stepped-machine.js';

let db;
const rowsOf = async (sql, parameters) => (await db.query(sql, parameters)).arrays();
beforeAll(async () => {
  db = await openStepped({ nodes: 3 });
  await db.exec('CREATE TABLE t (a INTEGER); CREATE VIEW v AS SELECT a FROM t');
  await db.exec('CREATE TABLE keyed (id INTEGER PRIMARY KEY, name TEXT)');
});
afterAll(() => db.close());

test.each([
  ['CREATE TABLE u (a INTEGER) ON COMMIT DROP', 'ON COMMIT'],
  ['CREATE TABLE u ON COMMIT DELETE ROWS AS SELECT 1', 'ON COMMIT'],
  ['CREATE TABLE IF NOT EXISTS other.public.t AS SELECT 1', '"other"'],
  ['CREATE TABLE u (a INTEGER) WITH (toast.degree = 1)', 'prefix'],
  ['CREATE TABLE u (a INTEGER) WITH (fillfactor = 50)', 'fillfactor'],
  ['CREATE TABLE u (a SETOF INTEGER)', 'SETOF'],
  ['CREATE TABLE u (a NUMERIC(50, 2))', 'DECIMAL'],
  ['INSERT INTO other.public.t VALUES (1)', '"other"'],
  ['DROP INDEX other.public.i', '"other"'],
  ['SELECT other.public.t.a FROM t', '"other"'],
  ['WITH unused AS (SELECT a FROM t TABLESAMPLE system (1)) SELECT 1', 'TABLESAMPLE'],
  ['WITH w AS (SELECT 1 AS a) SEARCH DEPTH FIRST BY a SET b SELECT * FROM w', 'SEARCH'],
  ['DELETE FROM v', 'view'],
  ['SELECT num_nulls(1)', 'num_nulls'],
  ['SELECT * FROM abs(1)', 'abs'],
  ["SELECT '(1,2)'::point", 'POINT'],
  ['SELECT * FROM pg_tables', 'pg_tables'],
  ['SELECT * FROM pg_catalog.pg_class', 'pg_class'],
  ['SELECT ctid FROM t', 'ctid'],
  ['SELECT t FROM t', 'whole row'],
  ['SET search_path = public', 'search_path'],
  ["SELECT 'today'::date", 'today'],
  ["SELECT '2020-01-05 10:00 Europe/Paris'::timestamp", 'Europe/Paris'],
  ['SELECT name FROM keyed GROUP BY id', 'primary key'],
  ['SELECT (1, 2) = (SELECT 1, 2)', 'row'],
  ["SELECT substring('x404 x' FROM '404')", 'pattern'],
  ["SELECT now() + interval '1.55' second(1)", 'precision'],
  ['SELECT (SELECT count(*) FILTER (WHERE t.a > 1)) FROM t', 'outer query'],
  ["SELECT (SELECT string_agg('x', '' ORDER BY t.a)) FROM t", 'outer query'],
  ['SELECT (SELECT max((SELECT t.a))) FROM t', 'outer query'],
])('%s is refused by name', (sql, name) =>
  expect(db.query(sql)).rejects.toMatchObject({ code: '0A000', message: expect.stringContaining(name) }),
);

test('the database is called gammadb', async () => {
  expect(await rowsOf('SELECT count(gammadb.public.t.a) FROM gammadb.public.t')).toEqual([[0]]);
});

test('IF EXISTS in another schema drops nothing of ours', async () => {
  await db.exec('DROP TABLE IF EXISTS other.keyed');
  expect(await rowsOf('SELECT count(*) FROM keyed')).toEqual([[0]]);
});

test('a view may gain columns', async () => {
  await db.exec('CREATE VIEW grows AS SELECT 1.5 AS a; CREATE OR REPLACE VIEW grows AS SELECT 10.25 AS a, 2 AS b');
  expect(await rowsOf('SELECT * FROM grows')).toEqual([['10.25', 2]]);
});

test.each(['T01:30:00+02:00', ' 01:30+02', ' 01:30:00 +0200', ' 05:00+530', ' 01:30:15+02:00:15'])(
  'the time 2026-04-30%s becomes UTC',
  async (time) => {
    const text = `2026-04-30${time}`;
    expect(await rowsOf(`SELECT TIMESTAMP '${text}', $1::timestamp, ($1 || '')::timestamp, $1::date`, [text])).toEqual([
      [...Array(3).fill('2026-04-29T23:30:00'), '2026-04-29'],
    ]);
  },
);

test('a mean rounds away from zero when it is inserted, and is a plain double once it is stored as one', async () => {
  const means = 'SELECT avg(i) AS mean FROM generate_series(2, 3) i';
  await db.exec(`CREATE TABLE whole (n INTEGER); INSERT INTO whole ${means}; CREATE TABLE means AS ${means}`);
  const result = await db.query(`SELECT n, round(mean), (${means}) FROM whole, means`);
  expect(result.arrays()).toEqual([[3, 2, 2.5]]);
  expect(result.columns[2].type).toBe('DOUBLE PRECISION');
});

test('now() and the defaults that use it stand still in a transaction', async () => {
  await db.exec('BEGIN; CREATE TABLE began (at TIMESTAMP DEFAULT now()); INSERT INTO began DEFAULT VALUES');
  await new Promise((resolve) => setTimeout(resolve, 5));
  await db.exec('INSERT INTO began DEFAULT VALUES');
  const sql = 'SELECT count(*) FROM began WHERE at = now() AND at = current_timestamp';
  expect(await rowsOf(sql)).toEqual([[2]]);
  await db.exec('COMMIT');
  expect(await rowsOf(sql)).toEqual([[0]]);
});

test.each(['round_robin', 'hash(id)'])('RETURNING keeps the order of the rows given, under %s', async (decluster) => {
  await db.exec(`DROP TABLE IF EXISTS r; CREATE TABLE r (id INTEGER, x INTEGER) WITH (decluster = '${decluster}')`);
  const ids = Array.from({ length: 40 }, (_, i) => [(i * 17) % 41]);
  const values = (last) => ids.map(([id]) => `(${id}${last})`).join();
  expect(await rowsOf(`INSERT INTO r VALUES ${values('')} RETURNING id`)).toEqual(ids);
  expect(await rowsOf(`INSERT INTO r VALUES ${values(', random()')} RETURNING (SELECT id)`)).toEqual(ids);
  const result = await db.query('INSERT INTO r SELECT i FROM generate_series(1, 9) i ORDER BY -i LIMIT 4 RETURNING id');
  expect(result.arrays()).toEqual([[9], [8], [7], [6]]);
  expect(result.rowCount).toBe(4);
});

describe('names beyond 63 bytes', () => {
  const cut = 'n'.repeat(63);

  test('stay whole and apart', async () => {
    await db.exec(`CREATE TABLE ${cut}A (${cut}x INTEGER, "${cut}""é" INTEGER); CREATE TABLE ${cut}b (a INTEGER)`);
    await db.load(`${cut}a`, [{ [`${cut}"é`]: 2, [`${cut}x`]: 1 }]);
    const result = await db.query(`SELECT "${cut}""é", ${cut}a.${cut}x AS ${cut}y FROM ${cut}a -- \x01`);
    expect(result.rows()).toEqual([{ [`${cut}"é`]: 2, [`${cut}y`]: 1 }]);
    await expect(db.query(`SELECT ${cut}z FROM ${cut}a`)).rejects.toMatchObject({ code: '42703' });
    await expect(db.query(`SELECT ${cut} FROM ${cut}a`)).rejects.toMatchObject({ code: '42702' });
    await db.exec(`DROP TABLE ${cut}a, ${cut}b`);
  });

  test('find what was stored cut', async () => {
    await db.exec(`CREATE TABLE ${cut} (${cut} INTEGER); INSERT INTO ${cut}_table (${cut}_column) VALUES (7)`);
    expect(await rowsOf(`SELECT ${cut}_table.${cut}_column FROM ${cut}_table`)).toEqual([[7]]);
    await db.exec(`CREATE TABLE IF NOT EXISTS ${cut}_table (a INTEGER); DROP TABLE ${cut}_table`);
    await expect(db.query(`SELECT * FROM ${cut}`)).rejects.toMatchObject({ code: '42P01' });
  });
});
