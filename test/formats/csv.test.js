import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { CORPUS, manyLines, scratchFolder, shape, sharedDatabase } from '../support/files.js';

const scratch = scratchFolder();
const db = await sharedDatabase({ nodes: 5 });

const read = (content, rest = '', options = '') =>
  db.query(`SELECT * FROM read_csv($1${options}) ${rest}`, [scratch.write(content)]);

test('whatever is written as RFC 4180 reads back, wherever the nodes cut the file', async () => {
  const field = fc.option(
    fc.string({
      unit: fc.constantFrom('a', 'é', '東', ' ', ',', '"', '""', '\n', '\r\n', '\r', '1,2\n', 'a longer piece of text'),
    }),
  );
  const quoted = (value) =>
    value === null ? '' : value === '' || /[",\r\n]/.test(value) ? `"${value.replaceAll('"', '""')}"` : value;
  const readsBack = fc.asyncProperty(
    fc.array(fc.tuple(field, field), { minLength: 1 }),
    fc.constantFrom('\n', '\r\n', '\r'),
    fc.boolean(),
    async (pattern, lineEnd, endsLine) => {
      const rows = Array.from({ length: 40_000 }, (_, i) => [
        String(i).padStart(6, '0'),
        ...pattern[i % pattern.length],
      ]);
      const text = [['id', 'a', 'b'], ...rows].map((row) => row.map(quoted).join()).join(lineEnd);
      const result = await read(text + (endsLine ? lineEnd : ''), 'ORDER BY id', ', all_text => true');
      expect(JSON.stringify(result.arrays())).toBe(JSON.stringify(rows));
      expect(result.stats.operators.at(-1).nodes.filter((node) => node.rows > 0)).toHaveLength(5);
    },
  );
  await fc.assert(readsBack, { seed: 4180, numRuns: 15, endOnFailure: true });
});

test('a field may be far larger than the window, and span several shares', async () => {
  const huge = '1,2\n'.repeat(500_000);
  expect((await read(`a,b\n1,x\n2,"${huge}"\n3,5" disk\n`, 'ORDER BY a')).arrays()).toEqual([
    [1, 'x'],
    [2, huge],
    [3, '5" disk'],
  ]);
});

describe('guessing', () => {
  test('types keep what the text says', async () => {
    const result = await read(
      '\uFEFFi,big,huge,f,b,d,s,zip,none,mixed\n1,3000000000,12345678901234567890123,1.5,true,2024-02-29,2024-02-29 13:05:00,01234,,1\n-2,5,1,1e3,FALSE,,2024-03-01,99999,,x\n',
    );
    expect(shape(result)).toBe(
      'i INTEGER, big BIGINT, huge DECIMAL(38,0), f DOUBLE PRECISION, b BOOLEAN, d DATE, s TIMESTAMP, zip TEXT, none TEXT, mixed TEXT',
    );
    expect(result.arrays()).toEqual([
      [1, 3_000_000_000, '12345678901234567890123', 1.5, true, '2024-02-29', '2024-02-29T13:05:00', '01234', null, '1'],
      [-2, 5, '1', 1000, false, null, '2024-03-01T00:00:00', '99999', null, 'x'],
    ]);
  });

  test('a value far down widens its column', async () => {
    const content = `a,b,c,d\n${manyLines(100_000, (i) => `${i},${i},${i},${i}`)}\n0.5,007,9000000000,1\n`;
    const result = await read(content, "WHERE CAST(b AS TEXT) = '007'");
    expect([shape(result), result.arrays()]).toEqual([
      'a DOUBLE PRECISION, b TEXT, c BIGINT, d INTEGER',
      [[0.5, '007', 9_000_000_000, 1]],
    ]);
    expect((await db.load('widened', scratch.write(content))).rowCount).toBe(100_001);
  });

  test.each([
    ['a;b\n1,5;x\n', 'a DOUBLE PRECISION, b TEXT', [[1.5, 'x']]],
    ['a\tb\r\n\r\n1\tx, y\r\n\r\n', 'a INTEGER, b TEXT', [[1, 'x, y']]],
    [
      '1,2\n3,4',
      'column0 INTEGER, column1 INTEGER',
      [
        [1, 2],
        [3, 4],
      ],
    ],
    ['name,2020,age\nx,1,2\n', 'name TEXT, 2020 INTEGER, age INTEGER', [['x', 1, 2]]],
    [' a ,A,,a\n1,2,3,4\n', 'a INTEGER, A_1 INTEGER, column2 INTEGER, a_2 INTEGER', [[1, 2, 3, 4]]],
    ['only\n1\n\n2\n', 'only INTEGER', [[1], [null], [2]]],
    ['a,b\n', 'a TEXT, b TEXT', []],
  ])('%j', async (content, columns, rows) => {
    const result = await read(content);
    expect([shape(result), result.arrays()]).toEqual([columns, rows]);
  });

  test('names match in any letter case, and keep their own', async () => {
    const { columns } = await db.query('SELECT PLAYERID, "playerID" FROM read_csv($1)', [
      scratch.write('playerID\nx\n'),
    ]);
    expect(columns.map(({ name }) => name)).toEqual(['playerID', 'playerID']);
  });
});

describe('a malformed file', () => {
  const good = `a,b\n${manyLines(60_000, (i) => (i === 5 ? '5,"two\nlines"' : `${i},text`))}\n`;
  test.each([
    ['too few fields', `${good}1\n2,x\n`, /line 60003: expected 2 fields but found 1/],
    ['too many fields', 'a,b\n1,2\n1,2,3\n', /line 3: expected 2 fields but found 3/],
    ['an open quote', `${good}1,"oops\n2,x\n`, /line 60003: a quoted field is never closed/],
    ['text after a quote', `${good}1,"a"b\n`, /line 60003: text follows the closing quote/],
    ['two encodings', Buffer.from(`${good}1,caf\xc3\xa9\n1,caf\xe9\n`, 'latin1'), /line 60004: the text is not UTF-8/],
    ['half a gzip file', gzipSync(good).subarray(0, 5000), /is a truncated gzip file/],
    ['a zip archive', 'PK\x03\x04rest', /is a zip archive or a spreadsheet/],
    ['Parquet', 'PAR1\x15rest', /is Parquet, not CSV/],
    ['no text', Buffer.from(Array.from({ length: 999 }, (_, i) => (i * i) % 251)), /is not text/],
    ['too many columns', `${'a,'.repeat(1600)}a\n`, /more than the limit of 1600 columns/],
    ['an endless record', `a,b\n1,"${'x'.repeat(33 << 20)}`, /line 2: the record is longer than the limit of 32MB/],
    ['nothing', '', /is empty/],
  ])('with %s is refused, and nothing is loaded', async (_, content, message) => {
    await expect(db.load('refused', scratch.write(content)).then(() => 'loaded')).rejects.toThrow(message);
    await expect(db.query('SELECT * FROM refused')).rejects.toMatchObject({ code: '42P01' });
  });

  test('or a missing one is named', () =>
    expect(db.load('t', 'no/such.csv')).rejects.toMatchObject({
      code: '58P01',
      message: "cannot read 'no/such.csv': no such file or folder",
    }));
});

test('COPY and load append by the types of the table, all or nothing', async () => {
  await db.exec('CREATE TABLE money (id INTEGER, amount DECIMAL(6,2), note TEXT)');
  const copy = (content, columns = '', options = '') =>
    db.query(`COPY money ${columns} FROM '${scratch.write(content)}' ${options}`);
  await copy('id,amount,note\n001,1.005,""\n');
  await copy('2,2,\n');
  await copy('x;3\n', '(note, id)', "(FORMAT csv, DELIMITER ';')");
  await db.load('money', scratch.write('NOTE,id,amount\nlast,4,4\n'));
  await expect(copy('5,5,a\n6,lots,b\n')).rejects.toMatchObject({
    code: '22P02',
    message: expect.stringMatching(/line 2, column "amount": .*"lots"/),
  });
  await expect(copy('5,lots,a\n')).rejects.toThrow(/line 1, column "amount"/);
  await expect(copy('5,99999,a\n')).rejects.toMatchObject({ code: '22003' });
  expect((await db.query('SELECT * FROM money ORDER BY id')).arrays()).toEqual([
    [1, '1.01', ''],
    [2, '2.00', null],
    [3, null, 'x'],
    [4, '4.00', 'last'],
  ]);
});

test.skipIf(!CORPUS)('the baseball files join', async () => {
  const files = ['Salaries', 'People'].map((name) => join(CORPUS, 'baseball', `${name}.csv`));
  expect(
    (
      await db.query('SELECT count(*), sum(salary) FROM read_csv($1) JOIN read_csv($2) p USING (playerID)', files)
    ).arrays(),
  ).toEqual([[26_428, 55_119_136_756]]);
});
