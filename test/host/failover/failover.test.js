/** Chained declustering while the database is open: who reads what after a failure, and what becomes of statements under way. */
import { setTimeout as sleep } from 'node:timers/promises';
import { afterEach, describe, expect, test } from 'vitest';
import { open } from '../../../dist/index.js';
import { openStepped } from '../../support/stepped-machine.js';

let db;
afterEach(() => db.close());

const rowsOf = async (sql, parameters) => (await db.query(sql, parameters)).arrays();
const downNodes = async () => (await rowsOf("SELECT node FROM gamma_nodes WHERE state = 'down' ORDER BY 1")).flat();

async function start(nodes, rows, options = "decluster = 'hash(unique1)'", opener = openStepped) {
  db = await opener({ nodes, replicas: 2 });
  await db.exec(`CREATE TABLE w WITH (${options}) AS SELECT unique1, unique2, ten, stringu1 FROM wisconsin(${rows});
    CREATE UNIQUE INDEX ON w (unique1); CREATE INDEX ON w (unique2)`);
}

/** The rows that each node's scans yield over these queries. */
async function loads(nodeCount, ...queries) {
  const rows = Array(nodeCount).fill(0);
  for (const sql of queries)
    for (const { operator, nodes } of (await db.query(sql)).stats.operators)
      if (operator === 'scan') for (const counters of nodes) rows[counters.node] += counters.rows;
  return rows;
}

const QUERIES = [
  'SELECT count(*), sum(unique1), min(stringu1) FROM w',
  'SELECT ten, count(*), sum(unique2) FROM w GROUP BY ten ORDER BY ten',
  'SELECT unique1, count(*) FROM w WHERE unique2 < 50 GROUP BY unique1 ORDER BY 1',
  'SELECT count(*), sum(a.unique2) FROM w a JOIN w b ON a.unique1 = b.unique1 WHERE b.ten = 3',
  'SELECT count(*), sum(a.ten) FROM w a JOIN w b ON a.unique2 = b.unique1',
  'SELECT i, ten FROM generate_series(-2, 9) g(i) LEFT JOIN w ON unique1 = i ORDER BY i',
  'SELECT * FROM w WHERE unique1 IN (1, 2, 3, 4, 5, 6, 7, 8, 9) ORDER BY 1',
  'SELECT * FROM w ORDER BY stringu1 DESC LIMIT 3',
];
const answers = () => Promise.all(QUERIES.map((sql) => rowsOf(sql)));

describe('with one node of 8 down', () => {
  test.each([
    ["decluster = 'hash(unique1)'", 1],
    ["decluster = 'range(unique2)'", 7],
    ["decluster = 'grid(unique1, unique2)'", 0],
  ])('%s gives the same answers, and each survivor scans a seventh more', async (options, failed) => {
    await start(8, 40_000, options);
    const [before, loadsBefore] = [await answers(), await loads(8, QUERIES[0])];
    await db.failNode(failed);
    expect(await downNodes()).toEqual([failed]);
    expect(await answers()).toEqual(before);
    const after = await loads(8, QUERIES[0]);
    expect(after[failed]).toBe(0);
    for (const [node, rows] of after.entries())
      if (node !== failed) expect(Math.abs(rows / ((loadsBefore[node] * 8) / 7) - 1)).toBeLessThan(0.05);
  });

  test('index look-ups spread too, each on one node', { tags: 'long' }, async () => {
    await start(8, 8000, "decluster = 'range(unique1)', bounds = '999,1999,2999,3999,4999,5999,6999'");
    await db.failNode(3);
    const lookUps = Array.from(
      { length: 1400 },
      (_, i) => `SELECT ten FROM w WHERE unique1 = ${Math.floor((i * 8000) / 1400)}`,
    );
    const rows = await loads(8, ...lookUps);
    for (const count of rows.toSpliced(3, 1)) expect(Math.abs(count / 200 - 1)).toBeLessThan(0.05);
    expect((await db.query(lookUps[700])).stats.nodesUsed).toBe(1);
  });
});

test('backups lie on the next disk of the cluster, and small tables start on different disks', async () => {
  db = await openStepped({ nodes: 5, disks: 4, replicas: 2 });
  await db.exec(`CREATE TABLE a WITH (degree = 3) AS SELECT 1 FROM generate_series(1, 30);
    CREATE TABLE b WITH (degree = 1) AS SELECT 1; CREATE TABLE c WITH (degree = 1, replicas = 1) AS SELECT 1`);
  expect((await rowsOf('SELECT * FROM gamma_fragments')).map((row) => row.join(' '))).toEqual([
    ...['a 0 primary 10', 'a 1 backup 10', 'a 1 primary 10', 'a 2 backup 10', 'a 2 primary 10', 'a 0 backup 10'],
    ...['b 3 primary 1', 'b 0 backup 1', 'c 0 primary 1'],
  ]);
  await db.exec('ALTER TABLE c SET (replicas = 2)');
  await db.failNode(
    (await rowsOf("SELECT node FROM gamma_fragments WHERE table_name = 'c' AND copy = 'primary'"))[0][0],
  );
  expect(await rowsOf('SELECT * FROM c')).toEqual([[1]]);
  await expect(db.query('ALTER TABLE c SET (replicas = 3)')).rejects.toThrow('replicas must be 1 or 2, not 3');
  await expect(db.failNode(5)).rejects.toThrow('node must be a whole number from 0 to 4, not 5');
  await expect(open({ nodes: 1, replicas: 2 })).rejects.toThrow('needs at least 2 disks');
});

test('two failures lose nothing unless they are neighbours, and then no part of an answer comes', async () => {
  await start(6, 6000, "decluster = 'range(unique1)', bounds = '999,1999,2999,3999,4999'");
  const before = await answers();
  await db.failNode(1);
  await db.failNode(4);
  expect(await answers()).toEqual(before);
  expect(await loads(6, QUERIES[0])).toEqual([1500, 0, 1500, 1500, 0, 1500]);
  await db.exec('UPDATE w SET ten = 11 WHERE unique1 % 2 = 0');
  const changed = await answers();

  await db.failNode(2);
  const lost = { code: '58000', message: expect.stringContaining('table "w" needs node 1 or node 2') };
  await expect(db.stream('SELECT * FROM w').next()).rejects.toMatchObject(lost);
  await expect(db.query('DELETE FROM w')).rejects.toMatchObject(lost);
  expect(await rowsOf('SELECT count(*) FROM w WHERE unique1 >= 2000')).toEqual([[4000]]);
  // Node 1 has missed the update, so its old rows must not stand in for node 2's.
  await expect(db.repairNode(1)).rejects.toThrow('table "w" has newer rows on node 2, which is down');
  await expect(db.query(QUERIES[0])).rejects.toMatchObject(lost);
  await db.repairNode(2);
  await db.repairNode(4);
  expect(await downNodes()).toEqual([]);
  expect(await answers()).toEqual(changed);
  expect((await db.check()).faults).toEqual([]);
});

test('keys stay unique across the two fragments that one node leads', async () => {
  await start(3, 300, "decluster = 'range(unique2)', bounds = '99,199'");
  await db.failNode(0);
  await expect(db.query('INSERT INTO w VALUES (900, 0), (900, 150)')).rejects.toMatchObject({ code: '23505' });
  for (const unique2 of [0, 150, 250])
    await expect(
      db.query('INSERT INTO w SELECT unique1, $1 FROM w WHERE unique2 = 120', [unique2]),
    ).rejects.toMatchObject({ code: '23505' });
});

test('a table without backups is made on the disks that are up', async () => {
  db = await openStepped({ nodes: 3 });
  await db.failNode(1);
  await db.exec('CREATE TABLE t AS SELECT * FROM generate_series(1, 10)');
  expect(await rowsOf('SELECT node FROM gamma_fragments')).toEqual([[0], [2]]);
  await expect(db.query('CREATE TABLE u (x INTEGER) WITH (degree = 3)')).rejects.toThrow('disks that are up, 2');
});

describe('when a node fails under', () => {
  test('a read that has returned nothing, it is run again', async () => {
    await start(3, 300);
    const writer = db.connect();
    await writer.exec('BEGIN; UPDATE w SET ten = 99');
    const blocked = rowsOf('SELECT count(*), max(ten) FROM w');
    await sleep(20);
    await db.failNode(2);
    expect(await blocked).toEqual([[300, 9]]);
    await expect(writer.query('COMMIT')).rejects.toMatchObject({ code: '40001' });
    expect(writer.inTransaction).toBe(false);
  });

  test('a stream that has begun, or a write, it gets an error that says to try again', async () => {
    await start(3, 30_000);
    const retryable = { code: '40001', message: expect.stringMatching(/^node 1 failed: .*try again$/) };
    const stream = db.stream('SELECT * FROM w');
    await stream.next();
    const write = db.query('INSERT INTO w SELECT -i FROM generate_series(1, 100000000) g(i)').catch((error) => error);
    await sleep(20);
    await db.failNode(1);
    await expect(stream.next()).rejects.toMatchObject(retryable);
    expect(await write).toMatchObject(retryable);
    expect(await rowsOf('SELECT count(*) FROM w')).toEqual([[30_000]]);
  });

  test('a transaction, it is rolled back only if it has used that node', async () => {
    await start(4, 400, "decluster = 'range(unique1)', bounds = '99,199,299'");
    const [near, far] = [db.connect(), db.connect()];
    await near.exec('BEGIN; SELECT * FROM w WHERE unique1 = 350');
    await far.exec('BEGIN; UPDATE w SET ten = 77 WHERE unique1 = 5');
    await db.failNode(3);
    await expect(near.query('SELECT 1')).rejects.toMatchObject({ code: '40001' });
    await far.exec('UPDATE w SET ten = 77 WHERE unique1 = 350');
    // The repair must wait, or it would take the node's old row for a current one.
    const repair = db.repairNode(3);
    await sleep(100);
    await far.exec('COMMIT');
    expect(await repair).toEqual({ wasNeeded: true, copies: 1, rows: 100 });
    await db.failNode(0);
    expect(await rowsOf('SELECT unique1 FROM w WHERE ten = 77 ORDER BY 1')).toEqual([[5], [350]]);
  });
});

test('a change whose query has a LIMIT reaches the backups whole', async () => {
  await start(3, 20_000);
  for (const [sql, rowCount] of [
    ['UPDATE w SET ten = -1 WHERE unique1 = (SELECT unique1 FROM w LIMIT 1)', 1],
    ['UPDATE w SET ten = -2 WHERE unique1 IN (SELECT unique1 FROM w LIMIT 5000)', 5000],
    ['DELETE FROM w WHERE unique1 IN (SELECT unique1 FROM w ORDER BY unique2 LIMIT 3)', 3],
    ['INSERT INTO w SELECT -1 - unique1, unique2, ten, stringu1 FROM w LIMIT 4000', 4000],
    ['CREATE TABLE part AS SELECT * FROM w LIMIT 9000', 9000],
  ])
    expect([(await db.query(sql)).rowCount, (await db.check()).faults], sql).toEqual([rowCount, []]);
});
