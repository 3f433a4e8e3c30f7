/** Uses the counters to prove which path a query took. */
import { afterAll, beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { open } from '../../dist/index.js';

const N = 100_000;
let db;
beforeAll(async () => {
  db = await open({ nodes: 5, disks: 4 });
  await db.exec(`
    CREATE TABLE r AS SELECT * FROM wisconsin(${N});
    CREATE TABLE h WITH (decluster = 'hash(unique1)') AS SELECT * FROM wisconsin(${N});
    CREATE TABLE wide WITH (decluster = 'hash(k)') AS SELECT CAST(unique1 AS DECIMAL(25,3)) AS k FROM wisconsin(${N});
    CREATE TABLE ranged WITH (decluster = 'range(unique1)', bounds = '100, 300, 1000') AS SELECT * FROM wisconsin(${N});
    CREATE TABLE sampled WITH (decluster = 'range(stringu1)') AS SELECT * FROM wisconsin(${N});
    CREATE TABLE hot AS SELECT CASE WHEN ten < 9 THEN 7 ELSE unique1 END AS k FROM wisconsin(${N})`);
});
beforeEach(() => db.exec('RESET ALL'));
afterAll(() => db.close());

const value = (result) => result.arrays()[0][0];
const find = ({ stats }, pattern) => stats.operators.filter(({ description }) => pattern.test(description));
const joinOf = (result) => result.stats.operators.find(({ operator }) => operator === 'join');
const fragments = async (table) =>
  (await db.query('SELECT rows FROM gamma_fragments WHERE table_name = $1 ORDER BY node', [table])).arrays().flat();
const plan = async (sql) => (await db.query(`EXPLAIN ${sql}`)).arrays().join('\n');

describe('declustering', () => {
  test('spreads rows as each method says', async () => {
    expect(await fragments('ranged')).toEqual([101, 200, 700, N - 1001]);
    for (const [table, tolerance] of [
      ['r', 5],
      ['h', 0.03 * N],
      ['sampled', 0.03 * N],
    ]) {
      const counts = await fragments(table);
      expect(counts).toHaveLength(4);
      for (const count of counts) expect(Math.abs(count - N / 4)).toBeLessThanOrEqual(tolerance);
    }
  });

  test('single inserts take turns, and degree limits the disks', async () => {
    await db.exec('CREATE TABLE few (x INTEGER) WITH (degree = 3)');
    for (let x = 0; x < 6; x++) await db.query('INSERT INTO few VALUES ($1)', [x]);
    expect(await fragments('few')).toEqual([2, 2, 2]);
  });

  test.each([
    ['h', 'unique1 = 77', 1, 1],
    ['h', '77.0 = unique1 AND two = 1', 1, 1],
    ['h', 'unique1 = 77.5', 0, 4],
    ['h', 'unique1 < 77', 77, 4],
    ['h', 'unique1 = 1 AND unique1 = 2', 0, 0],
    ['wide', 'k = 77', 1, 1],
    ['ranged', 'unique1 <= 100', 101, 1],
    ['ranged', 'unique1 > 100 AND unique1 < 301', 200, 1],
    ['ranged', 'unique1 BETWEEN 100 AND 301', 202, 3],
    ['ranged', 'unique1 IN (1, 2, 3, 5000) OR unique1 > 99998', 5, 2],
    ['sampled', "stringu1 < 'AAAAAAB'", 1, 1],
    ['r', 'unique1 = 77', 1, 4],
  ])('%s WHERE %s finds %i rows on %i nodes', async (table, condition, rows, nodes) => {
    const result = await db.query(`SELECT count(*) FROM ${table} WHERE ${condition}`);
    expect([value(result), result.stats.nodesUsed]).toEqual([rows, nodes]);
  });

  test('a prepared statement picks its nodes from its parameters', async () => {
    const statement = await db.prepare('SELECT count(*) FROM ranged WHERE unique1 < $1');
    expect(
      (await Promise.all([50, 5000].map((bound) => statement.query([bound])))).map(({ stats }) => stats.nodesUsed),
    ).toEqual([1, 4]);
  });
});

test('segments are skipped by min and max, unless that is turned off', async () => {
  const sql = 'SELECT sum(unique1) FROM r WHERE unique2 < 0 OR unique2 > 1000000';
  expect((await db.query(sql)).stats.pagesRead).toBe(0);
  await db.exec('SET segment_skipping = off');
  expect((await db.query(sql)).stats.pagesRead).toBeGreaterThan(20);
});

describe('joins', () => {
  test('tables declustered on the key join where they lie, even with keys of different types', async () => {
    for (const sql of [
      'SELECT count(*) FROM h JOIN wide ON unique1 = k',
      'SELECT count(*) FROM ranged a JOIN ranged b USING (unique1)',
    ]) {
      const result = await db.query(sql);
      expect([value(result), find(result, /^Split|^Broadcast/)]).toEqual([N, []]);
    }
  });

  test('only the other table moves to one that is declustered on the key', async () => {
    await db.exec('SET join_nodes = disk');
    const result = await db.query('SELECT count(*) FROM h JOIN r ON h.unique1 = r.unique2');
    expect([value(result), find(result, /^Split/).length]).toEqual([N, 1]);
  });

  test.each([
    ['all', [0, 1, 2, 3, 4]],
    ['disk', [0, 1, 2, 3]],
    ['diskless', [4]],
  ])('join_nodes = %s', async (which, nodes) => {
    await db.exec(`SET join_nodes = '${which}'; SET join_memory = '${nodes.length * 64}KB'`);
    const result = await db.query('SELECT count(*) FROM r a JOIN r b ON a.unique1 = b.unique2');
    expect([value(result), joinOf(result).nodes.map(({ node }) => node)]).toEqual([N, nodes]);
    expect(joinOf(result).nodes.every(({ spilledBytes }) => spilledBytes > 0)).toBe(true);
  });

  test('bit filters drop probe rows before they are sent', async () => {
    const sent = async (setting) => {
      await db.exec(`SET broadcast_joins = off; SET bit_filters = ${setting}`);
      const result = await db.query(
        'SELECT count(a.stringu1) FROM r a JOIN r b ON a.unique1 = b.unique1 WHERE b.unique2 < 1000',
      );
      expect(value(result)).toBe(1000);
      return Math.max(...find(result, /^Split/).map(({ rows }) => rows));
    };
    expect(await sent('off')).toBe(N);
    expect(await sent('on')).toBeLessThan(0.03 * N);
  });

  test('a build side that is small whatever its conditions keep is broadcast without being counted', async () => {
    await db.exec('SET join_nodes = disk');
    const result = await db.query(
      'SELECT count(*) FROM r JOIN wisconsin(200) b ON r.unique1 = b.unique2 WHERE b.unique1 + 0 < 10',
    );
    expect([value(result), find(result, /^Split/), find(result, /^Broadcast/).length]).toEqual([10, [], 1]);
  });

  test('the real size of the build side decides between broadcast and redistribution', async () => {
    await db.exec('SET join_nodes = disk; SET bit_filters = off');
    const statement = await db.prepare(
      'SELECT count(*) FROM r a JOIN r b ON a.unique1 = b.unique2 WHERE b.unique1 + 0 < $1',
    );
    const [few, many] = [await statement.query([10]), await statement.query([N / 2])];
    expect([value(few), value(many)]).toEqual([10, N / 2]);
    expect(find(few, /^Split/).map(({ rows, packets }) => [rows, packets > 0])).toEqual([
      [40, true],
      [N, false],
    ]);
    expect(find(many, /^Split/).map(({ rows, packets }) => [rows, packets > 0])).toEqual([
      [N / 2, true],
      [N, true],
    ]);
  });

  test.each(['k', 'k + 1'])('a hot probe key %s is spread over the nodes', async (key) => {
    await db.exec('SET broadcast_joins = off; SET join_order = as_written');
    const result = await db.query(`SELECT count(*) FROM hot LEFT JOIN r ON ${key} = unique2`);
    expect(value(result)).toBe(N);
    expect(Math.max(...joinOf(result).nodes.map(({ rows }) => rows))).toBeLessThan(0.25 * N);
  });

  test('the order of a join does not depend on how it is written', async () => {
    const result = await db.query(
      'SELECT count(*) FROM r a, r b, r c WHERE a.ten = b.ten AND b.unique1 = c.unique1 AND c.unique2 = 5',
    );
    expect(value(result)).toBe(N / 10);
    expect(Math.max(...find(result, /join/).map(({ rows }) => rows))).toBe(N / 10);
  });

  test('64 tables join, and 65 are refused', async () => {
    const chain = (count) =>
      `SELECT count(*) FROM ${Array.from({ length: count }, (_, i) => `wisconsin(20) t${i}${i ? ` ON t${i}.unique1 = t${i - 1}.unique2` : ''}`).join(' JOIN ')}`;
    expect(value(await db.query(chain(64)))).toBe(20);
    await expect(db.query(chain(65))).rejects.toMatchObject({ code: '54001' });
  });

  test('an equality is found inside OR, and its absence means nested loops', async () => {
    expect(
      await plan(
        'SELECT 1 FROM r, h WHERE (r.unique1 = h.unique2 AND r.two = 1) OR (r.unique1 = h.unique2 AND h.ten = 3)',
      ),
    ).toMatch(/Hybrid hash join/);
    expect(await plan('SELECT 1 FROM r, h WHERE r.unique1 < h.unique2')).toMatch(/Nested loops join[\s\S]*Broadcast/);
  });

  test.each([
    ['on', 'quotient'],
    ['off', 'divisor'],
  ])('"for all" with broadcasts %s is a hash division with %s partitioning', async (setting, partitioning) => {
    await db.exec(`SET broadcast_joins = ${setting}`);
    // Candidate s has the values from 0 up to 2 s - 1, twice each.
    const result =
      await db.query(`WITH has AS (SELECT unique1 / 500 AS s, unique1 % 250 AS c FROM r WHERE unique1 % 250 < 2 * (unique1 / 500))
      SELECT count(*), min(s) FROM generate_series(0, 299) g(s) WHERE NOT EXISTS (
        SELECT 1 FROM h WHERE unique1 < 150 AND NOT EXISTS (SELECT 1 FROM has WHERE has.s = g.s AND has.c = h.unique1))`);
    expect(result.arrays()).toEqual([[125, 75]]);
    expect(find(result, new RegExp(`Hash division with ${partitioning} partitioning`))).toHaveLength(1);
  });
});

test('EXPLAIN does not run the statement, and EXPLAIN ANALYZE does', async () => {
  expect(await plan('CREATE TABLE made AS SELECT unique1 FROM r')).toMatch(/Store in made.*estimated rows 100000\)/);
  expect(await fragments('made')).toEqual([]);
  expect(await plan('ANALYZE CREATE TABLE made AS SELECT unique1 FROM r')).toMatch(
    /Split round-robin.*actual rows 100000, .* ms, packets \d+, skew 1\.00/,
  );
  expect(await fragments('made')).toHaveLength(4);
});

test('control messages do not grow with the data', async () => {
  const counts = await Promise.all(
    [10_000, 500_000].map(
      async (rows) =>
        (await db.query(`SELECT ten, count(*) FROM wisconsin(${rows}) GROUP BY ten`)).stats.controlMessages,
    ),
  );
  expect(counts).toEqual([10, 10]);
});
