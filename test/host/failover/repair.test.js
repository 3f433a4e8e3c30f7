/** Files that are lost, damaged or out of date, and their repair. */
import { copyFileSync, cpSync, readFileSync, rmSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { commandsIn } from '../../support/command.js';
import { scratchFolder } from '../../support/files.js';
import { openStepped } from '../../support/stepped-machine.js';
import { failNodesDuringTransfers } from '../../support/transfers.js';

const scratch = scratchFolder();
const { gamma } = commandsIn(scratch.path(''));
const fileOf = (path, node) => join(path, `node-${node}.disk`);

async function using(path, work) {
  const db = await openStepped({ path });
  try {
    return await work(db);
  } finally {
    await db.close();
  }
}

const downNodes = async (db) => (await db.query("SELECT node FROM gamma_nodes WHERE state = 'down'")).arrays().flat();
const contentsOf = async (db) =>
  (
    await db.query(
      'SELECT count(*), sum(unique1), sum(ten), max(stringu1), (SELECT ten FROM t WHERE unique2 = 77) FROM t',
    )
  ).arrays();
const CHANGES = `INSERT INTO t SELECT -i, -i, 1, 'new' FROM generate_series(1, 40) g(i);
  UPDATE t SET ten = ten + 1 WHERE unique2 < 100; DELETE FROM t WHERE unique1 % 50 = 1`;

const sound = scratch.path();
const first = await openStepped({ path: sound, nodes: 4, replicas: 2 });
await first.exec(`CREATE TABLE t WITH (decluster = 'hash(unique1)') AS SELECT unique1, unique2, ten, stringu1 FROM wisconsin(8000);
  CREATE UNIQUE INDEX ON t (unique2); INSERT INTO t VALUES (9000, 9000, 0, 'recent'); DELETE FROM t WHERE unique1 < 9`);
const original = await contentsOf(first);
await first.close();

function copyOf(folder = sound) {
  const path = scratch.path();
  cpSync(folder, path, { recursive: true });
  return path;
}

const changed = await using(copyOf(), async (db) => db.exec(CHANGES).then(() => contentsOf(db)));

function flipPages(file, ...pages) {
  const bytes = readFileSync(file);
  for (const page of pages) bytes[page * 8192 + 20] ^= 1;
  writeFileSync(file, bytes);
}

test.each([
  ['deleted', 0, rmSync],
  ['deleted', 1, rmSync],
  ['deleted', 2, rmSync],
  ['deleted', 3, rmSync],
  ['empty', 1, (file) => truncateSync(file, 0)],
  ['cut short', 2, (file) => truncateSync(file, 8192 * Math.floor(statSync(file).size / 16_384))],
  ['noise', 3, (file) => writeFileSync(file, Buffer.alloc(statSync(file).size, 'noise'))],
  ["another node's", 0, (file) => copyFileSync(fileOf(sound, 2), file)],
])('a file that is %s (node %i) is done without, and then rebuilt', async (_, node, spoil) => {
  const path = copyOf();
  spoil(fileOf(path, node));
  await using(path, async (db) => {
    expect(await downNodes(db)).toEqual([node]);
    expect(await contentsOf(db)).toEqual(original);
    await db.exec(CHANGES);
  });
  await using(path, async (db) => {
    expect((await db.check()).faults).toEqual([expect.stringContaining(`node ${node} is down`)]);
    expect(await db.repairNode(node)).toMatchObject({ wasNeeded: true, copies: 2 });
    expect((await db.check()).faults).toEqual([]);
  });
  for (const neighbour of [(node + 1) % 4, (node + 3) % 4]) {
    const next = copyOf(path);
    rmSync(fileOf(next, neighbour));
    expect(await using(next, contentsOf)).toEqual(changed);
  }
});

test('gamma repair rebuilds what gamma check finds missing', async () => {
  const path = copyOf();
  for (const node of [0, 2]) rmSync(fileOf(path, node));
  expect(await gamma('check', '--db', path)).toMatchObject({
    status: 1,
    stdout: expect.stringMatching(/^node 0 is down: .*node-0\.disk/),
  });
  expect(await gamma('repair', '--db', path)).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(/^repaired node 0: copied 2 fragments with [\d,]+ rows\nrepaired node 2: .*\n$/),
  });
  expect(await gamma('check', '--db', path)).toMatchObject({ status: 0 });
  expect(await gamma('repair', '--db', path, '--node', '1')).toMatchObject({
    status: 0,
    stdout: 'ok: nothing to repair\n',
  });
});

test.each([
  ['while its node was down', (path) => rmSync(fileOf(path, 1)), () => {}],
  ['although its node was up', () => {}, () => {}],
  ['and has been replaced', (path) => rmSync(fileOf(path, 1)), (db) => db.repairNode(1)],
])('a file that has missed changes %s is never served', async (_, before, after) => {
  const path = copyOf();
  before(path);
  await using(path, (db) => db.exec(CHANGES).then(() => after(db)));
  copyFileSync(fileOf(sound, 1), fileOf(path, 1));
  await using(path, async (db) => {
    expect(await downNodes(db)).toEqual([1]);
    expect(await contentsOf(db)).toEqual(changed);
    await db.repairNode(1);
    await db.failNode(2);
    expect(await contentsOf(db)).toEqual(changed);
  });
});

test("a returning node does not take a dropped table's rows for those of a new one", async () => {
  const path = copyOf();
  await using(path, (db) => db.failNode(1).then(() => db.exec('DROP TABLE t')));
  const away = scratch.path();
  copyFileSync(fileOf(path, 1), away);
  rmSync(fileOf(path, 1));
  const db = await openStepped({ path, replicas: 2 });
  await db.exec('CREATE TABLE fresh (x INTEGER)');
  copyFileSync(away, fileOf(path, 1));
  await db.repairNode(1);
  expect((await db.query('SELECT * FROM fresh')).rowCount).toBe(0);
  await db.close();
});

test('a damaged page fails its node over, and neighbours mend each other', async () => {
  const path = copyOf();
  flipPages(fileOf(path, 1), ...Array.from({ length: 12 }, (_, i) => 3 + i));
  await using(path, async (db) => {
    expect(await contentsOf(db)).toEqual(original);
    expect(await downNodes(db)).toEqual([1]);
    await db.repairNode(1);
    expect((await db.check()).faults).toEqual([]);
    await db.failNode(2);
    expect(await contentsOf(db)).toEqual(original);
  });
});

test('rows that have no other copy are never overwritten', async () => {
  const path = copyOf();
  await using(path, (db) => db.exec('CREATE TABLE lone AS SELECT * FROM generate_series(1, 8)'));
  const kept = readFileSync(fileOf(path, 2));
  flipPages(fileOf(path, 2), 0);
  const damaged = readFileSync(fileOf(path, 2));
  await using(path, async (db) => {
    await expect(db.query('SELECT * FROM lone')).rejects.toThrow(
      'table "lone" needs node 2, which is down, and has no backup',
    );
    await expect(db.repairNode(2)).rejects.toThrow('table "lone" has rows with no other copy');
    expect(readFileSync(fileOf(path, 2)).equals(damaged)).toBe(true);
    await db.exec(CHANGES);
    writeFileSync(fileOf(path, 2), kept);
    await db.repairNode(2);
    expect((await db.query('SELECT * FROM lone')).rowCount).toBe(8);
    expect(await db.check()).toMatchObject({ faults: [] });
  });
});

test('nodes that are killed during transfers lose no commit', { tags: 'long' }, async () => {
  expect(await failNodesDuringTransfers(scratch.path(), 2)).toBeGreaterThan(20);
});
