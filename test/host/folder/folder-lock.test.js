import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, mkdirSync, readdirSync, readFileSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import { Server } from 'node:net';
import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import { expect, test, vi } from 'vitest';
import { FolderLock } from '../../../dist/host/folder/folder-lock.js';
import { ownPidLockName } from '../../../dist/host/folder/pid-lock.js';
import { open } from '../../../dist/index.js';
import { scratchFolder } from '../../support/files.js';

const scratch = scratchFolder();
const MODULE = JSON.stringify(new URL('../../../dist/host/folder/folder-lock.js', import.meta.url).href);
const CONTAINER = ['--map-root-user', '--pid', '--net', '--fork', '--mount-proc'];
const hasContainers = spawnSync('unshare', [...CONTAINER, 'true']).status === 0;

function newFolder(name) {
  const path = scratch.path(name);
  mkdirSync(path, { recursive: true });
  return path;
}

async function locked(path) {
  const lock = new FolderLock(path);
  await lock.acquire(path);
  return lock;
}

const expectRefused = (path) => expect(locked(path)).rejects.toMatchObject({ code: '55006' });

async function expectFree(path) {
  const lock = await locked(path);
  lock.removeStale();
  lock.release();
  expect(readdirSync(path)).toEqual([]);
}

/** The lock files of `path` as plain files in a new folder, which is the most that a copy can have of them. */
function copyOf(path) {
  const copy = newFolder();
  for (const name of readdirSync(path)) writeFileSync(join(copy, name), '');
  return copy;
}

test.skipIf(!hasContainers)('the lock holds against another container, even while its owner is busy', async () => {
  const path = newFolder();
  const lock = await locked(path);
  const script = `const { FolderLock } = await import(${MODULE});
    console.log(await new FolderLock(process.argv[1]).acquire('it').then(() => 'locked', ({ code }) => code))`;
  const attempt = () =>
    String(spawnSync('unshare', [...CONTAINER, process.execPath, '--input-type=module', '-e', script, path]).stdout);
  expect(attempt()).toBe('55006\n');
  lock.release();
  // Both of these are process 1, and neither releases the lock.
  expect([attempt(), attempt()]).toEqual(['locked\n', 'locked\n']);
  await expectFree(path);
});

test.each([
  ['short', 'short'],
  ['too long for a socket', `${'long/'.repeat(30)}é`],
])('of many at once, one gets a folder whose path is %s, and its copy is free', async (_, name) => {
  const path = newFolder(name);
  const outcomes = await Promise.allSettled(Array.from({ length: 4 }, () => locked(path)));
  expect(outcomes.map(({ reason }) => reason?.code).sort()).toEqual(['55006', '55006', '55006', undefined]);
  expect(readdirSync(path).filter((file) => statSync(join(path, file)).isSocket())).toHaveLength(1);
  await expectFree(copyOf(path));
  outcomes.find(({ value }) => value).value.release();
  expect(readdirSync(path)).toEqual([]);
});

test('the lock ends with a thread that is terminated', async () => {
  const path = newFolder();
  const worker = new Worker(
    `const { parentPort, workerData } = require('node:worker_threads');
    import(${MODULE}).then(({ FolderLock }) => new FolderLock(workerData).acquire('it')).then(() => parentPort.postMessage(0));
    setInterval(() => {}, 1000)`,
    { eval: true, workerData: path },
  );
  await once(worker, 'message');
  await expectRefused(path);
  await worker.terminate();
  await expectFree(path);
});

test('a folder that cannot hold a socket is locked all the same', async () => {
  const path = newFolder();
  const listen = vi.spyOn(Server.prototype, 'listen').mockImplementationOnce(() => {
    throw new Error('EPERM');
  });
  const lock = await locked(path);
  listen.mockRestore();
  expect(readdirSync(path).some((file) => statSync(join(path, file)).isSocket())).toBe(false);
  await expectRefused(path);
  await expectFree(copyOf(path));
  lock.release();
  // An owner in another network namespace that has not been heard of for long.
  writeFileSync(join(path, 'lock-1-abc.net1'), '');
  utimesSync(join(path, 'lock-1-abc.net1'), 0, 0);
  await expectFree(path);
});

test('the lock of version 0.1.0 is respected while its process lives', async () => {
  const [live, dead] = [newFolder(), newFolder()];
  writeFileSync(join(live, ownPidLockName().replace('lock-0', 'lock-')), '');
  await expectRefused(live);
  expect(readdirSync(live)).toHaveLength(1);
  writeFileSync(join(dead, `lock-${spawnSync('true').pid}-1`), '');
  await expectFree(dead);
});

test('the catalog and an export keep their modes when they are replaced', async () => {
  const [path, output] = [scratch.path(), scratch.write('old')];
  const db = await open({ path, nodes: 1 });
  const files = [join(path, 'catalog.json'), output];
  for (const file of files) chmodSync(file, 0o640);
  await db.export('CREATE TABLE kept (x INTEGER); SELECT 1 AS kept', output);
  await db.close();
  for (const file of files)
    expect([statSync(file).mode & 0o777, readFileSync(file, 'utf8')]).toEqual([0o640, expect.stringContaining('kept')]);
});
