/** A build side far larger than the processor's cache is joined in buckets, without the disk. */
import { expect, test } from 'vitest';
import { sharedDatabase } from '../support/files.js';

const db = await sharedDatabase({ nodes: 1, memory: '1GB' });
const [BUILD_ROWS, PROBE_ROWS] = [90_000, 200_000];
const side = (count, key) =>
  `(SELECT i, repeat('x', 1000) || ${key} AS k FROM generate_series(0, ${count - 1}) AS s(i))`;

test('every probe row meets its partners once, when the probe side takes several loads', async () => {
  await db.exec('SET join_order = as_written');
  // Each even key below BUILD_ROWS has two build rows, and the first probe row's key is NULL.
  const result = await db.query(`SELECT count(*), count(b.i), sum(b.i - p.i)
    FROM ${side(PROBE_ROWS, 'nullif(i, 0)')} AS p LEFT JOIN ${side(BUILD_ROWS, '(i - i % 2)')} AS b ON p.k = b.k`);
  const matched = BUILD_ROWS / 2 - 1;
  expect(result.arrays()[0].map(Number)).toEqual([PROBE_ROWS + matched, 2 * matched, matched]);
  const [join] = result.stats.operators.find(({ operator }) => operator === 'join').nodes;
  expect([join.partitionMs > 0, join.spilledBytes]).toEqual([true, 0]);
});
