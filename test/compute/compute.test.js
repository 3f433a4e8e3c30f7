import { writeFileSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import { describe, expect, test } from 'vitest';
import { open } from '../../dist/index.js';
import { scratchFolder, shape, sharedDatabase } from '../support/files.js';
import { moduleWriter } from '../support/modules.js';

const write = moduleWriter();
const scratch = scratchFolder();
const db = await sharedDatabase({ nodes: 3, memory: '24MB' });
await db.exec("CREATE TABLE r WITH (decluster = 'hash(unique1)') AS SELECT * FROM wisconsin(60000)");
const echo = write('yield* batches;');
const count = write('let rows = 0; for await (const { numRows } of batches) rows += numRows; yield [{ node, rows }];');
const total = (result, name) => result.rows().reduce((sum, row) => sum + row[name], 0);

test('k-means finds the same centres on 1, 3 and 8 nodes as plain code does', { tags: 'long' }, async () => {
  // Whole coordinates keep the sums exact in any order.
  const points = Array.from({ length: 20_000 }, (_, i) => ({ x: (i * 7919) % 1013, y: (i * i) % 757 }));
  const first = points.slice(0, 5).map(({ x, y }) => [x, y]);
  let centres = first;
  for (let round = 0; round < 12; round++) {
    const groups = centres.map(() => []);
    for (const point of points) {
      const distance = (i) => (point.x - centres[i][0]) ** 2 + (point.y - centres[i][1]) ** 2;
      groups[[...groups.keys()].reduce((best, i) => (distance(i) < distance(best) ? i : best))].push(point);
    }
    centres = groups.map((group) =>
      ['x', 'y'].map((axis) => group.reduce((sum, point) => sum + point[axis], 0) / group.length),
    );
  }
  for (const nodes of [1, 3, 8]) {
    const own = await open({ nodes });
    await own.load('points', points);
    const module = new URL('../../docs/examples/k-means/k-means.js', import.meta.url);
    const result = await own.compute('SELECT x, y FROM points', module, { args: { centres: first, rounds: 12 } });
    expect(result.rows().map(({ x, y }) => [x, y])).toEqual(centres);
    await own.close();
  }
});

describe('input', () => {
  test('each node reads its own fragment, and no row travels', async () => {
    const result = await db.compute('SELECT * FROM r', count);
    expect(result.rows()).toEqual((await db.query('SELECT node, rows FROM gamma_fragments ORDER BY node')).rows());
    expect(result.stats).toMatchObject({ packets: 0, nodesUsed: 3 });
  });

  test.each([1, 100, 8192, 15_000, 1e6])('batches have %i rows, but for the last', async (batchRows) => {
    const module = write(
      'for await (const b of batches) yield [{ node, rows: b.numRows, sum: b.getChildAt(0).toArray().reduce((a, b) => a + b) }];',
    );
    const most = Math.min(60_000, 500 * batchRows);
    const result = await db.compute('SELECT unique1, stringu1 FROM r WHERE unique1 < $1', module, {
      batchRows,
      parameters: [most],
    });
    const rows = result.rows();
    expect(
      rows.filter((row, i) => row.rows !== batchRows && (row.rows > batchRows || rows[i + 1]?.node === row.node)),
    ).toEqual([]);
    expect([total(result, 'rows'), total(result, 'sum')]).toEqual([most, (most * (most - 1)) / 2]);
  });

  test.each([
    ['ORDER BY hundred DESC, unique2', 'SELECT unique1 % 100 AS hundred, unique2 FROM r'],
    ['ORDER BY 1 DESC, unique2 LIMIT 20000', 'SELECT unique1 % 100 AS hundred, unique2 FROM r'],
  ])('partitionBy gives each key to one node, with %s', async (order, select) => {
    const module = write('for await (const batch of batches) yield batch.toArray().map((row) => ({ node, ...row }));');
    const rows = (await db.compute(`${select} ${order}`, module, { partitionBy: ['HUNDRED'] })).arrays();
    const homes = new Map(rows.map(([node, key]) => [key, node]));
    const expected = (await db.query(`${select} ${order}`)).arrays().map((row) => [homes.get(row[0]), ...row]);
    expect(new Set(homes.values()).size).toBe(3);
    expect(rows.join(';')).toBe(expected.sort(([a], [b]) => a - b).join(';'));
  });

  test('rows that already lie by the key stay there', async () => {
    expect((await db.compute('SELECT * FROM r', count, { partitionBy: 'unique1' })).stats.packets).toBe(0);
  });

  test('only what is asked for is scanned', async () => {
    const module = write('for await (const _ of batches) break; await new Promise((go) => setTimeout(go, 200));');
    const { stats, columns } = await db.compute('SELECT * FROM wisconsin(100000000)', module);
    expect(stats.operators.find(({ operator }) => operator === 'wisconsin').rows).toBeLessThan(100_000);
    expect(columns).toEqual([]);
  });

  const JOIN = 'SELECT a.* FROM r a JOIN r b ON a.unique2 = b.unique2, generate_series(1, 3)';

  test('a module that returns without reading does not hold up the others', async () => {
    const module = write(
      'if (node !== 1) return; let rows = 0; for await (const b of batches) rows += b.numRows; yield [{ rows }];',
    );
    const options = { partitionBy: 'stringu1' };
    expect((await db.compute(JOIN, module, options)).rows()[0].rows).toBe(
      (await db.compute(JOIN, count, options)).rows()[1].rows,
    );
  });

  test('nor does one that waits at a barrier, and it loses no row', async () => {
    const module = write(`let rows = 0;
      if (node > 0) await context.barrier();
      for await (const batch of batches) rows += batch.numRows;
      if (node === 0) await context.barrier();
      yield [{ rows }];`);
    const result = await db.compute(JOIN, module, { partitionBy: 'stringu1' });
    expect(total(result, 'rows')).toBe(180_000);
    expect(result.stats.operators[1].spilledBytes).toBeGreaterThan(0);
  });

  test('a file whose sample misleads is read with its true types', async () => {
    const path = scratch.write(`n\n${'1\n'.repeat(2e6)}1.5\n${'1\n'.repeat(7e5)}`);
    const module = write(
      'let sum = 0; for await (const b of batches) for (const n of b.getChildAt(0).toArray()) sum += n; yield [{ sum }];',
    );
    expect(total(await db.compute('SELECT n FROM read_csv($1)', module, { parameters: [path] }), 'sum')).toBe(
      2_700_001.5,
    );
  });
});

describe('output', () => {
  const TYPES = `SELECT unique1, nullif(two, 0) = 1 AS b, unique1::BIGINT * 1e9::BIGINT AS big, unique1 / 7::DOUBLE PRECISION AS d,
    (unique1 / 8.0)::DECIMAL(12,3) AS n, nullif(string4, 'AAAA') || 'é' AS s, DATE '2024-02-29' + nullif(ten, 3) AS day,
    TIMESTAMP '2024-02-29 13:05:00.25' AS at, NULL AS nothing FROM r WHERE unique1 < 3000 ORDER BY unique1`;

  test('every type comes back as it went in, also from slices', async () => {
    const expected = (await db.query(TYPES)).arrays();
    expect((await db.compute(TYPES, echo, { batchRows: 700 })).arrays()).toEqual(expected);
    const sliced = write('for await (const batch of batches) yield* [batch.slice(0, 13), batch.slice(13)];');
    expect((await db.compute(TYPES, sliced)).arrays()).toEqual(expected);
  });

  test('a column of objects widens to hold all its values, on whichever node', async () => {
    const module =
      write(`const row = (n) => ({ n, big: n === 2.5 ? 2n ** 70n : 1, late: n === 2.5 ? new Date(1e12) : null, none: undefined, list: [n], 'a "b': '007' });
      yield [row(node)];
      if (node === 1) yield [Object.fromEntries(Object.entries(row(2.5)).reverse())];`);
    const result = await db.compute('', module);
    expect(shape(result)).toBe(
      'n DOUBLE PRECISION, big DECIMAL(38,0), late TIMESTAMP, none TEXT, list TEXT, a "b TEXT',
    );
    expect(result.arrays()).toEqual([
      [0, '1', null, null, '[0]', '007'],
      [1, '1', null, null, '[1]', '007'],
      [2.5, String(2n ** 70n), '2001-09-09T01:46:40', null, '[2.5]', '007'],
      [2, '1', null, null, '[2]', '007'],
    ]);
  });

  test('Arrow tables and objects can be mixed, and a yielded buffer can be reused', async () => {
    const module = write(`if (node > 0) return;
      const n = Int32Array.of(1, 2);
      for (const _ of [1, 2]) { yield arrow.tableFromArrays({ n, s: ['x', 'y'] }); n.fill(7); }
      yield [{ s: null, n: 2 ** 40 }];`);
    expect((await db.compute('', module)).arrays()).toEqual([
      [1, 'x'],
      [2, 'y'],
      [7, 'x'],
      [7, 'y'],
      [2 ** 40, null],
    ]);
  });

  test('`into` stores the rows as its options say, and a rollback takes the table away', async () => {
    const tx = db.connect();
    await tx.exec('BEGIN');
    const result = await tx.compute('SELECT * FROM r', echo, { into: 'Copy of "r"', decluster: 'range(unique2)' });
    expect(result.rowCount).toBe(60_000);
    const copy = '"Copy of ""r"""';
    expect((await tx.query(`SELECT * FROM r EXCEPT SELECT * FROM ${copy}`)).rowCount).toBe(0);
    expect((await tx.query(`SELECT * FROM ${copy} WHERE unique2 < 10`)).stats.nodesUsed).toBe(1);
    await tx.exec('ROLLBACK');
    await expect(db.query(`SELECT * FROM ${copy}`)).rejects.toMatchObject({ code: '42P01' });
  });
});

describe('a job', () => {
  test('without a query is a compute server, whose collectives use the rings', async () => {
    const module = write(`const all = await context.allReduce(String(node), (a, b) => a + b);
      await context.barrier();
      yield [{ node, nodes, all, from2: await context.broadcast(args.get('base') + node, 2), none: (await batches.next()).done }];`);
    const result = await db.compute('', pathToFileURL(module), { args: new Map([['base', 40]]) });
    expect(result.arrays()).toEqual([0, 1, 2].map((node) => [node, 3, '012', 42, true]));
    expect(result.stats.controlMessages).toBeGreaterThan(3 * 5);
  });

  test('that awaits does not stop other queries, under any policy', async () => {
    const own = db.connect();
    await own.exec("SET scheduling = 'simd'");
    const flags = new Int32Array(new SharedArrayBuffer(8));
    const module = write(`await batches.next(); Atomics.add(args, 0, 1);
      while (!Atomics.load(args, 1)) await new Promise((go) => setTimeout(go, 5));
      yield [{ node }];`);
    const job = own.compute('SELECT * FROM r', module, { args: flags });
    await expect.poll(() => Atomics.load(flags, 0), { timeout: 30_000 }).toBe(3);
    expect((await own.query('SELECT count(*) FROM r')).arrays()).toEqual([[60_000]]);
    expect(total(await db.compute('SELECT ten FROM r', count), 'rows')).toBe(60_000);
    Atomics.store(flags, 1, 1);
    expect((await job).rowCount).toBe(3);
  });

  test('starts its module afresh, and sees an edit', async () => {
    const path = scratch.path('edited.mjs');
    for (const step of [1, 1, 5]) {
      writeFileSync(path, `let n = 0; export default async function* () { yield [{ n: (n += ${step}) }]; }`);
      expect((await db.compute('', path)).arrays()).toEqual([[step], [step], [step]]);
    }
  });

  test('is not disturbed by the timer that an earlier one left', async () => {
    await db.compute('', write("setTimeout(() => { throw new Error('late'); }, 1500);"));
    expect(
      (await db.compute('', write('await new Promise((go) => setTimeout(go, 1600)); yield [{ node }];'))).rowCount,
    ).toBe(3);
  });

  test('runs on diskless nodes, under a model, and without a node that is down', async () => {
    const own = await open({ nodes: 4, disks: 3, replicas: 2, model: 'ipsc2' });
    await own.exec('CREATE TABLE t AS SELECT * FROM wisconsin(3000)');
    const result = await own.compute('SELECT * FROM t', count, { partitionBy: 'unique1' });
    expect(result.rows().every(({ rows }) => rows > 600)).toBe(true);
    expect(result.stats.modeledMs).toBeGreaterThan(0);
    await own.failNode(1);
    await own.compute('SELECT * FROM t', count, { into: 'counts' });
    expect((await own.query('SELECT count(*), max(node), sum(rows) FROM counts')).arrays()).toEqual([[3, 2, 3000]]);
    await own.close();
  });
});
