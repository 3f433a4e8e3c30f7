/** The public files, against the answers published with them, or else against DuckDB. */
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { afterAll, describe, expect, test } from 'vitest';
import { quoteName } from '../../dist/lab/method/sql-text.js';
import { differenceBetween, openDuckDb, sqlText } from '../../native-free-bench/peers/duckdb.js';
import { CORPUS, sharedDatabase } from '../support/files.js';

const db = await sharedDatabase({ nodes: 2 });
const duck = await openDuckDb({ threads: 1 });
afterAll(() => duck.close());
const filesIn = (folder, extension) =>
  CORPUS
    ? readdirSync(join(CORPUS, folder), { recursive: true }).filter((name) => name.endsWith(extension))
    : ['the files'];

describe.skipIf(!CORPUS)('CSV', () => {
  test.each(filesIn('csv/spectrum/csvs', '.csv'))('spectrum: %s', async (name) => {
    const result = await db.query('SELECT * FROM read_csv($1, all_text => true)', [
      join(CORPUS, 'csv/spectrum/csvs', name),
    ]);
    expect(result.rows()).toEqual(
      JSON.parse(readFileSync(join(CORPUS, 'csv/spectrum/json', name.replace('.csv', '.json')))),
    );
  });

  test.each([
    ['greek_utf8.csv', 8, 3, "column1 = '00i\\047m'"],
    ['ontime_sample.csv', 9, 110, "tailnum = ''"],
    ['latin1.csv', 12, 2, "name = 'Müller'"],
    ['utf16.csv', 20, 2, "name = 'Müller'"],
    ['utf8bom.csv', 2, 2, 'id = 1'],
    ['product_codes_HS17_V202301.csv.gz', 5384, 2, 'code = 10121'],
    ['lineitem-carriage.csv', 10, 16, 'l_orderkey = 1'],
    ['stats_3_muta_10_21.csv', 2046, 5, "id_admin = '08008'"],
    ['titanic.csv', 891, 12, 'name LIKE \'%"Annie"%\' OR age + 0 IS NULL'],
    ['venue_pipe.csv', 202, 5, 'venueseats + 0 IS NULL'],
    ['page_namespacepage_title_sample.csv', 3993, 2, 'page_title = \'"!"\''],
  ])('%s has %i rows and %i columns', async (name, rowCount, columnCount, condition) => {
    const path = join(CORPUS, 'csv/dialects', name);
    const result = await db.query('SELECT * FROM read_csv($1)', [path]);
    expect([result.rowCount, result.columns.length]).toEqual([rowCount, columnCount]);
    expect((await db.query(`SELECT * FROM read_csv($1) WHERE ${condition}`, [path])).rowCount).toBeGreaterThan(0);
  });
});

const floorDivide = (value, divisor) => (value - (((value % divisor) + divisor) % divisor)) / divisor;

/** How a value of Arrow's integration JSON is spelled by `text`, or undefined for a type that we lack. */
function spellingOf({ name, unit, scale, precision }) {
  const dayOf = (days) => new Date(Number(days) * 86_400_000).toISOString().slice(0, 10);
  return {
    null: String,
    bool: (value) => String(Boolean(value)),
    int: String,
    utf8: String,
    largeutf8: String,
    utf8view: String,
    floatingpoint: (value) => String(precision === 'SINGLE' ? Math.fround(value) : value),
    decimal: (value) =>
      value.replace(/\d+/, (digits) => digits.padStart(scale + 1, '0').replace(new RegExp(`(?=\\d{${scale}}$)`), '.')),
    date: (value) => dayOf(floorDivide(BigInt(value), unit === 'DAY' ? 1n : 86_400_000n)),
    timestamp(value) {
      const micros = floorDivide(
        BigInt(value) * { SECOND: 10n ** 9n, MILLISECOND: 10n ** 6n, MICROSECOND: 1000n, NANOSECOND: 1n }[unit],
        1000n,
      );
      const seconds = floorDivide(micros, 1_000_000n);
      const fraction = `.${String(micros - seconds * 1_000_000n).padStart(6, '0')}`.replace(/\.?0*$/, '');
      return new Date(Number(seconds) * 1000).toISOString().slice(0, 19) + fraction;
    },
  }[name];
}

function valuesOf({ count, VALIDITY, DATA, VIEWS, VARIADIC_DATA_BUFFERS: buffers }) {
  const viewed = ({ SIZE, INLINED, BUFFER_INDEX, OFFSET }) =>
    INLINED ?? Buffer.from(buffers[BUFFER_INDEX], 'hex').toString('utf8', OFFSET, OFFSET + SIZE);
  return Array.from({ length: count }, (_, row) => (VALIDITY?.[row] ? (VIEWS ? viewed(VIEWS[row]) : DATA[row]) : null));
}

test.skipIf(!CORPUS).each(filesIn('arrow', '.json.gz'))('Arrow: %s', async (name) => {
  const { schema, batches, dictionaries } = JSON.parse(gunzipSync(readFileSync(join(CORPUS, 'arrow', name))));
  for (const extension of ['.arrow_file', '.stream']) {
    const path = join(CORPUS, 'arrow', name.replace('.json.gz', extension));
    expect((await db.query('SELECT count(*) FROM read_arrow($1)', [path])).arrays()).toEqual([
      [batches.reduce((rows, { count }) => rows + count, 0)],
    ]);
    for (const [index, field] of schema.fields.entries()) {
      const query = db.query(`SELECT ${quoteName(field.name)} FROM read_arrow($1)`, [path]);
      const spell = spellingOf(field.type);
      if (!spell) {
        await expect(query).rejects.toMatchObject({
          code: '0A000',
          message: expect.stringContaining(`"${field.name}"`),
        });
        continue;
      }
      const entries =
        field.dictionary && valuesOf(dictionaries.find(({ id }) => id === field.dictionary.id).data.columns[0]);
      const published = batches
        .flatMap(({ columns }) => valuesOf(columns[index]))
        .map((value) => (entries && value !== null ? entries[value] : value));
      expect(
        (await query).arrays().map(([value]) => (value === null ? null : String(value))),
        field.name,
      ).toEqual(published.map((value) => (value === null ? null : spell(value))));
    }
  }
});

test.skipIf(!CORPUS).each(filesIn('parquet', '.parquet'))('Parquet: %s', async (name) => {
  const from = `read_parquet(${sqlText(join(CORPUS, 'parquet', name))})`;
  if (name === 'int96_from_spark.parquet') {
    const published = [
      '2024-01-01T20:34:56.123456',
      '2024-01-01T01:00:00',
      '9999-12-31T03:00:00',
      '2024-12-30T23:00:00',
      null,
      '290000-12-30T23:00:00',
    ];
    return expect((await db.query(`SELECT a FROM ${from}`)).arrays().flat()).toEqual(published);
  }
  for (const [column, type] of (await duck.query(`DESCRIBE SELECT * FROM ${from}`)).arrays()) {
    const quoted = quoteName(column);
    const ours = db.query(`SELECT ${quoted} FROM ${from}`);
    if (/\[\]|STRUCT/.test(type)) await expect(ours).rejects.toMatchObject({ code: '0A000' });
    else {
      const theirs = await duck.query(
        `SELECT ${{ BLOB: `decode(${quoted})`, FLOAT: `${quoted}::DOUBLE` }[type] ?? quoted} FROM ${from}`,
      );
      expect(differenceBetween((await ours).arrays(), theirs.arrays()), column).toBeUndefined();
    }
  }
});
