/** Joins that carry 64-bit columns in 32 bits give DuckDB's answers, and do so only while the statistics are sure. */
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { open } from '../../../dist/index.js';
import { differenceBetween, openDuckDb } from '../../../native-free-bench/peers/duckdb.js';

const table = (name, rows, step) => `CREATE TABLE ${name} AS SELECT
    CAST(i * ${step} % 12500 AS BIGINT) AS k,
    CASE WHEN i % 7 > 0 THEN -9223372036854775807 + i END AS least,
    9223372036854775807 - (i % 2) * 4294967295 AS just_fits,
    -5 + (i % 2) * 4294967296 AS too_wide,
    CAST(i * 1.25 - 100 AS DECIMAL(15,2)) AS price,
    CAST('2024-02-29 23:' || (10 + i % 50) || ':00' AS TIMESTAMP) AS moment
  FROM generate_series(1, ${rows}) AS s(i)`;
const TABLES = `${table('a', 15001, 7)}; ${table('b', 10003, 2)}`;
const SHORT_OF_MEMORY = "RESET ALL; SET join_memory = '192KB'";

let db;
let duck;
beforeAll(async () => {
  [db, duck] = await Promise.all([open({ nodes: 3 }), openDuckDb({ threads: 1 })]);
  for (const engine of [db, duck]) await engine.exec(TABLES);
});
beforeEach(() => db.exec(SHORT_OF_MEMORY));
afterAll(async () => {
  duck.close();
  await db.close();
});

const narrowedIn = ({ stats }) => [
  ...new Set(stats.operators.flatMap(({ description }) => description.match(/(?<=narrow\()\w+/g) ?? [])),
];

async function checked(sql) {
  const result = await db.query(`${sql} ORDER BY 1, 2, 3`);
  const wanted = (await duck.query(`${sql} ORDER BY 1, 2, 3`)).arrays();
  expect(wanted.length).toBeGreaterThan(100);
  expect(differenceBetween(result.arrays(), wanted)).toBeUndefined();
  return result;
}

test.each([
  ['hybrid', 'INNER'],
  ['hybrid', 'FULL'],
  ['grace', 'LEFT'],
  ['simple', 'RIGHT'],
  ['sort_merge', 'FULL'],
])('%s: %s JOIN', async (algorithm, kind) => {
  await db.exec(`SET join_algorithm = ${algorithm}`);
  const result = await checked(`SELECT a.price, b.price, b.k, CAST(a.least AS TEXT), CAST(b.least AS TEXT),
    CAST(b.just_fits AS TEXT), b.too_wide, a.moment FROM a ${kind} JOIN b ON a.k = b.k`);
  expect(narrowedIn(result).sort()).toEqual(['just_fits', 'least', 'moment', 'price']);
});

test('keys and the columns of conditions keep their width', async () => {
  const result = await checked('SELECT a.price, b.price, b.moment FROM a JOIN b ON a.k = b.k AND a.price < b.price');
  expect(narrowedIn(result)).toEqual(['moment']);
});

test('a bit filter on a narrowed column still reaches its scan', async () => {
  await db.exec('SET join_order = as_written');
  const result = await checked(`SELECT a.price, b.price, c.k FROM a JOIN b ON a.k = b.k
    JOIN (SELECT k, price FROM b WHERE k < 300) c ON c.price = a.price`);
  const operators = result.stats.operators.map(({ operator }) => operator).join(' ');
  expect(narrowedIn(result)).toEqual(['price']);
  expect(operators).toMatch(/bit_filter bit_filter scan/);
});

test('the setting turns it off, and a small join is left alone', async () => {
  const sql = 'SELECT a.price, b.price, b.k FROM a JOIN b ON a.k = b.k';
  const spilled = async (settings) => {
    await db.exec(`SET join_algorithm = grace; ${settings}`);
    return (await checked(sql)).stats.spilledBytes;
  };
  expect(await spilled('')).toBeLessThan(0.9 * (await spilled('SET narrow_integers = off')));
  await db.exec('RESET ALL');
  expect(narrowedIn(await checked(sql))).toEqual([]);
});

describe('with a value far outside the statistics', () => {
  const FAR = 'INSERT INTO own (k, price) VALUES (7, 9999999999999.99)';
  const JOIN = 'SELECT max(own.price) FROM a JOIN own ON a.k = own.k';
  const outcome = (result) => [Number(result.arrays()[0][0]), narrowedIn(result)];
  let other;
  beforeEach(async () => {
    await db.exec(`DROP TABLE IF EXISTS own; ${table('own', 10003, 2)}`);
    other = db.connect();
    await other.exec(`${SHORT_OF_MEMORY}; BEGIN`);
    expect(outcome(await db.query(JOIN))).toEqual([12403.75, ['price']]);
    return () => other.close();
  });

  test('that is recent, or has been sealed', async () => {
    for (const statement of [FAR, 'ANALYZE own']) {
      await db.exec(statement);
      expect(outcome(await db.query(JOIN))).toEqual([9999999999999.99, []]);
    }
  });

  test("that is the transaction's own", async () => {
    await other.exec(FAR);
    expect(outcome(await other.query(JOIN))).toEqual([9999999999999.99, []]);
  });

  test('that is committed after the join was planned', async () => {
    await other.exec(FAR);
    const joining = db.query(JOIN);
    await sleep(40);
    await other.exec('COMMIT');
    expect(outcome(await joining)).toEqual([9999999999999.99, []]);
  });

  test('a writer waits for the join, but not for its EXPLAIN', async () => {
    expect((await other.query(`EXPLAIN ${JOIN}`)).arrays().join()).toContain('narrow(price');
    await db.exec('DELETE FROM own WHERE k < 0');
    expect(outcome(await other.query(JOIN))).toEqual([12403.75, ['price']]);
    const writing = db.exec(FAR);
    expect(await Promise.race([writing, sleep(40, 'waits')])).toBe('waits');
    await other.exec('COMMIT');
    await writing;
  });

  test('a loop over the join can write it', async () => {
    let count = 0;
    for await (const _ of db.stream('SELECT own.price FROM a JOIN own ON a.k % 500 = own.k % 500'))
      if (count++ === 0) await db.exec(FAR);
    expect(outcome(await db.query(JOIN))).toEqual([9999999999999.99, []]);
  });
});
