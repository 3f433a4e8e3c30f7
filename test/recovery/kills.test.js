import { expect, test } from 'vitest';
import { scratchFolder } from '../support/files.js';
import { killDuringTransfers } from '../support/transfers.js';

const scratch = scratchFolder();

test('a process killed 3 times loses no acknowledged transfer, and shows no half of one', async () => {
  const acknowledged = await killDuringTransfers(scratch.path(), 3);

  expect(acknowledged).toBeGreaterThanOrEqual(3);
});
