/** Calls on `db` inside the function of `db.transaction`. Each case has a table of its own, so that all wait side by side. */
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, test } from 'vitest';
import { sharedDatabase } from '../support/files.js';
import { moduleWriter } from '../support/modules.js';

const db = await sharedDatabase({ nodes: 2 });
const module = moduleWriter()('for await (const batch of batches) yield batch;');
/** Longer than it takes for a call to be failed. */
const LONG_MS = 1600;
const OWN_LOCKS = { code: '55P03', message: /inside the function of db.transaction/ };

let tableCount = 0;
async function newTable() {
  const name = `t${++tableCount}`;
  await db.exec(`CREATE TABLE ${name} AS SELECT 0 AS n FROM generate_series(1, 2)`);
  return name;
}
const bump = (table) => `UPDATE ${table} SET n = n + 1`;
const read = (table) => `SELECT sum(n) FROM ${table}`;
const sumOf = async (table) => (await db.query(read(table))).arrays()[0][0];
const holding = (table, work) =>
  db.transaction(async (tx) => {
    await tx.query(bump(table));
    return work(tx);
  });

const FAILING = {
  query: (table) => db.query(read(table)),
  chained: (table) => Promise.all([db.query(read(table)).then(({ rowCount }) => rowCount)]),
  exec: (table) => db.exec(`SELECT 1; DROP TABLE ${table}`),
  stream: (table) => db.stream(read(table)).next(),
  load: (table) => db.load(table, [{ n: 1 }]),
  prepare: async (table) => (await db.prepare(bump(table))).query(),
  compute: (table) => db.compute(read(table), module),
  vacuum: (table) => db.query(`VACUUM ${table}`),
  'another connection': (table) => db.connect().query(read(table)),
  transaction: (table) => db.transaction((inner) => inner.query(read(table)), { retries: 5 }),
};

describe.concurrent('a call on db inside db.transaction', () => {
  test("fails if it waits for the transaction's locks", async ({ expect }) => {
    const attempt = async ([kind, call]) => {
      const table = await newTable();
      const { code, message } = await holding(table, () => call(table)).catch((error) => error);
      return [kind, code, OWN_LOCKS.message.test(message), await sumOf(table)];
    };
    expect(await Promise.all(Object.entries(FAILING).map(attempt))).toEqual(
      Object.keys(FAILING).map((kind) => [kind, OWN_LOCKS.code, true, 0]),
    );
  });

  test('fails if it waits for somebody who waits for them, who then goes on', async ({ expect }) => {
    const [own, other, between] = [await newTable(), await newTable(), db.connect()];
    await between.exec(`BEGIN; ${bump(other)}`);
    let go;
    const outside = new Promise((resolve) => {
      go = resolve;
    }).then(() => between.exec(`${bump(own)}; COMMIT`));
    const error = await holding(own, () => {
      go();
      return db.query(read(other)).catch((failure) => failure);
    });
    await outside;
    expect([error.code, await sumOf(own), await sumOf(other)]).toEqual([OWN_LOCKS.code, 4, 2]);
  });

  test("fails if two functions wait for each other's transaction", async ({ expect }) => {
    const tables = [await newTable(), await newTable()];
    let [arrivedCount, go] = [0];
    const both = new Promise((resolve) => {
      go = resolve;
    });
    const cross = (table, i) =>
      holding(table, async () => {
        if (++arrivedCount === 2) go();
        await both;
        await db.query(read(tables[1 - i]));
      });
    const outcomes = await Promise.allSettled(tables.map(cross));
    expect(outcomes.map(({ reason }) => reason?.code).sort()).toEqual([OWN_LOCKS.code, undefined]);
  });

  test('works if it waits for somebody else', async ({ expect }) => {
    const [own, other] = [await newTable(), await newTable()];
    const slow = holding(other, () => sleep(LONG_MS));
    await holding(own, () => db.query(bump(other)));
    await slow;
    expect(await sumOf(other)).toBe(4);
  });

  test('works if it is awaited after the commit, as does a call from outside', async ({ expect }) => {
    const table = await newTable();
    let go;
    const outside = new Promise((resolve) => {
      go = resolve;
    }).then(() => sumOf(table));
    const { later } = await holding(table, async () => {
      const later = db.query(read(table)).then((result) => result.arrays());
      go();
      await sleep(LONG_MS);
      return { later };
    });
    expect([await later, await outside]).toEqual([[[2]], 2]);
  });
});
