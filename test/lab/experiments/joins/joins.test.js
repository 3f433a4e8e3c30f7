import { expect, test } from 'vitest';
import { open } from '../../../../dist/index.js';
import { joinPage } from '../../../../dist/lab/experiments/joins/page.js';
import { compareJoins } from '../../../../dist/lab/experiments/joins/run.js';
import { htmlOf } from '../../../../dist/lab/report/html.js';

const settings = { rows: 20_000, ratios: [1], algorithms: ['hybrid', 'grace'], bitFilters: true, skew: 0, runs: 1 };

test('the times are withheld when one algorithm gives another answer', async () => {
  const db = await open({ nodes: 2 });
  const connection = db.connect();
  const query = connection.query.bind(connection);
  connection.query = async (sql) =>
    query((await query('SHOW join_algorithm')).arrays()[0][0] === 'grace' ? sql.replace('hash(', 'hash(1, ') : sql);
  db.connect = () => connection;
  const findings = await compareJoins(db, settings, () => {});
  expect((await db.query('SELECT * FROM gamma_fragments')).rowCount).toBe(0);
  await db.close();
  expect(findings.results.map(({ medianMs, rowsPerSecond }) => [medianMs, rowsPerSecond])).toEqual([
    [null, null],
    [null, null],
  ]);
  expect(joinPage(findings)).toMatchObject({ bars: [], remarks: [expect.stringMatching(/withheld/)] });
});

test("a user's text stays text in a report", () => {
  const hostile = '<script>"&';
  expect(
    htmlOf({
      title: hostile,
      lead: [hostile],
      columns: [hostile],
      textColumns: 1,
      rows: [[hostile]],
      bars: [{ group: hostile, label: hostile, ms: 1 }],
      remarks: [hostile],
    }),
  ).not.toMatch(/<script|"&[^#]/);
});
