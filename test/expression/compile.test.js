/** The forms that only whole vectors take: fused loops, dictionaries and slices. PostgreSQL is the judge. */
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { open } from '../../dist/index.js';
import { expectSameAnswer, openPostgres } from '../support/postgres.js';

/** Numbers around each power of two at which a sum or a product stops fitting. */
const EDGES = [0, 15, 16, 30, 31, 32, 61, 62].flatMap((bits) =>
  [-1n, 0n, 1n].flatMap((step) => [(1n << BigInt(bits)) + step, -(1n << BigInt(bits)) + step]),
);
const fits = (value, bits) => BigInt.asIntN(bits, value) === value;

let db;
let postgres;
beforeAll(async () => {
  [db, postgres] = await Promise.all([open({ nodes: 1 }), openPostgres()]);
  const rows = EDGES.map((edge, id) => `(${id}, ${fits(edge, 32) ? edge : 'NULL'}, ${edge}, ${edge}.5)`);
  const setup = `CREATE TABLE edge (id INTEGER, i INTEGER, b BIGINT, d DECIMAL(21,1)); INSERT INTO edge VALUES ${rows};
    CREATE TABLE t AS SELECT n, CASE WHEN n % 11 > 0 THEN n % 50 - 20 END AS i, (n * 7919 % 1000)::bigint * 5000000 AS b,
      (CASE n % 13 WHEN 0 THEN 'NaN' WHEN 1 THEN NULL WHEN 2 THEN '-Infinity' ELSE (n % 9 - 4)::text END)::float8 AS x,
      (n % 1000 * 0.01)::decimal(15,2) AS p,
      CASE n % 5 WHEN 0 THEN 'twelve' WHEN 1 THEN '12' WHEN 2 THEN NULL WHEN 3 THEN '' ELSE 'a text too long to be inline' END AS s
    FROM generate_series(1, 9001) g(n)`;
  await Promise.all([db.exec(setup), postgres.exec(setup)]);
});
afterAll(() => Promise.all([db.close(), postgres.close()]));

test.each([
  'i * i',
  'i * -i',
  'i + i - 1',
  'b * b',
  'b * 2 + 1',
  '1 - b - b',
  'i * b + i',
  'd * 3 - b',
  '(b + 0.5) * i',
  'b::integer',
  'b::decimal(11,1)',
])('%s is exact or fails, on either side of each limit', async (expression) => {
  for (let id = 0; id < EDGES.length; id++)
    await expectSameAnswer(db, postgres, `SELECT ${expression} FROM edge WHERE id IN (0, ${id})`);
});

test('a product is right when only some vectors have large numbers', () =>
  expectSameAnswer(
    db,
    postgres,
    'SELECT sum(p * (1 - p) * CASE WHEN n = 9000 THEN 9000000000000000 ELSE i END) FROM t',
  ));

describe.each([
  ...['=', '<>', '<', '<=', '>', '>='].flatMap((op) => [`i ${op} 3`, `b ${op} n * 1000000::bigint`, `x ${op} 2`]),
  "x = 'NaN'",
  'i BETWEEN -3 AND 7 AND i <> 0',
  'i IN (1, -20, 29)',
  'x IN (0, 4)',
  "s = 'twelve' OR s < '2'",
  "s LIKE '%e_v%'",
  "s NOT IN ('12', '')",
  'length(s) > 2',
  "s IS NULL OR s = ''",
  "CASE WHEN s = '12' THEN s::integer > i END",
])('%s', (condition) => {
  test('as a filter', () => expectSameAnswer(db, postgres, `SELECT count(*), sum(n) FROM t WHERE ${condition}`));
  test('as a value', () => expectSameAnswer(db, postgres, `SELECT ${condition}, sum(n) FROM t GROUP BY 1`));
});

describe('long texts', () => {
  test('a join may repeat them in more rows than a node could hold', async () => {
    await db.exec("CREATE TABLE doc AS SELECT 0 AS id, repeat('ab', 150000) AS body");
    const sql = 'SELECT sum(octet_length(body || n::text)) FROM t JOIN doc ON id = n / 10000';
    expect((await db.query(sql)).arrays()).toEqual([[9001 * 300_000 + 34_897]]);
  });

  test('every row is seen once when a few make their slices shrink', () =>
    expectSameAnswer(
      db,
      postgres,
      `SELECT count(*), sum(n), sum(length(r)) FROM (SELECT n, repeat(s, CASE WHEN n % 1500 = 4 THEN 200000 ELSE 1 END) AS r FROM t) q
        WHERE reverse(r) <> '21'`,
    ));

  test('LIKE goes on where it stopped within a row', () =>
    expectSameAnswer(
      db,
      postgres,
      `SELECT n, repeat('a', 3000) || s LIKE '%' || repeat('a', 300) || '_w%' FROM t WHERE n <= 10`,
    ));

  test('a LIKE that would take hours is cancelled within its one row', async () => {
    const sql = `SELECT count(*) FROM t WHERE n = 1 AND repeat('a', 20000000 + n) LIKE '%${'a'.repeat(1e6)}_c'`;
    await expect(db.query(sql, [], { signal: AbortSignal.timeout(300) })).rejects.toMatchObject({ code: '57014' });
    expect((await db.query('SELECT max(n) FROM t')).arrays()).toEqual([[9001]]);
  });

  test('a huge constant is left to the nodes', async () => {
    const lines = (await db.query("EXPLAIN SELECT length(repeat('a', 600000000))")).arrays().join('\n');
    expect(lines).toContain('repeat(');
  });
});

test('EXPLAIN (VERBOSE) lists the pipelines in the order in which they can end', async () => {
  const sql = 'SELECT t.n + 1 FROM t LEFT JOIN edge ON edge.id = t.i WHERE t.p > 1';
  const lines = (await db.query(`EXPLAIN (VERBOSE) ${sql}`)).arrays().flat();
  expect(lines.filter((line) => line.startsWith('Pipeline'))).toEqual([
    'Pipeline 1 on node 0: scan edge → join build',
    'Pipeline 2 on node 0: scan t → filter → project → join probe → project → send',
  ]);
  expect((await db.query(`EXPLAIN ${sql}`)).arrays().flat()).toEqual(lines.slice(0, -2));
});
