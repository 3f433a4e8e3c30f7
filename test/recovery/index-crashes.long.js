import { expect, test } from 'vitest';
import { crashAtEachCall, failEachCall, statesOf, INDEX_STEPS as steps } from '../support/crashes.js';
import { scratchFolder } from '../support/files.js';

const scratch = scratchFolder();
const states = await statesOf(scratch.path(), steps);

test.each([
  [1, 1],
  [2, 7],
])("crashes while an index's runs change leave whole transactions (%i copies)", async (replicas, stride) => {
  const trial = { logManagers: replicas, seed: 1, stride, recoveryStride: 60, replicas, steps };
  const counts = await crashAtEachCall(scratch.path(), states, trial);
  expect(counts.crashes).toBeGreaterThan(100);
  expect(counts.inRecovery).toBeGreaterThan(0);
});

test.each([false, true])(
  "a call can fail while an index's runs change (the disk stays full: %s)",
  async (staysFull) => {
    const trial = { logManagers: 1, seed: 1, stride: 53, staysFull, steps };
    expect(await failEachCall(scratch.path(), states, trial)).toBeGreaterThan(10);
  },
);
