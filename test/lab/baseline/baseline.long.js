import { expect, test } from 'vitest';
import { commandsIn } from '../../support/command.js';
import { scratchFolder } from '../../support/files.js';

const scratch = scratchFolder();
const { gamma } = commandsIn(scratch.path(''));

test('the command compares with what it printed, and refuses a wrong file before it runs', async () => {
  const args = 'bench joins --rows 100 --ratios 1000 --algorithms hybrid --nodes 1 --json'.split(' ');
  const earlier = JSON.parse((await gamma(...args)).stdout);
  Object.assign(earlier.results[0], { medianMs: 1e7, minMs: 1e7, maxMs: 1e7 });
  const file = scratch.write(JSON.stringify(earlier), 'earlier.json');
  const { status, stdout, stderr } = await gamma(...args, '--baseline', file, '--packet-bytes', '4096');
  expect([status, JSON.parse(stdout).baseline.changes]).toMatchObject([0, [{ figure: 'medianMs', verdict: 'better' }]]);
  expect(stderr).toMatch(/^gamma: warning: .* packetBytes was not set and is "4096"\n$/);
  expect(await gamma('bench', 'failover', '--baseline', file)).toMatchObject({ status: 2, stdout: '' });
});
