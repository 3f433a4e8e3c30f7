/** The model against the paper, through the command. The column of 10,000,000 rows takes too long for a test. */
import { expect, test } from 'vitest';
import { agreementOf } from '../../dist/lab/wisconsin-published.js';
import { commandsIn } from '../support/command.js';
import { scratchFolder } from '../support/files.js';

const { gamma } = commandsIn(scratchFolder().path(''));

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
