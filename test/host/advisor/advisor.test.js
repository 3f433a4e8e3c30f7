import { existsSync, mkdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, describe, expect, test, vi } from 'vitest';
import { runCommand } from '../../../dist/cli/commands.js';
import { delayMs, typesOf } from '../../../dist/host/advisor/parallelism.js';
import { commandsIn } from '../../support/command.js';
import { scratchFolder } from '../../support/files.js';
import { openStepped } from '../../support/stepped-machine.js';

const scratch = scratchFolder();
const rowsOf = async (db, sql) => (await db.query(sql)).arrays();
const heatOf = (db, table) =>
  rowsOf(
    db,
    `SELECT column_name, reads, writes, by_value, by_range, as_join_key FROM gamma_heat WHERE table_name = '${table}'`,
  );
const SMALL = 'CREATE TABLE t AS SELECT i AS a, i % 7 AS b FROM generate_series(1, 5000) g(i)';

async function withDatabase(options, work) {
  const db = await openStepped({ nodes: 4, ...options });
  try {
    return await work(db);
  } finally {
    await db.close();
  }
}

describe('heat', () => {
  test('counts reads, writes, selections and joins', () =>
    withDatabase({}, async (db) => {
      await db.exec(`${SMALL}; CREATE TABLE u (k INTEGER); INSERT INTO u VALUES (1), (2);
        SELECT b FROM t WHERE a = 5; SELECT a FROM t WHERE a IN (1, 2) AND b > 0; UPDATE t SET b = 0 WHERE a < 3;
        SELECT count(*) FROM t JOIN u ON b = k; EXPLAIN ANALYZE SELECT max(a) FROM t`);
      expect(await heatOf(db, 't')).toEqual([
        [null, 4, 1, 2, 2, 1],
        ['a', 3, 0, 2, 1, 0],
        ['b', 3, 1, 0, 1, 1],
      ]);
      await db.exec("CREATE INDEX ON t (a); SET join_algorithm = 'index'; SELECT b FROM u JOIN t ON a = k");
      expect((await heatOf(db, 't'))[1]).toEqual(['a', 4, 0, 2, 1, 1]);
      expect((await heatOf(db, 'u'))[1]).toEqual(['k', 2, 1, 0, 0, 2]);
    }));

  test("leaves out the engine's own work, follows rewrites, and goes with the table", () =>
    withDatabase({ replicas: 2 }, async (db) => {
      await db.exec(`${SMALL}; SELECT * FROM t WHERE a = 5`);
      const before = await heatOf(db, 't');
      await db.exec(`EXPLAIN SELECT * FROM t; ALTER TABLE t SET (decluster = 'grid(a, b)'); CREATE UNIQUE INDEX ON t (a);
        VACUUM; ANALYZE; BEGIN; DROP TABLE t; CREATE TABLE t (x TEXT, y TEXT, z TEXT); SELECT * FROM t WHERE z = ''; ROLLBACK`);
      await db.check();
      await db.failNode(1);
      await db.repairNode(1);
      await db.advise('t', [{ sql: 'DELETE FROM t WHERE b = 1' }]);
      expect(await heatOf(db, 't')).toEqual(before);
      await db.exec(`DROP TABLE t; ${SMALL}`);
      expect((await heatOf(db, 't'))[0]).toEqual([null, 0, 0, 0, 0, 0]);
    }));

  test('outlives a session, holds no values, and does without its file', async () => {
    const path = scratch.path();
    const file = join(path, 'gamma-heat.json');
    const readsAfter = (sql) =>
      withDatabase({ path }, async (db) => {
        await db.exec(sql);
        return (await heatOf(db, 't'))[0][1];
      });
    await readsAfter("CREATE TABLE t AS SELECT 'secret' AS a");
    expect(existsSync(file)).toBe(false);
    await readsAfter("SELECT * FROM t WHERE a = 'secret'");
    expect(await readsAfter('SELECT * FROM t; VACUUM')).toBe(2);
    expect(readFileSync(file, 'utf8')).not.toContain('secret');
    const { ino, mtimeMs } = statSync(file);
    expect(await readsAfter('SELECT 1')).toBe(2);
    expect(statSync(file)).toMatchObject({ ino, mtimeMs });

    for (const damage of [(text) => text.replace('"reads":', '"reads":9'), () => '{"tab', () => 'null']) {
      writeFileSync(file, damage(readFileSync(file, 'utf8')));
      expect(await readsAfter('SELECT * FROM t')).toBe(1);
    }
    rmSync(file);
    mkdirSync(file);
    expect([await readsAfter('SELECT * FROM t'), await readsAfter('SELECT 1')]).toEqual([1, 0]);
  });
});

describe('on 100,000 rows and 16 nodes', async () => {
  const db = await openStepped({ nodes: 16 });
  afterAll(() => db.close());
  await db.exec('CREATE TABLE r AS SELECT unique1, unique2, two FROM wisconsin(100000)');
  const select = (condition, frequency) => ({ sql: `SELECT * FROM r WHERE ${condition}`, frequency });

  test.each([
    ['hash(unique1)', select('unique1 = 5', 99), select('unique2 = 5', 1)],
    ['range(unique2)', select('unique2 BETWEEN 500 AND 1500')],
    ['range(unique1)', select('unique1 BETWEEN 500 AND 10500', 99), select('unique2 < 1000', 1)],
  ])('one dimension is enough: %s', async (decluster, ...workload) => {
    const advice = await db.advise('r', workload);
    expect(advice).toMatchObject({ decluster, degree: 16 });
    expect(advice.reasons.join()).toContain('One dimension beats a grid');
  });

  test('scans get all disks, and joins their key', async () => {
    const scans = await db.advise('r', [{ sql: 'SELECT sum(unique1) FROM r' }]);
    expect(scans).toMatchObject({ decluster: 'round_robin', degree: 16, nodesPerQuery: 16 });
    const joins = await db.advise('r', [
      { sql: 'SELECT count(*) FROM r JOIN wisconsin(50) w ON r.unique2 = w.unique1' },
    ]);
    expect(joins).toMatchObject({ decluster: 'hash(unique2)', degree: 16 });
  });

  test('a column of two values is not hashed', async () => {
    const advice = await db.advise('r', [{ sql: 'SELECT count(*) FROM r WHERE two = 1' }]);
    expect(advice.hash.imbalance).toBeGreaterThan(7);
    expect(advice.imbalance).toBeLessThan(1.3);
  });

  test.each([
    ['values', (column, value) => `${column} = ${value}`, 4, 8.5],
    ['ranges', (column, value) => `${column} BETWEEN ${value} AND ${value + 1999}`, 4.7, 16],
  ])('%s of two columns get a grid, which does as expected', async (_, condition, nodes, hashNodes) => {
    const columns = ['unique1', 'unique2'];
    const advice = await db.advise(
      'r',
      columns.map((column) => select(condition(column, 777), 50)),
    );
    expect(advice).toMatchObject({
      decluster: 'grid(unique1, unique2)',
      degree: 16,
      hash: { nodesPerQuery: hashNodes },
    });
    expect(Math.abs(advice.nodesPerQuery - nodes)).toBeLessThan(0.8);
    await db.exec(advice.sql);
    let used = 0;
    for (let i = 0; i < 100; i++)
      used += (await db.query(select(condition(columns[i % 2], i * 977)).sql)).stats.nodesUsed;
    // The advice and the table each make a directory from a random sample of their own.
    expect(Math.abs(used / 100 / advice.nodesPerQuery - 1)).toBeLessThan(0.2);
  });

  test('the heat serves as a workload, and shows which tables are cold', async () => {
    expect(await db.advise('r')).toMatchObject({ decluster: 'grid(unique1, unique2)', degree: 16, source: 'heat' });
    await db.exec('CREATE TABLE cold AS SELECT unique1 FROM wisconsin(20000)');
    await expect(db.advise('cold')).rejects.toMatchObject({
      code: '55000',
      message: expect.stringContaining('no recorded heat'),
    });
    await db.query('SELECT count(*) FROM cold');
    expect((await db.advise('cold')).degree).toBe(1);
  });
});

test('M is the root of work over the cost of a node, and only long queries pay for having fewer', () => {
  const search = { restrictions: [{}], frequency: 1, nodeCount: 1, noiseMs: 0 };
  const sizes = [
    [9, 1000],
    [400, 1000],
    [400, 2],
    [1e6, 1e6],
  ];
  const searches = sizes.map(([nodeMs, matchedRows]) => ({ ...search, nodeMs, matchedRows }));
  const types = typesOf(searches, { addedMs: 1, idleMs: 0 }, 32);
  expect(types.map(({ idealNodes }) => idealNodes)).toEqual([3, 20, 2, 32]);
  expect(types.map((type) => delayMs(type, 2))).toEqual([0, 150, 0, 468_750]);
});

test('a tiny table and an empty one get one disk', () =>
  withDatabase({}, async (db) => {
    await db.exec('CREATE TABLE tiny AS SELECT * FROM wisconsin(100); CREATE TABLE none (unique1 INTEGER)');
    for (const table of ['tiny', 'none']) {
      const advice = await db.advise(table, [{ sql: `SELECT * FROM ${table} WHERE unique1 < $1`, parameters: [9] }]);
      expect(advice).toMatchObject({ degree: 1, nodesPerQuery: 1 });
      await db.exec(advice.sql);
    }
  }));

test('the statement takes any names and types, and keeps the replicas', () =>
  withDatabase({}, async (db) => {
    const [table, text, day] = ['"a ""b\'; c"', '"it\'s, (""x"")"', '"select"'];
    await db.exec(`CREATE TABLE ${table} WITH (replicas = 2, decluster = 'range(n)', bounds = '5') AS
      SELECT i AS n, CASE WHEN i % 50 > 0 THEN 'é' || i END AS ${text}, DATE '2000-01-01' + i * 7 % 4999 AS ${day}
      FROM generate_series(1, 5000) g(i)`);
    const workload = [`${text} = 'é7'`, `${day} = '2001-01-01'`].map((condition) => ({
      sql: `SELECT n FROM ${table} WHERE ${condition}`,
    }));
    const advice = await db.advise('A "b\'; c', workload);
    expect(advice.decluster).toBe(`grid(${text}, select)`);
    await db.exec(advice.sql);
    expect(await rowsOf(db, 'SELECT count(*), sum(rows) FROM gamma_fragments')).toEqual([[8, '10000']]);
    expect((await db.advise(advice.table, workload)).reasons.at(-1)).toContain('already');
  }));

test('advising changes nothing, and names what is wrong with its input', () =>
  withDatabase({}, async (db) => {
    await db.exec(`${SMALL}; CREATE VIEW v AS SELECT * FROM t`);
    const changes = ['DELETE FROM t WHERE a = 1', 'UPDATE t SET b = 9 WHERE a = 2', 'INSERT INTO t VALUES (0, 0)'];
    const workload = [...changes, 'SELECT * FROM v WHERE a = 3'].map((sql) => ({ sql }));
    expect((await db.advise('t', workload)).decluster).toBe('hash(a)');
    const [sql, out] = ['SELECT * FROM t', scratch.path()];
    for (const [table, given, code, message] of [
      ['tt', workload, '42P01', '"tt" does not exist; did you mean "t"'],
      ['v', workload, '42809', 'is a view'],
      [undefined, workload, '22023', "table's name"],
      ['t', [], '22023', 'the workload is empty'],
      ['t', { sql }, '22023', 'must be an array'],
      ['t', [sql], '22023', 'query 1 of the workload: it must be an object'],
      ['t', [{ sql }, { sql, frequency: -1 }], '22023', 'query 2 of the workload: frequency must be'],
      ['t', [{ sql, frequency: 0 }], '22023', 'every frequency'],
      ['t', [{ sql, freqency: 2 }], '22023', 'did you mean "frequency"'],
      ['t', [{ sql: 'SELECT 1' }], '22023', 'does not use the table "t"'],
      ['t', [{ sql: 'SELECT c FROM t' }], '42703', 'column "c"'],
      ['t', [{ sql: 'SELEC' }], '42601', 'syntax error'],
      ['t', [{ sql: 'UPDATE t SET b = 1 / b' }], '22012', 'division by zero'],
      ['t', [{ sql: `${changes[0]}; COMMIT` }], '22023', 'one statement'],
      ['t', [{ sql: 'DROP TABLE t' }], '0A000', 'only SELECT'],
      ['t', [{ sql: `COPY t TO '${out}'` }], '0A000', 'only SELECT'],
    ])
      await expect(db.advise(table, given)).rejects.toMatchObject({ code, message: expect.stringContaining(message) });
    await expect(db.advise('t', workload, { signal: AbortSignal.abort() })).rejects.toMatchObject({ code: '57014' });
    await db.exec('BEGIN');
    await expect(db.advise('t', workload)).rejects.toMatchObject({ code: '25001' });
    expect(await rowsOf(db, 'SELECT count(*), min(a), max(b) FROM t')).toEqual([[5000, 1, 6]]);
    expect(existsSync(out)).toBe(false);
  }));

test('gamma advise', { tags: 'long' }, async () => {
  const path = scratch.path();
  const { gamma } = commandsIn(scratch.path(''));
  const advise = (...args) => gamma('advise', ...args, '--db', path);
  const refusal = async (...args) => {
    const error = vi.spyOn(console, 'error').mockImplementation(() => {});
    const outcome = [await runCommand(['advise', ...args, '--db', path]), error.mock.calls.join()];
    error.mockRestore();
    return outcome;
  };
  await withDatabase({ path, nodes: 2 }, (db) => db.exec(`${SMALL}; CREATE TABLE u (k INTEGER)`));
  expect(await refusal()).toEqual([1, expect.stringContaining('no table has recorded heat')]);
  await withDatabase({ path, nodes: 2 }, (db) => db.exec('SELECT * FROM t WHERE a = 1'));
  expect(await advise()).toEqual({
    status: 0,
    stdout: expect.stringContaining(`ALTER TABLE "t" SET (decluster = 'hash(a)', degree = 2, replicas = 1);`),
    stderr: 'gamma: table "u" has no recorded heat\n',
  });
  const queries = ['SELECT * FROM t WHERE a < 9', 'SELECT * FROM t'];
  const file = scratch.write(JSON.stringify(queries.map((sql, i) => ({ sql, frequency: 3 - 2 * i }))));
  for (const args of [
    ['--workload', file],
    ['--query', queries[0], '--frequency', '3', '--query', queries[1], '--frequency', '1'],
  ]) {
    const advice = JSON.parse((await advise('t', '--json', ...args)).stdout);
    expect([advice.decluster, advice.queries.map(({ share }) => share)]).toEqual(['range(a)', [0.75, 0.25]]);
  }
  for (const args of [
    ['--query', queries[0]],
    ['t', '--query', queries[0], '--frequency', 'often'],
  ])
    expect((await refusal(...args))[0]).toBe(2);
});
