import { chmodSync, lstatSync, mkdirSync, readdirSync, readFileSync, statSync, symlinkSync } from 'node:fs';
import { Writable } from 'node:stream';
import { tableFromIPC } from 'apache-arrow';
import fc from 'fast-check';
import { afterAll, describe, expect, test } from 'vitest';
import { differenceBetween, openDuckDb, sqlText } from '../../native-free-bench/peers/duckdb.js';
import { manyLines, scratchFolder, shape, sharedDatabase } from '../support/files.js';

const scratch = scratchFolder();
const db = await sharedDatabase({ nodes: 3, path: scratch.path('db') });
const duck = await openDuckDb({ threads: 1 });
afterAll(() => duck.close());
const EXTENSIONS = ['csv', 'tsv', 'csv.gz', 'json', 'jsonl', 'arrow', 'arrows', 'parquet'];

async function textOf(sql, options, isTTY = false) {
  const chunks = [];
  const stream = new Writable({ write: (chunk, _, done) => done(null, chunks.push(chunk)) });
  await db.export(sql, Object.assign(stream, { isTTY }), options);
  return Buffer.concat(chunks).toString();
}

test('random tables come back from every format', async () => {
  const years = { min: new Date('0001-01-01Z'), max: new Date('9999-12-31Z'), noInvalidDate: true };
  const pieces = [
    'a',
    'é',
    '😀',
    ' ',
    ',',
    ';',
    '|',
    '\t',
    '"',
    '\\',
    '\n',
    '\r',
    '\0',
    '\\N',
    'NULL',
    '1',
    '\uFEFF',
    '=',
    '# ',
    '{"a":',
    'c0',
    'longer than a view',
  ];
  const values = {
    BOOLEAN: fc.boolean(),
    INTEGER: fc.integer(),
    BIGINT: fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n),
    'DOUBLE PRECISION': fc.double(),
    'DECIMAL(9,3)': fc.integer({ min: -999_999_999, max: 999_999_999 }).map((digits) => `${digits}e-3`),
    'DECIMAL(38,10)': fc.bigInt(1n - 10n ** 38n, 10n ** 38n - 1n).map((digits) => `${digits}e-10`),
    TEXT: fc.string({ unit: fc.constantFrom(...pieces), maxLength: 4 }),
    DATE: fc.date(years).map((date) => date.toISOString().slice(0, 10)),
    TIMESTAMP: fc.date(years),
  };
  const tables = fc
    .array(fc.constantFrom('TEXT', 'TEXT', ...Object.keys(values)), { minLength: 1, maxLength: 5 })
    .chain((types) =>
      fc.tuple(
        fc.constant(types),
        fc.array(fc.tuple(...types.map((type) => fc.option(values[type]))), { maxLength: 12 }),
      ),
    );
  const sorted = async (table) =>
    (
      await db.query(`SELECT * FROM ${table} ORDER BY ${(await db.describe(table)).map(({ name }) => `${name}::text`)}`)
    ).arrays();
  const comesBack = fc.asyncProperty(tables, async ([types, rows]) => {
    const columns = types.map((type, column) => `c${column} ${type}`);
    await db.exec(`DROP TABLE IF EXISTS t; CREATE TABLE t (${columns})`);
    const tuples = rows.map((row, i) => `(${row.map((_, column) => `$${i * row.length + column + 1}`)})`);
    if (rows.length > 0) await db.query(`INSERT INTO t VALUES ${tuples}`, rows.flat());
    for (const extension of EXTENSIONS) {
      const path = sqlText(scratch.path(`trip.${extension}`));
      // Quoted tabs and line breaks can look just like rows of a file without quoting.
      const options = extension === 'tsv' ? `(QUOTE '"')` : '';
      await db.exec(
        `COPY t TO ${path}; DROP TABLE IF EXISTS back; CREATE TABLE back (${columns}); COPY back FROM ${path} ${options}`,
      );
      expect(await sorted('back'), extension).toEqual(await sorted('t'));
    }
  });
  await fc.assert(comesBack, { seed: 1990, numRuns: Number(process.env.GAMMA_FUZZ ?? 8) });
}, 900_000);

describe('a table of every type', async () => {
  const sql = `SELECT unique2 AS id, unique1 * 5000000000 AS big, nullif(ten, 0) / 4.0 AS x, two = 1 AS flag, 'a "b",\n' || unique1 AS text,
    DATE '1999-12-31' + unique1 AS day, TIMESTAMP '2024-02-29 13:05:00.5' + unique1 * INTERVAL '1 hour' AS moment FROM wisconsin(20000) ORDER BY id`;
  const expected = await db.query(sql);

  test.each(EXTENSIONS)('as .%s reads back with the same types, here and elsewhere', async (extension) => {
    const path = scratch.path(`every.${extension}`);
    expect((await db.query(`COPY (${sql}) TO ${sqlText(path)}`)).rowCount).toBe(20_000);
    db.attach(extension, path);
    const back = await db.query(`SELECT * FROM "${extension}"`);
    expect([shape(back), differenceBetween(back.arrays(), expected.arrays())]).toEqual([shape(expected), undefined]);
    if (extension.startsWith('arrow'))
      expect(String(tableFromIPC(readFileSync(path)).get(19_999))).toBe(String((await expected.toArrow()).get(19_999)));
    else
      expect(
        differenceBetween(expected.arrays(), (await duck.query(`SELECT * FROM ${sqlText(path)}`)).arrays()),
      ).toBeUndefined();
  });
});

test('PER_NODE has each node write its fragment, beside a schema', async () => {
  const folder = scratch.path('fragments');
  await db.exec(
    `CREATE TABLE "a ""b" WITH (decluster = 'hash(k)') AS SELECT unique1 AS k, ten * 0.25 AS "x y" FROM wisconsin(100000)`,
  );
  const copy = `COPY "a ""b" TO ${sqlText(folder)} (FORMAT parquet, PER_NODE)`;
  const { rowCount, stats } = await db.query(copy);
  expect([rowCount, stats.packets]).toEqual([100_000, 0]);
  expect(readdirSync(folder)).toEqual(['node-0.parquet', 'node-1.parquet', 'node-2.parquet', 'schema.sql']);
  await duck.exec(`${readFileSync(`${folder}/schema.sql`)} COPY "a ""b" FROM ${sqlText(`${folder}/node-1.parquet`)}`);
  const [[rows]] = (
    await db.query('SELECT rows FROM gamma_fragments WHERE table_name = $1 AND node = 1', ['a "b'])
  ).arrays();
  expect((await duck.query('SELECT count(*), max("x y") FROM "a ""b"')).arrays()).toEqual([[String(rows), '2.25']]);
  await expect(db.query(copy)).rejects.toThrow(/the folder is not empty/);
});

test.each(['csv', 'tsv', 'json', 'jsonl', 'arrow', 'parquet'])(
  'FORMAT %s holds whatever the file is called',
  async (format) => {
    const path = sqlText(scratch.path());
    const result = await db.exec(`COPY (SELECT 'é, format json' AS a) TO ${path} (FORMAT ${format});
    CREATE TABLE as_${format} (a TEXT); COPY as_${format} FROM ${path} (FORMAT ${format}); SELECT * FROM as_${format}`);
    expect(result.arrays()).toEqual([['é, format json']]);
  },
);

describe('a failure leaves no half file', () => {
  const failing = 'SELECT 1 / (unique2 - 150000), stringu1 FROM wisconsin(200000)';

  test.each([
    ...EXTENSIONS.map((extension) => [`old.${extension}`, '']),
    ['new', '(FORMAT parquet, PER_NODE)'],
    ['new', '(PER_NODE)'],
  ])('%s %s', async (name, options) => {
    const folder = scratch.path();
    mkdirSync(folder);
    await db.export('SELECT 1 AS a', `${folder}/old.csv`);
    await expect(db.query(`COPY (${failing}) TO ${sqlText(`${folder}/${name}`)} ${options}`)).rejects.toMatchObject({
      code: '22012',
    });
    expect([readdirSync(folder), readFileSync(`${folder}/old.csv`, 'utf8')]).toEqual([['old.csv'], 'a\n1\n']);
  });

  test.each(EXTENSIONS)('a .%s that fails within its first batch gives the real error', async (extension) => {
    const connection = db.connect();
    await connection.exec('SET debug_vector_rows = 10');
    const work = connection.export(
      'SELECT 1 / (i - 8000) FROM generate_series(1, 8100) i',
      scratch.path(`early.${extension}`),
    );
    await expect(work).rejects.toMatchObject({ code: '22012' });
  });

  test.each(['csv', 'parquet'])('nor does cancelling a .%s', async (extension) => {
    const work = db.export('SELECT * FROM wisconsin(100000000)', scratch.path(`cancelled.${extension}`), {
      signal: AbortSignal.timeout(400),
    });
    await expect(work).rejects.toMatchObject({ code: '57014' });
    expect(readdirSync(scratch.path('')).filter((name) => /cancelled|\.part$/.test(name))).toEqual([]);
  });

  test("and the database's own files are not overwritten", () =>
    expect(db.export('SELECT 1', scratch.path('db/node-0.disk'))).rejects.toThrow(/part of the database/));
});

test('a file that is replaced keeps its mode and its links, and may be the one being read', async () => {
  const path = scratch.write(`a\n${manyLines(200_000, String)}\nlate\n`);
  chmodSync(path, 0o600);
  symlinkSync(path, scratch.path('link.csv'));
  await db.export(`SELECT a AS b FROM read_csv(${sqlText(path)})`, scratch.path('link.csv'));
  expect([
    readFileSync(path, 'utf8') === `b\n${manyLines(200_000, String)}\nlate\n`,
    statSync(path).mode & 0o777,
    lstatSync(scratch.path('link.csv')).isSymbolicLink(),
  ]).toEqual([true, 0o600, true]);
});

test.each([
  [{}, '=a,n\n=1+1,-1.0\n"",\n\x1b[2J,0.5\n'],
  [{ escape_formulas: true }, '"\'=a",n\n"\'=1+1",-1.0\n"",\n\x1b[2J,0.5\n'],
  [{ header: false, delimiter: ';', null_text: 'NA' }, '=1+1;-1.0\n"";NA\n\x1b[2J;0.5\n'],
  [{ format: 'json' }, '[\n{"=a":"=1+1","n":-1.0},\n{"=a":"","n":null},\n{"=a":"\\u001b[2J","n":0.5}\n]\n'],
])('with %j the text is exact', async (options, text) => {
  expect(
    await textOf("SELECT * FROM (VALUES ('=1+1', -1), ('', NULL), (E'\\x1b[2J', 0.5)) t(\"=a\", n)", options),
  ).toBe(text);
});

test('a terminal gets control characters spelled out, and no binary format', async () => {
  expect(await textOf("SELECT E'\\x1b[2J\\u009b\\u202e' AS a", {}, true)).toBe('a\n\\x1b[2J\\x9b\\u202e\n');
  await expect(textOf('SELECT 1', { format: 'parquet' }, true)).rejects.toThrow(/would garble the terminal/);
});

test('a slow stream holds the query back', async () => {
  let writes = 0;
  const stuck = new Writable({ write: () => writes++ });
  await expect(
    db.export('SELECT * FROM wisconsin(100000000)', stuck, { signal: AbortSignal.timeout(300) }),
  ).rejects.toMatchObject({ code: '57014' });
  expect(writes).toBe(1);
});
