/** Databases stored by each format version must keep opening. A folder of versions/ is never rewritten; a new version adds one. */
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { FORMAT_VERSION } from '../../dist/catalog/catalog-file.js';
import { open } from '../../dist/index.js';
import { scratchFolder, sharedDatabase } from '../support/files.js';

const scratch = scratchFolder();
const fresh = await sharedDatabase({ nodes: 3 });
const [contents, changes, placed, coded, runs, uuids, encoded] = [
  'contents',
  'changes',
  'placed',
  'coded',
  'runs',
  'uuids',
  'encoded',
].map((name) => readFileSync(new URL(`./versions/${name}.sql`, import.meta.url), 'utf8'));
await fresh.exec(contents + changes + placed + coded + runs + uuids + encoded);

const storedVersion = (path) => JSON.parse(readFileSync(`${path}/catalog.json`, 'utf8')).version;
const DEAD_ENTRIES = 'DELETE FROM appended WHERE i % 16 = 0';

function unpacked(name) {
  const [stored, path] = [new URL(`./versions/${name}/`, import.meta.url), scratch.path()];
  mkdirSync(path);
  for (const file of readdirSync(stored))
    writeFileSync(`${path}/${file.replace(/\.gz$/, '')}`, gunzipSync(readFileSync(new URL(file, stored))));
  return path;
}

test.each(Array.from({ length: FORMAT_VERSION }, (_, i) => i + 1))(
  'a database of format version %i opens whole',
  async (version) => {
    const path = unpacked(version);
    let db = await open({ path });
    if (version === 1) await db.exec(changes);
    await db.close();
    db = await open({ path });
    // This also shows that today's keys are encoded and hashed as the stored ones were.
    expect(await db.check()).toMatchObject({ indexes: 6, faults: [] });
    await expect(db.query("INSERT INTO keyed (id, name) VALUES (-1, 'name 7')")).rejects.toMatchObject({
      code: '23505',
    });
    for (const table of ['spread', 'by_number', 'by_others', 'by_range', 'totals', 'keyed', 'late', 'long_rows']) {
      const sql = `SELECT * FROM ${table} ORDER BY id`;
      expect((await db.query(sql)).rows()).toEqual((await fresh.query(sql)).rows());
    }
    // These joins move no rows, so they find each partner only if today's hash places it where the stored one lies.
    for (const [table, keys] of [
      ['by_number', 'id'],
      ['by_others', 'text, narrow, wide, x, day, moment, flag'],
    ]) {
      await db.exec(`CREATE TABLE new_${table} WITH (decluster = 'hash(${keys})') AS SELECT * FROM spread`);
      const count = async (on, other) =>
        (await on.query(`SELECT count(*) FROM ${table} a JOIN ${other} b USING (${keys})`)).arrays();
      expect(await count(db, `new_${table}`)).toEqual(await count(fresh, table));
    }
    await db.close();
  },
);

test('backups, grids and a node that is down, as stored by format version 2, open whole', async () => {
  const db = await open({ path: unpacked('2-placed') });
  const expectWhole = async () => {
    for (const sql of [
      'SELECT * FROM chained ORDER BY id',
      "SELECT * FROM gridded WHERE name < 'name 3' OR id = 0 ORDER BY id",
    ])
      expect((await db.query(sql)).rows()).toEqual((await fresh.query(sql)).rows());
  };
  await expectWhole();
  // The grid's copies are current, once the log has been replayed on them.
  expect(await db.repairNode(1)).toMatchObject({ wasNeeded: true, copies: 2 });
  expect((await db.check()).faults).toEqual([]);
  await db.failNode(2);
  await expectWhole();
  await db.close();
});

test('dictionaries, as stored by format version 2, open whole', async () => {
  const db = await open({ path: unpacked('2-coded') });
  const sql = 'SELECT * FROM coded ORDER BY id';
  expect((await db.query(sql)).rows()).toEqual((await fresh.query(sql)).rows());
  await db.close();
});

test('a log of version 3, with the summary of a rollback that a full disk had no room for, opens whole', async () => {
  const db = await open({ path: unpacked('2-log-3') });
  expect((await db.query('SELECT id FROM logged ORDER BY id')).arrays().flat()).toEqual([1, 2, 3, 4, 5]);
  expect([db.warnings, await db.check()]).toEqual([[], { tables: 1, indexes: 1, rows: 5, faults: [] }]);
  await db.close();
});

test('indexes with runs and dead entries, as stored by format version 2.1, open whole', async () => {
  const db = await open({ path: unpacked('2.1') });
  await db.exec('SET access_path = index');
  const sql = 'SELECT * FROM appended WHERE id >= -1 ORDER BY id';
  expect((await db.query(sql)).arrays()).toEqual((await fresh.query(sql)).arrays());
  expect((await db.check()).faults).toEqual([]);
  await db.close();
});

test('a database says that it has format version 2.1 before its first dead entries are committed, and not sooner', async () => {
  const path = unpacked('2-indexed');
  const db = await open({ path });
  await db.exec('DELETE FROM appended WHERE i = 1; CHECKPOINT');
  expect(storedVersion(path)).toBe(2);
  await db.exec(`BEGIN; ${DEAD_ENTRIES}`);
  expect(storedVersion(path)).toBe(2.1);
  await db.exec('COMMIT');
  await db.close();
  const reopened = await open({ path });
  await reopened.exec('CREATE TABLE other (x INTEGER); CHECKPOINT');
  await reopened.close();
  expect(storedVersion(path)).toBe(2.1);
});

test('UUIDs, as stored by format version 2.2, open whole', async () => {
  const db = await open({ path: unpacked('2.2') });
  for (const sql of [
    'SELECT * FROM ranged_uuids ORDER BY u',
    'SELECT i FROM ranged_uuids JOIN hashed_uuids USING (u, i) ORDER BY u',
    // This finds its row only if today's hash names the node that holds it.
    ...['0037', '0074', '0111', '8510', '9990'].map(
      (digits) => `SELECT i FROM hashed_uuids WHERE u = '${digits.repeat(8)}'`,
    ),
  ])
    expect((await db.query(sql)).arrays()).toEqual((await fresh.query(sql)).arrays());
  expect(await db.check()).toMatchObject({ indexes: 2, rows: 544, faults: [] });
  await db.close();
});

test('a database says that it has format version 2.2 once a UUID column is committed, and keeps that', async () => {
  const path = unpacked('2-indexed');
  const db = await open({ path });
  await db.exec('SELECT NULL::uuid; BEGIN; CREATE TABLE t (u UUID); ROLLBACK; CHECKPOINT');
  expect(storedVersion(path)).toBe(2);
  await db.exec('CREATE TABLE t (u UUID)');
  expect(storedVersion(path)).toBe(2.2);
  await db.exec(DEAD_ENTRIES);
  await db.close();
  expect(storedVersion(path)).toBe(2.2);
});

test('every encoding, as stored by format version 3, opens whole', async () => {
  const db = await open({ path: unpacked('3') });
  const sql = 'SELECT * FROM encoded ORDER BY id';
  expect((await db.query(sql)).arrays()).toEqual((await fresh.query(sql)).arrays());
  await db.close();
});

test('row groups of version 3 join those of version 2, and the database says so before they are committed', async () => {
  const path = unpacked('2-coded');
  let db = await open({ path });
  await db.exec("INSERT INTO coded VALUES (0, 'a', 'b'); DELETE FROM coded WHERE id = 0; CHECKPOINT");
  expect(storedVersion(path)).toBe(2);
  await db.exec('BEGIN; INSERT INTO coded SELECT -id, few, many FROM coded');
  expect(storedVersion(path)).toBe(3);
  await db.exec('COMMIT');
  await db.close();
  db = await open({ path });
  const wanted = await fresh.query('SELECT * FROM coded UNION ALL SELECT -id, few, many FROM coded ORDER BY id');
  for (const step of ['CREATE INDEX ON coded (id)', 'VACUUM coded']) {
    await db.exec(`${step}; SET access_path = index`);
    expect((await db.query('SELECT * FROM coded ORDER BY id')).arrays()).toEqual(wanted.arrays());
    const fetched = await db.query('SELECT * FROM coded WHERE id IN (-4500, 4500) ORDER BY id');
    expect(fetched.arrays()).toEqual([wanted.arrays()[0], wanted.arrays().at(-1)]);
    expect((await db.check()).faults).toEqual([]);
  }
  await db.close();
});
