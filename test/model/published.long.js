/** The model against the paper, through the command. The column of 10,000,000 rows takes too long for a test. */
import { expect, test } from 'vitest';
import { agreementOf } from '../../dist/lab/experiments/wisconsin/published.js';
import { HASH_TABLE_ROWS, paperConditions } from '../../dist/lab/experiments/wisconsin/workload.js';
import { commandsIn } from '../support/command.js';
import { scratchFolder, sharedDatabase } from '../support/files.js';

const { gamma } = commandsIn(scratchFolder().path(''));
const db = await sharedDatabase({ nodes: 1, model: 'ipsc2' });

async function resultsOf(rows) {
  const { status, stdout } = await gamma(
    ...`bench wisconsin --model ipsc2 --nodes 30 --rows ${rows} --runs 1 --json`.split(' '),
  );
  expect(status).toBe(0);
  return JSON.parse(stdout).results;
}

test.each([100_000, 1_000_000])("ipsc2 comes near Gamma's timings of %i rows, and twice the same", async (rows) => {
  const [first, second] = [await resultsOf(rows), await resultsOf(rows)];
  const { compared, withinQuarter, withinTwice } = agreementOf(first);
  expect(compared).toBe(19);
  expect(withinQuarter).toBeGreaterThanOrEqual(10);
  expect(withinTwice).toBeGreaterThanOrEqual(16);
  for (const [i, { query, modeledSeconds }] of first.entries())
    expect(Math.abs(second[i].modeledSeconds / modeledSeconds - 1), query).toBeLessThan(0.01);
});

test.each([
  ['timings', 33_333, 0.5, 0.53],
  ['scaling', 21_000, 0, 0],
])("the paper's memory for %s spills as it says of a node's %i rows", async (experiment, rows, least, most) => {
  await db.exec(
    `CREATE TABLE ${experiment} AS SELECT * FROM wisconsin(${rows}); ${paperConditions(1, HASH_TABLE_ROWS[experiment])}`,
  );
  const { work } = (await db.query(`SELECT * FROM ${experiment} x JOIN ${experiment} y ON x.unique2 = y.unique2`))
    .stats;
  const spilledRows = work.phases[0].efforts.find(({ kind }) => kind === 'write')?.rows ?? 0;
  expect(spilledRows / rows).toBeGreaterThanOrEqual(least);
  expect(spilledRows / rows).toBeLessThanOrEqual(most);
});
