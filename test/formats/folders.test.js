/** Patterns, and the columns that name=value folders give. */
import { execFileSync } from 'node:child_process';
import { chmodSync, mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { afterAll, describe, expect, test } from 'vitest';
import { differenceBetween, openDuckDb, sqlText } from '../../native-free-bench/peers/duckdb.js';
import { scratchFolder, shape, sharedDatabase } from '../support/files.js';

const scratch = scratchFolder();
const db = await sharedDatabase({ nodes: 2 });
const duck = await openDuckDb({ threads: 1 });
afterAll(() => duck.close());

/** A new folder with these files, and these links by their targets. */
function tree(files, links = {}) {
  const root = scratch.path();
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(root, name)), { recursive: true });
    writeFileSync(join(root, name), content);
  }
  for (const [name, target] of Object.entries(links)) symlinkSync(target, join(root, name));
  return root;
}
const rows = async (sql) => (await db.exec(sql)).arrays();

describe('name=value folders', () => {
  const years = `${tree({ 'yr=2020/a.csv': 'n\n1\n', 'yr=2021/a.csv': 'n\n2\n' })}/*/*.csv`;
  const from = `read_csv('${years}')`;

  test.each(['csv', 'parquet'])('that DuckDB wrote as %s read as it reads them', async (format) => {
    const root = scratch.path();
    const source = `SELECT i, 'v' || i AS v, ['a/b', 'é =%', NULL, 'a text of more than twelve bytes'][i % 4 + 1] AS s,
      '0' || i % 2 AS code, DATE '2024-02-28' + (i % 2)::INT AS day, i % 2 * 3000000000 AS big FROM range(3000) r(i)`;
    await duck.exec(`COPY (${source}) TO ${sqlText(root)} (FORMAT ${format}, PARTITION_BY (s, code, day, big))`);
    const files = `read_${format}('${root}/**/*.${format}')`;
    for (const sql of [
      `SELECT day, v, s, i, code, big FROM ${files} WHERE i % 7 = 1 ORDER BY i`,
      `SELECT s, code, count(*) FROM ${files} WHERE day > DATE '2024-02-28' GROUP BY s, code ORDER BY 1`,
    ])
      expect(differenceBetween(await rows(sql), (await duck.query(sql)).arrays())).toBeUndefined();
    expect(shape(await db.query(`SELECT code, day, big FROM ${files}`))).toBe('code TEXT, day DATE, big BIGINT');
  });

  test('serve JSON and Arrow, attached files, and files at other depths', async () => {
    const root = tree({ 'a.jsonl': '{"n":0}', 'k=1/a.jsonl': '{"n":1}', 'k=2/m=100%/a.jsonl': '{"n":2}' });
    db.attach('deep', `${root}/**/*.jsonl`);
    expect(await rows('SELECT n, deep.k, m FROM deep ORDER BY n')).toEqual([
      [0, null, null],
      [1, 1, null],
      [2, 2, '100%'],
    ]);
    await db.export('SELECT 5 AS n', `${root}/k=1/a.arrow`);
    expect(await rows(`SELECT k, n FROM read_arrow('${root}/k=1/a.arrow')`)).toEqual([[1, 5]]);
  });

  test.each(
    [
      [`SELECT * FROM ${from} ORDER BY yr DESC`, [[2], [1]]],
      [`SELECT f.* FROM ${from} f WHERE f.yr = 2020`, [[1]]],
      [
        `SELECT * FROM read_csv('${years}', hive_partitioning => true) ORDER BY 1`,
        [
          [1, 2020],
          [2, 2021],
        ],
      ],
      [`SELECT sum(yr) FROM ${from} f(x)`, [[4041]]],
      [`SELECT yr FROM ${from} f JOIN (VALUES (1, 7)) t(n, yr) USING (n)`, [[7]]],
      [`SELECT * FROM ${from} f NATURAL JOIN (VALUES (1, 7)) t(n, yr)`, [[1, 7]]],
      [`SELECT (SELECT max(n + yr) FROM ${from}) FROM (VALUES (7)) t(yr)`, [[9]]],
      [`SELECT 0 * n AS yr, count(*) FROM ${from} GROUP BY yr`, [[0, 2]]],
      [`SELECT n FROM ${from} f JOIN (VALUES (2021)) t(yr) USING (yr)`, [[2]]],
      [`SELECT yr FROM (VALUES (1), (3)) t(n) LEFT JOIN ${from} f USING (n) ORDER BY n`, [[2020], [null]]],
    ].map((each, i) => [i, ...each]),
  )('are named only where nothing else has the name: query %i', async (_, sql, expected) => {
    expect(differenceBetween(await rows(sql), expected)).toBeUndefined();
  });

  test("give way to the file's own column", async () => {
    expect(await rows(`SELECT yr, * FROM read_csv('${tree({ 'YR=1/a.csv': 'yr\n2\n' })}/*/*')`)).toEqual([[2, 2]]);
  });

  test("fill a table's columns, as its types", async () => {
    const bare = tree({ 'yr=01/0.csv': '', 'yr=01/a.csv': '3\n' });
    await db.export('SELECT 4 AS n', `${bare}/yr=01/a.parquet`);
    await db.exec(`CREATE TABLE filled (yr INTEGER DEFAULT -1, n INTEGER); COPY filled FROM '${years}';
      COPY filled FROM '${bare}/*/*.csv' (FORMAT csv); COPY filled (n) FROM '${bare}/*/*.csv'; COPY filled FROM '${bare}/*/0.csv'`);
    await db.load('filled', `${bare}/*/*.parquet`);
    expect(await rows('SELECT n, yr FROM filled ORDER BY 1, 2')).toEqual([
      [1, 2020],
      [2, 2021],
      [3, -1],
      [3, 1],
      [4, 1],
    ]);
  });

  test('are in a new table if asked for, and otherwise warned of', async () => {
    expect((await db.load('narrow', years)).files[0].warnings).toEqual([
      expect.stringMatching(/"yr".*hive_partitioning/),
    ]);
    await db.load('wide', years, { hive_partitioning: true });
    expect(await rows('SELECT * FROM narrow, wide WHERE narrow.n = 1 AND yr = 2021')).toEqual([[1, 2, 2021]]);
  });
});

describe('a pattern', () => {
  test('counts each file once, under its own name, whatever links to it', async () => {
    const outside = tree({ 'b.csv': 'n\n10\n' });
    const links = {
      'a-latest': 'k=1',
      'k=1/same.csv': 'a.csv',
      'k=1/up': '..',
      self: '.',
      'k=2': outside,
      'k=3': outside,
    };
    const root = tree({ 'k=1/a.csv': 'n\n1\n' }, links);
    expect(await rows(`SELECT n, k FROM read_csv('${root}/**/*.csv') ORDER BY n`)).toEqual([
      [1, 1],
      [10, 2],
    ]);
  });

  test('warns of the broken links that it wants', async () => {
    const root = tree({ 'a.csv': 'n\n1\n' }, { 'b.csv': 'gone', 'c.csv': 'c.csv', 'd.txt': 'gone' });
    const { files } = await db.query(`SELECT * FROM read_csv('${root}/*.csv')`);
    expect(files[0].warnings).toEqual(
      [/b.csv' is a link/, /c.csv' is a link/].map((text) => expect.stringMatching(text)),
    );
  });

  test.skipIf(!process.getuid)('fails at what it wants and cannot read', () => {
    const root = tree({ 'open/a.csv': '', 'shut/a.csv': '', 'blind/a.csv': '' }, { 'open/b.tsv': '../shut/a.csv' });
    chmodSync(dirname(root), 0o755);
    chmodSync(`${root}/shut`, 0);
    chmodSync(`${root}/blind`, 0o444);
    // Root may read anything, so the child gives its rights up once it has loaded the code.
    const script = `const { expand } = await import(${JSON.stringify(new URL('../../dist/formats/source/patterns.js', import.meta.url))});
      await expand('o*/*.csv');
      if (process.getuid() === 0) process.setuid(65534);
      for (const pattern of ['**/*.csv', 'shut/*', 'b*/*', 'open/*.tsv', 'o*/*.csv'])
        console.log(await expand(pattern).then(({ paths }) => String(paths), ({ message }) => message));`;
    const lines = execFileSync(process.execPath, ['--input-type=module', '-e', script], {
      cwd: root,
      encoding: 'utf8',
    });
    for (const folder of ['shut', 'blind']) chmodSync(`${root}/${folder}`, 0o755);
    expect(lines.trim().split('\n')).toEqual([
      ...['shut', 'shut', 'blind/a.csv', 'open/b.tsv'].map((name) =>
        expect.stringMatching(`cannot read '${name}': permission`),
      ),
      'open/a.csv',
    ]);
  });
});
