/** What it costs to wait for a lock, counted on a machine whose nodes the test can look into. */
import { setImmediate as tick } from 'node:timers/promises';
import { afterAll, afterEach, beforeEach, describe, expect, test, vi } from 'vitest';
import { RunningQuery } from '../../dist/node/running-query.js';
import { openStepped } from '../support/stepped-machine.js';

const db = await openStepped({ nodes: 2, memory: '16MB' });
afterAll(() => db.close());
const rowsOf = async (sql) => (await db.query(sql)).arrays();
const codeOf = (work) =>
  work.then(
    () => 'done',
    ({ code }) => code,
  );
const times = (count, start) => Array.from({ length: count }, (_, i) => start(i));
const until = async (holds) => {
  while (!holds()) await tick();
};
const waiterCount = () =>
  new Set(
    db.nodes.flatMap(({ resources }) =>
      [...resources.transactions.active.values()].filter(({ waits }) => waits.length > 0).map(({ id }) => id),
    ),
  ).size;
const bump = (id) => `UPDATE t SET n = n + 1 WHERE id = ${id}`;

let holder;
beforeEach(async () => {
  await db.exec(`DROP TABLE IF EXISTS t, u;
    CREATE TABLE t (id INTEGER PRIMARY KEY, n INTEGER) WITH (decluster = 'range(id)', bounds = '1000');
    INSERT INTO t SELECT i, 0 FROM generate_series(1, 2000) g(i); CREATE TABLE u (x INTEGER, s TEXT)`);
  holder = db.connect();
});
afterEach(async () => {
  vi.restoreAllMocks();
  await holder.close();
});

test('a node leaves the queries in a queue alone until their turn', async () => {
  const step = vi.spyOn(RunningQuery.prototype, 'step');
  await Promise.all(times(100, () => db.query(bump(1))));
  expect(step.mock.calls.length).toBeLessThan(100 * 20);
  expect(await rowsOf('SELECT sum(n) FROM t')).toEqual([[100]]);
});

describe('statements that have changed nothing wait off the nodes', () => {
  // Its keys are long, since a statement that holds little is left on the nodes.
  const DELETE = `DELETE FROM t WHERE repeat('x', 600) || id + n IN (SELECT repeat('x', 600) || i FROM generate_series(-290, 10) g(i))`;
  const JOIN = 'SELECT id FROM t JOIN generate_series(1, 2000, 4) g(id) USING (id)';

  test.each([
    ['inserts', 'SELECT * FROM u', "INSERT INTO u VALUES (1, 'a')", 1],
    ['joins that have returned some rows', bump(2000), JOIN, 500],
    ['sorts', bump(1), 'SELECT id FROM t WHERE id % 500 = 0 ORDER BY n', 4],
    ['deletes that have built a hash table', 'SELECT * FROM t', DELETE, undefined],
  ])('%s', async (_, holding, sql, rowCount) => {
    await holder.exec(`BEGIN; ${holding}`);
    const results = times(40, (i) => (i % 2 ? db.query(sql) : db.transaction((tx) => tx.query(sql))));
    await until(() => waiterCount() === 40 && db.nodes.every(({ isIdle }) => isIdle));
    expect(db.nodes.map(({ resources }) => resources.budget.usedBytes)).toEqual([0, 0]);
    await holder.query('COMMIT');
    const counts = (await Promise.all(results)).map((result) => result.rowCount);
    expect(counts.sort()).toEqual(rowCount ? times(40, () => rowCount) : [...times(39, () => 0), 10]);
  });

  test('and can be cancelled there, or be the victim of a deadlock', async () => {
    await holder.exec(`BEGIN; ${bump(1)}; ${bump(500)}; ${bump(900)}`);
    const [cancel, victim] = [new AbortController(), db.connect()];
    await victim.exec(`BEGIN; ${bump(2000)}`);
    const read = 'SELECT n FROM t WHERE id = 1';
    const codes = [db.query(read, [], cancel), victim.query(read)].map(codeOf);
    await until(() => waiterCount() === 2 && db.nodes.every(({ isIdle }) => isIdle));
    cancel.abort();
    await holder.query(bump(2000));
    expect([await Promise.all(codes), waiterCount()]).toEqual([['57014', '40P01'], 0]);
    await victim.close();
  });
});

test('an insert that waits after it has written stays, in a few kilobytes, and is made once', async () => {
  await holder.exec('BEGIN; SELECT * FROM t WHERE id = 5000');
  const resume = vi.spyOn(RunningQuery.prototype, 'resume');
  const inserts = times(40, (i) => db.query('INSERT INTO t VALUES ($1, 1), ($2, 1)', [3000 + i, -i]));
  await until(() => waiterCount() === 40 && new Set(resume.mock.contexts.map(({ id }) => id)).size === 40);
  expect(db.nodes[1].resources.budget.usedBytes).toBeLessThanOrEqual(40 * 4096);
  await holder.query('COMMIT');
  await Promise.all(inserts);
  expect([await rowsOf('SELECT sum(n) FROM t'), (await db.check()).faults]).toEqual([[[80]], []]);
});

test('a script can be cancelled while it waits for another on its connection', async () => {
  await holder.exec(`BEGIN; ${bump(1)}`);
  const script = `BEGIN; ${bump(1)}; COMMIT`;
  const first = db.exec(script);
  expect(await codeOf(db.exec(script, { signal: AbortSignal.timeout(20) }))).toBe('57014');
  await holder.close();
  await first;
  expect(await rowsOf('SELECT sum(n) FROM t')).toEqual([[1]]);
});

test('transactions that read a row and then write it need about one retry each', async () => {
  let attempts = 0;
  const increment = async (tx) => {
    attempts++;
    await tx.query('SELECT n FROM t WHERE id = 1');
    await tx.query(bump(1));
  };
  await Promise.all(times(40, () => db.transaction(increment, { retries: 40 })));
  expect(await rowsOf('SELECT sum(n) FROM t')).toEqual([[40]]);
  expect(attempts).toBeLessThan(40 * 5);
});

describe.each([
  ['on one node', 1000],
  ['across two nodes', 2000],
])('a victim wins its next deadlock, %s', (_, far) => {
  const MORE_LOCKS = 'SELECT * FROM u; SELECT n FROM t WHERE id IN (1001, 1070, 1140, 1210)';
  const SQL = `SELECT count(*) FROM t WHERE id IN (1, ${far})`;

  test.each([
    ['as a statement', () => db.query(SQL)],
    ['in db.transaction', () => db.transaction((tx) => tx.query(SQL), { retries: 1 })],
  ])('%s', async (_, read) => {
    // Both rivals are older than the reader, and hold more locks.
    const second = db.connect();
    await holder.exec(`BEGIN; ${MORE_LOCKS}; ${bump(far)}`);
    await second.exec(`BEGIN; ${MORE_LOCKS}`);
    const reading = read();
    await until(() => waiterCount() === 1);
    const handedOn = second.query(bump(far));
    await until(() => waiterCount() === 2);
    expect(await codeOf(holder.query(bump(1)))).toBe('done');
    await holder.query('ROLLBACK');
    await handedOn;
    const hasRowOne = ({ id, timestamp }) =>
      id !== timestamp && db.nodes[0].resources.transactions.locks.countHeld(id) >= 2;
    await until(() => waiterCount() === 1 && [...db.nodes[0].resources.transactions.active.values()].some(hasRowOne));
    expect([await codeOf(second.query(bump(1))), (await reading).arrays()]).toEqual(['40P01', [[2]]]);
    await second.close();
  });
});
