import { expect, test } from 'vitest';
import { readWhole } from '../../dist/disk.js';
import { scratchFolder } from '../support/files.js';
import { SimulatedVolume } from '../support/simulated-volume.js';
import { openStepped } from '../support/stepped-machine.js';

const path = scratchFolder().path();
const rowsOf = async (db, sql) => (await db.query(sql)).arrays();
const logsOf = (volume) => volume.list().filter((name) => name.endsWith('.wal'));

/** What is left when the process is killed after `work`. */
async function killedAfter(work, options, harness) {
  const volume = new SimulatedVolume();
  const db = await openStepped({ path, ...options }, { volume, ...harness });
  await work(db, volume);
  const left = volume.copy();
  await db.close();
  return left;
}

async function expectRefused(volume, name) {
  await expect(openStepped({ path }, { volume })).rejects.toMatchObject({
    code: 'XX001',
    message: expect.stringContaining(name),
  });
}

test('a log that is cut where a frame ends, or blanked, is refused, and a commit takes one sync', async () => {
  let syncs = 0;
  const left = await killedAfter(
    async (db, volume) => {
      await db.exec('CREATE TABLE t (n INTEGER, s TEXT)');
      volume.onCall = (call) => (syncs += Number(call.startsWith('sync')));
      for (let n = 0; n < 100; n++) await db.query("INSERT INTO t VALUES ($1, repeat('x', 1000))", [n]);
      volume.onCall = () => {};
    },
    { nodes: 1 },
    { logSegmentBytes: 2 ** 21 },
  );
  // The first row also makes the table's tree, and syncs that.
  expect(syncs).toBeLessThanOrEqual(101);
  const bytes = readWhole(left.open('log-0-1.wal', false));
  for (const end of [64, 128, bytes.indexOf('GLOG', 5000), bytes.lastIndexOf('GLOG')]) {
    const cut = left.copy();
    cut.open('log-0-1.wal', false).truncate(end);
    await expectRefused(cut, "log-0-1.wal' is cut short");
  }
  left.open('log-0-1.wal', false).write(Buffer.alloc(bytes.length - 128), 128);
  await expectRefused(left, "log-0-1.wal' is damaged");
});

test('each segment of each manager is missed, and a salvage keeps the commits before it', async () => {
  let isReadOnly = false;
  const wrapDisk = (disk) => ({
    ...disk,
    write(...args) {
      if (isReadOnly) throw new Error('simulated fault');
      disk.write(...args);
    },
  });
  const left = await killedAfter(
    async (db) => {
      await db.exec('CREATE TABLE t (n INTEGER PRIMARY KEY, s TEXT); CHECKPOINT');
      await db.exec("INSERT INTO t SELECT -i, '' FROM generate_series(1, 20) g(i)");
      // No checkpoint can finish, so the segments pile up.
      isReadOnly = true;
      for (let n = 0; n < 60; n++) await db.query("INSERT INTO t VALUES ($1, repeat('x', 2000))", [n]);
    },
    { nodes: 2, logManagers: 2 },
    { logSegmentBytes: 60_000, wrapDisk },
  );
  expect(logsOf(left)).toEqual(expect.arrayContaining(['log-0-4.wal', 'log-1-3.wal']));
  const keptCounts = new Set();
  for (const name of logsOf(left)) {
    const volume = left.copy();
    volume.remove(name);
    await expectRefused(volume, `${name}' is missing`);
    const db = await openStepped({ path, salvage: true }, { volume });
    const kept = (await rowsOf(db, 'SELECT n FROM t WHERE n >= 0 ORDER BY n')).flat();
    expect(kept).toEqual([...kept.keys()]);
    expect([db.warnings.length, (await db.check()).faults, logsOf(volume)]).toEqual([2, [], []]);
    keptCounts.add(kept.length);
    await db.close();
  }
  expect(keptCounts.size).toBeGreaterThan(3);
});

test('a salvage names the table that has pages of an uncommitted change, and later commits outlast a crash', async () => {
  const volume = await killedAfter(
    (db) =>
      db.exec(`CREATE TABLE calm AS SELECT 1 AS x; CREATE TABLE t (n INTEGER PRIMARY KEY, s TEXT);
        ${Array.from({ length: 40 }, (_, n) => `INSERT INTO t SELECT ${10 * n} + i, repeat('x', 2000) FROM generate_series(1, 10) g(i);`).join('')}
        CHECKPOINT; BEGIN; DELETE FROM t WHERE n % 2 = 0`),
    { nodes: 1, memory: '256KB' },
  );
  for (const name of logsOf(volume)) volume.remove(name);
  const db = await openStepped({ path, salvage: true }, { volume });
  expect(db.warnings.filter((text) => text.startsWith('table'))).toEqual([
    expect.stringMatching(/^table "t" may hold .* never committed/),
  ]);
  await db.exec('DELETE FROM t WHERE n > 9 OR n % 2 = 0');
  const reopened = await openStepped({ path: `${path}-copy` }, { volume: volume.afterCrash(() => 0) });
  expect(await rowsOf(reopened, 'SELECT n FROM t ORDER BY n')).toEqual([[1], [3], [5], [7], [9]]);
  expect((await reopened.check()).faults).toEqual([]);
  await Promise.all([db.close(), reopened.close()]);
});

test('the lost catalog of a database without rows is missed too', async () => {
  const volume = await killedAfter((db) => db.exec('CREATE VIEW v AS SELECT 1 AS x; CHECKPOINT'), { nodes: 1 });
  volume.remove('catalog.json');
  await expectRefused(volume, 'catalog.json');
});
