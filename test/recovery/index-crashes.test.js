/** A sample of index-crashes.long.js. */
import { expect, test } from 'vitest';
import { crashAtEachCall, statesOf, INDEX_STEPS as steps } from '../support/crashes.js';
import { scratchFolder } from '../support/files.js';

const scratch = scratchFolder();

test("crashes while an index's runs change leave whole transactions", async () => {
  const states = await statesOf(scratch.path(), steps);
  const trial = { logManagers: 1, seed: 4, stride: 67, recoveryStride: Infinity, steps };
  expect((await crashAtEachCall(scratch.path(), states, trial)).crashes).toBeGreaterThan(5);
});
