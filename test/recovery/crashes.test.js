/** A sample of crashes.long.js, which leaves no call out. */
import { expect, test } from 'vitest';
import { crashAtEachCall, failEachCall, statesOf } from '../support/crashes.js';
import { scratchFolder } from '../support/files.js';

const scratch = scratchFolder();
const states = await statesOf(scratch.path());

test.each([1, 2])('crashes, also in recovery, leave whole transactions with %i log managers', async (logManagers) => {
  const counts = await crashAtEachCall(scratch.path(), states, { logManagers, seed: 4, stride: 7, recoveryStride: 25 });
  expect(Math.min(counts.crashes, counts.inRecovery)).toBeGreaterThan(10);
});

test.each([
  [1, true],
  [2, false],
])(
  'a failed call fails its transaction alone, with %i log managers (the disk stays full: %s)',
  async (logManagers, staysFull) => {
    expect(await failEachCall(scratch.path(), states, { logManagers, seed: 4, stride: 37, staysFull })).toBeGreaterThan(
      10,
    );
  },
);
