/** Operators at sizes where they spill, take their fast paths or split their work. The answers follow from the data's definition. */
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { open } from '../../dist/index.js';

const N = 200_000;
const triangle = (n) => (n * (n - 1)) / 2;
const operator = ({ stats }, name) => stats.operators.filter((candidate) => candidate.operator === name);

describe.each([
  ['ample memory', { nodes: 2 }, false],
  ['2MB', { nodes: 3, memory: '2MB' }, true],
])('with %s', (_, options, spills) => {
  let db;
  beforeAll(async () => {
    db = await open(options);
    await db.exec(`CREATE TABLE w AS SELECT * FROM wisconsin(${N})`);
  });
  afterAll(() => db.close());

  async function expectAnswer(sql, rows) {
    const result = await db.query(sql);
    expect(result.arrays()).toEqual(rows);
    expect(result.stats.spilledBytes > 0).toBe(spills);
    if (spills) expect(result.stats.peakMemoryBytes).toBeLessThan(2 * 2 ** 20);
    return result;
  }

  test('as many groups as rows', () =>
    expectAnswer(
      'SELECT count(*), sum(n), sum(s), count(DISTINCT t) FROM (SELECT count(*) n, sum(unique2) s, min(string4) t FROM w GROUP BY stringu1) g',
      [[N, String(N), String(triangle(N)), 4]],
    ));

  test('groups whose first values are NULL', () =>
    expectAnswer(
      `SELECT count(*), count(s), sum(s) FROM (SELECT sum(CASE WHEN unique2 >= ${N - 10} THEN 1 END) s FROM w GROUP BY unique1) g`,
      [[N, 10, '10']],
    ));

  test('a dense join with NULLs in what it fetches', () =>
    expectAnswer(
      'SELECT count(*), count(b.v), sum(b.v), sum(a.unique1 - b.k) FROM w a JOIN (SELECT unique2 k, NULLIF(unique2 % 2, 0) v FROM w) b ON a.unique1 = b.k',
      [[N, N / 2, N / 2, 0]],
    ));

  test('a window over one partition', () =>
    expectAnswer(
      `SELECT count(*) FROM (SELECT unique1 u, row_number() OVER o r, sum(unique1) OVER (o ROWS BETWEEN 9999 PRECEDING AND CURRENT ROW) s, lead(stringu1, 0) OVER o = stringu1 same
        FROM w WINDOW o AS (ORDER BY stringu1)) t WHERE r = u + 1 AND same AND (u < 9999 OR s = CAST(u AS BIGINT) * 10000 - ${triangle(10_000)})`,
      [[N]],
    ));

  test('a median and a long string_agg', () =>
    expectAnswer(
      "SELECT two, median(unique1), length(string_agg(left(stringu1, 1), '')) FROM w GROUP BY two ORDER BY two",
      [
        [0, N / 2 - 1, N / 2],
        [1, N / 2, N / 2],
      ],
    ));

  test('a full sort is shared evenly among the nodes', async () => {
    const result = await expectAnswer(
      'SELECT unique1 FROM w ORDER BY stringu1 DESC',
      Array.from({ length: N }, (_, i) => [N - 1 - i]),
    );
    const shares = operator(result, 'sort')[0].nodes.map(({ rows }) => (rows * options.nodes) / N);
    expect(shares).toHaveLength(options.nodes);
    expect(Math.max(...shares)).toBeLessThan(1.25);
  });

  test('ORDER BY with LIMIT keeps only the top rows on each node', async () => {
    const result = await db.query('SELECT unique1 FROM w ORDER BY ten DESC, unique1 LIMIT 3 OFFSET 1');
    expect(result.arrays()).toEqual([[19], [29], [39]]);
    expect(result.stats.spilledBytes).toBe(0);
    expect(operator(result, 'exchange')[1].rows).toBe(4 * options.nodes);
  });

  test('an aggregate of one group leaves a join all its memory', async () => {
    const shareUnder = async (list) => {
      const plan = await db.query(`EXPLAIN SELECT ${list} FROM w a JOIN w b USING (unique1)`);
      return /[\d.]+\w+ a node/.exec(plan.arrays().join())[0];
    };
    expect(await shareUnder('count(*)')).toBe(await shareUnder('unique1'));
  });

  test('LIMIT stops its producers', async () => {
    const result = await db.query(
      'SELECT count(*) FROM (SELECT 1 FROM generate_series(1, 1000000000000) s(i) JOIN w ON i % 1000 = unique1 LIMIT 5) t',
    );
    expect(result.arrays()).toEqual([[5]]);
  });

  test('sums are exact or fail', async () => {
    const sumOf = (value, rows, key = '') => db.query(`SELECT sum(${value}) FROM wisconsin(${rows}) ${key}`);
    expect((await sumOf('2147483647', N)).arrays()).toEqual([[2147483647 * N]]);
    expect((await sumOf('9223372036854775807', N)).arrays()).toEqual([[String(9223372036854775807n * BigInt(N))]]);
    expect((await sumOf('CAST(0.1 AS DOUBLE PRECISION)', N)).arrays()).toEqual([[N / 10]]);
    for (const rows of [4, N]) {
      for (const key of ['', 'GROUP BY two'])
        await expect(sumOf('6'.padEnd(38, '0'), rows, key)).rejects.toMatchObject({ code: '22003' });
    }
  });
});
