/** The anomalies of Berenson et al. (1995) and Adya (1999), with the two rows on different nodes. */
import { setTimeout as sleep } from 'node:timers/promises';
import { afterEach, beforeEach, describe, expect, test } from 'vitest';
import { sharedDatabase } from '../support/files.js';

const db = await sharedDatabase({ nodes: 3 });
const valuesOf = async (on, where = 'true') =>
  (await on.query(`SELECT value FROM t WHERE ${where} ORDER BY id`)).arrays().flat();
const set = (on, id, value) => on.query('UPDATE t SET value = $2 WHERE id = $1', [id, value]);
const codeOf = (work) =>
  work.then(
    () => 'done',
    ({ code }) => code,
  );

/** Returns the work, wrapped so that it is not awaited, once it has been seen not to finish. */
async function waiting(work) {
  expect(await Promise.race([codeOf(work), sleep(40, 'waits')])).toBe('waits');
  return { work };
}

describe.each([
  ['sealed rows, read by scans', '', 'ANALYZE t'],
  [
    'sealed rows, read through indexes',
    'SET access_path = index',
    'CREATE INDEX ON t (id); CREATE INDEX ON t (value); ANALYZE t',
  ],
  [
    'recent rows, read through hash indexes',
    'SET access_path = index',
    'CREATE INDEX ON t USING hash (id); CREATE INDEX ON t USING hash (value)',
  ],
])('with %s', (_, settings, preparation) => {
  let a;
  let b;
  beforeEach(async () => {
    await db.exec(`DROP TABLE IF EXISTS t; CREATE TABLE t (id INTEGER, value INTEGER) WITH (decluster = 'range(id)', bounds = '1, 2');
      INSERT INTO t VALUES (1, 10), (2, 20); ${preparation}`);
    expect((await db.query('SELECT rows FROM gamma_fragments')).arrays()).toEqual([[1], [1], [0]]);
    [a, b] = [db.connect(), db.connect()];
    for (const connection of [a, b]) await connection.exec(`${settings}; BEGIN`);
  });
  afterEach(() => Promise.all([a.close(), b.close()]));

  /** Exactly one of the two is the victim. Both then commit, which rolls the victim back. */
  async function expectOneVictim(first, second) {
    const { work } = await waiting(first());
    const codes = await Promise.all([work, second()].map(codeOf));
    expect(codes.toSorted()).toEqual(['40P01', 'done']);
    for (const connection of [a, b]) await connection.query('COMMIT');
    return codes[0] === 'done' ? 'a' : 'b';
  }

  test('there is no dirty write', async () => {
    await set(a, 1, 11);
    const { work } = await waiting(set(b, 1, 12));
    await set(a, 2, 21);
    await a.query('COMMIT');
    await work;
    await set(b, 2, 22);
    await b.query('COMMIT');
    expect(await valuesOf(db)).toEqual([12, 22]);
  });

  test('there is no aborted read', async () => {
    await a.exec('UPDATE t SET value = 101 WHERE id = 1; DELETE FROM t WHERE id = 2');
    const { work } = await waiting(valuesOf(b, 'id IN (1, 2)'));
    await a.query('ROLLBACK');
    expect(await work).toEqual([10, 20]);
  });

  test('there is no intermediate read', async () => {
    await set(a, 1, 101);
    const { work } = await waiting(valuesOf(b, 'id = 1'));
    await set(a, 2, 21);
    await set(a, 1, 11);
    await a.query('COMMIT');
    expect([...(await work), ...(await valuesOf(b, 'id = 2'))]).toEqual([11, 21]);
  });

  test('there is no circular information flow', async () => {
    await set(a, 1, 11);
    await set(b, 2, 22);
    const seen = {};
    const read = (name, on, id) => async () => {
      [seen[name]] = await valuesOf(on, `id = ${id}`);
    };
    const winner = await expectOneVictim(read('a', a, 2), read('b', b, 1));
    expect([seen, await valuesOf(db)]).toEqual(winner === 'a' ? [{ a: 20 }, [11, 20]] : [{ b: 10 }, [10, 22]]);
  });

  test('there is no lost update', async () => {
    for (const connection of [a, b]) expect(await valuesOf(connection, 'id IN (1, 2)')).toEqual([10, 20]);
    const add = (on, amount) => () =>
      on.exec(`UPDATE t SET value = 10 + ${amount} WHERE id = 1; UPDATE t SET value = 20 + ${amount} WHERE id = 2`);
    const winner = await expectOneVictim(add(a, 1), add(b, 2));
    expect(await valuesOf(db)).toEqual(winner === 'a' ? [11, 21] : [12, 22]);
  });

  test('there is no read skew', async () => {
    expect(await valuesOf(a, 'id = 1')).toEqual([10]);
    const { work } = await waiting(
      b.exec('UPDATE t SET value = 12 WHERE id = 1; UPDATE t SET value = 18 WHERE id = 2; COMMIT'),
    );
    expect(await valuesOf(a, 'id = 2')).toEqual([20]);
    await a.query('COMMIT');
    await work;
    expect(await valuesOf(db)).toEqual([12, 18]);
  });

  test('there is no write skew', async () => {
    for (const connection of [a, b]) await valuesOf(connection, 'id IN (1, 2)');
    const winner = await expectOneVictim(
      () => set(a, 1, 0),
      () => set(b, 2, 0),
    );
    expect(await valuesOf(db)).toEqual(winner === 'a' ? [0, 20] : [10, 0]);
  });

  test.each([
    ['an insert on a node with no rows', 'INSERT INTO t VALUES (3, 30)'],
    ['an insert beside other rows', 'INSERT INTO t VALUES (0, 30)'],
    ['a load', 'INSERT INTO t SELECT 2, 30 + i FROM generate_series(0, 999) g(i)'],
    ['an update that moves its row', 'UPDATE t SET id = 2, value = 30 WHERE id = 1'],
  ])('there is no phantom from %s', async (_, sql) => {
    expect(await valuesOf(a, 'value = 30')).toEqual([]);
    const { work } = await waiting(b.exec(`${sql}; COMMIT`));
    expect(await valuesOf(a, 'value = 30')).toEqual([]);
    await a.query('COMMIT');
    await work;
    expect(await valuesOf(a, 'value = 30')).toEqual([30]);
  });

  test('two that find no row cannot both insert one', async () => {
    for (const connection of [a, b]) expect(await valuesOf(connection, 'value = 30')).toEqual([]);
    await expectOneVictim(
      () => a.query('INSERT INTO t VALUES (1, 30)'),
      () => b.query('INSERT INTO t VALUES (2, 30)'),
    );
    expect(await valuesOf(db, 'value = 30')).toEqual([30]);
  });
});
