import { copyFileSync, cpSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { readCatalog, writeCatalog } from '../../dist/catalog/catalog-file.js';
import { folderVolume } from '../../dist/disk.js';
import { open } from '../../dist/index.js';
import { commandsIn } from '../support/command.js';
import { scratchFolder } from '../support/files.js';

const scratch = scratchFolder();
const { gamma } = commandsIn(scratch.path(''));
const sound = scratch.path();
const first = await open({ path: sound, nodes: 2 });
await first.exec(`CREATE TABLE t WITH (decluster = 'hash(unique1)') AS SELECT unique1, unique2, ten FROM wisconsin(5000);
  CREATE UNIQUE INDEX t_key ON t (unique2)`);
await first.close();

function copyOf(folder = sound) {
  const path = scratch.path();
  cpSync(folder, path, { recursive: true, filter: (file) => !file.includes('lock-') });
  return path;
}

function flip(file, at) {
  const bytes = readFileSync(file);
  bytes[at < 0 ? bytes.length + at : at] ^= 1;
  writeFileSync(file, bytes);
}

const contentsOf = (path) => readdirSync(path).map((name) => [name, readFileSync(join(path, name), 'hex')]);

test('gamma check passes a sound database, and makes none where there is none', async () => {
  expect(await gamma('check', '--db', sound)).toMatchObject({
    status: 0,
    stdout: 'ok: 1 table, 1 index and 5,000 rows\n',
  });
  expect(await gamma('check', '--db', 'nowhere')).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/is not a database/),
  });
  expect(readdirSync(scratch.path(''))).not.toContain('nowhere');
});

test('a damaged page of an index is named by the check and by the query that meets it', async () => {
  const path = copyOf();
  const file = join(path, 'node-1.disk');
  const page = statSync(file).size / 8192 - 2;
  flip(file, page * 8192 + 5000);
  const fault = new RegExp(`node-1\\.disk.*page ${page} fails its checksum`);
  expect(await gamma('check', '--db', path)).toMatchObject({ status: 1, stdout: expect.stringMatching(fault) });
  const db = await open({ path });
  await expect(db.exec('SET access_path = index; SELECT * FROM t WHERE unique2 >= 0')).rejects.toThrow(fault);
  await db.exec('DROP INDEX t_key; CREATE UNIQUE INDEX t_key ON t (unique2)');
  expect((await db.check()).faults).toEqual([]);
  await db.close();
});

test.each([
  ['rows on the wrong node', (t) => ({ declustering: { ...t.declustering, columns: [1] } }), /rows belong on another/],
  ['an index of other values', (t) => ({ indexes: [{ ...t.indexes[0], columns: [0] }] }), /lacks the entries of/],
  ['a wrong count', (t) => ({ fragments: t.fragments.map((f) => ({ ...f, rowCount: 1 })) }), /catalog counts 1$/],
])('the check finds %s', async (_, change, fault) => {
  const path = copyOf();
  const saved = readCatalog(folderVolume(path));
  const tables = saved.catalog.tables.map((table) => ({ ...table, ...change(table) }));
  writeCatalog(folderVolume(path), { ...saved, catalog: { ...saved.catalog, tables } });
  const db = await open({ path });
  expect((await db.check()).faults).toContainEqual(expect.stringMatching(fault));
  await db.close();
});

test('a torn end of the log is dropped with a warning, and damage before its end is reported', async () => {
  const live = copyOf();
  const db = await open({ path: live });
  for (const key of [-1, -2, -3]) await db.query('INSERT INTO t VALUES ($1, $1, 0)', [key]);
  const [torn, damaged] = [copyOf(live), copyOf(live)];
  await db.close();
  const log = readdirSync(torn).find((name) => name.endsWith('.wal'));
  flip(join(torn, log), readFileSync(join(torn, log)).findLastIndex(Boolean) - 4);
  flip(join(damaged, log), 200);
  expect(await gamma('check', '--db', copyOf(torn))).toMatchObject({
    status: 0,
    stderr: expect.stringMatching(/^gamma: warning: .*log-0-1\.wal.*dropped/),
  });
  const recovered = await open({ path: torn });
  expect((await recovered.query('SELECT unique1 FROM t WHERE unique2 < 0 ORDER BY 1')).arrays()).toEqual([[-2], [-1]]);
  expect(recovered.warnings).toEqual([expect.stringMatching(/log-0-1\.wal.*dropped/)]);
  await recovered.close();
  await expect(open({ path: damaged })).rejects.toMatchObject({ code: 'XX001', message: expect.stringContaining(log) });
});

test('a lost log is refused, and gamma repair --salvage opens what is left', async () => {
  const live = copyOf();
  const db = await open({ path: live });
  await db.exec('INSERT INTO t VALUES (-1, -1, 0)');
  const path = copyOf(live);
  await db.close();
  rmSync(join(path, 'log-0-1.wal'));
  writeFileSync(join(path, 'lock-1-abc.sock'), '');
  const before = contentsOf(path);
  expect(await gamma('repair', '--db', path)).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/log-0-1\.wal' is missing.*--salvage/),
  });
  expect(contentsOf(path)).toEqual(before);
  expect(await gamma('repair', '--db', path, '--salvage')).toMatchObject({
    status: 0,
    stderr: expect.stringMatching(/log-0-1\.wal' is missing\n.*since the checkpoint of .* are lost/),
  });
  const salvaged = await open({ path });
  expect([salvaged.warnings, await salvaged.check()]).toMatchObject([[], { rows: 5000, faults: [] }]);
  await salvaged.close();
});

test("somebody else's folder, and a database of a later format, are refused and left untouched", async () => {
  const [other, later] = [scratch.path(), copyOf()];
  mkdirSync(other);
  copyFileSync(join(sound, 'catalog.json'), join(other, 'notes.txt'));
  const catalog = join(later, 'catalog.json');
  writeFileSync(catalog, readFileSync(catalog, 'utf8').replace(/"version":\d+/, '"version":99'));
  for (const [path, message] of [
    [other, /not a gammadb database.*notes\.txt/],
    [later, /format version 99/],
  ]) {
    const before = [statSync(path).mtimeMs, contentsOf(path)];
    await expect(open({ path })).rejects.toThrow(message);
    expect([statSync(path).mtimeMs, contentsOf(path)]).toEqual(before);
  }
});

test.each([
  ['at the end of the file', 'DELETE FROM t WHERE ten > 0'],
  [
    'in the gap that a dropped index has left',
    'CREATE INDEX i ON t (stringu1); CREATE INDEX ON t (two); DROP INDEX i; DELETE FROM t WHERE ten > 0',
  ],
])('VACUUM gives the space of deleted rows back when its first copy lands %s', async (_, deletion) => {
  const path = scratch.path();
  const db = await open({ path, nodes: 1 });
  await db.exec(
    'CREATE TABLE t AS SELECT *, sqrt(unique1) AS a, sqrt(unique2) AS b, ln(unique1 + 1) AS c FROM wisconsin(40000)',
  );
  const fullBytes = statSync(join(path, 'node-0.disk')).size;
  await db.exec(`${deletion}; CHECKPOINT; VACUUM`);
  expect(statSync(join(path, 'node-0.disk')).size).toBeLessThan(0.15 * fullBytes);
  expect(await db.check()).toMatchObject({ rows: 4000, faults: [] });
  await db.close();
});
