import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, readdirSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { open } from '../../../dist/index.js';
import { cgroupLimits } from '../../../dist/resources.js';
import { commandsIn, MAIN } from '../../support/command.js';
import { scratchFolder } from '../../support/files.js';

const scratch = scratchFolder();
const V2 = '30 25 0:26 / /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate\n';
const v1 = (root) => `37 36 0:33 ${root} /cg/cpu,cpuacct ro - cgroup cgroup rw,cpu,cpuacct
39 36 0:35 ${root} /cg/cpuset ro - cgroup cgroup rw,cpuset
40 36 0:36 ${root} /cg/my\\040memory ro - cgroup cgroup rw,memory\n`;
const V1_GROUPS = '5:cpuset:/other\n4:memory:/docker/abc\n2:cpu,cpuacct:/docker/abc\n0::/\n';

test.each([
  ['no control groups', '', '', {}, [Infinity, Infinity]],
  ['v2 without limits', V2, '0::/\n', { '/sys/fs/cgroup/cpu.max': 'max 100000\n' }, [Infinity, Infinity]],
  [
    'v2 with the tightest limits at different depths',
    V2,
    '0::/pod/app\n',
    {
      '/sys/fs/cgroup/pod/cpu.max': '150000 100000\n',
      '/sys/fs/cgroup/pod/memory.max': 'max\n',
      '/sys/fs/cgroup/pod/app/cpu.max': '400000 100000\n',
      '/sys/fs/cgroup/pod/app/memory.max': '500\n',
      '/sys/fs/cgroup/other/memory.max': '1\n',
    },
    [1.5, 500],
  ],
  [
    'v1 seen from the host',
    v1('/'),
    V1_GROUPS,
    {
      '/cg/cpu,cpuacct/docker/cpu.cfs_quota_us': '-1\n',
      '/cg/cpu,cpuacct/docker/cpu.cfs_period_us': '100000\n',
      '/cg/cpu,cpuacct/docker/abc/cpu.cfs_quota_us': '100000\n',
      '/cg/cpu,cpuacct/docker/abc/cpu.cfs_period_us': '50000\n',
      '/cg/my memory/docker/memory.limit_in_bytes': '700\n',
      '/cg/my memory/docker/abc/memory.limit_in_bytes': '9223372036854771712\n',
    },
    [2, 700],
  ],
  [
    'v1 seen from a container',
    v1('/docker/abc'),
    V1_GROUPS,
    { '/cg/cpu,cpuacct/cpu.cfs_quota_us': '50000\n', '/cg/cpu,cpuacct/cpu.cfs_period_us': '100000\n' },
    [0.5, Infinity],
  ],
])('limits of cores and memory: %s', (_, mounts, groups, files, [cores, memoryBytes]) => {
  const all = { '/proc/self/mountinfo': mounts, '/proc/self/cgroup': groups, ...files };
  expect(cgroupLimits((path) => all[path] ?? '')).toEqual({ cores, memoryBytes });
});

test.skipIf(!existsSync('/proc/self/task'))('failing and repairing a node leaves no thread behind', async () => {
  const db = await open({ nodes: 2, replicas: 2 });
  await db.exec('CREATE TABLE t AS SELECT 1 AS x');
  const threadCount = () => readdirSync('/proc/self/task').length;
  const before = threadCount();
  for (const node of [0, 0, 1]) await db.failNode(node).then(() => db.repairNode(node));
  expect(threadCount()).toBeLessThanOrEqual(before);
  await db.close();
});

/** Ends a shell that has a temporary database in a folder of its own, and returns that. */
async function temporaryFolderAfter(signal) {
  const folder = scratch.path();
  mkdirSync(folder);
  const child = spawn(process.execPath, [MAIN, 'shell', '--nodes', '1'], { env: { ...process.env, TMPDIR: folder } });
  child.stdin.write('SELECT 1;\n');
  await once(child.stdout, 'data');
  expect(readdirSync(folder)).toHaveLength(1);
  child.kill(signal);
  await once(child, 'exit');
  return folder;
}

test('SIGHUP leaves no temporary database', async () => {
  expect(readdirSync(await temporaryFolderAfter('SIGHUP'))).toEqual([]);
});

test('the temporary database of a killed process is removed by the next', async () => {
  const folder = await temporaryFolderAfter('SIGKILL');
  utimesSync(join(folder, readdirSync(folder)[0]), 0, 0);
  const env = { ...process.env, TMPDIR: folder };
  await commandsIn(folder).run(process.execPath, [MAIN, 'query', '--nodes', '1', 'SELECT 1'], { env });
  expect(readdirSync(folder)).toEqual([]);
});
