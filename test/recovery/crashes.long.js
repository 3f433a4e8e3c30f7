import { describe, expect, test } from 'vitest';
import { crashAtEachCall, failEachCall, harmEachFile, statesOf } from '../support/crashes.js';
import { scratchFolder } from '../support/files.js';

const scratch = scratchFolder();
const states = await statesOf(scratch.path());

describe.each([1, 2])('with %i log managers', (logManagers) => {
  test.each([1, 2, 3])('a crash at each call, also in recovery, leaves whole transactions (seed %i)', async (seed) => {
    const counts = await crashAtEachCall(scratch.path(), states, { logManagers, seed, recoveryStride: 60 });
    console.log(counts);
    expect(Math.min(counts.crashes, counts.inRecovery)).toBeGreaterThan(100);
  });

  test.each([1, 2])('each file can be lost or shortened, with %i copies of each row', async (replicas) => {
    const counts = await harmEachFile(scratch.path(), states, {
      logManagers,
      seed: 1,
      stride: 37,
      harmStride: replicas,
      replicas,
    });
    console.log(counts);
    expect(Math.min(counts.whole, counts.refused, counts.salvaged)).toBeGreaterThan(10);
  });

  test.each([false, true])('each call can fail (the disk stays full: %s)', async (staysFull) => {
    const runs = await failEachCall(scratch.path(), states, { logManagers, seed: 1, staysFull });
    console.log({ runs });
    expect(runs).toBeGreaterThan(200);
  });
});
