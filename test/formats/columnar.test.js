/** Arrow and Parquet, written by apache-arrow and DuckDB. */
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import * as arrow from 'apache-arrow';
import lz4 from 'lz4js';
import { afterAll, describe, expect, test } from 'vitest';
import { decodeLz4 } from '../../dist/formats/arrow/lz4.js';
import { differenceBetween, openDuckDb, sqlText } from '../../native-free-bench/peers/duckdb.js';
import { scratchFolder, shape, sharedDatabase } from '../support/files.js';
import { seededRandom } from '../support/stepped-machine.js';

const scratch = scratchFolder();
const db = await sharedDatabase({ nodes: 3 });
const duck = await openDuckDb({ threads: 1 });
afterAll(() => duck.close());

async function parquetOf(sql, name, options = '') {
  await duck.exec(`COPY (${sql}) TO ${sqlText(scratch.path(name))} (FORMAT parquet${options})`);
  return scratch.path(name);
}

describe('Arrow', () => {
  const long = 'a text of more than twelve bytes';
  const vector = arrow.vectorFromArray;
  const table = new arrow.Table({
    i8: vector([-128, null], new arrow.Int8()),
    u32: vector([2 ** 32 - 1, null], new arrow.Uint32()),
    u64: vector([2n ** 64n - 1n, null], new arrow.Uint64()),
    f16: vector([1.5, null], new arrow.Float16()),
    f32: vector([0.25, null], new arrow.Float32()),
    view: vector([long, 'é'], new arrow.Utf8View()),
    large: vector([null, long], new arrow.LargeUtf8()),
    coded: vector([null, long], new arrow.Dictionary(new arrow.Utf8(), new arrow.Int8())),
    at: vector([new Date(-1500), null], new arrow.TimestampNanosecond('Europe/Paris')),
    day: vector([new Date(-86_400_000), null], new arrow.DateMillisecond()),
  });
  const SHAPE =
    'i8 INTEGER, u32 BIGINT, u64 DECIMAL(20,0), f16 DOUBLE PRECISION, f32 DOUBLE PRECISION, view TEXT, large TEXT, coded TEXT, at TIMESTAMP, day DATE';
  const ROWS = [
    [-128, 2 ** 32 - 1, '18446744073709551615', 1.5, 0.25, long, null, null, '1969-12-31T23:59:58.5', '1969-12-31'],
    [null, null, null, null, null, 'é', long, long, null, null],
  ];
  const read = (bytes, list = '*') =>
    db.query(`SELECT ${list} FROM read_arrow($1)`, [scratch.write(bytes, 'rows.arrow')]);

  test.each(['file', 'stream', 'lz4'])('as a %s, each type becomes one that holds it', async (form) => {
    arrow.compressionRegistry.set(arrow.CompressionType.LZ4_FRAME, { encode: lz4.compress, decode: lz4.decompress });
    const result = await read(
      form === 'lz4' ? arrow.tableToIPC(table, 'file', arrow.CompressionType.LZ4_FRAME) : arrow.tableToIPC(table, form),
    );
    expect([shape(result), result.arrays()]).toEqual([SHAPE, ROWS]);
  });

  test('tables load, whole, sliced or empty', async () => {
    await db.load('given', table.slice(0, 0));
    await db.load('given', table);
    await db.load('given', table.slice(1).concat(table.slice(1)));
    const result = await db.query('SELECT * FROM given ORDER BY i8');
    expect([shape(result), result.arrays()]).toEqual([SHAPE, [...ROWS, ROWS[1], ROWS[1]]]);
  });

  test("a table made by the library's CommonJS copy loads too", async () => {
    const other = createRequire(import.meta.url)('apache-arrow');
    await db.load('foreign_', other.tableFromIPC(arrow.tableToIPC(table)));
    expect((await db.query('SELECT * FROM foreign_ ORDER BY i8')).arrays()).toEqual(ROWS);
    await expect(db.load('nested', other.tableFromJSON([{ a: 1, b: { c: [1] } }]))).rejects.toThrow(
      /column "b": the type Struct/,
    );
  });

  test('batches with dictionaries of their own keep their values', async () => {
    const [first, second] = [
      ['x', 'y'],
      ['z', 'x'],
    ].map((name) => arrow.tableFromArrays({ name }));
    await db.load('coded', [...first.batches, ...second.batches]);
    expect((await db.query('SELECT name FROM coded ORDER BY 1')).arrays().flat()).toEqual(['x', 'x', 'y', 'z']);
  });

  test('a type that we lack stops only a query that uses it', async () => {
    const bytes = arrow.tableToIPC(new arrow.Table({ id: vector([7], new arrow.Int32()), tags: vector([[1]]) }));
    expect((await read(bytes, 'id')).arrays()).toEqual([[7]]);
    await expect(read(bytes)).rejects.toMatchObject({
      code: '0A000',
      message: expect.stringMatching(/column "tags": the type List/),
    });
    await expect(read(bytes, 'sum(tags)')).rejects.toThrow(/column "tags": the type List/);
  });

  test.each(['file', 'stream'])('half a %s says that it is truncated', async (form) => {
    await expect(read(arrow.tableToIPC(table, form).slice(0, -100))).rejects.toThrow(/is truncated/);
  });
});

test('LZ4 frames of several blocks decode, and damaged ones are refused', () => {
  const random = seededRandom(4);
  const bytes = Buffer.from(Array.from({ length: 5_000_000 }, (_, i) => (i % 1000 < 400 ? random() * 256 : i % 7)));
  const frame = lz4.compress(bytes);
  expect(bytes.equals(decodeLz4(frame))).toBe(true);
  expect(() => decodeLz4(frame.subarray(0, -100))).toThrow(RangeError);
  expect(() => decodeLz4(frame.fill(255, 1000, 90_000))).toThrow(RangeError);
});

describe('Parquet', () => {
  const wide = `SELECT i::INTEGER AS id, (i % 200)::UTINYINT AS small, i::UBIGINT * 99999999999 AS huge, nullif(i % 7, 0) / 8 AS x,
    (i / 100)::DECIMAL(9,2) AS money, 'text ' || i % 1000 AS "a.b", DATE '2000-01-01' + (i % 9000)::INTEGER AS day,
    make_timestamp(i * 1000003) AS at, i % 3 = 0 AS flag, [i] AS list FROM range(70000) r(i)`;

  test.each(['snappy', 'zstd', 'gzip'])('in %s reads as DuckDB reads it, by row group on every node', async (codec) => {
    const path = await parquetOf(wide, `${codec}.parquet`, `, COMPRESSION ${codec}, ROW_GROUP_SIZE 10000`);
    const sql = `SELECT "at", id, small, huge, x, money, "a.b", day, flag FROM read_parquet(${sqlText(path)}) WHERE id % 9 = 0`;
    const result = await db.query(sql);
    expect(differenceBetween(result.arrays(), (await duck.query(sql)).arrays())).toBeUndefined();
    expect(result.stats.operators.at(-1).nodes.filter(({ rows }) => rows > 0)).toHaveLength(3);
  });

  test('only the columns that are used are read', async () => {
    const path = await parquetOf('SELECT md5(i::TEXT) AS spoilt, i AS kept FROM range(5000) r(i)', 'spoilt.parquet');
    scratch.write(readFileSync(path).fill(0xff, 5, 4000), 'spoilt.parquet');
    expect((await db.query('SELECT count(*), max(kept) FROM read_parquet($1)', [path])).arrays()).toEqual([
      [5000, 4999],
    ]);
    await expect(db.query('SELECT spoilt FROM read_parquet($1)', [path])).rejects.toThrow(/spoilt.parquet' is damaged/);
  });

  test('the files of a pattern meet in the wider type, and are appended by name', async () => {
    await parquetOf("SELECT 1 AS a, 'x' AS b", 'set-1.parquet');
    await parquetOf("SELECT 'y' AS B, 5000000000 AS a", 'set-2.parquet');
    await db.exec(
      `CREATE TABLE both_ (b TEXT, a DECIMAL(12,1), c DATE); COPY both_ FROM ${sqlText(scratch.path('set-?.parquet'))}`,
    );
    expect((await db.query('SELECT * FROM both_ ORDER BY a')).arrays()).toEqual([
      ['x', '1.0', null],
      ['y', '5000000000.0', null],
    ]);
  });

  test('a truncated file, or one of another format, says so', async () => {
    const bytes = readFileSync(await parquetOf('SELECT 1 AS a', 'whole.parquet'));
    await expect(db.load('t', scratch.write(bytes.subarray(0, -9), 'half.parquet'))).rejects.toThrow(/is truncated/);
    await expect(db.load('t', scratch.write('a,b\n', 'text.parquet'))).rejects.toThrow(/is not Parquet/);
  });

  test('three million flights join to their airports', async () => {
    const files = ['flights-3m.parquet', 'airports.csv'].map((name) =>
      fileURLToPath(new URL(`../../node_modules/vega-datasets/data/${name}`, import.meta.url)),
    );
    expect(
      (await db.query('SELECT count(*) FROM read_parquet($1) JOIN read_csv($2) a ON origin = iata', files)).arrays(),
    ).toEqual([[3_000_000]]);
  });
});

test.each(['parquet', 'arrow'])(
  'a %s file with bytes changed at random is read or refused, and the nodes live on',
  async (format) => {
    const path = scratch.path(`sound.${format}`);
    await db.export('SELECT unique1, stringu1, nullif(ten, 3) * 0.5 AS x FROM wisconsin(40)', path);
    const random = seededRandom(7);
    let refusals = 0;
    for (let trial = 0; trial < Number(process.env.GAMMA_FUZZ ?? 30); trial++) {
      const bytes = readFileSync(path);
      for (let i = 0; i < 3; i++) bytes[Math.floor(random() * bytes.length)] = random() * 256;
      const error = await db
        .query(`SELECT * FROM read_${format}($1)`, [scratch.write(bytes, `changed.${format}`)])
        .then(
          (result) => void result.arrays(),
          (failure) => failure,
        );
      if (error) expect(error.message, `trial ${trial}`).toMatch(/changed\./);
      refusals += Number(error !== undefined);
    }
    expect(refusals).toBeGreaterThan(10);
  },
);
