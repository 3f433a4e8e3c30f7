import { expect, test } from 'vitest';
import { scratchFolder } from '../support/files.js';
import { SmallVolume } from '../support/simulated-volume.js';
import { openStepped, seededRandom } from '../support/stepped-machine.js';

const scratch = scratchFolder();
const CAPACITY_BYTES = 4 * 2 ** 20;
const rows = (count) => `SELECT i, repeat('x', 500) || i FROM generate_series(1, ${count}) g(i)`;

async function repeatUntilFull(db, sql) {
  let error;
  while (!error) await db.exec(sql).catch((cause) => (error = cause));
  expect(error.code).toBe('53100');
}

const FILLINGS = {
  'row groups': async (db) => {
    for (const count of [1100, 100, 1]) await repeatUntilFull(db, `INSERT INTO t ${rows(count)}`);
  },
  'the log': async (db) => {
    for (const count of [200, 1]) await repeatUntilFull(db, `INSERT INTO t ${rows(count)}`);
  },
  'a transaction that cannot log its rollback': async (db) => {
    await db.exec('BEGIN; INSERT INTO kept VALUES (2)');
    await repeatUntilFull(db, `INSERT INTO t ${rows(200)}`);
    await db.exec('ROLLBACK');
  },
  'somebody else': async (db) => db.exec(`INSERT INTO t ${rows(14000)}`),
};

test.each([
  ['DROP TABLE', 'row groups', false],
  ['TRUNCATE', 'row groups', true],
  ['DROP TABLE', 'the log', true],
  ['TRUNCATE', 'the log', false],
  ['DROP TABLE', 'a transaction that cannot log its rollback', false],
  ['TRUNCATE', 'a transaction that cannot log its rollback', true],
  ['DROP TABLE', 'somebody else', true],
])('%s gives space back on a disk that is filled by %s (reopened: %s)', async (command, filling, reopens) => {
  const [options, volume] = [{ path: scratch.path(), nodes: 2 }, new SmallVolume(CAPACITY_BYTES)];
  let db = await openStepped(options, { volume });
  await db.exec('CREATE TABLE kept AS SELECT 1 AS x; CREATE TABLE t (i INTEGER, s TEXT); CREATE INDEX ON t (i)');
  await FILLINGS[filling](db);
  if (reopens) await db.close();
  volume.capacityBytes = volume.usedBytes;
  if (reopens) db = await openStepped(options, { volume });
  await db.exec(`${command} t`);
  expect(volume.freeBytes()).toBeGreaterThan(CAPACITY_BYTES / 4);
  await db.exec(`CREATE TABLE later (i INTEGER, s TEXT); INSERT INTO later ${rows(1500)}`);
  const left = volume.afterCrash(() => 0);
  await db.close();
  db = await openStepped(options, { volume: left });
  expect(await db.check()).toMatchObject({ rows: 1501, faults: [] });
  await db.close();
});

test('a crash while a table is dropped on a full disk leaves no trace of the rollback that was never logged', async () => {
  const [options, volume] = [{ path: scratch.path(), nodes: 2 }, new SmallVolume(CAPACITY_BYTES / 4)];
  const db = await openStepped(options, { volume, logSegmentBytes: CAPACITY_BYTES });
  await db.exec('CREATE TABLE kept AS SELECT 1 AS x; CREATE TABLE t (i INTEGER, s TEXT)');
  await FILLINGS['a transaction that cannot log its rollback'](db);
  const [crashes, random] = [[], seededRandom(7919)];
  volume.onCall = (call) => /^(sync|rename)/.test(call) && crashes.push(volume.afterCrash(random));
  await db.exec('DROP TABLE t');
  volume.onCall = () => {};
  await db.close();
  const tableCounts = new Set();
  for (const left of crashes.filter((_, i) => i % 2 === 0)) {
    const reopened = await openStepped(options, { volume: left });
    const report = await reopened.check();
    expect(report).toMatchObject({ rows: 1, faults: [] });
    tableCounts.add(report.tables);
    await reopened.close();
  }
  expect(tableCounts).toEqual(new Set([1, 2]));
});
