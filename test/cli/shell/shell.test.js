import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { describe, expect, test, vi } from 'vitest';
import { StatementBuffer } from '../../../dist/cli/shell/statements.js';
import { resultLines } from '../../../dist/terminal/result-table.js';
import { commandsIn, GAMMA } from '../../support/command.js';
import { scratchFolder, sharedDatabase } from '../../support/files.js';

const scratch = scratchFolder();
const { script } = commandsIn(scratch.path(''));
const db = await sharedDatabase({ nodes: 1 });
scratch.write('playerID,Full Name\n1,"\x1b]0;title\x07"\n', 'players.csv');

test.each([
  ['a; b;\nc', ['a;', 'b;', 'c']],
  ["a ';\n''; ' \";\" -- ;\n;", ["a ';\n''; ' \";\" -- ;\n;"]],
  ["e'\\';''\\';'; 'x\\'; date'y\\';", ["e'\\';''\\';';", "'x\\';", "date'y\\';"]],
  ['a /* ; /* ; */ ; */ $t$ ; $$ $t$ x$y$; $1;', ['a /* ; /* ; */ ; */ $t$ ; $$ $t$ x$y$;', '$1;']],
  ['-- only ;\n;; /* comments */', []],
])('%j is the statements %j', (text, statements) => {
  const buffer = new StatementBuffer();
  expect([...text.split('\n').flatMap((line) => buffer.add(line)), ...buffer.flush()]).toEqual(statements);
});

test.each([
  [
    80,
    [
      'name                      n',
      '────────────────  ─────────',
      '東京              123456789',
      'a very long name          1',
    ],
  ],
  [20, ['name               n', '─────────  ─────────', '東京       123456789', 'a very l…          1']],
  [16, ['─ row 1 ────────', 'name  東京', 'n     123456789', '─ row 2 ────────', 'name  a very lo…', 'n     1']],
])('a table fits a window of %i', async (width, lines) => {
  const result = await db.query("SELECT * FROM (VALUES ('東京', 123456789), ('a very long name', 1)) t(name, n)");
  expect([...resultLines(result, width)]).toEqual([...lines, '(2 rows)']);
});

describe('a piped script', () => {
  test('runs its statements and commands', async () => {
    scratch.write(
      '\uFEFFCREATE TABLE t (a INT);\r\nINSERT INTO t\r\nVALUES (1), (2); \r\n\\d\r\n\\d players\r\n\\timing\r\nSELECT sum(a) FROM t',
      'script.sql',
    );
    const { status, stdout } = await script('gamma shell players.csv --format csv < script.sql');
    expect([status, stdout]).toEqual([
      0,
      expect.stringMatching(
        /\nt +table\nplayers +file\n.*\nplayerID +INTEGER\nFull Name +TEXT\n.*\nsum\n3\nTime: [\d.]+ ms\n$/s,
      ),
    ]);
  });

  test('may be UTF-16, and is refused in a code page', async () => {
    scratch.write(Buffer.from("\uFEFFSELECT 'é' AS a;\r\n", 'utf16le'), 'wide.sql');
    scratch.write(Buffer.from("SELECT 'é' AS a;", 'latin1'), 'legacy.sql');
    expect(await script('gamma shell --format csv < wide.sql; gamma shell < legacy.sql')).toEqual({
      status: 1,
      stdout: 'a\né\n',
      stderr: expect.stringMatching(/the script is not utf-8/),
    });
  });

  test('stops at a failure or at \\q', async () => {
    expect(await script("printf 'SELECT 1 AS a;\\nSELECT b;\\nSELECT 3;' | gamma shell --format csv")).toEqual({
      status: 1,
      stdout: 'a\n1\n',
      stderr: expect.stringMatching(/^gamma: .*line 2: column "b" does not exist/),
    });
    expect(await script("printf '\\\\q\\nSELECT b;' | gamma shell")).toEqual({ status: 0, stdout: '', stderr: '' });
  });
});

const hasScript = /util-linux/.test(spawnSync('script', ['--version']).stdout ?? '');

test.skipIf(!hasScript)('at a terminal it completes, cancels, recalls and survives', async () => {
  const env = {
    ...GAMMA.env,
    TERM: 'xterm',
    SHELL: '/bin/sh',
    GAMMA_HISTORY: scratch.write('SELECT 6 * 7;\n', 'history'),
  };
  const terminal = spawn(
    'script',
    ['-qec', `stty cols 100 rows 30; exec ${GAMMA.command} shell players.csv`, '/dev/null'],
    { cwd: scratch.path(''), env },
  );
  let [screen, all] = ['', ''];
  terminal.stdout.on('data', (chunk) => {
    screen += chunk;
    all += chunk;
  });
  const type = (keys, expected) => {
    screen = '';
    terminal.stdin.write(keys);
    return vi.waitFor(() => expect(screen).toMatch(expected), { timeout: 30_000 });
  };
  try {
    await type('', /gamma> /);
    await type('\x1b[A\r', /42\r\n\(1 row\).*gamma> /s);
    await type('SELECT "Fu', /"Fu/);
    await type('\t', /ll Name"/);
    await type('\r', /\.\.\.> /);
    await type('FROM players;\r', /\\x1b\]0;title\\x07.*gamma> /s);
    await type('SELECT nothing;\r', /error: .*gamma> /s);
    await type('SELECT count(*) FROM generate_series(1, 1e13::bigint) i WHERE i % 7 = 9;\r', /running/);
    await type('\x03', /error: the statement was cancelled.*gamma> /s);
    await type("SELECT 'half\r", /\.\.\.> /);
    await type('\x03', /gamma> /);
    await type('SELECT 5 * 5;\r', /25\r\n.*gamma> /s);
    terminal.stdin.write('\\q\r');
    expect((await once(terminal, 'exit'))[0]).toBe(0);
  } finally {
    terminal.kill();
  }
  expect(all).not.toContain('\x07');
  expect(readFileSync(env.GAMMA_HISTORY, 'utf8')).toContain('\nSELECT "Full Name" FROM players;\n');
});
