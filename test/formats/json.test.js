import { createReadStream } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { manyLines, scratchFolder, shape, sharedDatabase } from '../support/files.js';

const scratch = scratchFolder();
const db = await sharedDatabase({ nodes: 3 });
const read = (content, list = '*') =>
  db.query(`SELECT ${list} FROM read_json($1)`, [scratch.write(content, 'rows.json')]);

const objects = [
  { id: 1, zip: '12345', day: '2024-02-29', ok: true, tags: ['a', '}'], text: 'é\n"\\😀' },
  { text: '', price: 2.5, id: 2, tags: null, note: 'NA' },
];

test.each([
  ['lines', objects.map((each) => JSON.stringify(each)).join('\n')],
  ['lines with CRLF and blanks', `\uFEFF\r\n${objects.map((each) => JSON.stringify(each)).join('\r\n\r\n')}\r\n`],
  ['an array', JSON.stringify(objects)],
  ['an indented array', JSON.stringify(objects, null, 2).replace(/\[\s*"a",\s*"}"\s*\]/, '["a","}"]')],
  [
    'ASCII escapes',
    JSON.stringify(objects).replace(
      /[^ -~]|i(?=d":2)/g,
      (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`,
    ),
  ],
  ['UTF-16', Buffer.from(`\uFEFF${JSON.stringify(objects)}`, 'utf16le')],
])('JSON as %s', async (_, content) => {
  const result = await read(content);
  expect(shape(result)).toBe(
    'id INTEGER, zip TEXT, day DATE, ok BOOLEAN, tags TEXT, text TEXT, price DOUBLE PRECISION, note TEXT',
  );
  expect(result.arrays()).toEqual([
    [1, '12345', '2024-02-29', true, '["a","}"]', 'é\n"\\😀', null, null],
    [2, null, null, null, null, '', 2.5, 'NA'],
  ]);
});

test('long integers keep every digit, and strings that only look like dates stay text', async () => {
  expect((await read('{"a":9007199254740993,"b":"01/02/2024","c":"NaN"}{"c":1.5}')).arrays()).toEqual([
    [9007199254740993n, '01/02/2024', Number.NaN],
    [null, null, 1.5],
  ]);
});

test.each([
  ['lines', (rows) => rows.map((row) => JSON.stringify(row)).join('\n')],
  ['an indented array', (rows) => JSON.stringify(rows, null, 1)],
])('large %s are shared among the nodes, and a late key or type is not lost', async (_, write) => {
  const rows = Array.from({ length: 30_000 }, (_, id) => ({ id, text: '},\n{"id":0'.repeat(id % 4), n: id }));
  rows.push({ id: 30_000, text: null, n: '7', late: true });
  const result = await read(write(rows));
  expect(result.rows()).toEqual(rows.map((row) => ({ late: null, ...row, n: String(row.n) })));
  expect(result.stats.operators.at(-1).nodes.filter((node) => node.rows > 0)).toHaveLength(3);
  expect((await read(write(rows), 'count(late)')).arrays()).toEqual([[1]]);
});

test.each([
  ['[{"a":1},{"a":2}', /is truncated: its array is never closed/],
  ['{"a":1}\n{"a":"x', /line 2: the file is truncated/],
  ['{"a":1}\n\n{"a":tru}\n', /line 3: the JSON is malformed, at "tru}"/],
  ['{"a":"\\q"}', /line 1: the JSON is malformed/],
  ['[1,2]', /line 1: each record must be a JSON object, at "1,2"/],
  ['a,b\n1,2\n', /line 1: each record must be a JSON object/],
  ['[]', /is empty/],
  [`${manyLines(90_000, () => '{"a":1}')}\n{"a" 1}`, /line 90001: the JSON is malformed/],
  [manyLines(1601, (i) => `{"k${i}":1}`), /more than the limit of 1600 columns/],
])('bad JSON %# is refused', (content, message) => expect(read(content)).rejects.toThrow(message));

describe('rows from a program', () => {
  test('make a table, and are appended by name', async () => {
    async function* rows() {
      yield { id: 1, big: 2n ** 70n, at: new Date('2024-02-29T13:05:00Z'), x: Number.NaN, text: '007', list: [1] };
      yield { id: 2, x: 1e20, text: undefined };
    }
    expect((await db.load('given', rows())).rowCount).toBe(2);
    await db.load('given', [{ X: 0.5, id: '3' }]);
    await db.load('given', []);
    const result = await db.query('SELECT * FROM given ORDER BY id');
    expect(shape(result)).toBe('id INTEGER, big DECIMAL(38,0), at TIMESTAMP, x DOUBLE PRECISION, text TEXT, list TEXT');
    expect(result.arrays()).toEqual([
      [1, String(2n ** 70n), '2024-02-29T13:05:00', Number.NaN, '007', '[1]'],
      [2, null, null, 1e20, null, null],
      [3, null, null, 0.5, null, null],
    ]);
    await expect(db.load('given', [{ id: 4 }, { idd: 5 }])).rejects.toThrow(
      /has a column "idd", and the table has none/,
    );
  });

  test('may come from the same database', async () => {
    expect((await db.load('copied', db.stream('SELECT * FROM wisconsin(50000)'))).rowCount).toBe(50_000);
    expect((await db.query('SELECT * FROM copied EXCEPT SELECT * FROM wisconsin(50000)')).rowCount).toBe(0);
  });

  test('may be the bytes of a file', async () => {
    await db.load('piped', createReadStream(scratch.write('a;b\n1;x\n')));
    await db.load('piped', gzipSync('{"a":2}'));
    expect((await db.query('SELECT * FROM piped ORDER BY a')).arrays()).toEqual([
      [1, 'x'],
      [2, null],
    ]);
  });

  test('are all or nothing', async () => {
    function* failing() {
      yield { a: 1 };
      throw new Error('the feed broke');
    }
    await expect(db.load('none', failing())).rejects.toThrow(/the feed broke/);
    await expect(db.load('none', [{ a: 1 }, 5])).rejects.toThrow(/row 2 is not an object/);
    await expect(db.load('none', [{ a: new Map() }])).rejects.toThrow(/row 1, column "a": a value of type Map/);
    await expect(db.load('none', 5)).rejects.toThrow(/load takes a path/);
    await expect(db.query('SELECT * FROM none')).rejects.toMatchObject({ code: '42P01' });
  });

  test('can be cancelled while they are awaited', async () => {
    const never = { [Symbol.asyncIterator]: () => ({ next: () => new Promise(() => {}) }) };
    await expect(db.load('none', never, { signal: AbortSignal.timeout(20) })).rejects.toMatchObject({ code: '57014' });
  });
});
