/** A guess that could change or drop a value is right, or comes with a warning that names its option. */
import { expect, test, vi } from 'vitest';
import { manyLines, scratchFolder, shape, sharedDatabase } from '../support/files.js';

const scratch = scratchFolder();
const db = await sharedDatabase({ nodes: 2 });

const warningsOf = ({ files }) => files.flatMap(({ warnings }) => warnings);
function read(text, options = '') {
  const format = text.startsWith('{') ? 'json' : 'csv';
  return db.query(`SELECT * FROM read_${format}($1${options && `, ${options}`})`, [scratch.write(text, 'file')]);
}
/** The lines between `head` and `tail` outlast the sample. */
const long = (head, line, tail) => `${head}\n${manyLines(6000, (i) => `${'p'.repeat(90)},${line(i)}`)}\n${tail}\n`;

test.each([
  ['lists', 'id,picks\n1,"1,2"\n2,3\n', /"picks": "1,2".*decimal_mark and types/, "types => 'picks TEXT'"],
  ['lists between tabs', 'id\tpicks\n1\t1,2\n2\t3\n', /"1,2".*decimal_mark/, "decimal_mark => ','"],
  ['a late list', long('name,picks', String, 'q,"1,2"'), /"1,2".*decimal_mark/, 'all_text => true'],
  ['1.10 and 1.1', 'id,v\n1,1.1\n2,1.10\n', /"1.10" and "1.1".*option types/, "types => 'v DECIMAL(4,2)'"],
  ['a long fraction', 'id,v\n1,1.000000000000000001\n', /"v".*rounded.*option types/, "types => 'v DECIMAL(38,18)'"],
  ['1,10 and 1,1', 'id;v\n1;1,10\n2;1,1\n', /"1,10" and "1,1"/, 'all_text => true'],
  ['1.10 and 1.1 in JSON', '{"v":1.10}\n{"v":1.1}', /"1.10" and "1.1"/, "types => 'v TEXT'"],
  ['1.10 as a version', 'id,appVersion\n1,1.9\n2,1.10\n', /"1.10" was read as the number 1.1;/, 'all_text => true'],
  ['a late 1.10', long('name,v', (i) => `${i}.1`, 'q,5000.10'), /"5000.10" and "5000.1"/, 'all_text => true'],
  ['a late 1.1', long('name,v', (i) => `1.${10 + (i % 90)}`, 'q,1.1'), /"1.10" and "1.1"/, 'all_text => true'],
  [
    'a late 1.1 among mixed lengths',
    long('name,v\nq,1.10', (i) => `${i}.5`, 'q,1.1'),
    /"1.10" and "1.1"/,
    'all_text => true',
  ],
  [
    'texts without a header',
    'North Isle,NI,""\nEast Cape,EC,EA\n',
    /line 1.*the header; the option header/,
    'header => false',
  ],
  ['one column without a header', 'apple\npear\n', /"apple" was taken for the header/, 'header => false'],
  ['one row of texts', 'Ann,Oslo\n', /taken for the header/, 'header => false'],
  ['a placeholder in the first row', 'Ann,n/a\nBo,5\nCy,6\n', /taken for the header/, 'header => false'],
  ['a bad value in the first row', '1,oops\n2,5\n3,6\n', /taken for the header/, 'header => false'],
  ['a name that is also a value', 'key,value\nkey,x\nlock,y\n', /"key, value" was taken for data/, 'header => true'],
  [
    'a title over a group',
    ',Share,,\nArea,Golf,Chess,Go\nNorth,4%,2%,7%\nSouth,3%,3%,5%\n',
    /line 2.*skip and names/,
    'skip => 1',
  ],
  [
    'units',
    'day,rain\n,mm\n2024-01-01,2.5\n2024-01-02,0\n',
    /line 2: ", mm" looks like units/,
    "skip => 2, names => 'day, rain'",
  ],
  ['a dash for a unit', 'id,n\n,-\n1,2\n', /looks like units/, 'skip => 0'],
  ['skipped lines', 'Oslo,7\n\nid,n\n1,2\n', /start on line 3; the option skip/, 'skip => 2'],
  ['a row that looks like a comment', '# one,two\nid,n\n1,2\n2,3\n3,4\n4,5\n', /start on line 2/, 'skip => 1'],
])('%s: a warning, which the option ends', async (_, text, warning, options) => {
  expect(warningsOf(await read(text))).toEqual([expect.stringMatching(warning)]);
  expect(warningsOf(await read(text, options))).toEqual([]);
});

test.each([
  ['prices', 'item,price\na,1.50\nb,2.5\nc,2\nd,2.0\n', 'item TEXT, price DOUBLE PRECISION'],
  ['many prices', long('item,price\nq,0.5', (i) => `${i + 1}.50`, 'q,0.25'), 'item TEXT, price DOUBLE PRECISION'],
  ['decimal commas between semicolons', 'a;b\n1,5;2\n', 'a DOUBLE PRECISION, b INTEGER'],
  ['texts under common names', 'Name,City\nAnn,Oslo\n', 'Name TEXT, City TEXT'],
  ['texts under names in another style', 'fruit,grown_in\napple,Peru\n', 'fruit TEXT, grown_in TEXT'],
  ['texts under letters', 'a,b\nfoo,bar\n', 'a TEXT, b TEXT'],
  ['years over numbers', 'Isle,2020,2021\nA,5,6\nB,7,8\n', 'Isle TEXT, 2020 INTEGER, 2021 INTEGER'],
  ['numbers without a header', '1,x\n2,y\n', 'column0 INTEGER, column1 TEXT'],
  ["pandas's index", ',tree\n0,oak\n1,elm\n', 'column0 INTEGER, tree TEXT'],
  ['a heading', 'Sales\n\nid,n\n1,2\n', 'id INTEGER, n INTEGER'],
  ['comments', '# made by hand\nid,n\n1,2\n', 'id INTEGER, n INTEGER'],
  ['a long integer beside a fraction', long('name,n', () => '0.5', 'q,9007199254740993'), 'name TEXT, n DECIMAL(38,1)'],
])('%s: no warning', async (_, text, columns) => {
  const result = await read(text);
  expect([shape(result), warningsOf(result)]).toEqual([columns, []]);
});

test('one column keeps its later values that have semicolons, and a title over a table is still a title', async () => {
  expect((await read('note\nfirst\nx;y\nz;w\n')).arrays()).toEqual([['first'], ['x;y'], ['z;w']]);
  expect((await read('report\nname;city\nAnn;Oslo\n')).arrays()).toEqual([['Ann', 'Oslo']]);
});

test('COPY with a NULL text leaves empty texts empty', async () => {
  const path = scratch.write('1,\n2,\\N\n,""\n');
  const script = `CREATE TABLE c (id INTEGER, s TEXT); COPY c FROM '${path}' (FORMAT csv, NULL '\\N'); SELECT * FROM c ORDER BY 1`;
  expect((await db.exec(script)).arrays()).toEqual([
    [1, ''],
    [2, null],
    [null, ''],
  ]);
});

test('BIGINT beside DOUBLE PRECISION in sibling files is warned of, or read whole as the type that is asked for', async () => {
  await db.export('SELECT 9007199254740993 AS n', scratch.path('mixed-1.parquet'));
  await db.export('SELECT 0.5::float8 AS n', scratch.path('mixed-2.parquet'));
  const pattern = scratch.path('mixed-*.parquet');
  expect(warningsOf(await db.query('SELECT n FROM read_parquet($1)', [pattern]))).toEqual([
    expect.stringMatching(/"n" is BIGINT in .*mixed-1.*option types/),
  ]);
  await db.exec('CREATE TABLE exact (n DECIMAL(20,1))');
  expect(warningsOf(await db.load('exact', pattern))).toEqual([]);
  for (const from of ['exact', `read_parquet('${pattern}', types => 'n DECIMAL(20,1)')`])
    expect((await db.query(`SELECT n::text FROM ${from} ORDER BY 1`)).arrays()).toEqual([
      ['0.5'],
      ['9007199254740993.0'],
    ]);
  await expect(db.query("SELECT n FROM read_parquet($1, types => 'n DATE')", [pattern])).rejects.toThrow(
    /cannot be read as DATE/,
  );
});

test("many files' warnings are cut short", async () => {
  for (let i = 0; i < 6; i++) scratch.write('Oslo,7\n\nid,n\n1,2\n', `titled-${i}.csv`);
  const warnings = warningsOf(await db.query('SELECT * FROM read_csv($1)', [scratch.path('titled-*.csv')]));
  expect(warnings.slice(3)).toEqual([expect.stringMatching(/^6 files/)]);
});

test("a script's result has the warnings of its earlier statements, and a stream gives them to the process", async () => {
  const sql = `SELECT * FROM read_csv('${scratch.write('id,v\n1,1.1\n2,1.10\n')}')`;
  expect(warningsOf(await db.exec(`CREATE TABLE early AS ${sql}; SELECT 1`))).toEqual([
    expect.stringMatching(/"1.10"/),
  ]);
  const emit = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
  for await (const _ of db.stream(sql)) break;
  for await (const _ of db.stream(`${sql} WHERE v > 5`));
  expect(emit.mock.calls).toEqual([0, 1].map(() => [expect.stringMatching(/"1.10"/), 'GammaWarning']));
  emit.mockRestore();
});

test('the digits that a double needs, and zeros around them, bring no warning', async () => {
  expect(warningsOf(await read('id,v\n1,0.00012345678901234567\n2,2.500000000000000000000\n'))).toEqual([]);
});
