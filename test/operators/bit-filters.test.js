/** Which rows a bit filter passes. One that has a bit for each key passes only rows with a partner. */
import { expect, test } from 'vitest';
import { sharedDatabase } from '../support/files.js';

const db = await sharedDatabase({ nodes: 2 });
await db.exec('SET join_order = as_written');
const series = (last) => `generate_series(0, ${last}) AS s(i)`;

async function joined(on) {
  const result = await db.query(`SELECT count(*) FROM p JOIN b ON ${on}`);
  const filter = result.stats.operators.find(({ operator }) => operator === 'bit_filter');
  return { pairs: result.arrays()[0][0], passed: filter.rows };
}

test.each([
  ['INTEGER', -2147483648n, 2147483647n],
  ['INTEGER', 2147400000n, -2147483648n],
  ['BIGINT', -10000n, -10000n + 2n ** 32n],
  ['BIGINT', 2n ** 63n - 30000n, -(2n ** 63n)],
])('%s keys from %s are filtered exactly, and %s is not lost', async (type, least, far) => {
  const key = (step) => `CAST(CAST('${least}' AS BIGINT) + i * ${step} AS ${type}) AS k`;
  await db.exec(`DROP TABLE IF EXISTS p; DROP TABLE IF EXISTS b;
    CREATE TABLE p AS SELECT i, ${key(1)} FROM ${series(19_999)}; INSERT INTO p VALUES (0, '${far}');
    CREATE TABLE b AS SELECT i, ${key(7)} FROM ${series(1999)}`);
  for (const broadcasts of ['on', 'off']) {
    await db.exec(`SET broadcast_joins = ${broadcasts}`);
    expect(await joined('p.k = b.k')).toEqual({ pairs: 2000, passed: 2000 });
  }
  // The statistics know nothing of a row in the delta store.
  await db.exec(`INSERT INTO b VALUES (0, '${far}'), (0, NULL); INSERT INTO p VALUES (0, NULL)`);
  expect((await joined('p.k = b.k')).pairs).toBe(2001);
});

test('one key of several is filtered alone if few of its values are left', async () => {
  await db.exec(`DROP TABLE IF EXISTS p; DROP TABLE IF EXISTS b;
    CREATE TABLE p AS SELECT i AS k, i % 2 AS side FROM ${series(19_999)};
    CREATE TABLE b AS SELECT i AS k, i % 201 AS kind, i * 0 AS side FROM ${series(19_999)}`);
  expect(await joined('p.k = b.k AND p.side = b.side AND b.kind = 0')).toEqual({ pairs: 50, passed: 100 });
});
