import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { DuckDBInstance } from '@duckdb/node-api';
import { tableFromIPC } from 'apache-arrow';
import { afterAll, expect, test } from 'vitest';
import { scratchFolder, shape, sharedDatabase } from '../support/files.js';
import { expectSameAnswer, HARSH_SETTINGS, openPostgres } from '../support/postgres.js';

const scratch = scratchFolder();
const [db, postgres] = await Promise.all([sharedDatabase({ nodes: 3 }), openPostgres()]);
afterAll(() => postgres.close());

const hyphenated = (digits) => digits.replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
const uuidOf = (number) => hyphenated(number.toString(16).padStart(32, '0'));
const ONE = 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11';
/** Around each place where a sign or a word of the stored number changes. */
const EDGES = [0n, 1n << 63n, 1n << 64n, 1n << 127n, 1n << 128n]
  .concat([62n, 63n, 64n].flatMap((bit) => [(1n << 127n) - (1n << bit), (1n << 127n) + (1n << bit)]))
  .flatMap((edge) => [edge - 1n, edge, edge + 1n])
  .filter((number) => number >= 0n && number < 1n << 128n);
const UUIDS = [
  ONE,
  ...EDGES.map(uuidOf),
  ...Array.from({ length: 300 }, (_, i) => hyphenated(createHash('md5').update(String(i)).digest('hex'))),
];
const ROWS = [...UUIDS, null, ...UUIDS.slice(0, 50), null].map((u, id) => ({ id, u }));
const values = ROWS.map(({ id, u }) => `(${id}, ${u && `'${u}'`})`);
for (const engine of [db, postgres])
  await engine.exec(`CREATE TABLE t (id INTEGER, u UUID); INSERT INTO t VALUES ${values}`);

const same = (sql) => expectSameAnswer(db, postgres, sql);
async function expectRows(source) {
  const result = await db.query(`SELECT * FROM ${source} ORDER BY id`);
  expect([shape(result), result.rows()]).toEqual(['id INTEGER, u UUID', ROWS]);
}

test("the spellings that are read and refused are PostgreSQL's", async () => {
  const digits = ONE.replaceAll('-', '');
  const spellings = [ONE.toUpperCase(), digits, `{${ONE}}`, `{${digits}}`, digits.match(/.{4}/g).join('-')];
  for (const spelling of spellings) expect(await same(`SELECT '${spelling}'::uuid`)).toBe(true);
  for (const spelling of [
    '',
    '{}',
    `{${ONE}`,
    `${ONE}}`,
    `{{${ONE}}}`,
    `{${ONE}-}`,
    `${ONE}0`,
    ONE.slice(1),
    `${ONE} `,
  ])
    expect(await same(`SELECT '${spelling}'::uuid`)).toBe(false);
  for (let at = 0; at <= 32; at++) await same(`SELECT '${digits.slice(0, at)}-${digits.slice(at)}'::uuid`);
  for (const character of '/:@G`g é') await same(`SELECT '${character}${digits.slice(1)}'::uuid`);
  await same(`SELECT '${ONE.replace('-', '--')}'::uuid`);
  await expect(db.query("SELECT uuid 'x'")).rejects.toMatchObject({
    code: '22P02',
    message: expect.stringContaining('UUID: "x"'),
  });
});

test.each([
  "SELECT u::text, upper(u::text)::uuid, u || '!', concat(u, id) FROM t",
  `SELECT id, CASE WHEN id < 9 THEN u ELSE '${ONE}' END, coalesce(u, '${ONE}'), nullif(u, '${ONE}'), greatest(u, '${ONE}') FROM t`,
  `SELECT id FROM t WHERE u IN ('${ONE}', '${UUIDS[1]}', NULL) OR u BETWEEN '${UUIDS[6]}' AND '${UUIDS[10]}'`,
  'SELECT u::integer FROM t',
  'SELECT id::uuid FROM t',
  'SELECT u + 1 FROM t',
  'SELECT sum(u) FROM t',
  'SELECT u = id FROM t',
  'SELECT u = u::text FROM t',
  "SELECT u LIKE 'a%' FROM t",
  'SELECT NULL::uuid(3)',
  'INSERT INTO t SELECT id, u::text FROM t',
])('as in PostgreSQL: %s', async (sql) => {
  await same(sql);
});

test.each(['default settings', 'forced spilling'])(
  'operators order and match UUIDs as PostgreSQL does, with %s',
  async (settings) => {
    await db.exec(HARSH_SETTINGS[settings]);
    for (const sql of [
      'SELECT u FROM t ORDER BY u',
      'SELECT u, id FROM t ORDER BY u DESC NULLS LAST, id LIMIT 200',
      'SELECT u, count(*) FROM t GROUP BY u',
      'SELECT count(DISTINCT u) FROM t',
      'SELECT a.id, b.id FROM t a LEFT JOIN t b USING (u)',
      'SELECT a.id, count(*) FROM t a JOIN t b ON a.u < b.u WHERE a.id < 32 AND b.id < 32 GROUP BY 1',
      'SELECT u FROM t EXCEPT SELECT u FROM t WHERE u IN (SELECT u FROM t WHERE id % 2 = 0)',
      'SELECT id, rank() OVER (ORDER BY u), lag(u) OVER (ORDER BY id) FROM t',
    ])
      expect(await same(sql)).toBe(true);
    await db.exec('RESET ALL');
  },
);

test.each(['hash(u)', 'range(u)', 'grid(u, id)'])('a table declustered by %s finds its rows', async (decluster) => {
  const name = `by_${decluster.split('(')[0]}`;
  await db.exec(`CREATE TABLE ${name} WITH (decluster = '${decluster}') AS SELECT * FROM t`);
  await postgres.exec(`CREATE VIEW ${name} AS SELECT * FROM t`);
  for (const u of [ONE, UUIDS[1], UUIDS[9]])
    for (const comparison of ['=', '<', '>=']) await same(`SELECT * FROM ${name} WHERE u ${comparison} '${u}'`);
  await same(`SELECT a.id, b.id FROM ${name} a JOIN t b USING (u)`);
});

test('UUIDs that differ only in their last digits are spread over the nodes, skipped by segment, and indexed', async () => {
  const counted = "lpad(i::text, 32, '0')::uuid";
  await db.exec(
    `CREATE TABLE counted WITH (decluster = 'hash(u)') AS SELECT i, ${counted} AS u FROM generate_series(1, 30000) s(i)`,
  );
  const fewest = await db.query("SELECT count(*), min(rows) > 9000 FROM gamma_fragments WHERE table_name = 'counted'");
  expect(fewest.arrays()).toEqual([[3, true]]);
  const scannedAbove = async (u) =>
    (await db.query(`SELECT count(*) FROM counted WHERE u > '${u}'`)).stats.operators.find(
      ({ operator }) => operator === 'scan',
    ).rows;
  expect([await scannedAbove(uuidOf(0)), await scannedAbove(uuidOf(0x30000))]).toEqual([30000, 0]);
  for (const method of ['btree', 'hash']) {
    await db.exec(`CREATE INDEX by_u ON counted USING ${method} (u); SET access_path = index`);
    const sql = `SELECT i FROM counted WHERE u ${method === 'hash' ? '=' : '>='} '${uuidOf(0x30000)}'`;
    expect((await db.query(`EXPLAIN ${sql}`)).arrays().join()).toContain('index by_u');
    expect((await db.query(sql)).arrays()).toEqual([[30000]]);
    expect((await db.check()).faults).toEqual([]);
    await db.exec('DROP INDEX by_u; RESET ALL');
  }
});

test('a key, a default and parameters take strings', async () => {
  await db.exec(
    `CREATE TABLE keyed (u UUID PRIMARY KEY DEFAULT '{${ONE.toUpperCase()}}', n INTEGER); INSERT INTO keyed (n) VALUES (1)`,
  );
  await db.query('INSERT INTO keyed VALUES ($1, 2)', [UUIDS[1]]);
  await expect(db.query('INSERT INTO keyed VALUES ($1, 3)', [ONE])).rejects.toMatchObject({
    code: '23505',
    message: expect.stringContaining(ONE),
  });
  await expect(db.query('SELECT n FROM keyed WHERE u = $1', ['none'])).rejects.toMatchObject({ code: '22P02' });
  expect((await db.query('SELECT * FROM keyed WHERE u = $1', [ONE.toUpperCase()])).arrays()).toEqual([[ONE, 1]]);
  await same("SELECT column_name::text, data_type::text FROM information_schema.columns WHERE table_name = 't'");
});

test('Arrow holds the 16 bytes, as the extension type arrow.uuid', async () => {
  const sql = 'SELECT * FROM t ORDER BY id';
  await db.export(sql, scratch.path('t.arrow'));
  const table = await (await db.query(sql)).toArrow();
  for (const each of [table, tableFromIPC(readFileSync(scratch.path('t.arrow')))]) {
    expect(each.schema.fields[1].metadata.get('ARROW:extension:name')).toBe('arrow.uuid');
    expect([...each.getChild('u')].map((bytes) => bytes && hyphenated(Buffer.from(bytes).toString('hex')))).toEqual(
      ROWS.map(({ u }) => u),
    );
  }
  await expectRows(`read_arrow('${scratch.path('t.arrow')}')`);
  await db.load('from_arrow', table.slice(0, 7));
  await db.load('from_arrow', table.slice(7, 100));
  await db.load('from_arrow', ROWS.slice(100));
  await expectRows('from_arrow');
  await db.load('from_stream', db.stream(sql));
  await expectRows('from_stream');
});

test('a compute module reads and yields UUIDs in batches', async () => {
  const module = scratch.write('export default async function* (batches) { yield* batches; }', 'echo.mjs');
  await db.compute('SELECT * FROM t', module, { into: 'echoed' });
  await expectRows('echoed');
});

test.each(['csv', 'json'])('%s holds text, which is read as UUID only on request', async (format) => {
  const path = scratch.path(`t.${format}`);
  await db.export('SELECT * FROM t ORDER BY id', path);
  expect(readFileSync(path, 'utf8')).toContain(format === 'csv' ? `0,${ONE}\n` : `"u":"${ONE}"`);
  expect(shape(await db.query(`SELECT * FROM read_${format}('${path}')`))).toBe('id INTEGER, u TEXT');
  await expectRows(`read_${format}('${path}', types => 'u UUID')`);
});

test('a CSV without a header loses no row to a table of UUIDs', async () => {
  await db.exec('CREATE TABLE links (a UUID, b UUID)');
  await db.load('links', scratch.write(`${ONE},${UUIDS[40]}\n${UUIDS[41]},${ONE}\n`));
  await db.load('links', scratch.write(`a,b\n${UUIDS[42]},${ONE}\n`));
  expect((await db.query('SELECT count(*) FROM links')).arrays()).toEqual([[3]]);
});

test('DuckDB reads our Parquet as UUID, and we read its', async () => {
  const [ours, theirs] = [scratch.path('ours.parquet'), scratch.path('theirs.parquet')];
  const duck = await (await DuckDBInstance.create()).connect();
  await db.export('SELECT u AS "größe", id, u FROM t', ours);
  const read = await duck.runAndReadAll(
    `SELECT id, u FROM '${ours}' WHERE typeof("größe") = 'UUID' AND typeof(u) = 'UUID' ORDER BY id`,
  );
  expect(read.getRowObjectsJson()).toEqual(ROWS);
  await duck.run(`COPY (SELECT id, u FROM '${ours}') TO '${theirs}'`);
  duck.closeSync();
  await expectRows(`read_parquet('${theirs}')`);
  await expectRows(`(SELECT id, u FROM read_parquet('${ours}')) own`);
  const texts = await db.query(`SELECT u FROM read_parquet('${theirs}', types => 'u TEXT') WHERE id = 0`);
  expect([shape(texts), texts.arrays()]).toEqual(['u TEXT', [[ONE]]]);
});
