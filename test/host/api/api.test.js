import { execFile } from 'node:child_process';
import { setMaxListeners } from 'node:events';
import { existsSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { tableFromIPC, tableToIPC } from 'apache-arrow';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { GammaError, open } from '../../../dist/index.js';

import { scratchFolder } from '../../support/files.js';

const scratch = scratchFolder();
const ENDLESS =
  'SELECT count(*) FROM generate_series(1, 1000000000000) a(i) JOIN wisconsin(100000) b ON i % 7 = unique1';
let db;
beforeAll(async () => {
  db = await open({ nodes: 2 });
});
afterAll(() => db.close());
const rowsOf = async (sql, parameters) => (await db.query(sql, parameters)).arrays();

describe('values', () => {
  const sql = `SELECT true AS b, 1 AS i, 9007199254740991 AS safe, 9007199254740993 AS big, 1.5::float8 AS f, '\uFEFFé' AS t, -0.50 AS m,
    DATE '0099-02-28' AS d, TIMESTAMP '2024-02-29 13:05:00' AS s, TIMESTAMP '1969-12-31 23:59:59.25' AS early, NULL AS n`;

  test('come back as the interface promises', async () => {
    const result = await db.query(sql);
    expect(result.rows()).toEqual([
      {
        b: true,
        i: 1,
        safe: 9007199254740991,
        big: 9007199254740993n,
        f: 1.5,
        t: '\uFEFFé',
        m: '-0.50',
        d: '0099-02-28',
        s: '2024-02-29T13:05:00',
        early: '1969-12-31T23:59:59.25',
        n: null,
      },
    ]);
    expect(result.columns.map(({ type }) => type).join()).toBe(
      'BOOLEAN,INTEGER,BIGINT,BIGINT,DOUBLE PRECISION,TEXT,DECIMAL(2,2),DATE,TIMESTAMP,TIMESTAMP,TEXT',
    );
  });

  test('make an Arrow table that survives the IPC format', async () => {
    const result = await db.query(
      "SELECT i, NULLIF(i % 3, 0) = 1 AS b, CASE WHEN i % 5 > 0 THEN 'n' || i END AS t, CAST(-i AS DECIMAL(9,2)) AS m FROM generate_series(1, 100000) g(i) ORDER BY i",
    );
    const table = tableFromIPC(tableToIPC(await result.toArrow()));
    expect(table.schema.fields.map(String)).toEqual(['i: Int32', 'b: Bool', 't: Utf8', 'm: Decimal[9e+2]']);
    expect(table.toArray().map(({ i, b, t, m }) => [i, b, t, (Number(String(m)) / 100).toFixed(2)])).toEqual(
      result.arrays(),
    );
    expect((await (await db.query('SELECT 1 AS x WHERE false')).toArrow()).schema.fields.map(String)).toEqual([
      'x: Int32',
    ]);
  });

  test('are not lost to repeated or dangerous column names', async () => {
    const [row] = (await db.query('SELECT 1 AS a, 2 AS a, 3 AS a_1, 4 AS "__proto__"')).rows();
    expect(Object.entries(row)).toEqual([
      ['a', 1],
      ['a_2', 2],
      ['a_1', 3],
      ['__proto__', 4],
    ]);
  });

  test('go in as parameters, never as SQL', async () => {
    const hostile = "'); DROP TABLE t; --\u0000\\";
    expect(
      await rowsOf("SELECT $1, $2 + 1, $3, $4, $5, $6 = 2.50, $7 < DATE '2020-01-02'", [
        hostile,
        2n ** 70n,
        new Date('2024-02-29T01:02:03.5Z'),
        null,
        0.1,
        '2.5',
        '2020-01-01',
      ]),
    ).toEqual([[hostile, '1180591620717411303425', '2024-02-29T01:02:03.5', null, 0.1, true, true]]);
  });
});

describe('bad input', () => {
  test.each([
    [{ nodes: 0 }, /nodes must be a whole number from 1 to 64/],
    [{ nodes: 2, disks: 3 }, /disks must be a whole number from 1 to 2/],
    [{ nodes: 4, memory: '100KB' }, /memory of 100KB is too small; it must be at least 1MB/],
    [{ memory: 'lots' }, /memory must be a number of bytes/],
    [{ node: 2 }, /no option "node"; did you mean "nodes"/],
    [{ pace: true }, /pace needs a model/],
    [{ model: 'cray' }, /model must be cluster, ipsc2/],
  ])('open(%o)', (options, message) => expect(open(options)).rejects.toThrow(message));

  test.each([
    ['SELECT é,\n  FROM', '42601', /syntax error.*line 2, column 3/],
    [
      "SELECT 'é', uniqe1 FROM wisconsin(1)",
      '42703',
      /"uniqe1" does not exist \(line 1, column 13\); did you mean "unique1"\?/,
    ],
    ['SELECT unique1 + stringu1 FROM wisconsin(1)', '42883', /INTEGER \+ TEXT \(line 1, column 16\)/],
    ['SELECT $1', '42P02', /no value for parameter \$1/],
    ['SELECT 1; SELECT 2', '42601', /use exec/],
    ["SET join_memory = '100KB'", '22023', /at least 128KB, which is 64KB for each joining node/],
    ['SET join_algorithm = quick', '22023', /one of auto, hybrid/],
    ['SET join_nodes = diskless', '22023', /no diskless nodes/],
    ['SET bit_filter = off', '42704', /did you mean "bit_filters"/],
    ["CREATE TABLE t (x INTEGER) WITH (decluster = 'hash(y)')", '42703', /column "y" of table "t"/],
    [
      "CREATE TABLE t (x INTEGER) WITH (decluster = 'range(x)', bounds = '1, 2')",
      '22023',
      /3 ranges, but the table has only 2 disks/,
    ],
    ['SELECT * FROM wisconsin(-1)', '22023', /row count from 0/],
    [`SELECT ${'1 + '.repeat(1100)}1`, '54001', /nested/],
    [`SELECT ${'('.repeat(20_000)}1${')'.repeat(20_000)}`, '54001', /nested/],
    [`SELECT ${'abs('.repeat(40)}1${')'.repeat(40)}`, '54001', /expands/],
    [`WITH t AS (SELECT 1 x) ${Array(2001).fill('SELECT x FROM t').join(' UNION ALL ')}`, '54001', /too large/],
    [`SELECT '${'x'.repeat(17 * 2 ** 20)}'`, '54000', /16MB/],
  ])('statement %# fails clearly and leaves the database usable', async (sql, code, message) => {
    const error = await db.query(sql).catch((cause) => cause);
    expect(error).toBeInstanceOf(GammaError);
    expect(error).toMatchObject({ code, message: expect.stringMatching(message) });
    expect(await rowsOf('SELECT 1')).toEqual([[1]]);
  });

  test.each([
    ['INSERT INTO t VALUES (1) ON CONFLICT DO NOTHING', 'ON CONFLICT'],
    ['SAVEPOINT s', 'SAVEPOINT'],
    ['CREATE INDEX i ON t (x) WHERE x > 0', 'partial index'],
    ['CREATE TABLE t (x INTEGER REFERENCES u)', 'FOREIGN KEY'],
    ['CREATE TABLE t (x INTEGER CHECK (x > 0))', 'CHECK'],
    ['CREATE TEMP TABLE t (x INTEGER)', 'TEMPORARY'],
    ['CREATE TABLE t (x INET)', 'INET'],
    ['WITH RECURSIVE t AS (SELECT 1) SELECT 1', 'RECURSIVE'],
    ['SELECT 1 FOR UPDATE SKIP LOCKED', 'SKIP LOCKED'],
    ['SELECT two FROM wisconsin(1) GROUP BY ROLLUP (two)', 'ROLLUP'],
    ['SELECT 1 ORDER BY 1 FETCH FIRST 1 ROW WITH TIES', 'WITH TIES'],
    ['SELECT \'a\' COLLATE "C"', 'COLLATE'],
    ["SELECT 'a' ~ 'b'", '~'],
    ["SELECT INTERVAL '1 day'", 'INTERVAL'],
    ['SELECT sum(two) OVER (ORDER BY two RANGE 1 PRECEDING) FROM wisconsin(1)', 'RANGE'],
  ])('%s is refused by name', (sql, name) =>
    expect(db.query(sql)).rejects.toMatchObject({ code: '0A000', message: expect.stringContaining(name) }),
  );

  test('long lists and chains are fine', async () => {
    const numbers = Array.from({ length: 10_000 }, (_, i) => 3 * i);
    await db.exec(
      `CREATE TABLE many (n INTEGER, t TEXT); INSERT INTO many VALUES ${numbers.map((n) => `(${n}, 'x${n}')`)}`,
    );
    expect(
      await rowsOf(
        `SELECT count(*) FROM many WHERE n + 0 IN (${numbers.map((n) => 2 * n)}) AND t NOT IN (${numbers.map((n) => `'y${n}'`)})`,
      ),
    ).toEqual([[5000]]);
    expect(
      await rowsOf(
        `SELECT count(*) FROM (${numbers
          .slice(0, 2000)
          .map((n) => `SELECT ${n}`)
          .join(' UNION ALL ')}) u`,
      ),
    ).toEqual([[2000]]);
    expect(await rowsOf(`SELECT ${'n + '.repeat(900)}0 FROM many WHERE n = 3`)).toEqual([[2700]]);
  });
});

describe('statements side by side', () => {
  test('more of them than the dispatcher admits all finish, with settings of their own', async () => {
    const answers = await Promise.all(
      Array.from({ length: 30 }, async (_, i) => {
        const connection = db.connect();
        await connection.exec(`SET join_algorithm = ${i % 2 ? 'grace' : 'hybrid'}`);
        const result = await connection.query(
          'SELECT count(*) FROM wisconsin(20000) a JOIN wisconsin(20000) b USING (unique1) WHERE b.unique2 <= $1',
          [i],
        );
        return [result.arrays()[0][0], result.stats.spilledBytes > 0];
      }),
    );
    expect(answers).toEqual(answers.map((_, i) => [i + 1, i % 2 === 1]));
    expect(await rowsOf('SHOW join_algorithm')).toEqual([['auto']]);
  });

  test('a reader sees a load whole or not at all', async () => {
    await db.exec('CREATE TABLE growing AS SELECT unique1 FROM wisconsin(50000)');
    const writes = Promise.all([1, 2, 3].map(() => db.query('INSERT INTO growing SELECT * FROM growing')));
    for (let read = 0; read < 20; read++)
      expect([1, 2, 4, 8]).toContain((await rowsOf('SELECT count(*) FROM growing'))[0][0] / 50_000);
    expect((await writes).map(({ rowCount }) => rowCount)).toEqual([50_000, 100_000, 200_000]);
  });

  test('a long one lets short ones by, and can be cancelled, even while it waits its turn', async () => {
    const controller = new AbortController();
    setMaxListeners(20, controller.signal);
    const long = [db.query(ENDLESS, [], controller)];
    expect(await rowsOf('SELECT count(*) FROM wisconsin(100000)')).toEqual([[100_000]]);
    long.push(...Array.from({ length: 10 }, () => db.query(ENDLESS, [], { signal: controller.signal })));
    await sleep(100);
    controller.abort();
    expect((await Promise.allSettled(long)).map(({ reason }) => reason.code)).toEqual(Array(11).fill('57014'));
    await expect(db.query('CREATE TABLE never AS SELECT 1', [], controller)).rejects.toMatchObject({ code: '57014' });
  });

  test('paused streams hold nothing up, and end when their reader leaves', async () => {
    const streams = Array.from({ length: 10 }, () => db.stream('SELECT i FROM generate_series(1, 1000000000000) g(i)'));
    for (const stream of streams) expect((await stream.next()).value.numRows).toBeGreaterThan(0);
    expect((await db.query('CREATE TABLE beside AS SELECT * FROM wisconsin(10)')).rowCount).toBe(10);
    await Promise.all(streams.map((stream) => stream.return()));
  });
});

describe('the life of a database', () => {
  async function joinAndAggregate(nodes) {
    const machine = await open({ nodes });
    await machine.exec(
      'CREATE TABLE w AS SELECT unique1, unique2, ten FROM wisconsin(20000); SET broadcast_joins = off',
    );
    const result = await machine.query(
      'SELECT a.ten, count(*) FROM w a JOIN w b ON a.unique1 = b.unique2 GROUP BY 1 ORDER BY 1',
    );
    await machine.close();
    expect([result.arrays(), result.stats.nodesUsed]).toEqual([
      Array.from({ length: 10 }, (_, ten) => [ten, 2000]),
      nodes,
    ]);
  }
  test.each([1, 5, 30])('%i nodes join and aggregate', joinAndAggregate);
  test('64 nodes join and aggregate', { tags: 'long' }, () => joinAndAggregate(64));

  test('closing rejects what is running and what comes after', async () => {
    const machine = await open({ nodes: 2 });
    const running = [ENDLESS, `CREATE TABLE t AS ${ENDLESS}`, 'CREATE TABLE t (waits INTEGER)'].map((sql) =>
      machine.query(sql).catch(({ code }) => code),
    );
    await sleep(100);
    await machine[Symbol.asyncDispose]();
    expect(await Promise.all(running)).toEqual(['57P01', '57P01', '57P01']);
    await expect(machine.query('SELECT 1')).rejects.toMatchObject({ code: '08003' });
    await machine.close();
  });

  test('a thread that dies fails a change, and the tables that need it until it is repaired', async () => {
    const threads = [];
    const remember = (thread) => threads.push(thread);
    process.on('worker', remember);
    const machine = await open({ nodes: 3 });
    process.off('worker', remember);
    await machine.exec('CREATE TABLE w AS SELECT * FROM wisconsin(10)');
    const running = machine.query(`CREATE TABLE never AS ${ENDLESS}`).catch((error) => error);
    await sleep(100);
    await threads[1].terminate();
    expect(await running).toMatchObject({ code: '40001', message: expect.stringMatching(/node \d failed/) });
    await expect(machine.query('SELECT * FROM w')).rejects.toThrow(/table "w" needs node \d, which is down/);
    const down = (await machine.query("SELECT node FROM gamma_nodes WHERE state = 'down'")).arrays().flat();
    expect(down).toHaveLength(1);
    await machine.repairNode(down[0]);
    expect((await machine.query('SELECT * FROM w')).rowCount).toBe(10);
    await machine.close();
  });

  test('a script without addons that forgets to close still finishes, exits and tidies up', async () => {
    const script = `import { open } from 'gammadb'; import { readdirSync } from 'node:fs'; import { tmpdir } from 'node:os';
      open({ nodes: 2 }).then((db) => db.query('SELECT count(*) FROM wisconsin(3000000) GROUP BY stringu1 LIMIT 1'))
        .then((result) => console.log(result.rowCount, readdirSync(tmpdir()).join()));`;
    const folder = scratch.path('');
    const { stdout } = await promisify(execFile)(
      process.execPath,
      ['--no-addons', '--input-type=module', '-e', script],
      { env: { ...process.env, TMPDIR: folder } },
    );
    const [, name] = /^1 (gammadb-\w+)\n$/.exec(stdout);
    expect(existsSync(scratch.path(name))).toBe(false);
  });
});
