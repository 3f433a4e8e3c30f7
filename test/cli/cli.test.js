import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { commandsIn, MAIN } from '../support/command.js';
import { scratchFolder } from '../support/files.js';

const scratch = scratchFolder();
const people = scratch.write('id,Full Name\n1,"Ada, A."\n2,""\n3,\n4,\x1b[31mred\n', 'people.csv');
const visits = scratch.write('person,cost\n1,9007199254740993\n1,2\n4,5\n', 'the "visits".csv');

const { run, gamma } = commandsIn(scratch.path(''));

describe('query', () => {
  const sql =
    'SELECT "Full Name" AS name, max(cost) AS most FROM people LEFT JOIN "the ""visits""" ON id = person GROUP BY 1 ORDER BY 1';
  test.each([
    ['csv', 'name,most\n"",\n\x1b[31mred,5\n"Ada, A.",9007199254740993\n,\n'],
    [
      'jsonl',
      '{"name":"","most":null}\n{"name":"\\u001b[31mred","most":5}\n{"name":"Ada, A.","most":9007199254740993}\n{"name":null,"most":null}\n',
    ],
    ['table', expect.stringMatching(/^name +most\n─.*\n +NULL\n\\x1b\[31mred +5\n.*\nNULL +NULL\n\(4 rows\)\n$/)],
  ])('prints %s', async (format, stdout) => {
    expect(await gamma('query', sql, people, visits, '--format', format)).toEqual({ status: 0, stdout, stderr: '' });
  });

  test('writes a file in the format of its extension', async () => {
    await gamma('query', 'SELECT id FROM people WHERE id < 3', people, '--output', 'out.json');
    expect(JSON.parse(readFileSync(scratch.path('out.json'), 'utf8'))).toEqual([{ id: 1 }, { id: 2 }]);
  });

  test('reads what load has stored, beside a file', async () => {
    expect((await gamma('load', people, '--db', 'db', '--nodes', '3', '--decluster', 'hash(id)')).stdout).toMatch(
      /4 rows into people.*\n {2}id INTEGER\n {2}Full Name TEXT\n/,
    );
    expect(
      (await gamma('query', 'SELECT count(*) FROM people, "the ""visits"""', visits, '--db', 'db', '--format', 'csv'))
        .stdout,
    ).toBe('count\n12\n');
  });
});

test.each([
  [[], 2, /name a command/],
  [['qurey'], 2, /Did you mean query/],
  [['query', 'SELECT 1', '--nodse', '2'], 2, /Unknown argument.*nodse/],
  [['query', 'SELECT 1', '--nodes', 'many'], 2, /--nodes must be a whole number.*'many'/],
  [['query', 'SELECT 1', '--memory', '1KB'], 2, /memory of 1KB is too small/],
  [['query', 'SELECT 1', '--format', 'xml'], 2, /format.*xml/],
  [['load', people], 2, /Missing required argument: db/],
  [['bench', 'joins', '--ratios', '1,zero'], 2, /--ratios.*'zero'/],
  [['bench', 'joins', '--algorithms', 'quick'], 2, /--algorithms takes hybrid/],
  [['bench', 'joins', '--build', people], 2, /go together/],
  [['profile'], 2, /after --/],
  [['query', 'SELECT 1', 'absent.csv'], 1, /cannot read 'absent.csv': no such file/],
  [['query', 'SELECT idd FROM people', people], 1, /"idd" does not exist.*did you mean "id"/],
  [['query', 'SELECT 1', '--output', 'absent/out.csv'], 1, /cannot write 'absent\/out.csv'/],
  [
    ['bench', 'joins', '--build', people, '--probe', visits, '--on', 'id'],
    1,
    /has no column "id"; it has person, cost/,
  ],
])('gamma %j exits with %i and one line', async (args, status, message) => {
  const outcome = await gamma(...args);
  expect(outcome).toEqual({ status, stdout: '', stderr: expect.stringMatching(message) });
  expect(outcome.stderr).toMatch(/^gamma: .*\n$/);
});

test.skipIf(process.platform === 'win32')(
  'a real limit on file size is reported as a full disk, and costs no data',
  async () => {
    await gamma('query', 'CREATE TABLE t AS SELECT * FROM wisconsin(10)', '--db', 'full');
    const limited = await run('sh', [
      '-c',
      'ulimit -f 2000; exec "$@"',
      'sh',
      process.execPath,
      MAIN,
      'query',
      'INSERT INTO t SELECT * FROM wisconsin(500000)',
      '--db',
      'full',
    ]);
    expect(limited).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/^gamma: cannot write .*the disk is full.*\n$/),
    });
    expect((await gamma('query', 'SELECT count(*) FROM t', '--db', 'full', '--format', 'csv')).stdout).toBe(
      'count\n10\n',
    );
  },
);
