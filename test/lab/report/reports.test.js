import { expect, test } from 'vitest';
import { htmlOf } from '../../../dist/lab/report/html.js';
import { BLANK_PAGE } from '../../../dist/lab/report/page.js';
import { queryPage } from '../../../dist/lab/report/query-page.js';
import { Timeline } from '../../../dist/node/timeline.js';
import { sharedDatabase } from '../../support/files.js';

const db = await sharedDatabase({ nodes: 3, disks: 2 });
const sum = (figures) => figures.reduce((total, figure) => total + figure, 0);
await db.exec('CREATE TABLE t AS SELECT * FROM wisconsin(5000); SET broadcast_joins = off');
const sql = 'SELECT a.unique1, b.ten FROM t a JOIN t b USING (unique2)';
const result = await db.query(sql);

test('the traffic adds up to what each node sent', () => {
  const { traffic, operators } = result.stats;
  for (const node of [0, 1, 2]) {
    const sent = operators.flatMap(({ nodes }) => nodes).filter((own) => own.node === node);
    const cells = traffic.filter(({ from, to }) => from === node && to !== node);
    expect(sum(cells.map(({ bytes }) => bytes))).toBe(sum(sent.map(({ bytesSent }) => bytesSent)));
  }
  expect(traffic.filter(({ from }) => from === 2).map(({ to }) => to)).toEqual(['host']);
});

test("the timeline lies within the statement, and holds all of the operators' time", () => {
  const { timeline, operators, elapsedMs } = result.stats;
  expect(timeline.filter(({ startMs, endMs }) => !(startMs >= 0 && startMs <= endMs && endMs <= elapsedMs))).toEqual(
    [],
  );
  expect(new Set(timeline.map(({ node, task }) => `${node} ${task}`)).size).toBe(3 + 2 + 2);
  const workMs = sum(operators.flatMap(({ nodes }) => nodes.map((own) => own.elapsedMs)));
  expect(sum(timeline.map(({ busyMs }) => busyMs))).toBeGreaterThan(workMs - 0.5);
});

test('a long query has few spans, and none bridges a wait', () => {
  const timeline = new Timeline();
  let latest = -1;
  for (let ms = 0; ms < 100_000; ms += 0.5) latest = timeline.add(7, latest, ms, ms + 0.25);
  timeline.add(7, latest, 200_000, 200_001);
  expect(timeline.spans.length / 4).toBeLessThan(400);
  expect(timeline.spans.slice(-4)).toEqual([7, 200_000_000, 200_001_000, 1000]);
  expect(sum(timeline.spans.filter((_, i) => i % 4 === 3))).toBe(50_001_000);
});

test("a query's page shows the plan as a tree, or says that there is none", async () => {
  const [{ rows, depths }] = queryPage(sql, result).sections;
  const depthOf = (pattern) => depths[rows.findIndex(([, text]) => pattern.test(text))];
  expect([depthOf(/build: /), depthOf(/probe: /)]).toEqual(Array(2).fill(depthOf(/hash join/) + 1));
  expect(htmlOf(queryPage('', await db.query('SET bit_filters = on')))).toMatch(/ran nothing on the nodes/);
});

const point = (mean, margin = null) => ({ mean, margin });
const drawn = (values, options) =>
  htmlOf({
    ...BLANK_PAGE,
    charts: [{ title: 't', axis: 'x', categories: ['1', '2', '4'], series: [{ name: 's', values }], ...options }],
  });

test.each([{}, { kind: 'lines' }, { isLogarithmic: true }, { kind: 'lines', isLogarithmic: true }])(
  'a chart leaves out what is missing, and shows the spread: %j',
  (options) => {
    const html = drawn([point(5, 9), null, point(3000)], options);
    expect(html.match(/<title>s, .*?</g)).toEqual(['<title>s, 1: 5  (-4 to 14)<', '<title>s, 4: 3,000 <']);
    expect(html).toMatch(/Whiskers span/);
    expect(html + drawn([point(0), point(0), null], options)).not.toMatch(/NaN|Infinity/);
    expect(drawn([null, null, null], options)).toMatch(/no figures to draw/);
  },
);
