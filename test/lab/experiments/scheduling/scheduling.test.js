import { afterAll, expect, test } from 'vitest';
import { schedulingPage } from '../../../../dist/lab/experiments/scheduling/page.js';
import { compareSchedulings, POLICIES } from '../../../../dist/lab/experiments/scheduling/run.js';
import { generateQueries, generateRelations, TESTS } from '../../../../dist/lab/experiments/scheduling/workload.js';
import { openStepped } from '../../../support/stepped-machine.js';
import { tamperedWith } from '../../../support/tampering.js';

const db = await openStepped({ nodes: 2 });
afterAll(() => db.close());
const settings = {
  tests: ['class2'],
  policies: POLICIES,
  rows: 500,
  joinNodes: 'all',
  shortPaths: true,
  runs: 1,
  seed: 1,
};

test("the tests have the queries of Boral's Table 4.1", () => {
  const relations = generateRelations('r', 1000, 5);
  const joinCounts = TESTS.map((name) =>
    generateQueries(name, relations, 5).map((sql) => sql.split('JOIN').length - 1),
  );
  const classes = (counts) =>
    counts
      .map((joins) => [1, 2, 3, 3][joins] ?? 4)
      .sort()
      .join('');
  expect(joinCounts.slice(0, 4).map((counts) => counts.sort().join(''))).toEqual(['00000', '11111', '22333', '44567']);
  expect(joinCounts.slice(4).map(classes)).toEqual(['1122233344', '1222233334']);
});

test('the policies agree, only data flow stores nothing, and no table is left', async () => {
  const { results, notes } = await compareSchedulings(db, settings, () => {});
  expect(notes).toEqual([]);
  expect(results.map(({ policy, intermediateBytes }) => [policy, intermediateBytes > 0])).toEqual(
    POLICIES.map((policy) => [policy, policy !== 'dataflow']),
  );
  expect(results.every(({ resultRows, medianMs }) => resultRows > 0 && medianMs > 0)).toBe(true);
  expect((await db.query('SELECT * FROM information_schema.tables')).rowCount).toBe(0);
});

test('a wrong answer withholds the time', async () => {
  let isWrong = false;
  const tampered = tamperedWith(db, (sql) => (isWrong ? `${sql} OFFSET 1` : sql));
  const findings = await compareSchedulings(tampered, { ...settings, policies: ['simd', 'packet'] }, (activity) => {
    isWrong = activity.endsWith('packet');
  });
  expect(findings.results.map(({ medianMs }) => medianMs === null)).toEqual([false, true]);
  expect(schedulingPage(findings).finding).toMatch(/not ranked/);
});
