/** What a program drops without closing is given back once it has been garbage-collected. */
import { setTimeout as sleep } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { afterAll, expect, test } from 'vitest';
import { openStepped } from '../../support/stepped-machine.js';

setFlagsFromString('--expose-gc');
const collect = runInNewContext('gc');

let openFiles = 0;
const wrapDisk = (disk, kind) => {
  if (kind !== 'scratch') return disk;
  openFiles++;
  const close = disk.close.bind(disk);
  return Object.assign(disk, {
    close() {
      openFiles--;
      close();
    },
  });
};
const db = await openStepped({ nodes: 2, memory: '2MB' }, { wrapDisk });
afterAll(() => db.close());
await db.exec('CREATE TABLE t AS SELECT unique1, stringu1 FROM wisconsin(30000); CREATE TABLE u (x INTEGER)');

const SORTED = 'SELECT * FROM t ORDER BY stringu1';
const sum = (count) => db.nodes.reduce((total, { resources }) => total + count(resources), 0);
const held = () => ({
  bytes: sum(({ budget }) => budget.usedBytes),
  transactions: sum(({ transactions }) => transactions.active.size),
  openFiles,
});
const countOf = async (on) => (await on.query('SELECT count(*) FROM u')).arrays()[0][0];

async function collectUntil(holds) {
  for (let round = 0; round < 100 && !holds(); round++) {
    collect();
    await sleep(10);
  }
}

test("a stream's memory, files and locks, while one that is kept reads on", async () => {
  await (async () => {
    const streams = [1, 2, 3].map(() => db.stream(SORTED));
    for (const stream of streams.slice(1)) await stream.next();
    expect(Object.values(held()).map(Math.sign)).toEqual([1, 1, 1]);
  })();
  const kept = db.stream(SORTED);
  let rowCount = (await kept.next()).value.numRows;
  await collectUntil(() => held().transactions <= 2);
  for await (const batch of kept) rowCount += batch.numRows;
  await collectUntil(() => held().transactions === 0);
  expect([rowCount, held()]).toEqual([30_000, { bytes: 0, transactions: 0, openFiles: 0 }]);
});

test('a stream in a transaction, which goes on', async () => {
  const connection = db.connect();
  await connection.exec('BEGIN; INSERT INTO u VALUES (1)');
  await (async () => void (await connection.stream(SORTED).next()))();
  await collectUntil(() => held().bytes === 0);
  expect([held().bytes, await countOf(connection)]).toEqual([0, 1]);
  await connection.close();
});

test("a connection's transaction, unless a prepared statement can still commit it", async () => {
  const insert = async (connection) => {
    await connection.exec('BEGIN; INSERT INTO u VALUES (1), (2)');
    return connection.prepare('COMMIT');
  };
  const commit = await insert(db.connect());
  await (async () => void (await insert(db.connect())))();
  const before = held().transactions;
  await collectUntil(() => held().transactions < before);
  await commit.query();
  expect(await countOf(db)).toBe(2);
});
