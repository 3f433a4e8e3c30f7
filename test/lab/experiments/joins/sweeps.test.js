import { expect, test } from 'vitest';
import { sweepJoins } from '../../../../dist/lab/experiments/joins/sweep.js';
import { sweepPage } from '../../../../dist/lab/experiments/joins/sweep-page.js';
import { commandsIn } from '../../../support/command.js';
import { scratchFolder } from '../../../support/files.js';
import { openStepped } from '../../../support/stepped-machine.js';

const scratch = scratchFolder();
const { gamma } = commandsIn(scratch.path(''));
const usual = { rows: 2000, ratios: [20], algorithms: ['hybrid'], bitFilters: true, skew: 0, runs: 1 };

function sweep(name, values, settings = {}, machine = {}) {
  const withMachine = async (packetBytes, work) => {
    const db = await openStepped({ nodes: 2, packetBytes, ...machine });
    return work(db).finally(() => db.close());
  };
  return sweepJoins(withMachine, { ...usual, ...settings, sweep: name, values }, () => {});
}
const figures = async (field, ...args) => (await sweep(...args)).results.map((outcome) => outcome[field]);

test('probe skew gives that share of the rows a partner', async () => {
  const [even, skewed] = await figures('resultRows', 'probe_skew', [0, 0.5]);
  expect(even).toBe(200);
  expect(skewed).toBeGreaterThan(1000);
});

test('build skew overflows the memory that is enough without it', async () => {
  const [even, skewed] = (await sweep('build_skew', [0, 0.8], { rows: 10_000, ratios: [1] })).results;
  expect([skewed.joinMemoryBytes, skewed.resultRows, even.spilledBytes]).toEqual([even.joinMemoryBytes, 1000, 0]);
  expect(skewed.spilledBytes).toBeGreaterThan(0);
});

test('bit filters, a local join and larger packets each save what they should', async () => {
  const [unfiltered, filtered] = await figures('bytesSent', 'bit_filters', ['off', 'on']);
  expect(filtered).toBeLessThan(unfiltered / 3);
  const [moved, local] = await figures('bytesSent', 'placement', ['redistributed', 'local']);
  expect(local).toBeLessThan(moved / 20);
  const [small, large] = await figures('packets', 'packet_bytes', [2048, 16384]);
  expect(large).toBeLessThan(small / 3);
});

test('a join on diskless nodes sends every row, and needs such nodes', async () => {
  const findings = await sweep('diskless', ['disk', 'diskless'], {}, { nodes: 4, disks: 2 });
  const [near, far] = findings.results;
  expect(far.bytesSent).toBeGreaterThan(1.5 * near.bytesSent);
  const page = sweepPage({ ...findings, results: [near, far].map((outcome, i) => ({ ...outcome, modeledMs: 9 - i })) });
  expect(page.sections[0].columns).toContain('modelled ms');
  expect(page.finding).toMatch(/In modelled time .* from 8 ms on diskless nodes .* to 9 ms on disk nodes/);
  await expect(sweep('diskless', ['disk'])).rejects.toThrow(/every node has a disk/);
});

test('the times are withheld when the answer changes with the swept value', async () => {
  const findings = await sweepJoins(
    async (packetBytes, work) => {
      const db = await openStepped({ nodes: 1 });
      const query = db.query.bind(db);
      db.query = (sql, values) => query(packetBytes > 512 ? sql.replace('< $2', '< $2 - 1') : sql, values);
      return work(db).finally(() => db.close());
    },
    { ...usual, sweep: 'packet_bytes', values: [512, 1024] },
    () => {},
  );
  expect(findings.results.map(({ medianMs }) => medianMs)).toEqual([null, null]);
  expect(sweepPage(findings).finding).toMatch(/answers differ/);
});

test('a flag that fixes what is swept is a wrong call', async () => {
  const { status, stderr } = await gamma('bench', 'joins', '--sweep', 'bit-filters', '--no-bit-filters');
  expect([status, stderr]).toEqual([2, expect.stringMatching(/--no-bit-filters does not go with/)]);
});
