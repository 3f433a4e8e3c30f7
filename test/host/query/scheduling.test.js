/** What each scheduling policy promises. scheduling.long.js has PostgreSQL judge their answers. */
import { setImmediate as tick } from 'node:timers/promises';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { openStepped } from '../../support/stepped-machine.js';

/** The policies that hold nodes. But for that, `instruction` is the same as `packet`. */
const ALLOTTING = ['packet', 'simd'];
const JOIN = `SELECT a.ten, count(*), max(b.stringu1) FROM r a JOIN r b ON a.unique1 = b.unique2
  WHERE a.two = 0 AND b.four < 2 GROUP BY 1 ORDER BY 1`;
const BOTH_TABLES = 'SELECT count(*) FROM x JOIN y USING (k) WHERE x.v >= 0 AND y.v >= 0';
/** A time slice of the stepped machine lasts for so many batches, so short ones make a task take several. */
const MANY_SLICES = 'SET debug_vector_rows = 32';

let db;
beforeAll(async () => {
  db = await openStepped({ nodes: 4 });
  await db.exec(`CREATE TABLE r AS SELECT * FROM wisconsin(6000);
    CREATE TABLE x AS SELECT k, 0 AS v FROM generate_series(1, 20) g(k); CREATE TABLE y AS SELECT * FROM x`);
});
afterAll(() => db.close());

async function connect(policy, settings = '') {
  const connection = db.connect();
  await connection.exec(`SET scheduling = ${policy}; ${settings}`);
  return connection;
}

/** Notes, after each step of a node, the tasks that have begun anywhere and not ended, by query. */
async function watching(work) {
  const moments = [];
  const note = () => {
    const moment = new Map();
    for (const { queries } of db.nodes) {
      for (const [id, { tasks }] of queries)
        moment.set(id, [...(moment.get(id) ?? []), ...tasks.filter((task) => task.isEnabled).map((task) => task.id)]);
    }
    moments.push(moment);
  };
  for (const node of db.nodes) {
    node.step = () => {
      const isActive = Object.getPrototypeOf(node).step.call(node);
      note();
      return isActive;
    };
  }
  try {
    return { outcome: await work(), moments };
  } finally {
    for (const node of db.nodes) delete node.step;
  }
}

const named = ({ stats }, ...names) => stats.operators.filter(({ operator }) => names.includes(operator));
const most = (moments, count) => moments.reduce((found, moment) => Math.max(found, count(moment)), 0);
const untilQueriesRun = async () => {
  while (db.nodes.every((node) => node.isIdle)) await tick();
};

test('data flow stores nothing', async () => {
  expect((await db.query(JOIN)).stats.intermediateBytes).toBe(0);
});

test.each([
  ['instruction', 2],
  ['simd', 1],
])('%s runs %i of the two selections at a time, and the join after both', async (policy, atOnce) => {
  const connection = await connect(policy, MANY_SLICES);
  const { outcome, moments } = await watching(() => connection.query(JOIN));
  const [, joined, ...selections] = named(outcome, 'intermediate').map(({ id }) => id);
  const running = (moment, ids) => ids.filter((id) => [...moment.values()].flat().includes(id)).length;
  expect(most(moments, (moment) => running(moment, selections))).toBe(atOnce);
  expect(most(moments, (moment) => running(moment, [joined]))).toBe(1);
  expect(most(moments, (moment) => running(moment, [joined]) * running(moment, selections))).toBe(0);
});

test.each([
  ['simd', 1],
  ['instruction', 3],
])('%s runs %i of three queries at a time', async (policy, atOnce) => {
  const connection = await connect(policy);
  const { moments } = await watching(() => Promise.all([1, 2, 3].map(() => connection.query(JOIN))));
  expect(most(moments, (moment) => moment.size)).toBe(atOnce);
});

test('packet gives queries nodes of their own, and the third waits for some', async () => {
  const connection = await connect('packet');
  const { outcome, moments } = await watching(() => Promise.all([1, 2, 3].map(() => connection.query(JOIN))));
  const nodesOf = (result, ...names) => [
    ...new Set(named(result, ...names).flatMap(({ nodes }) => nodes.map(({ node }) => node))),
  ];
  expect(outcome.map((result) => nodesOf(result, 'join', 'aggregate', 'sort').sort())).toEqual([
    [0, 1],
    [2, 3],
    [0, 1],
  ]);
  expect(nodesOf(outcome[0], 'scan')).toHaveLength(4);
  expect(most(moments, (moment) => moment.size)).toBe(2);
});

describe.each(ALLOTTING)('%s', (policy) => {
  test('gives the answer of data flow, and stores the same results in memory or on disk', async () => {
    const expected = await db.query(JOIN);
    const roomy = await (await connect(policy)).query(JOIN);
    const tight = await (await connect(policy, 'SET debug_force_spilling = on')).query(JOIN);
    expect([roomy.arrays(), tight.arrays()]).toEqual([expected.arrays(), expected.arrays()]);
    expect(roomy.stats.intermediateBytes).toBeGreaterThan(3000 * 52);
    expect(roomy.stats.controlMessages).toBeGreaterThan(expected.stats.controlMessages);
    expect(roomy.stats.spilledBytes).toBe(0);
    const parts = named(tight, 'intermediate').flatMap(({ nodes }) => nodes);
    expect(tight.stats.intermediateBytes).toBe(roomy.stats.intermediateBytes);
    for (const { intermediateBytes, spilledBytes } of parts)
      expect(intermediateBytes - spilledBytes).toBeLessThanOrEqual(4096);
    expect(db.nodes.map(({ resources }) => resources.budget.usedBytes)).toEqual([0, 0, 0, 0]);
  });

  test('lets the holders of the locks that a query waits for go on, in each of its instructions', async () => {
    const [reader, ...writers] = await Promise.all([1, 2, 3].map(() => connect(policy)));
    for (const order of [writers, writers.toReversed()]) {
      await writers[0].exec('BEGIN; UPDATE x SET v = v + 1');
      await writers[1].exec('BEGIN; UPDATE y SET v = v + 1');
      const reading = reader.query(BOTH_TABLES);
      for (const writer of order) {
        while (!db.nodes.some(({ resources }) => resources.transactions.locks.graph().waits.length > 0)) await tick();
        await writer.query(JOIN);
        await writer.exec('COMMIT');
      }
      expect((await reading).arrays()).toEqual([[20]]);
    }
  });

  test('still finds a deadlock', async () => {
    const [first, second] = await Promise.all([1, 2].map(() => connect(policy, 'BEGIN')));
    await first.exec('UPDATE x SET v = 1');
    await second.exec('UPDATE y SET v = 1');
    const outcomes = await Promise.allSettled([first.query(BOTH_TABLES), second.query(BOTH_TABLES)]);
    expect(outcomes.map(({ reason }) => reason?.code).sort()).toEqual(['40P01', undefined]);
    await Promise.all([first.close(), second.close()]);
  });

  test('runs other statements while a stream is paused', async () => {
    const connection = await connect(policy);
    let rowCount = 0;
    for await (const batch of connection.stream('SELECT * FROM r a JOIN r b USING (unique1) WHERE b.two = 0')) {
      if (rowCount === 0) await connection.exec(`${JOIN}; UPDATE r SET ten = ten WHERE unique1 = 1`);
      rowCount += batch.numRows;
    }
    expect(rowCount).toBe(3000);
  });

  test('cancels a query that runs and one that waits, and frees their nodes', async () => {
    const connection = await connect(policy, MANY_SLICES);
    const endless = 'SELECT count(*) FROM generate_series(1, 2000000000) g(i) WHERE i < 0';
    const cancels = [new AbortController(), new AbortController()];
    const queries = cancels.map(({ signal }) => connection.query(endless, [], { signal }).catch(({ code }) => code));
    await untilQueriesRun();
    for (const i of [1, 0]) {
      cancels[i].abort();
      expect(await queries[i]).toBe('57014');
    }
    expect((await connection.query(BOTH_TABLES)).arrays()).toEqual([[20]]);
  });

  test('stops early at a LIMIT, and reports an error from an early instruction', async () => {
    const connection = await connect(policy, MANY_SLICES);
    const limited = 'SELECT count(*) FROM (SELECT * FROM generate_series(1, 2000000000) g(i) WHERE i > 0 LIMIT 5) s';
    expect((await connection.query(limited)).arrays()).toEqual([[5]]);
    await expect(connection.query('SELECT count(*) FROM r WHERE 1 / ten > 0')).rejects.toMatchObject({ code: '22012' });
  });
});

test('EXPLAIN ANALYZE shows the policy, the stored results and the hops', async () => {
  const connection = await connect('simd');
  const text = (await connection.query(`EXPLAIN ANALYZE ${JOIN}`)).arrays().join('\n');
  expect(text).toMatch(/Intermediate result .* stored \d/);
  expect(text).toMatch(/mean hops \d\.\d\d/);
  expect(text).toContain('Scheduling: simd, holding nodes 0-3');
});
