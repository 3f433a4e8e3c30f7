import { expect, test } from 'vitest';
import { wisconsinPage } from '../../../../dist/lab/experiments/wisconsin/page.js';
import { agreementOf, publishedSeconds } from '../../../../dist/lab/experiments/wisconsin/published.js';
import { timeQuery, timeWisconsin } from '../../../../dist/lab/experiments/wisconsin/run.js';
import { commandsIn } from '../../../support/command.js';
import { scratchFolder, sharedDatabase } from '../../../support/files.js';
import { openStepped } from '../../../support/stepped-machine.js';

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

test("under a model each query has a modelled time, and a published one only on the paper's machine", async () => {
  const modeled = await openStepped({ nodes: 2, model: 'ipsc2' });
  const findings = await timeWisconsin(modeled, { rows: 200, runs: 1 }, () => {}).finally(() => modeled.close());
  expect(findings.results.filter(({ modeledSeconds }) => modeledSeconds > 0)).toHaveLength(19);
  expect(wisconsinPage(findings).columns).toEqual(['query', 'bound by', 'modelled s', 'measured ms', 'rows']);
  expect([30, 29].map((nodes) => publishedSeconds('select-1pct', 1_000_000, nodes))).toEqual([8.16, undefined]);
});

test('agreement counts the ratios within 25% and within a factor of two', () => {
  const timings = [0.4, 0.5, 0.75, 1.25, 1.3, 2.1, null].map((modeledSeconds) => ({
    modeledSeconds,
    publishedSeconds: 1,
  }));
  expect(agreementOf(timings)).toEqual({ compared: 6, withinQuarter: 2, withinTwice: 4 });
});
