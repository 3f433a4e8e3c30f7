import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { declusteringPage } from '../../../../dist/lab/experiments/declustering/page.js';
import { compareDeclusterings } from '../../../../dist/lab/experiments/declustering/run.js';
import { htmlOf } from '../../../../dist/lab/report/html.js';
import { BLANK_PAGE } from '../../../../dist/lab/report/page.js';
import { commandsIn } from '../../../support/command.js';
import { scratchFolder, sharedDatabase } from '../../../support/files.js';
import { openStepped } from '../../../support/stepped-machine.js';
import { tamperedWith } from '../../../support/tampering.js';

const scratch = scratchFolder();
const { gamma } = commandsIn(scratch.path(''));
const db = await sharedDatabase({ nodes: 4 });
const settings = {
  strategies: ['hash', 'range'],
  workloads: ['small'],
  sharing: ['high'],
  clients: [1],
  relations: 2,
  rows: 400,
  batchMs: 0,
  runs: 2,
  seed: 1,
};
const tableCount = async () => (await db.query('SELECT * FROM information_schema.tables')).rowCount;

test('each strategy sends each workload to the nodes that it should', async () => {
  const strategies = ['round_robin', 'hash', 'range', 'grid'];
  const workloads = ['scan', 'small', 'large', 'mix', 'lookup', 'two_columns'];
  // With one client and no least length, a batch is one query, so that the seed decides everything.
  const given = { ...settings, strategies, workloads, relations: 1, rows: 2000, runs: 12 };
  const { results, notes } = await compareDeclusterings(db, given, () => {});
  const nodesOf = (name) => results.filter(({ workload }) => workload === name).map((each) => each.nodesPerQuery);
  const between = (low, high) => expect.toSatisfy((nodes) => nodes >= low && nodes <= high);
  expect(notes).toEqual([]);
  expect(nodesOf('scan')).toEqual([4, 4, between(1, 1.2), between(1, 2)]);
  expect(nodesOf('small')).toEqual([4, 4, between(1, 1.2), between(1, 1.4)]);
  expect(nodesOf('large')).toEqual([4, 4, between(1, 2), 4]);
  expect(nodesOf('mix')).toEqual([4, 4, between(1, 1.5), between(1.5, 3.5)]);
  expect(nodesOf('lookup')).toEqual([4, 1, 1, 1]);
  expect(nodesOf('two_columns')).toEqual([4, between(1.5, 3.5), between(1.5, 3.5), between(2, 2.3)]);
  expect(await tableCount()).toBe(0);
});

test('a wrong number of rows withholds the times', async () => {
  const findings = await compareDeclusterings(
    tamperedWith(db, (sql) => `${sql} LIMIT 9`),
    settings,
    () => {},
  );
  expect(findings.results).toMatchObject(Array(2).fill({ queriesPerSecond: null, responseMs: null }));
  expect(htmlOf(declusteringPage(findings))).toMatch(/withheld, because a query gave 9 rows and not 10/);
});

test('a query that fails leaves no table behind', async () => {
  const broken = tamperedWith(db, (sql) => `${sql} AND missing`);
  await expect(compareDeclusterings(broken, { ...settings, clients: [3] }, () => {})).rejects.toThrow(/missing/);
  expect(await tableCount()).toBe(0);
});

test('the command runs on 8 nodes, and gives intervals and charts', async () => {
  const report = scratch.path('declustering.html');
  const flags =
    '--strategies round-robin --workloads lookup --clients 3,1 --relations 2 --rows 200 --batch-ms 1 --runs 2';
  const { status, stdout } = await gamma('bench', 'declustering', ...flags.split(' '), '--json', '--report', report);
  const estimate = { mean: expect.any(Number), margin: expect.any(Number) };
  const measured = { queriesPerSecond: estimate, responseMs: estimate, nodesPerQuery: 8 };
  expect(status).toBe(0);
  expect(JSON.parse(stdout).results).toMatchObject(
    [1, 3].flatMap((clients) => ['low', 'high'].map((sharing) => ({ clients, sharing, ...measured }))),
  );
  expect(readFileSync(report, 'utf8').match(/<svg|NaN/g)).toEqual(Array(4).fill('<svg'));
});

test("a user's text stays text in sections and charts", () => {
  const text = '<script>"&';
  const series = [{ name: text, values: [{ mean: 0, margin: null }] }];
  const charts = [{ title: text, axis: text, categories: [text], series }];
  const html = htmlOf({ ...BLANK_PAGE, sections: [{ ...BLANK_PAGE, title: text, charts }] });
  expect(html).not.toMatch(/<script|"&[^#]|NaN/);
});

test('under a model, the queueing network replays what the real queries asked for', { tags: 'long' }, async () => {
  const modeledDb = await openStepped({ nodes: 2, model: 'ipsc2' });
  const given = { ...settings, relations: 1, clients: [1, 8], runs: 1, modeling: { model: 'ipsc2', schedulers: 8 } };
  const findings = await compareDeclusterings(modeledDb, given, () => {}).finally(() => modeledDb.close());
  const [hashAlone, rangeAlone, hash, range] = findings.results.map(({ modeled }) => modeled);
  expect(hashAlone.responseMs.mean).toBeGreaterThan(rangeAlone.responseMs.mean);
  // Range declustering keeps a query off one of the two disks.
  expect(range.queriesPerSecond.mean / hash.queriesPerSecond.mean).toBeGreaterThan(1.5);
  const page = declusteringPage(findings);
  expect(page.finding).toMatch(/modelled throughput .* on small, range\.$/);
  expect(page.sections[0].columns).toEqual(expect.arrayContaining(['measured queries/s', 'modelled queries/s']));
  expect(page.sections[0].remarks.at(-1)).toMatch(/Modelled, with 8 at once: range leads/);
});
