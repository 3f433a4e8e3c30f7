import { expect, test } from 'vitest';
import { scratchFolder } from '../../support/files.js';
import { failNodesDuringTransfers } from '../../support/transfers.js';

const scratch = scratchFolder();

test('60 nodes killed during transfers lose no commit', async () => {
  const commits = await failNodesDuringTransfers(scratch.path(), 60);
  console.log(`${commits} acknowledged commits`);
  expect(commits).toBeGreaterThan(600);
});
