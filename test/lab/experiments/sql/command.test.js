import { mkdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { commandsIn } from '../../../support/command.js';
import { scratchFolder } from '../../../support/files.js';

const scratch = scratchFolder();
const { gamma } = commandsIn(scratch.path(''));
const findings = async (...args) =>
  JSON.parse((await gamma('bench', ...args, '--nodes', '2', '--runs', '1', '--json')).stdout);

test('bench sql times a folder once for each algorithm', async () => {
  for (const folder of ['suite/tables', 'suite/queries']) mkdirSync(scratch.path(folder), { recursive: true });
  scratch.write('CREATE TABLE t (k DECIMAL(3,1))', 'suite/schema.sql');
  scratch.write('k\n1\n1\n2\n', 'suite/tables/t.csv');
  scratch.write('SELECT * FROM t a JOIN t b USING (k);', 'suite/queries/pairs.sql');
  const { results } = await findings('sql', 'suite', '--algorithms', 'hybrid,grace');
  expect(
    results.map(({ query, algorithm, resultRows, spilledBytes }) => [query, algorithm, resultRows, spilledBytes > 0]),
  ).toEqual([
    ['pairs', 'hybrid', 5, false],
    ['pairs', 'grace', 5, true],
  ]);
});
