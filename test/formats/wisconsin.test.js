import { afterAll, beforeAll, expect, test } from 'vitest';
import { open } from '../../dist/index.js';

let db;
beforeAll(async () => {
  db = await open({ nodes: 3 });
});
afterAll(() => db.close());
const rowsOf = async (sql, ...parameters) => (await db.query(sql, parameters)).arrays();

test.each([
  [1000, [147, 931, 714, 711, 883]],
  [10_000, [8800, 1891, 3420, 9850, 7164]],
  [100_000, [32_293, 9402, 71_151, 51_373, 13_756]],
  [1_000_000, [439_436, 890_983, 297_656, 161_417, 106_705]],
  [10_000_000, [44_520, 9_393_930, 2_115_678, 6_407_432, 1_965_797]],
])('unique1 of %i rows starts as in the public ports of the benchmark', async (rows, first) => {
  expect((await rowsOf('SELECT unique1 FROM wisconsin($1) WHERE unique2 < 5 ORDER BY unique2', rows)).flat()).toEqual(
    first,
  );
});

test.each([0, 1, 999, 10_001, 123_457])('unique1 of %i rows has each number once', async (rows) => {
  expect(
    await rowsOf('SELECT count(*), count(DISTINCT unique1), COALESCE(max(unique1) + 1, 0) FROM wisconsin($1)', rows),
  ).toEqual([[rows, rows, rows]]);
});

test('a row has the columns of the benchmark', async () => {
  const padded = (text) => text.padEnd(52, 'x');
  expect(await rowsOf('SELECT * FROM wisconsin(1000) WHERE unique2 = 1')).toEqual([
    [931, 1, 1, 3, 1, 11, 31, 1, 1, 1, 931, 62, 63, padded('AAAABJV'), padded('AAAAAAB'), padded('HHHH')],
  ]);
});
