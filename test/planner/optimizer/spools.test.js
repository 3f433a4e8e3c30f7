import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { open } from '../../../dist/index.js';

let db;
beforeAll(async () => {
  db = await open({ nodes: 3, memory: '6MB' });
  await db.exec('CREATE TABLE t AS SELECT i, i % 1000 AS k FROM generate_series(1, 200000) g(i)');
});
afterAll(() => db.close());

const rowsOf = async (sql) => (await db.exec(sql)).arrays();
const countOf = ({ stats }, name) => stats.operators.filter(({ operator }) => operator === name).length;

describe('a subplan with several readers', () => {
  test('runs once, and spills', async () => {
    const result = await db.query(`WITH z AS (SELECT i, row_number() OVER () AS n FROM t)
      SELECT count(*), count(*) FILTER (WHERE a.i <> b.i) FROM z a JOIN z b USING (n)`);
    expect(result.arrays()).toEqual([[200_000, 0]]);
    expect(['scan', 'spool', 'spool_scan'].map((name) => countOf(result, name))).toEqual([1, 1, 2]);
    expect(result.stats.operators.find(({ operator }) => operator === 'spool').spilledBytes).toBeGreaterThan(0);
  });

  test('splits rows into a sample and the rest', async () => {
    expect(
      await rowsOf(`WITH train AS (SELECT i FROM t WHERE i <= 1000 ORDER BY random() LIMIT 800),
        rest AS (SELECT i FROM t WHERE i <= 1000 AND i NOT IN (SELECT i FROM train))
        SELECT (SELECT count(*) FROM train JOIN rest USING (i)), (SELECT count(*) FROM rest)`),
    ).toEqual([[0, 200]]);
  });

  test.each([
    ['a dear aggregation', 'AS (SELECT k, sum(i) AS i FROM t GROUP BY k)', '', 1],
    ['a plain scan', 'AS (SELECT * FROM t)', 'AND a.k < 500', 0],
    ['a plain scan that is MATERIALIZED', 'AS MATERIALIZED (SELECT * FROM t)', 'AND a.k < 500', 1],
    ['a NOT MATERIALIZED aggregation', 'AS NOT MATERIALIZED (SELECT k, sum(i) AS i FROM t GROUP BY k)', '', 0],
    ['a NOT MATERIALIZED limit', 'AS NOT MATERIALIZED (SELECT * FROM t LIMIT 5)', '', 1],
    ['a sum of doubles', 'AS NOT MATERIALIZED (SELECT sum(sqrt(i)) AS i FROM t)', '', 1],
  ])('is spooled or copied: %s', async (_, definition, condition, spools) => {
    const result = await db.query(`WITH w ${definition} SELECT count(*) FROM w a, w b WHERE a.i = b.i ${condition}`);
    expect(countOf(result, 'spool')).toBe(spools);
  });

  test('keeps only the rows and columns that some reader wants', async () => {
    const { stats } = await db.query(`WITH w AS (SELECT i, k, random() AS r FROM t)
      SELECT count(*) FROM w a, w b WHERE a.k = 1 AND b.k = 2 AND a.r < b.r`);
    const { rows, description } = stats.operators.find(({ operator }) => operator === 'spool');
    expect([rows, description]).toEqual([400, expect.stringContaining('of w (k, r)')]);
  });

  test('is guarded by MATERIALIZED from the conditions of its reader', async () => {
    expect(
      await rowsOf(`WITH w AS MATERIALIZED (SELECT i, k FROM t WHERE i IN (SELECT i FROM t WHERE k > 0))
        SELECT count(*) FROM w WHERE 1000 / k = 1000`),
    ).toEqual([[200]]);
  });

  test('stops when a limit is reached', async () => {
    const result = await db.query(`WITH w AS (SELECT random() AS r FROM generate_series(1, 2000000000))
      SELECT * FROM w UNION ALL SELECT * FROM w LIMIT 3`);
    expect(result.rowCount).toBe(3);
  });

  test('outlives a first reader that the planner drops', async () => {
    expect(
      await rowsOf(`WITH w AS (SELECT random() AS r FROM t)
        SELECT count(*) FROM ((SELECT * FROM w LIMIT 0) UNION ALL SELECT * FROM w UNION ALL SELECT * FROM w) u`),
    ).toEqual([[400_000]]);
  });

  test('is planned once in a chain that doubles its uses', async () => {
    const chain = Array.from({ length: 30 }, (_, i) => `w${i + 1} AS (SELECT a.i FROM w${i} a JOIN w${i} b USING (i))`);
    expect(await rowsOf(`WITH w0 AS (SELECT 7 AS i), ${chain} SELECT * FROM w30`)).toEqual([[7]]);
  });

  test('feeds a change to the table that it reads', async () => {
    await db.exec('CREATE TABLE u AS SELECT i FROM t WHERE i <= 3000');
    const sample = 'WITH s AS (SELECT i FROM u ORDER BY random() LIMIT 100)';
    const changed = await db.query(`${sample} DELETE FROM u WHERE i IN (SELECT i FROM s) AND -i IN (SELECT -i FROM s)`);
    await db.exec('WITH s AS MATERIALIZED (SELECT i FROM u) INSERT INTO u SELECT * FROM s UNION ALL SELECT * FROM s');
    expect([changed.rowCount, await rowsOf('SELECT count(*) FROM u')]).toEqual([100, [[8700]]]);
  });
});

describe('random()', () => {
  const series = 'FROM generate_series(1, 3000) g(i)';
  const digit = 'CAST(floor(random() * 3) AS INTEGER)';

  test.each([
    `abs(${digit} - 1) >= 0`,
    `${digit} IN (0, 1, 2)`,
    `${digit} IN (SELECT * FROM generate_series(0, 2))`,
    `CASE ${digit} WHEN 0 THEN true WHEN 1 THEN true WHEN 2 THEN true END`,
    `COALESCE(NULLIF(${digit}, 1), 0) <> 1`,
    `length(lpad(repeat('a', ${digit}), 4, '0')) = 4`,
    `(SELECT count(*) FROM generate_series(1, 2) c WHERE c > r) = 2`,
  ])('has one value for a row in %s', async (test) => {
    const sql = `SELECT count(*) FROM (SELECT random() AS r ${series}) q WHERE ${test}`;
    expect(await rowsOf(sql)).toEqual([[3000]]);
  });

  test('has one value in every state of an aggregate, and in a key that is written again', async () => {
    const [[distinct, variance, median]] = await rowsOf(
      `SELECT count(DISTINCT ${digit}), var_pop(random()), median(floor(random() * 2.2)) ${series}`,
    );
    expect([distinct, variance, median]).toEqual([3, expect.closeTo(1 / 12, 1), 1]);
    expect(await rowsOf(`SELECT ${digit} ${series} GROUP BY ${digit} ORDER BY ${digit}`)).toEqual([[0], [1], [2]]);
  });

  test('has one value in a default', async () => {
    await db.exec(
      `CREATE TABLE d (i INTEGER, n INTEGER DEFAULT abs(${digit} - 1)); INSERT INTO d (i) SELECT i ${series}`,
    );
    expect(await rowsOf('SELECT min(n), max(n) FROM d')).toEqual([[0, 1]]);
  });

  test('is drawn anew for each outer row of a correlated subquery', async () => {
    const [[picks]] = await rowsOf(`SELECT count(DISTINCT p) FROM (SELECT 7 AS k FROM generate_series(1, 100)) o,
      LATERAL (SELECT i AS p FROM t WHERE t.k = o.k ORDER BY random() LIMIT 1) l`);
    expect(picks).toBeGreaterThan(40);
    const signs = 'SELECT (SELECT sign(random() - o.k)) FROM (SELECT 0.5 AS k FROM generate_series(1, 100)) o';
    expect(await rowsOf(`${signs} GROUP BY 1 ORDER BY 1`)).toEqual([[-1], [1]]);
  });
});
