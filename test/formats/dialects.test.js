/** One table, saved in every way that people save tables, and the guesses that tell those ways apart. */
import { gzipSync } from 'node:zlib';
import iconv from 'iconv-lite';
import { describe, expect, test } from 'vitest';
import { manyLines, scratchFolder, shape, sharedDatabase } from '../support/files.js';

const scratch = scratchFolder();
const db = await sharedDatabase({ nodes: 3 });
const read = (content, options = '') =>
  db.query(`SELECT * FROM read_csv($1${options && `, ${options}`})`, [scratch.write(content)]);

const SHAPE = 'id INTEGER, name TEXT, day DATE, amount DOUBLE PRECISION, code TEXT';
const ROWS = [
  [1, 'Café, "Süd"', '2024-01-31', 1234.5, '007'],
  [2, 'two\nlines €', '2024-02-03', -20.25, '012'],
  [3, null, '2023-12-25', null, '345'],
];

function saved({
  delimiter = ',',
  end = '\n',
  quote = '""',
  missing = '',
  day = String,
  amount = String,
  header = 'id,name,day,amount,code',
  quotesAll,
} = {}) {
  const field = (text) =>
    quotesAll || /["\n]/.test(text) || text.includes(delimiter[0]) ? `"${text.replaceAll('"', quote)}"` : text;
  const lines = ROWS.map(([id, name, date, number, code]) =>
    [
      field(String(id)),
      name === null ? missing.replace(/NA|NULL/, '') : field(name),
      field(day(date)),
      number === null ? missing : field(amount(number)),
      field(code),
    ].join(delimiter),
  );
  return [header.split(',').map(field).join(delimiter), ...lines].join(end) + end;
}
const spelled = (locale, options) => (date) =>
  new Date(date).toLocaleDateString(locale, { timeZone: 'UTC', ...options });
const grouped = (locale) => (number) => number.toLocaleString(locale);

test.each(
  Object.entries({
    commas: saved(),
    semicolons: saved({ delimiter: ';' }),
    tabs: saved({ delimiter: '\t' }),
    pipes: saved({ delimiter: '|' }),
    'a space after each comma': saved({ delimiter: ', ' }),
    CRLF: saved({ end: '\r\n' }),
    CR: saved({ end: '\r' }),
    'no last line end': saved().trimEnd(),
    'blank lines': `\n${saved({ end: '\n\n  \n' })}`,
    'blank rows of a spreadsheet': saved({ end: '\r\n,,,,\r\n' }),
    'blank rows below': `${saved()},,,,\n,,,,\n`,
    'title lines': `Sales report\nMade on 1 March, by region\n\n${saved()}`,
    'a padded title': `Sales report,,,,\n,,,,\n${saved()}`,
    comments: `# one\n# two, three\n${saved()}`,
    "Excel's sep line": `sep=;\n${saved({ delimiter: ';' })}`,
    'padded names': saved({ header: ' id ,name ,day,  amount,code' }),
    'every field quoted': saved({ quotesAll: true }),
    backslashes: saved({ quote: '\\"' }),
    '\\N': saved({ missing: '\\N' }),
    NA: saved({ missing: 'NA' }),
    NULL: saved({ missing: 'NULL' }),
    'thousands commas': saved({ amount: grouped('en-US') }),
    'decimal commas': saved({ delimiter: ';', amount: (number) => String(number).replace('.', ',') }),
    'thousands points': saved({ delimiter: ';', amount: grouped('de-DE') }),
    'thousands points in quotes': saved({ amount: grouped('de-DE') }),
    'thousands spaces': saved({ delimiter: '\t', amount: grouped('fr-FR') }),
    'thousands apostrophes': saved({ amount: grouped('de-CH') }),
    'day first': saved({ day: spelled('en-GB') }),
    'month first': saved({ day: spelled('en-US') }),
    'two-digit years': saved({ day: spelled('en-US', { dateStyle: 'short' }) }),
    'dots in dates': saved({ day: spelled('de-DE') }),
    'year first': saved({ day: spelled('ja-JP') }),
    'month names': saved({ day: spelled('en-US', { dateStyle: 'long' }) }),
    'short month names': saved({ day: (date) => spelled('en-GB', { dateStyle: 'medium' })(date).replaceAll(' ', '-') }),
    'a byte-order mark': `\uFEFF${saved()}`,
    ...Object.fromEntries(
      ['utf-16le', 'utf-16be'].flatMap((name) =>
        [true, false].map((addBOM) => [`${name}, marked: ${addBOM}`, iconv.encode(saved(), name, { addBOM })]),
      ),
    ),
    'windows-1252': iconv.encode(saved(), 'windows-1252'),
    gzip: gzipSync(saved()),
    'gzip of UTF-16': gzipSync(iconv.encode(saved({ delimiter: '\t' }), 'utf-16')),
  }),
)('%s', async (_, content) => {
  const result = await read(content);
  expect([shape(result), result.arrays()]).toEqual([SHAPE, ROWS]);
});

test.each([
  ['windows-1252', 'Côte d’Ivoire, Égypte, Corée du Sud, Suède, Nouvelle-Zélande, Tchéquie, Grèce, Curaçao'],
  ['windows-1252', 'España, São Tomé, Tromsø, Müller, 25 °C, 3 m³, £5, “quoted”'],
  ['windows-1250', 'Łódź, Włochy, Gdańsk'],
  ['windows-1254', 'İstanbul, Muğla, Eskişehir'],
  ['windows-1251', 'Москва стоит на реке, а поезд идёт в Новосибирск через Урал'],
  ['koi8-r', 'Москва стоит на реке, а поезд идёт в Новосибирск через Урал'],
  ['windows-1250', 'Příliš žluťoučký kůň se na louce pase a potom přijde pro vodu, kterou se napije'],
  ['shift_jis', '東京から大阪までの新幹線はとても速いです'],
  ['gbk', '北京是中国的首都，上海是中国最大的城市之一'],
  ['euc-kr', '서울은 대한민국의 수도이고 부산은 항구 도시이다'],
])('text in %s is recognised, with a warning', async (encoding, text) => {
  const result = await read(iconv.encode(`id;text\n1;${text}\n`, encoding));
  expect(result.arrays()).toEqual([[1, text]]);
  expect(result.files[0].warnings).toEqual([expect.stringMatching(/not UTF-8.*option encoding/)]);
});

test.each([
  ['007\n1', 'TEXT', ['007', '1']],
  ['+4912345\n+1555', 'TEXT', ['+4912345', '+1555']],
  ['9007199254740993\n1', 'BIGINT', [9007199254740993n, 1]],
  ['9007199254740993\n0.5', 'DECIMAL(38,1)', ['9007199254740993.0', '0.5']],
  [`${'9'.repeat(39)}\n1`, 'TEXT', ['9'.repeat(39), '1']],
  ['+5\n-3', 'INTEGER', [5, -3]],
  ['+1.5\n+2', 'DOUBLE PRECISION', [1.5, 2]],
  ['1e400\n1', 'TEXT', ['1e400', '1']],
  ['NaN\n-inf\n1', 'DOUBLE PRECISION', [Number.NaN, -Infinity, 1]],
  ['Nan\nInf', 'TEXT', ['Nan', 'Inf']],
  ['NA\nEU', 'TEXT', ['NA', 'EU']],
  ['"\\N"\n\\N\n""', 'TEXT', ['\\N', null, '']],
  ['n/a\n1', 'TEXT', ['n/a', '1']],
  ['1.234\n2.500', 'DOUBLE PRECISION', [1.234, 2.5]],
  ['"1,234,567"\n"12,34,567"', 'INTEGER', [1234567, 1234567]],
  ['"1,23,4"\n1', 'TEXT', ['1,23,4', '1']],
  ['192.168.100.200\n172.160.100.101', 'TEXT', ['192.168.100.200', '172.160.100.101']],
  ['555 123 456\n555 987 654', 'TEXT', ['555 123 456', '555 987 654']],
  ['1.2.10\n1.3.11', 'TEXT', ['1.2.10', '1.3.11']],
  ['2023-02-29\n2023-03-01', 'TEXT', ['2023-02-29', '2023-03-01']],
  ['01.02.2024\n03.04.2024', 'DATE', ['2024-02-01', '2024-04-03']],
  ['1/31/2024 12:05 AM\n2/1/2024 1:05:09 pm', 'TIMESTAMP', ['2024-01-31T00:05:00', '2024-02-01T13:05:09']],
  [
    '2024-01-01T00:30:00+02:00\n2024-01-01 00:00:00.25Z',
    'TIMESTAMP',
    ['2023-12-31T22:30:00', '2024-01-01T00:00:00.25'],
  ],
])('the values %j are %s', async (values, type, expected) => {
  const result = await read(`k,v\n${values.replace(/^/gm, '1,')}\n`);
  expect([result.columns[1].type, result.arrays().map(([, value]) => value)]).toEqual([type, expected]);
});

test.each([
  ['country,2019,2020\nx,5,6\ny,7,8', 'country,2019,2020', 2],
  ['place,1/22/20,1/23/20\nx,5,6', 'place,1/22/20,1/23/20', 1],
  [',name\n0,x\n1,y', 'column0,name', 2],
  ['x,2019,2020\ny,2018,2021', 'column0,column1,column2', 2],
  ['red,a\nblue,b\nred,c', 'column0,column1', 3],
  ['007,a\n008,b', 'column0,column1', 2],
  ['1,5;2,5\n3,5;4,5', 'column0,column1', 2],
  ['price\n1,5\n2,25', 'price', 2],
  ['place\nMadison, WI\nAustin, TX', 'place', 2],
  ['Made,2024-01-01\n\nid,name\n1,a\n2,b', 'id,name', 2],
  ['k,v\n\n1,n/a\n2,3\n4,5', 'k,v', 3],
  ['id\n1\n\n2\n\n\n', 'id', 3],
  ['Title\na,b,c\nx,y,z', 'a,b,c', 1],
  ['a,b\n1,x\n,\n', 'a,b', 2],
  ['a\tb\n1\t"x\n2\ty"\n3\tz', 'a,b', 3],
  ['a\tb\n1\t"x\ny"\n3\tz', 'a,b', 2],
])('%j has the columns %s and %i rows', async (content, names, rowCount) => {
  const result = await read(content);
  expect([String(result.columns.map(({ name }) => name)), result.rowCount]).toEqual([names, rowCount]);
});

describe('what cannot be told', () => {
  const dates = 'id,day\n1,01/02/2024\n2,03/04/2024\n';

  test('is refused with the option that settles it, and only if the column is used', async () => {
    await expect(read(dates)).rejects.toThrow(
      /column "day": day and month cannot be told apart.*"01\/02\/2024".*date_order/,
    );
    await expect(read('a\tb\n1\t1,234\n')).rejects.toThrow(/column "b": "1,234".*option decimal/);
    await expect(read('a;b\n1;12\n2;1.234\n')).rejects.toThrow(/column "b": "1.234".*option decimal/);
    expect((await db.query('SELECT sum(id) FROM read_csv($1)', [scratch.write(dates)])).arrays()).toEqual([[3]]);
  });

  test.each([
    [dates, "date_order => 'dmy'", [1, '2024-02-01']],
    [dates, "date_order => 'mdy'", [1, '2024-01-02']],
    [dates, "types => 'day TEXT'", [1, '01/02/2024']],
    ['a,b\n12/31/2024,01/02/2024', '', ['2024-12-31', '2024-01-02']],
    ['a;b\n1,5;1.234', '', [1.5, 1234]],
    ['a\tb\n1\t1,234', "decimal_mark => ','", [1, 1.234]],
    ['a\tb\n1\t1,234', "decimal_mark => '.'", [1, 1234]],
    ['1,2\n3,4', 'header => true', [3, 4]],
    ['a,b\nc,d', 'header => false', ['a', 'b']],
    ['a:b\n1:2', "delimiter => ':'", [1, 2]],
    ["a,b\n'x,y',2", "quote => ''''", ['x,y', 2]],
    ['a,b\n"x",2', "quote => ''", ['"x"', 2]],
    ['a,b\n"x\\\\y",2', "escape => '\\'", ['x\\y', 2]],
    ['x,y\n"\na,b\n1,2', 'skip => 2', [1, 2]],
    ['a,b\n-,NA', "null_text => '-'", [null, 'NA']],
    ['a,b\n x ,y', 'trim_spaces => true', ['x', 'y']],
    ['a,b\r\n,\r\n1,2', 'skip_empty_rows => false', [null, null]],
    ['a,b\n1,2.5', 'all_text => true', ['1', '2.5']],
    ['a,b\n007,2.5', "types => 'INT, DECIMAL(4,2)'", [7, '2.50']],
    [Buffer.from('a,b\n1,\xb9', 'latin1'), "encoding => 'windows-1250'", [1, 'ą']],
  ])('%j is settled by %j', async (content, options, row) => {
    expect((await read(content, options)).arrays()[0]).toEqual(row);
  });

  test('names and types can be given, and a wrong option is named', async () => {
    await db.load('named', scratch.write('1,2\n'), { names: ['a', 'b, c'], types: { 'b, c': 'text' } });
    expect(shape(await db.query('SELECT * FROM named'))).toBe('a INTEGER, b, c TEXT');
    await expect(read(dates, "delimeter => ';'")).rejects.toThrow(/did you mean "delimiter"/);
    await expect(read(dates, "types => 'dya DATE'")).rejects.toThrow(/"dya", which is not a column/);
    await expect(read(dates, "encoding => 'klingon'")).rejects.toThrow(/no encoding 'klingon'/);
  });
});

describe('far down the file', () => {
  const late = (usual, last, delimiter = ',') =>
    `id${delimiter}v\n${manyLines(90_000, (i) => `${i}${delimiter}${usual}`)}\n-1${delimiter}${last}\n`;

  test.each([
    ['1', '"1,234"', 1, 1234],
    ['1.5', '9007199254740993', '1.5', '9007199254740993.0'],
    ['true', 'maybe', 'true', 'maybe'],
    ['', '5', null, 5],
    ['2024-01-02', '2024-01-02 10:00', '2024-01-02T00:00:00', '2024-01-02T10:00:00'],
    ['01/02/2024', '13/02/2024', '2024-02-01', '2024-02-13'],
    ['01/01/2024', '02/13/2024', '2024-01-01', '2024-02-13'],
    ['"text"', '"a \\"b\\""', 'text', 'a "b"'],
    ['text', 'caf\xe9', 'text', 'café'],
  ])('after many of %j, %j is kept', async (usual, last, ...expected) => {
    const rows = (await read(Buffer.from(late(usual, last), 'latin1'))).arrays();
    expect([rows.length, rows[0][1], rows.at(-1)[1]]).toEqual([90_001, ...expected]);
  });

  test('quotes that would glue two rows of a TSV together are data', async () => {
    expect((await read(late('text', '"a\n-2\tb"', '\t'))).arrays().slice(-2)).toEqual([
      [-1, '"a'],
      [-2, 'b"'],
    ]);
  });

  test('a text can be searched for in what began as numbers', async () => {
    expect(
      (await db.query("SELECT id FROM read_csv($1) WHERE v = 'x'", [scratch.write(late('1', 'x'))])).arrays(),
    ).toEqual([[-1]]);
  });

  test.each(['1', '1'.repeat(9)])('a stream of %s has the wider type from its first batch', async (usual) => {
    const types = new Set();
    let rowCount = 0;
    for await (const batch of db.stream(
      "SELECT v, repeat('x', 2 * length(v::text) * length(v::text)) FROM read_csv($1)",
      [scratch.write(late(usual, 'x'))],
    )) {
      types.add(String(batch.schema.fields[0].type));
      rowCount += batch.numRows;
    }
    expect([[...types], rowCount]).toEqual([['Utf8'], 90_001]);
  });

  test("a bad value for a table's column is named with its line", async () => {
    await db.exec('CREATE TABLE typed (id INTEGER, v DECIMAL(8,2))');
    await expect(db.load('typed', scratch.write(late('1,5', 'lots', ';')))).rejects.toThrow(
      /line 90002, column "v": .*"lots"/,
    );
    expect((await db.query('SELECT * FROM typed')).rowCount).toBe(0);
  });
});

describe('a pattern', () => {
  test('reads files of different dialects as one table, in order', async () => {
    const part = (first) => manyLines(30_000, (i) => `${first + i},x`);
    scratch.write(`id,v\n${part(0)}\n`, 'part-1.csv');
    scratch.write('', 'part-2.csv');
    scratch.write(gzipSync('V;id\r\n"a\nb";30000,5\r\n'), 'part-3.csv.gz');
    scratch.write(`id,v\n${part(30_001)}\n`, 'part-10.csv');
    const result = await db.query('SELECT * FROM read_csv($1, all_text => true)', [scratch.path('part-*')]);
    expect(result.arrays().map(([id]) => Number.parseInt(id, 10))).toEqual([...Array(60_001).keys()]);
    expect(result.arrays()[30_000]).toEqual(['30000,5', 'a\nb']);
  });

  test('refuses files whose columns differ, or no files', async () => {
    scratch.write('a,b\n1,2\n', 'odd-1.csv');
    scratch.write('a,c\n1,2\n', 'odd-2.csv');
    await expect(db.load('odd', scratch.path('odd-*.csv'))).rejects.toThrow(
      /odd-1.csv' has a column "b", and '.*odd-2.csv' has none/,
    );
    await expect(db.load('odd', scratch.path('none-*.csv'))).rejects.toThrow(/no file matches/);
  });
});

test('an attached file is read anew once it has changed', async () => {
  db.attach('changing', scratch.write(gzipSync('a\n1\n'), 'changing.csv.gz'));
  expect((await db.query('SELECT * FROM changing')).arrays()).toEqual([[1]]);
  scratch.write(gzipSync('a\nother\n'), 'changing.csv.gz');
  expect((await db.query('SELECT * FROM changing')).arrays()).toEqual([['other']]);
});
