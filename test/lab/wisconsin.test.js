import { expect, test } from 'vitest';
import { timeQuery } from '../../dist/lab/wisconsin.js';
import { commandsIn } from '../support/command.js';
import { scratchFolder, sharedDatabase } from '../support/files.js';

const { gamma } = commandsIn(scratchFolder().path(''));
const db = await sharedDatabase({ nodes: 1 });

test("bench wisconsin runs the paper's 19 queries", async () => {
  const { status, stdout } = await gamma(...'bench wisconsin --rows 2000 --nodes 3 --runs 1 --json'.split(' '));
  const { results } = JSON.parse(stdout);
  expect([status, new Set(results.map(({ query }) => query)).size]).toEqual([0, 19]);
  expect(results.slice(0, 2)).toMatchObject([
    { query: 'select-1pct', rows: 2000, resultRows: 20, medianMs: expect.any(Number) },
    { query: 'select-10pct', resultRows: 200 },
  ]);
});

test('a wrong number of rows withholds the time', async () => {
  const query = { name: 'two rows', sql: () => 'VALUES (1), (2)', resultRows: 3 };
  expect(await timeQuery(db, query, { rows: 2, runs: 1 }, () => 0)).toMatchObject({ resultRows: 2, medianMs: null });
});
