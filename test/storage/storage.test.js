import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { copyFileSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { GammaError } from '../../dist/error.js';
import { open } from '../../dist/index.js';
import { ScratchFile } from '../../dist/storage/scratch-file.js';
import { FreeList } from '../../dist/vector/free-list.js';
import { scratchFolder } from '../support/files.js';
import { SimulatedVolume } from '../support/simulated-volume.js';
import { openStepped, seededRandom } from '../support/stepped-machine.js';

const scratch = scratchFolder();
const rowsOf = async (db, sql) => (await db.query(sql)).arrays();
const diskBytes = (path) =>
  readdirSync(path)
    .filter((name) => name.endsWith('.disk'))
    .reduce((sum, name) => sum + statSync(join(path, name)).size, 0);

const EVERY_ENCODING = `SELECT i, NULLIF(i % 200, 3) - 100 AS one_byte, i % 60000 AS two_bytes, CAST(i AS BIGINT) * 70000 - 5 AS four_bytes,
  CAST(i AS BIGINT) * -999999999999 AS eight_bytes, CASE WHEN i % 7 > 0 THEN repeat('é', i % 30) END AS t, i % 3 = 0 AS b, CAST(i AS DOUBLE PRECISION) / 3 AS f,
  CAST(i AS DECIMAL(38,20)) AS m, DATE '1960-01-01' + i AS d, CAST(NULL AS TIMESTAMP) AS never FROM generate_series(0, 49999) g(i)`;

test('a database reopens with its rows, views, declustering and node count', async () => {
  const path = scratch.path();
  let db = await open({ path, nodes: 3, disks: 2 });
  await db.exec(`CREATE TABLE t WITH (decluster = 'range(m)') AS ${EVERY_ENCODING}; INSERT INTO t (i, f, t) VALUES (-1, 'NaN', '\u{1F600}');
    CREATE VIEW v AS SELECT count(*) FROM t; CREATE TABLE gone AS SELECT 1; DROP TABLE gone`);
  await db.close();
  db = await open({ path, memory: '1MB' });
  expect(await rowsOf(db, `SELECT i, f, t FROM (SELECT * FROM t EXCEPT ALL ${EVERY_ENCODING}) x`)).toEqual([
    [-1, Number.NaN, '\u{1F600}'],
  ]);
  expect(await rowsOf(db, 'SELECT * FROM v, (SELECT count(*) FROM gamma_nodes) n')).toEqual([[50_001, 3]]);
  expect((await db.query('SELECT * FROM t WHERE m = 17')).stats.nodesUsed).toBe(1);
  await expect(db.query('SELECT * FROM gone')).rejects.toMatchObject({ code: '42P01' });
  await db.close();
  await expect(open({ path, nodes: 4 })).rejects.toThrow(/has 3 nodes and 2 disks/);
});

test('one row is fetched by its id from a few pages', async () => {
  const db = await openStepped({ nodes: 1 });
  await db.exec(`CREATE TABLE t AS ${EVERY_ENCODING}; CREATE INDEX ON t (i)`);
  const rows = await rowsOf(db, 'SELECT * FROM t');
  for (const i of [0, 3, 7, 20_000, 32_768, 49_999]) {
    const fetched = await db.query('SELECT * FROM t WHERE i = $1', [i]);
    expect(fetched.arrays()).toEqual([rows[i]]);
    expect(fetched.stats.pagesRead).toBeLessThan(2 * fetched.columns.length);
  }
  await db.close();
});

test('freed space is used again, but not while a query still reads it', async () => {
  const path = scratch.path();
  const db = await open({ path, nodes: 2, memory: '4MB' });
  await db.exec('CREATE TABLE a AS SELECT * FROM wisconsin(50000); CREATE TABLE pin AS SELECT 1');
  const before = diskBytes(path);
  let sum = 0;
  for await (const batch of db.stream('SELECT * FROM a')) {
    if (sum === 0) await db.exec('DROP TABLE a; CREATE TABLE b AS SELECT * FROM wisconsin(1000)');
    for (const value of batch.getChild('unique1')) sum += value;
  }
  expect(sum).toBe((49_999 * 50_000) / 2);
  await db.exec('CREATE TABLE c AS SELECT * FROM wisconsin(45000)');
  expect(diskBytes(path)).toBeLessThan(1.1 * before);
  await db.close();
});

test('a free list never hands out a range twice, and is empty again in the end', () => {
  const random = seededRandom(5);
  const list = new FreeList(1);
  const held = [];
  for (let step = 0; step < 3000; step++) {
    if (random() < 0.55) {
      const size = 1 + Math.floor(random() * 9);
      const start = list.take(size, step % 3 === 0 ? 8 : 1);
      expect(held.some(([other, length]) => start < other + length && other < start + size)).toBe(false);
      held.push([start, size]);
    } else if (held.length > 0) list.give(...held.splice(Math.floor(random() * held.length), 1)[0]);
  }
  for (const range of held) list.give(...range);
  expect(list.end).toBe(1);
});

test('padded blocks in a scratch file overwrite no other, and leave no space behind', () => {
  const random = seededRandom(9);
  const file = new ScratchFile(new SimulatedVolume());
  const memory = Buffer.from(Array.from({ length: 70_000 }, () => random() * 256));
  const held = [];
  for (let step = 0; step < 300; step++) {
    const byteCount = [700, 30_720, 32_760, 32_768, 40_000, 65_520][Math.floor(random() * 6)];
    // Some blocks end where the memory does.
    const block = memory.subarray(step % 4 ? step : memory.length - byteCount).subarray(0, byteCount);
    held.push([file.write(block), block]);
    if (random() < 0.4) {
      const [[position, { length }]] = held.splice(Math.floor(random() * held.length), 1);
      file.free(position, length);
    }
  }
  for (const [position, block] of held) {
    const read = Buffer.alloc(block.length);
    file.read(position, read);
    expect(read.equals(block)).toBe(true);
    file.free(position, block.length);
  }
  expect([700, 32_760].map((length) => file.write(memory.subarray(0, length)))).toEqual([0, 32_768]);
});

describe('damage is reported', () => {
  async function stored() {
    const path = scratch.path();
    const db = await open({ path, nodes: 2 });
    await db.exec('CREATE TABLE t AS SELECT * FROM wisconsin(5000)');
    await db.close();
    return path;
  }
  function edit(file, change) {
    writeFileSync(file, change(readFileSync(file)));
  }

  test('one flipped bit in a page', async () => {
    const path = await stored();
    edit(join(path, 'node-1.disk'), (bytes) => bytes.fill(bytes[5 * 8192 + 77] ^ 4, 5 * 8192 + 77, 5 * 8192 + 78));
    const db = await open({ path });
    await expect(db.query('SELECT * FROM t')).rejects.toMatchObject({
      code: 'XX001',
      message: expect.stringMatching(/node-1\.disk.*page 5 fails its checksum/),
    });
    expect(await rowsOf(db, 'SELECT count(*) FROM t')).toEqual([[5000]]);
    await db.close();
  });

  test('a cut file', async () => {
    const path = await stored();
    edit(join(path, 'node-0.disk'), (bytes) => bytes.subarray(0, 50_000));
    const db = await open({ path });
    await expect(db.query('SELECT * FROM t')).rejects.toThrow(/node-0\.disk.*is missing/);
    await db.close();
  });

  test.each([
    ['a missing file', (path) => rmSync(join(path, 'node-1.disk')), /node-1\.disk.*no such file/],
    [
      "another node's file",
      (path) => copyFileSync(join(path, 'node-0.disk'), join(path, 'node-1.disk')),
      /not this database's node 1/,
    ],
    [
      'an edited catalog',
      (path) => edit(join(path, 'catalog.json'), (bytes) => String(bytes).replace('unique1', 'unique9')),
      /catalog\.json.*damaged/,
    ],
    ['a missing catalog', (path) => rmSync(join(path, 'catalog.json')), /catalog\.json is missing/],
    [
      'a later format',
      (path) => edit(join(path, 'catalog.json'), (bytes) => String(bytes).replace('"version":3', '"version":4')),
      /format version 4/,
    ],
  ])('%s', async (_, damage, message) => {
    const path = await stored();
    damage(path);
    await expect(open({ path })).rejects.toThrow(message);
    expect(readdirSync(path).filter((name) => name.startsWith('lock'))).toEqual([]);
  });
});

test('whichever write finds the disk full, the stored data stays as it was', async () => {
  const path = scratch.path();
  let writesLeft = Infinity;
  let openScratchFiles = 0;
  const wrapDisk = (disk, kind) => {
    const [write, close] = [disk.write.bind(disk), disk.close.bind(disk)];
    openScratchFiles += Number(kind === 'scratch');
    return Object.assign(disk, {
      write(...args) {
        if (writesLeft-- <= 0) throw new GammaError('53100', 'the disk is full');
        write(...args);
      },
      close() {
        openScratchFiles -= Number(kind === 'scratch');
        close();
      },
    });
  };
  const db = await openStepped({ path, nodes: 2, memory: '2MB' }, { wrapDisk });
  await db.exec('CREATE TABLE t AS SELECT * FROM wisconsin(100); SET join_algorithm = grace');
  const before = diskBytes(path);
  let failures = 0;
  for (; ; failures++) {
    writesLeft = failures;
    const error = await db
      .query('INSERT INTO t SELECT a.* FROM wisconsin(1500) a JOIN wisconsin(1500) b USING (stringu1)')
      .then(
        () => undefined,
        (cause) => cause,
      );
    writesLeft = Infinity;
    if (!error) break;
    expect(error.code).toBe('53100');
    expect(await rowsOf(db, 'SELECT count(*), sum(unique1) FROM t')).toEqual([[100, 4950]]);
    expect([diskBytes(path), openScratchFiles]).toEqual([before, 0]);
  }
  expect(failures).toBeGreaterThan(8);
  expect(await rowsOf(db, 'SELECT count(*) FROM t')).toEqual([[1600]]);
  await db.close();
  expect(readdirSync(path).sort()).toEqual([
    'catalog.json',
    'gamma-heat.json',
    'gamma.reserve',
    'node-0.disk',
    'node-1.disk',
  ]);
});

test('a second process is refused, and one killed in mid-load leaves neither a lock nor rows', async () => {
  const path = scratch.path();
  const script = `import { open } from ${JSON.stringify(new URL('../../dist/index.js', import.meta.url).href)};
    const db = await open({ path: process.argv[1], nodes: 2 });
    await db.exec('CREATE TABLE t AS SELECT * FROM wisconsin(10)');
    setTimeout(() => console.log('loading'), 300);
    await db.exec('INSERT INTO t SELECT * FROM wisconsin(100000000)');`;
  const child = spawn(process.execPath, ['--input-type=module', '-e', script, path], {
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  try {
    await once(child.stdout, 'data');
    await expect(open({ path })).rejects.toMatchObject({
      code: '55006',
      message: expect.stringContaining(`another process (${child.pid})`),
    });
  } finally {
    child.kill('SIGKILL');
  }
  await once(child, 'exit');
  const db = await open({ path });
  await expect(open({ path })).rejects.toThrow(/already open in this process/);
  expect(await rowsOf(db, 'SELECT count(*) FROM t')).toEqual([[10]]);
  await db.close();
});
