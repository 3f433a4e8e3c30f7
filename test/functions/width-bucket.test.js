// test/sql/scripts/width-bucket.sql compares with PostgreSQL. These are the edges of the widest decimals.
import { afterAll, beforeAll, expect, test } from 'vitest';
import { open } from '../../dist/index.js';

let db;
beforeAll(async () => {
  db = await open({ nodes: 1 });
});
afterAll(() => db.close());

function exactBucket(value, low, high, count) {
  if (low > high) return exactBucket(-value, -low, -high, count);
  return Number(value < low ? 0n : value >= high ? count + 1n : ((value - low) * count) / (high - low) + 1n);
}

test.each([
  ['DECIMAL(10,0)', 2n ** 31n - 1n],
  ['DECIMAL(19,0)', 2n ** 63n - 1n],
  ['DECIMAL(38,0)', 10n ** 38n - 1n],
])('%s values on and beside an edge fall into their exact buckets', async (type, most) => {
  const ranges = [
    [0n, 100n],
    [-most, most],
    [most, -most],
    [most - 49n, most],
    [most / 3n, 7n],
  ];
  const cases = ranges.flatMap(([low, high]) =>
    [1n, 49n, 100n, 2n ** 31n - 2n].flatMap((count) =>
      [0n, 1n, (29n * count) / 100n, count]
        .flatMap((edge) => [-1n, 0n, 1n].map((step) => low + ((high - low) * edge) / count + step))
        .filter((value) => value >= -most && value <= most)
        .map((value) => [value, low, high, count]),
    ),
  );
  const result = await db.query(`SELECT width_bucket(x::${type}, low::${type}, high::${type}, n::INTEGER)
    FROM (VALUES ${cases.map((row, id) => `(${id}, '${row.join("', '")}')`)}) AS v(id, x, low, high, n) ORDER BY id`);
  expect(result.arrays().flat()).toEqual(cases.map((row) => exactBucket(...row)));
});
