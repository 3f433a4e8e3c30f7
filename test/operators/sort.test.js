/** Sorts that are large enough to distribute their rows, write runs and cut them down, against DuckDB's order. */
import { DuckDBInstance } from '@duckdb/node-api';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { open } from '../../dist/index.js';

const TABLE = `CREATE TABLE t AS SELECT CAST(i AS INTEGER) id, CAST(r % 1000003 - 500000 AS INTEGER) n, CAST(r % 3 AS INTEGER) few,
    CASE WHEN r % 11 > 0 THEN (r - 1000000000) * 4000000000 END big,
    CASE r % 5000 WHEN 0 THEN CAST('NaN' AS FLOAT8) WHEN 1 THEN NULL ELSE CAST(r % 9001 - 4500 AS FLOAT8) / 8 END f,
    CASE WHEN r % 13 > 0 THEN repeat('shared', CAST(r % 4 AS INTEGER)) || CAST(r % 7919 AS TEXT) END s
  FROM (SELECT i, CAST(i AS BIGINT) * 48271 % 2147483647 * 16807 % 2147483647 r FROM generate_series(1, 150000) g(i)) x`;

let duck;
beforeAll(async () => {
  duck = await (await DuckDBInstance.create()).connect();
  await duck.run(TABLE);
});
afterAll(() => duck.closeSync());

describe.each([
  ['ample memory', {}],
  ['2MB', { memory: '2MB' }],
])('with %s', (_, options) => {
  let db;
  beforeAll(async () => {
    db = await open({ nodes: 1, ...options });
    await db.exec(TABLE);
  });
  afterAll(() => db.close());

  async function run(sql) {
    const result = await db.query(sql);
    const expected = (await duck.runAndReadAll(sql)).getColumns()[0];
    const ids = result.arrays().map(([id]) => id);
    expect(ids.length).toBe(expected.length);
    expect(ids.findIndex((id, row) => id !== expected[row])).toBe(-1);
    return result;
  }

  test.each(['big DESC NULLS FIRST, id', 'few, f DESC NULLS LAST, id DESC', 's NULLS FIRST, id'])(
    'ORDER BY %s',
    async (order) => {
      const { stats } = await run(`SELECT id FROM t ORDER BY ${order}`);
      expect(stats.spilledBytes > 0).toBe('memory' in options);
    },
  );

  test.each([
    'id DESC LIMIT 10',
    'n, id LIMIT 1',
    'big NULLS LAST LIMIT 100',
    'big NULLS FIRST, id DESC LIMIT 100',
    'f DESC NULLS LAST, id LIMIT 100',
    'f NULLS FIRST, id LIMIT 100',
    's DESC NULLS LAST, id LIMIT 700 OFFSET 5',
    'few, n, id LIMIT 20000',
  ])('ORDER BY %s', (order) => run(`SELECT id FROM t ORDER BY ${order}`));

  test('a few wide rows are found without spilling, also when each row beats all before it', async () => {
    const wide = "SELECT id, repeat('x', 10000) || id body FROM t WHERE id <= 2000";
    const { stats } = await run(`SELECT * FROM (${wide}) w ORDER BY body DESC LIMIT 3`);
    expect(stats.spilledBytes).toBe(0);
  });
});
