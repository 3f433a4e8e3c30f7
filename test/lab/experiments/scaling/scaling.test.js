import { expect, test } from 'vitest';
import { scalingPage } from '../../../../dist/lab/experiments/scaling/page.js';
import { measureScaling } from '../../../../dist/lab/experiments/scaling/run.js';
import { SCALING_QUERIES } from '../../../../dist/lab/experiments/scaling/workload.js';
import { htmlOf } from '../../../../dist/lab/report/html.js';
import { commandsIn } from '../../../support/command.js';
import { scratchFolder } from '../../../support/files.js';
import { openStepped } from '../../../support/stepped-machine.js';

const { gamma } = commandsIn(scratchFolder().path(''));
const settings = { nodeCounts: [1, 3], rows: 1000, queries: SCALING_QUERIES, model: 'ipsc2', runs: 1 };
const machines =
  (prepare = () => {}) =>
  async (nodes, work) => {
    const db = await openStepped({ nodes, model: 'ipsc2' });
    prepare(db, nodes);
    return work(db).finally(() => db.close());
  };

test('scaleup grows the tables with the machine, and compares each query with itself on the fewest nodes', async () => {
  const findings = await measureScaling('scaleup', machines(), settings, () => {});
  const [one, three] = findings.results.filter(({ query }) => query === 'join-abprime');
  expect(findings.results).toHaveLength(14);
  expect(one).toMatchObject({ nodes: 1, rows: 1000, resultRows: 100, modeledRatio: 1, measuredRatio: 1 });
  expect(three).toMatchObject({ nodes: 3, rows: 3000, resultRows: 300 });
  expect(three.modeledRatio).toBe(one.modeledSeconds / three.modeledSeconds);
  expect(three.measuredRatio).toBe(one.medianMs / three.medianMs);

  const leadOn = (cores) => scalingPage({ ...findings, environment: { ...findings.environment, cores } }).lead.join();
  expect(leadOn(2)).toMatch(/more nodes than cores/);
  expect(leadOn(3)).not.toMatch(/more nodes than cores/);
});

test('a wrong answer withholds the measured and the modelled time', async () => {
  const loseRows = (db, nodes) => {
    const connection = db.connect();
    const query = connection.query.bind(connection);
    if (nodes === 3) connection.query = (sql) => query(sql.includes('SELECT') ? `${sql} LIMIT 9` : sql);
    db.connect = () => connection;
  };
  const findings = await measureScaling(
    'speedup',
    machines(loseRows),
    { ...settings, queries: ['select-1pct'] },
    () => {},
  );
  expect(findings.results[1]).toMatchObject({ rows: 1000, medianMs: null, modeledSeconds: null, modeledRatio: null });
  expect(findings.notes).toEqual([expect.stringMatching(/select-1pct on 3 nodes: the times are withheld/)]);
  expect(htmlOf(scalingPage(findings))).not.toMatch(/NaN/);
});

test.each([
  ['speedup --db mine.gamma', /takes no --db/],
  ['scaleup --nodes 8', /two or more counts/],
])('bench %s is refused', async (line, message) => {
  expect(await gamma('bench', ...line.split(' '))).toMatchObject({ status: 2, stderr: expect.stringMatching(message) });
});
