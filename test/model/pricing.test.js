import { afterAll, describe, expect, test } from 'vitest';
import { loadModel } from '../../dist/model/machine-model.js';
import { levelsOf, lookUpPages, pagesOf } from '../../dist/model/pages.js';
import { price } from '../../dist/model/price.js';
import { openStepped } from '../support/stepped-machine.js';

const ipsc2 = loadModel('ipsc2');
const near = (actual, expected, share) => expect(Math.abs(actual / expected - 1)).toBeLessThan(share);

describe('work that is written by hand', () => {
  const priced = (efforts, { model = ipsc2, diskCount = 4, isSerial = false } = {}) => {
    const phases = [{ name: 'only', isSerial, efforts }];
    return price(model, { nodeCount: 4, diskCount, packetBytes: 8000, starts: [0, 0, 0, 0], phases }).modeled;
  };
  const phaseOf = (...given) => priced(...given).phases[1];
  const fragment = { rows: 41_700, rowBytes: 208 };

  test("a scan and a look-up take what the thesis's Tables 4.1 and 4.3 say", () => {
    expect(pagesOf(ipsc2.storage, fragment)).toBe(1159);
    near(phaseOf([{ node: 0, kind: 'scan', ...fragment }]).ms, 9090, 0.03);
    const lookUp = { node: 0, kind: 'look-up', fragment, keyBytes: 4, probes: 1, entries: 417, rows: 417 };
    near(phaseOf([lookUp]).ms, 9760, 0.03);
  });

  test('a B-tree gains its third level where the paper says', () => {
    expect([1e6, 1e7].map((rows) => levelsOf(ipsc2.storage, rows / 30, 4).length)).toEqual([2, 3]);
  });

  test('the buffer spares the pages that are wanted again', () => {
    const lookUp = { fragment, keyBytes: 4, probes: 1, entries: 20_000, rows: 20_000 };
    const reads = (pages) => lookUpPages({ ...ipsc2.storage, bufferBytes: pages * 8192 }, lookUp).random;
    expect([0, 2000].map(reads).map(Math.round)).toEqual([20_000, 1159]);
    near(reads(580), 10_000, 0.05);
  });

  test('a phase lasts as long as its busiest resource, and a serial one adds processor to disk', () => {
    const joining = (node, ms) => ({ node, kind: 'rows', operation: 'join', count: ms / ipsc2.rowMs.join });
    const efforts = [joining(0, 100), joining(1, 300), { node: 1, kind: 'read', bytes: 8192 }];
    expect(phaseOf(efforts)).toMatchObject({ bound: 'cpu', ms: expect.closeTo(308.86) });
    expect(phaseOf(efforts, { isSerial: true }).ms).toBeCloseTo(308.86 + 27.08);
  });

  test('messages queue on the links that their routes share', () => {
    const send = (node, to) => ({ node, kind: 'send', to, bytes: 2_800_000 });
    expect(phaseOf([send(0, 3), send(2, 1)])).toMatchObject({ bound: 'network', ms: 1000 });
    expect(phaseOf([send(0, 3), send(1, 3)])).toMatchObject({ bound: 'network', ms: 2000 });
    const model = { ...ipsc2, network: { topology: 'switch', hopMs: 0 } };
    expect(phaseOf([send(0, 1), send(0, 2)], { model }).ms).toBe(2000);
  });

  test("a diskless node spills to another's disk", () => {
    const { nodes } = priced([{ node: 3, kind: 'write', bytes: 81_920 }], { diskCount: 2 });
    expect(nodes).toMatchObject([
      { node: 1, diskMs: 10 * ipsc2.disk.writeMs },
      { node: 3, diskMs: 0, networkMs: expect.closeTo(29.26) },
    ]);
  });
});

const opened = [];
afterAll(() => Promise.all(opened.map((db) => db.close())));

async function machine(options, seed) {
  const db = await openStepped({ nodes: 3, ...options }, { seed });
  opened.push(db);
  await db.exec(`CREATE TABLE a WITH (decluster = 'hash(unique1)') AS SELECT * FROM wisconsin(6000);
    CREATE INDEX ON a (unique1) WITH (clustered); CREATE INDEX ON a (unique2);
    SET broadcast_joins = off; SET bit_filters = off; SET segment_skipping = off`);
  return db;
}

const [db, twin] = [await machine({ model: 'ipsc2' }, 1), await machine({ model: 'ipsc2' }, 2)];
const msOf = async (sql, on = db) => (await on.query(sql)).stats.modeledMs;
const JOIN = 'SELECT max(x.stringu1), max(y.stringu2) FROM a x JOIN a y USING (unique2)';

describe('real runs', () => {
  test('without a model there is no modelled time', async () => {
    const plain = await openStepped({ nodes: 1 });
    opened.push(plain);
    expect(Object.keys((await plain.query('SELECT 1')).stats).filter((name) => /model|work/.test(name))).toEqual([]);
    expect(String((await plain.query('EXPLAIN ANALYZE SELECT 1')).arrays())).not.toMatch(/modelled/i);
  });

  test('a join has a phase for each side, in stats and in EXPLAIN ANALYZE', async () => {
    const { modeledMs, modeled, work } = (await db.query(JOIN)).stats;
    expect(modeled.phases.slice(0, 3)).toMatchObject([
      { name: 'start-up', bound: 'start-up' },
      { name: 'scan a → build' },
      { name: 'scan a → probe → aggregate' },
    ]);
    expect(modeled.nodes.map(({ node }) => node)).toEqual([0, 1, 2]);
    expect(price(ipsc2, JSON.parse(JSON.stringify(work))).modeledMs).toBe(modeledMs);
    const lines = (await db.query(`EXPLAIN ANALYZE ${JOIN}`)).arrays().join('\n');
    expect(lines).toContain(`Modelled on ipsc2: ${modeledMs.toFixed(2)} ms`);
    expect(lines).toMatch(/scan a → build {2}\(modelled [\d.]+ ms, bound by cpu\)/);
  });

  test('row pages are read whole, and column pages only for the columns wanted', async () => {
    await db.exec('CREATE TABLE large AS SELECT * FROM wisconsin(60000)');
    const diskMs = async (model, columns) => {
      const { work } = (await db.query(`SELECT ${columns} FROM large`)).stats;
      return price(model, work).modeled.nodes[0].diskMs;
    };
    expect(await diskMs(ipsc2, 'ten')).toBe(await diskMs(ipsc2, '*'));
    const cluster = loadModel('cluster');
    expect(await diskMs(cluster, 'ten')).toBeLessThan((await diskMs(cluster, '*')) / 2);
  });

  test('a look-up by the declustering column starts one node', async () => {
    const { modeled } = (await db.query('SELECT * FROM a WHERE unique1 = 7')).stats;
    expect(modeled.nodes).toMatchObject([{ diskMs: expect.closeTo(3 * ipsc2.disk.randomMs) }]);
  });

  test('an update pays for the indexes whose keys it changes, and for the log', async () => {
    const { modeledMs, modeled } = (await db.query('UPDATE a SET ten = ten WHERE unique1 = 8')).stats;
    expect(modeled.phases.at(-1)).toMatchObject({ name: 'commit', ms: ipsc2.disk.logForceMs });
    const rekeyedMs = await msOf('UPDATE a SET unique2 = unique2 WHERE unique1 = 9');
    expect(rekeyedMs - modeledMs).toBeGreaterThan(2 * ipsc2.disk.writeMs);
  });

  test('spilling costs more: Simple most, and Hybrid least', async () => {
    const tight = db.connect();
    await tight.exec("SET broadcast_joins = off; SET bit_filters = off; SET join_memory = '200KB'");
    const times = [await msOf(JOIN)];
    for (const algorithm of ['hybrid', 'grace', 'simple']) {
      await tight.exec(`SET join_algorithm = ${algorithm}`);
      times.push(await msOf(JOIN.replaceAll(/max\((\w)\.stringu\d\)/g, 'max($1.stringu1 || $1.stringu2)'), tight));
    }
    expect(times).toEqual([...new Set(times)].sort((left, right) => left - right));
  });

  test.each([
    JOIN,
    'SELECT * FROM a WHERE unique2 < 50',
    'SELECT stringu1, count(*) FROM a GROUP BY stringu1 ORDER BY 1',
    'SELECT sum(unique1) OVER (PARTITION BY ten ORDER BY unique2) FROM a',
    'SELECT count(*) FROM a x, a y WHERE x.unique2 < 30 AND x.ten < y.four',
    'SELECT ten FROM a UNION SELECT i FROM generate_series(1, 50) AS s(i)',
    'CREATE TABLE b WITH (replicas = 2) AS SELECT * FROM a WHERE two = 0',
    'CREATE INDEX ON b (stringu1)',
    'DELETE FROM b WHERE ten = 4',
  ])("the threads' order does not change the price of %s", async (sql) => {
    const { modeledMs, modeled } = (await db.query(sql)).stats;
    expect(modeledMs).toBeGreaterThan(2 * modeled.phases[0].ms);
    near(await msOf(sql, twin), modeledMs, 0.01);
  });
});
