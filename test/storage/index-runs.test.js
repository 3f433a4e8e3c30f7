/** Indexes under bulk changes. index-runs.long.js has larger tables and more seeds. */
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, describe, expect, test } from 'vitest';
import { firstMergedRun } from '../../dist/storage/tree/index-runs.js';
import { scratchFolder } from '../support/files.js';
import { expectCheapChanges, runsOn, SCATTERED, writeAmplification } from '../support/index-runs.js';
import { openStepped } from '../support/stepped-machine.js';

const scratch = scratchFolder();

test('over 10,000 lots, an entry is written a few times and a look-up reads a few runs', () => {
  let runs = [{ firstRowId: 0 }];
  let [written, mostRuns] = [0, 0];
  for (let rows = 1; rows < 10_000; rows++) {
    const merged = firstMergedRun(runs, rows, rows + 1);
    runs = [...runs.slice(0, merged), { firstRowId: runs[merged]?.firstRowId ?? rows }];
    written += rows + 1 - runs.at(-1).firstRowId;
    mostRuns = Math.max(mostRuns, runs.length);
  }
  expect(written / 10_000).toBeLessThan(8);
  expect(mostRuns).toBeLessThan(20);
});

test('deleting or updating a small share of an indexed table writes little', () =>
  expectCheapChanges({ path: scratch.path(), nodes: 1, memory: '32MB' }, 70_000, [1, 20]));

test('appending scattered keys writes a small multiple of the table', async () => {
  expect(await writeAmplification({ path: scratch.path(), nodes: 1, memory: '16MB' }, 80_000, 2000)).toBeLessThan(6);
});

test('ascending keys stay in one run, unless very many come at once', async () => {
  const db = await openStepped({ nodes: 1 });
  const runsAfter = async (first, last) => {
    await db.exec(`INSERT INTO t SELECT * FROM generate_series(${first}, ${last})`);
    return runsOn(db)[0].length;
  };
  await db.exec('CREATE TABLE t (id INTEGER PRIMARY KEY)');
  expect([await runsAfter(1, 70_000), await runsAfter(70_001, 71_000), await runsAfter(71_001, 80_000)]).toEqual([
    1, 1, 2,
  ]);
  await db.close();
});

describe('an index with runs and dead entries', async () => {
  const db = await openStepped({ nodes: 1 });
  afterAll(() => db.close());
  const keyOf = (i) => (i * 2654435761) % 4294967291;
  const lot = (key, first, last) => `INSERT INTO t SELECT ${key}, i FROM generate_series(${first}, ${last}) g(i)`;
  // The last lot lies beyond all other keys.
  await db.exec(`CREATE TABLE t (id BIGINT PRIMARY KEY, i INTEGER); ${lot(SCATTERED, 1, 20_000)};
    ${lot(SCATTERED, 20_001, 22_000)}; ${lot('i + 5000000000', 22_001, 24_000)}; DELETE FROM t WHERE i % 40 = 0;
    SET access_path = index`);
  const find = (id) => `SELECT i FROM t WHERE id = ${id}`;
  const remove = (id) => `DELETE FROM t WHERE id = ${id}`;
  const insert = (id) => `INSERT INTO t VALUES (${id}, 0)`;

  test('finds the rows that are left, in any run', async () => {
    expect(runsOn(db)[0].map(({ deadEntries }) => deadEntries)).toEqual([500, 50, 50]);
    const ids = [39, 40, 20_039, 20_040].map(keyOf).concat(5_000_022_039, 5_000_022_040);
    const found = await db.query(`SELECT i FROM t WHERE id IN (${ids}) ORDER BY i`);
    expect(found.arrays().flat()).toEqual([39, 20_039, 22_039]);
  });

  test.each([
    ['of the first run', SCATTERED.replace('i::', '(CASE WHEN i = 30000 THEN 39 ELSE i END)::'), '23505'],
    ['of a later run', SCATTERED.replace('i::', '(CASE WHEN i = 30000 THEN 20039 ELSE i END)::'), '23505'],
    ['of its own', SCATTERED.replace('i::', 'least(i, 30599)::'), '23505'],
    ['of a deleted row', SCATTERED.replace('i::', '(CASE WHEN i = 30000 THEN 20040 ELSE i END)::'), 'done'],
  ])('judges a lot that repeats a key %s', async (_, key, outcome) => {
    const work = db.exec(`BEGIN; ${lot(key, 30_000, 30_600)}`);
    expect(
      await work.then(
        () => 'done',
        ({ code }) => code,
      ),
    ).toBe(outcome);
    await db.exec('ROLLBACK');
  });

  test.each([
    ['a phantom', find(7), insert(7), true],
    ['a phantom beyond the first run', find(6e9), insert(6e9), true],
    [
      'a phantom in a range that spans the runs',
      'SELECT i FROM t WHERE id BETWEEN 4294000000 AND 5000000009',
      insert(5e9),
      true,
    ],
    ["a phantom with a deleted row's key", find(keyOf(20_040)), insert(keyOf(20_040)), true],
    ['a read of a row that is being deleted from a later run', remove(keyOf(20_039)), find(keyOf(20_039)), true],
    ['a read of a row that is being deleted beyond the first run', remove(5_000_022_039), find(5_000_022_039), true],
    ['a read during a bulk delete', 'DELETE FROM t WHERE i % 40 = 1', find(keyOf(1)), true],
    ['a change of another row of a later run', remove(keyOf(20_039)), remove(keyOf(21_039)), false],
    ['a change of another row beyond the first run', remove(5_000_022_039), remove(5_000_023_939), false],
  ])('makes only conflicts wait: %s', async (_, first, second, waits) => {
    const [a, b] = [db.connect(), db.connect()];
    await a.exec(`SET access_path = index; BEGIN; ${first}`);
    const work = b.exec(`SET access_path = index; BEGIN; ${second}`);
    if (waits) expect(await Promise.race([work, sleep(40, 'waits')])).toBe('waits');
    else await work;
    await a.exec('ROLLBACK');
    expect((await work).rowCount).toBe(1);
    await Promise.all([a.close(), b.close()]);
  });

  test('becomes one run again by VACUUM', async () => {
    expect((await db.check()).faults).toEqual([]);
    await db.exec('VACUUM t');
    expect(runsOn(db)).toMatchObject([[{ firstRowId: 0, deadEntries: 0 }]]);
  });
});
