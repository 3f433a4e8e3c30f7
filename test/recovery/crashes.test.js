/** A sample of crashes.long.js, which leaves no call out. */
import { expect, test } from 'vitest';
import { crashAtEachCall, failEachCall, harmEachFile, statesOf } from '../support/crashes.js';
import { scratchFolder } from '../support/files.js';
import { SimulatedVolume } from '../support/simulated-volume.js';
import { openStepped } from '../support/stepped-machine.js';

const scratch = scratchFolder();
const states = await statesOf(scratch.path());

test('crashes, also in recovery, leave whole transactions', async () => {
  const counts = await crashAtEachCall(scratch.path(), states, {
    logManagers: 2,
    seed: 4,
    stride: 17,
    recoveryStride: 11,
  });
  expect(Math.min(counts.crashes, counts.inRecovery)).toBeGreaterThan(10);
});

test('a failed call fails its transaction alone, even if the disk stays full', async () => {
  const options = { logManagers: 1, seed: 4, stride: 47, staysFull: true };
  expect(await failEachCall(scratch.path(), states, options)).toBeGreaterThan(10);
});

test('a file that is lost or shortened after a crash costs no commit in silence', async () => {
  const counts = await harmEachFile(scratch.path(), states, { logManagers: 2, seed: 4, stride: 150, harmStride: 4 });
  expect(Math.min(counts.whole, counts.refused, counts.salvaged)).toBeGreaterThan(3);
});

test('a changed page that is pushed out of memory does not reach the disk before its log record', async () => {
  const [options, volume] = [{ path: scratch.path(), nodes: 1, memory: '256KB' }, new SimulatedVolume()];
  const db = await openStepped(options, { volume });
  await db.exec(`CREATE TABLE t AS SELECT * FROM generate_series(1, 100000) g(i); CREATE INDEX ON t (i); DELETE FROM t WHERE i = 9;
    CHECKPOINT; SET access_path = index; BEGIN; DELETE FROM t WHERE i = 1; SELECT count(*) FROM t WHERE i > 0`);
  // Every write that was made survives.
  const left = volume.afterCrash(() => 0.99);
  await db.close();
  const reopened = await openStepped(options, { volume: left });
  expect(await reopened.check()).toMatchObject({ rows: 99_999, faults: [] });
  await reopened.close();
});
