import { expect, test } from 'vitest';
import { DESIGNS, IBM_3330, priceSelection } from '../../../../dist/lab/experiments/disks/associative-disk.js';
import { disksPage } from '../../../../dist/lab/experiments/disks/page.js';
import { compareDisks } from '../../../../dist/lab/experiments/disks/run.js';
import { commandsIn } from '../../../support/command.js';
import { scratchFolder, sharedDatabase } from '../../../support/files.js';
import { tamperedWith } from '../../../support/tampering.js';

const { gamma } = commandsIn(scratchFolder().path(''));
const db = await sharedDatabase({ nodes: 2 });
const firstRows = (count) => Array.from({ length: count }, (_, place) => place);

test("per head and per disk are within 10% of Boral's Table 4.5, and per track waits for its channel", async () => {
  const settings = { rows: 100_000, rowBytes: 100, selectivities: [0.0001, 0.001, 0.01, 0.05, 0.1], runs: 1 };
  const { results } = await compareDisks(db, settings, () => {});
  const within = (seconds) => expect.toSatisfy((figure) => Math.abs(figure / seconds - 1) <= 0.1, `near ${seconds}`);
  expect(results.map(({ resultBytes }) => resultBytes)).toEqual([1000, 10_000, 100_000, 500_000, 1_000_000]);
  for (const { designs, resultBytes } of results) {
    expect(designs.per_head).toMatchObject({ modeledSeconds: within(1.37), publishedSeconds: 1.37, bound: 'disk' });
    expect(designs.per_disk).toMatchObject({ modeledSeconds: within(13.6), publishedSeconds: 13.6, bound: 'disk' });
    expect(designs.per_track.bound).toBe('channel');
    expect(designs.per_track.modeledSeconds).toBeGreaterThan(resultBytes / 2e6);
  }
  expect(results[4].designs.per_track.modeledSeconds).toEqual(within(0.516));
  expect((await db.query('SELECT * FROM information_schema.tables')).rowCount).toBe(0);
});

test('a faster channel helps only the processor per track', () => {
  const selection = { tableRows: 50_000, rowBytes: 100, places: firstRows(2000).map((place) => 25 * place) };
  const faster = { ...IBM_3330, channelBytesPerMs: 20_000, pollMs: 0.0001 };
  const gains = DESIGNS.map((each) => priceSelection(each, selection).ms / priceSelection(each, selection, faster).ms);
  expect(gains).toEqual([expect.toSatisfy((gain) => gain > 5), expect.closeTo(1, 2), expect.closeTo(1, 2)]);
});

test('a processor whose buffers are full loses a revolution', () => {
  // One track of ten rows, of which the first three qualify. The channel needs four rows' time to send one.
  const drive = { ...IBM_3330, trackBytes: 1000, revolutionMs: 10, seekMs: 3, channelBytesPerMs: 25 };
  const selection = { tableRows: 10, rowBytes: 100, places: firstRows(3) };
  expect(priceSelection('per_disk', selection, { ...drive, buffers: 3 }).ms).toBeCloseTo(10 + 1 + 3 * 4, 1);
  expect(priceSelection('per_disk', selection, { ...drive, buffers: 2 }).ms).toBeCloseTo(10 + 2 * 10, 1);
});

test('a wrong answer withholds the times', async () => {
  const settings = { rows: 1000, rowBytes: 20, selectivities: [0.1], runs: 1 };
  const short = tamperedWith(db, (sql) => `${sql} LIMIT 9`);
  const findings = await compareDisks(short, settings, () => {});
  expect(findings.results).toMatchObject([{ medianMs: null, designs: null }]);
  expect(disksPage(findings).remarks.join()).toMatch(/withheld, because it gave 9 rows/);
});

test('a table that the disk cannot hold is refused', async () => {
  const refusal = { status: 2, stderr: expect.stringMatching(/do not fit on the modelled disk/) };
  expect(await gamma('bench', 'disks', '--rows', '2000000')).toMatchObject(refusal);
});
