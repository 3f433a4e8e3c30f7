import { readdirSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest';
import { DeadlockDetector } from '../../dist/host/transaction/deadlock-detector.js';
import { open } from '../../dist/index.js';
import { conflicts, LockMode } from '../../dist/transaction/lock/lock-manager.js';
import { scratchFolder, sharedDatabase } from '../support/files.js';
import { openStepped } from '../support/stepped-machine.js';

const scratch = scratchFolder();
const db = await sharedDatabase({ nodes: 3, path: scratch.path(), logManagers: 2 });
const rowsOf = async (on, sql) => (await on.query(sql)).arrays();
const codeOf = (work) =>
  work.then(
    () => 'done',
    ({ code }) => code,
  );
const stateOf = (work) => Promise.race([codeOf(work), sleep(40, 'waits')]);

let a;
let b;
beforeEach(async () => {
  await db.exec(`DROP TABLE IF EXISTS t, u CASCADE;
    CREATE TABLE t (id INTEGER PRIMARY KEY, n INTEGER NOT NULL) WITH (decluster = 'range(id)', bounds = '10000, 20000');
    INSERT INTO t SELECT i, 0 FROM generate_series(1, 30000) g(i)`);
  [a, b] = [db.connect(), db.connect()];
});
afterEach(async () => {
  await Promise.all([a.close(), b.close()]);
  expect((await db.check()).faults).toEqual([]);
});

test("lock modes conflict as in Gray's table", () => {
  const modes = ['IS', 'IX', 'S', 'SIX', 'X'];
  const allowed = modes.map((held) => modes.filter((wanted) => !conflicts(LockMode[held], LockMode[wanted])).join(' '));
  expect(allowed).toEqual(['IS IX S SIX', 'IS IX', 'IS S', 'IS', '']);
});

describe('a transaction', () => {
  test('takes back rows, definitions and settings', async () => {
    await a.exec(`BEGIN; SET bit_filters = off; DELETE FROM t WHERE id > 5; CREATE TABLE u AS SELECT * FROM t; CREATE INDEX ON t (n);
      CREATE VIEW v AS SELECT * FROM u; ALTER TABLE t SET (decluster = 'hash(n)'); TRUNCATE t; INSERT INTO t VALUES (1, 9)`);
    expect(await rowsOf(a, 'SELECT (SELECT count(*) FROM v), sum(n) FROM t')).toEqual([[5, 9]]);
    expect(await codeOf(b.query('SELECT * FROM u'))).toBe('42P01');
    await a.exec('DROP TABLE t; ROLLBACK');
    expect(await rowsOf(a, 'SELECT count(*), sum(n), (SELECT count(*) FROM gamma_indexes) FROM t')).toEqual([
      [30_000, 0, 1],
    ]);
    expect(await rowsOf(a, 'SHOW bit_filters')).toEqual([['on']]);
  });

  test.each([
    'SELECT 1 / n FROM t',
    'SELEC',
    'SELECT * FROM nowhere',
    'INSERT INTO t VALUES (0, 0), (25000, 0)',
    'VACUUM',
  ])('is failed by %s, and frees its locks at once', async (sql) => {
    await a.exec('BEGIN; UPDATE t SET n = 1 WHERE id = 1');
    await expect(a.query(sql)).rejects.toThrow();
    expect(await rowsOf(b, 'SELECT count(*), sum(n) FROM t')).toEqual([[30_000, 0]]);
    expect([await codeOf(a.query('SELECT 1')), a.inTransaction]).toEqual(['25P02', true]);
    expect((await a.query('COMMIT')).notice).toMatch(/rolled back/);
    expect((await a.query('COMMIT')).notice).toMatch(/no transaction/);
  });

  test('can be read-only', async () => {
    await a.exec('BEGIN ISOLATION LEVEL READ COMMITTED, READ ONLY; SELECT count(*) FROM t');
    expect(await codeOf(a.query('EXPLAIN ANALYZE DELETE FROM t'))).toBe('25006');
  });

  test('takes overlapping calls in their order, and a script keeps its transaction to itself', async () => {
    const calls = ['BEGIN', 'UPDATE t SET n = n + 1 WHERE id = 1', 'UPDATE t SET n = n * 5 WHERE id = 1', 'COMMIT'];
    await Promise.all(calls.map((sql) => a.query(sql)));
    await Promise.all([
      a.exec('BEGIN; DELETE FROM t; ROLLBACK'),
      a.query('UPDATE t SET n = 2 WHERE id = 2'),
      a.exec('BEGIN; DELETE FROM t WHERE id = 3; COMMIT'),
    ]);
    expect(await rowsOf(b, 'SELECT n FROM t WHERE id <= 3 ORDER BY id')).toEqual([[5], [2]]);
  });

  test('ends with its connection, or when its wait is cancelled', async () => {
    await a.exec('BEGIN; DELETE FROM t WHERE id = 1');
    await b.exec('BEGIN; DELETE FROM t WHERE id = 20001');
    for (const sql of ['DROP TABLE t', 'SELECT * FROM t WHERE id = 1'])
      expect(await codeOf((sql.startsWith('DROP') ? db : b).query(sql, [], { signal: AbortSignal.timeout(30) }))).toBe(
        '57014',
      );
    await a.close();
    expect(await rowsOf(db, 'SELECT count(*) FROM t')).toEqual([[30_000]]);
  });
});

describe('db.transaction', () => {
  test('commits on return, and rolls back on a throw or a swallowed error', async () => {
    const add = (tx) => tx.query('UPDATE t SET n = n + 1 WHERE id IN (1, 30000)');
    expect(await db.transaction(async (tx) => (await add(tx)).rowCount)).toBe(2);
    await expect(db.transaction((tx) => add(tx).then(() => Promise.reject(new RangeError('mine'))))).rejects.toThrow(
      RangeError,
    );
    expect(await codeOf(db.transaction((tx) => add(tx).then(() => codeOf(tx.query('SELECT 1 / 0')))))).toBe('22012');
    await db.transaction((tx) => tx.load('t', [{ id: 0, n: 5 }]));
    expect(await rowsOf(db, 'SELECT sum(n) FROM t')).toEqual([[7]]);
  });

  test('retries its victims, and no increment is lost', async () => {
    let attempts = 0;
    const increment = (ids) => async (tx) => {
      attempts++;
      for (const id of ids) {
        const [[n]] = await rowsOf(tx, `SELECT n FROM t WHERE id = ${id}`);
        await tx.query('UPDATE t SET n = $1 WHERE id = $2', [n + 1, id]);
      }
    };
    await Promise.all(
      Array.from({ length: 24 }, (_, i) =>
        db.transaction(increment(i % 2 ? [1, 30_000] : [30_000, 1]), { retries: 1000 }),
      ),
    );
    expect(await rowsOf(db, 'SELECT n FROM t WHERE n > 0')).toEqual([[24], [24]]);
    expect(attempts).toBeGreaterThan(24);
  });
});

describe('locks', () => {
  test('are by the page, so writers of one fragment go side by side', async () => {
    await a.exec('BEGIN; UPDATE t SET n = 1 WHERE id = 1');
    await b.exec('BEGIN; UPDATE t SET n = 2 WHERE id = 9000; INSERT INTO t VALUES (30001, 4)');
    await a.exec('INSERT INTO t VALUES (30002, 8); ROLLBACK');
    await b.exec('COMMIT');
    expect(await rowsOf(db, 'SELECT sum(n) FROM t')).toEqual([[6]]);
  });

  test('FOR UPDATE makes the second reader wait, where a plain read would lead to a deadlock', async () => {
    const read = 'BEGIN; SELECT n FROM t WHERE id = 1 FOR UPDATE';
    await a.exec(read);
    const second = b.exec(read);
    expect(await stateOf(second)).toBe('waits');
    await a.exec('UPDATE t SET n = 1 WHERE id = 1; COMMIT');
    expect((await second).arrays()).toEqual([[1]]);
  });

  test.each([
    ['COMMIT', '23505'],
    ['ROLLBACK', 'done'],
  ])('a key that another node has waits for its %s', async (ending, code) => {
    await db.exec('CREATE TABLE u (id INTEGER, name TEXT UNIQUE) WITH (decluster = $$range(id)$$, bounds = 1)');
    await a.exec("BEGIN; INSERT INTO u VALUES (1, 'same')");
    const second = b.query("INSERT INTO u VALUES (2, 'same')");
    expect(await stateOf(second)).toBe('waits');
    await a.query(ending);
    expect([await codeOf(second), await rowsOf(db, 'SELECT count(*) FROM u')]).toEqual([code, [[1]]]);
  });

  test('a change of definition waits for users of the table, and those who waited for it see it', async () => {
    await a.exec('BEGIN; SELECT * FROM t WHERE id = 1');
    const truncation = b.exec('BEGIN; TRUNCATE t');
    expect(await stateOf(truncation)).toBe('waits');
    const count = rowsOf(db, 'SELECT count(*) FROM t');
    await a.query('COMMIT');
    await truncation;
    await b.query('COMMIT');
    expect(await count).toEqual([[0]]);
  });

  test('statements that wait keep no other out of the dispatcher', async () => {
    await a.exec('BEGIN; UPDATE t SET n = 1 WHERE id = 1');
    const waiters = Array.from({ length: 30 }, () => db.query('UPDATE t SET n = n + 1 WHERE id = 1'));
    await sleep(20);
    await a.exec('UPDATE t SET n = 100 WHERE id = 1; COMMIT');
    await Promise.all(waiters);
    expect(await rowsOf(db, 'SELECT sum(n) FROM t')).toEqual([[130]]);
  });

  test('statements outside a transaction are tried again when they deadlock', async () => {
    await db.exec('CREATE TABLE u AS SELECT 0 AS n FROM generate_series(1, 3)');
    const copies = [
      'UPDATE u SET n = n + 1 + (SELECT 0 * max(n) FROM t)',
      'UPDATE t SET n = n + 1 + (SELECT 0 * max(n) FROM u) WHERE id % 10000 = 1',
    ];
    await Promise.all(Array.from({ length: 12 }, (_, i) => db.query(copies[i % 2])));
    expect(await rowsOf(db, 'SELECT sum(n), (SELECT sum(n) FROM u) FROM t')).toEqual([[18, 18]]);
  });
});

describe('the victim of a deadlock holds the fewest locks', () => {
  const touch = (on, ...ids) => on.query(`UPDATE t SET n = n + 1 WHERE id IN (${ids})`);

  test.each([
    ['on one node', 5000, (on) => touch(on, 1)],
    ['across two nodes', 15_000, (on) => touch(on, 1)],
    ['between a node and the catalog', 15_000, (on) => on.query('SELECT * FROM u')],
  ])('%s', async (_, other, close) => {
    await db.exec('CREATE TABLE u (x INTEGER)');
    for (const [large, small] of [
      [a, b],
      [b, a],
    ]) {
      await a.query('BEGIN');
      await b.query('BEGIN');
      await large.query('TRUNCATE u');
      await touch(large, 1, 21_000, 23_000, 25_000);
      await touch(small, other);
      // A statement that outlasts this has not been found by the short look, and fails with another code.
      const signal = AbortSignal.timeout(2000);
      const codes = [large.query(`DELETE FROM t WHERE id = ${other}`, [], { signal }), close(small)].map(codeOf);
      expect(await Promise.all(codes)).toEqual(['done', '40P01']);
      for (const connection of [a, b]) await connection.query('ROLLBACK');
    }
  });
});

test("the detector's period doubles while it finds nothing, and halves when it finds a deadlock", async () => {
  vi.useFakeTimers();
  let waits = [[1, 2]];
  const victims = [];
  const detector = new DeadlockDetector({
    graphs: async () => [{ waits, lockCounts: new Map() }],
    timestampOf: (id) => id,
    onBlocker() {},
    onVictim: (id) => victims.push(id),
  });
  const periods = [];
  detector.noteContention();
  for (let look = 0; look < 16; look++) {
    if (look === 8)
      waits = [
        [1, 2],
        [2, 1],
      ];
    await vi.advanceTimersToNextTimerAsync();
    periods.push(detector.periodMs / 1000);
  }
  waits = [];
  await vi.advanceTimersToNextTimerAsync();
  const timers = vi.getTimerCount();
  vi.useRealTimers();
  expect(periods).toEqual([1, 2, 4, 8, 16, 32, 60, 60, 30, 15, 7.5, 3.75, 1.875, 1, 1, 1]);
  expect([victims[0], timers]).toEqual([2, 0]);
});

describe('a paused stream is spooled', () => {
  const WIDE = "SELECT id, n, repeat('x', 300) AS pad FROM t";

  test.each(['outside a transaction', 'in one'])('when its reader writes, %s', async (where) => {
    if (where === 'in one') await a.query('BEGIN');
    let [rowCount, sum] = [0, 0];
    for await (const batch of a.stream(WIDE)) {
      if (rowCount === 0) await a.query('UPDATE t SET n = 1');
      rowCount += batch.numRows;
      for (const n of batch.getChild('n')) sum += n;
    }
    await a.query('COMMIT');
    expect([rowCount, sum, await rowsOf(b, 'SELECT sum(n) FROM t')]).toEqual([30_000, 0, [[30_000]]]);
  });

  test('when it was forgotten, and leaving one early does not fail a transaction', async () => {
    await b.stream(WIDE).next();
    await a.exec('BEGIN; DELETE FROM t WHERE id > 20000');
    for await (const _ of a.stream(WIDE)) break;
    for await (const _ of a.stream('DELETE FROM t WHERE id > 10000 RETURNING *')) break;
    await a.query('COMMIT');
    expect(await rowsOf(db, 'SELECT count(*) FROM t')).toEqual([[10_000]]);
  });
});

test('the log does not grow for ever, recent rows get sealed, and a clean close leaves no log', {
  tags: 'long',
}, async () => {
  const path = scratch.path();
  const logs = () => readdirSync(path).filter((name) => name.endsWith('.wal'));
  const stepped = await openStepped({ path, nodes: 2 }, { logSegmentBytes: 100_000 });
  await stepped.exec('CREATE TABLE t (id INTEGER PRIMARY KEY, s TEXT)');
  const seen = new Set();
  for (let first = 0; first < 20_000; first += 200) {
    await stepped.query("INSERT INTO t SELECT i, 'row ' || i FROM generate_series($1::INTEGER, $1 + 199) g(i)", [
      first,
    ]);
    for (const name of logs()) seen.add(name);
    expect(logs().length).toBeLessThan(12);
  }
  expect(seen.size).toBeGreaterThan(24);
  await stepped.query('SELECT * FROM t');
  expect(stepped.nodes.map(({ recovery }) => recovery.store.fragment(1).sealedRows >= 8192)).toEqual([true, true]);
  await stepped.exec('BEGIN; DELETE FROM t');
  await stepped.close();
  expect(logs()).toEqual([]);
  const reopened = await open({ path, logManagers: 3 });
  expect(await reopened.check()).toEqual({ tables: 1, indexes: 1, rows: 20_000, faults: [] });
  await reopened.close();
});

test('rows that a rollback brings back keep their ids to themselves', async () => {
  const options = { path: scratch.path(), nodes: 1 };
  const first = await open(options);
  await first.exec('CREATE TABLE r (x INTEGER PRIMARY KEY); INSERT INTO r SELECT * FROM generate_series(1, 200)');
  await first.close();
  const reopened = await open(options);
  await reopened.exec(`BEGIN; DELETE FROM r WHERE x > 3; INSERT INTO r VALUES (0); ROLLBACK;
    INSERT INTO r SELECT * FROM generate_series(201, 300)`);
  expect((await reopened.query('SELECT count(*), sum(x) FROM r')).arrays()).toEqual([[300, 45_150]]);
  expect((await reopened.check()).faults).toEqual([]);
  await reopened.close();
});
