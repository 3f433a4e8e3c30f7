import { mkdirSync, readdirSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { commandsIn } from '../support/command.js';
import { scratchFolder } from '../support/files.js';

const scratch = scratchFolder();
const { gamma, script } = commandsIn(scratch.path(''));
scratch.write(
  Buffer.from('Report\nname;day;cost\ncaf\xe9;31.01.2024;1.234,5\n=1+1;01.02.2024;2\n', 'latin1'),
  'costs.csv',
);
mkdirSync(scratch.path('logs (old)'));
for (const n of [1, 2]) scratch.write(gzipSync(`{"n":${n}}\n`), `logs (old)/day-${n}.jsonl.gz`);

test('load prints what it decided, and warns of a guess', async () => {
  expect(await gamma('load', 'costs.csv', '--db', 'db')).toEqual({
    status: 0,
    stdout: expect.stringMatching(
      /day DATE\n {2}cost DOUBLE PRECISION\n.*encoding=windows-1252 header=true skip=1 delimiter=; .*decimal_mark=, date_order=dmy\n$/,
    ),
    stderr: expect.stringMatching(/^gamma: note: 'costs.csv' is not UTF-8.*\n$/),
  });
});

test('files of several formats, patterns and pipes are tables', async () => {
  const { stdout } = await script(`
    gamma query 'SELECT * FROM costs' costs.csv --format parquet | gamma query 'SELECT name, n, cost, v FROM stdin, day, read_csv($$/dev/fd/7$$) WHERE n = 2' - 'logs (old)/day-*.gz' --format csv --escape-formulas 7< <(printf 'v\\n007\\n')`);
  expect(stdout).toBe(`name,n,cost,v\ncafé,2,1234.5,007\n"'=1+1",2,2,007\n`);
});

test('standard input is widened like a file, and COPY uses both standard streams', async () => {
  const piped =
    await script(`(echo v; seq 200000; echo x) | gamma query 'CREATE TABLE t AS SELECT * FROM stdin; CREATE TABLE u (v TEXT); COPY u FROM STDIN;
    COPY (SELECT count(*), max(v) FROM t JOIN u USING (v)) TO STDOUT' -`);
  expect(piped.stdout).toBe('count,max\n200001,x\n');
});

test('--escape-formulas also covers COPY, and leaves JSON alone', async () => {
  const { stdout } = await gamma(
    'query',
    "COPY (SELECT '@x' AS a) TO STDOUT; SELECT '@x' AS a",
    '--escape-formulas',
    '--format',
    'jsonl',
  );
  expect(stdout).toBe(`a\n"'@x"\n{"a":"@x"}\n`);
});

test('reading flags apply to the files that have them', async () => {
  const { stdout } = await gamma(
    'query',
    'SELECT a, n FROM costs, "day-1"',
    'costs.csv',
    'logs (old)/day-1.jsonl.gz',
    '--skip',
    '3',
    '--no-header',
    '--names',
    'a',
    '--format',
    'jsonl',
  );
  expect(stdout).toBe('{"a":"=1+1","n":1}\n');
  expect(await gamma('query', 'SELECT 1', '--date-order', 'ydm')).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/date_order must be/),
  });
});

test.each([
  "gamma query 'SELECT * FROM wisconsin(100000000)' --format csv",
  "gamma query 'SELECT * FROM wisconsin(5000)'",
  "echo 'SELECT * FROM wisconsin(5000);' | gamma shell",
])('%s | head ends quietly', async (command) => {
  expect(await script(`${command} | head -n 1`)).toEqual({
    status: 0,
    stdout: expect.stringMatching(/^unique1.*\n$/),
    stderr: '',
  });
});

test('a signal leaves no half file', async () => {
  await script(`mkdir out; "$NODE" "$MAIN" query 'SELECT * FROM wisconsin(100000000)' --output out/big.csv &
    until [ -n "$(ls -A out)" ]; do sleep 0.05; done; kill $!; wait`);
  expect(readdirSync(scratch.path('out'))).toEqual([]);
});
