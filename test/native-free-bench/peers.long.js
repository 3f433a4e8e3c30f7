import { execFile } from 'node:child_process';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { scratchFolder } from '../support/files.js';

const RUN = fileURLToPath(new URL('../../native-free-bench/peers/run.js', import.meta.url));
const scratch = scratchFolder();

const benchmark = (...flags) =>
  new Promise((resolve) =>
    execFile(process.execPath, [RUN, ...flags], (error, stdout, stderr) =>
      resolve({ code: error?.code, stdout, stderr }),
    ),
  );

test('a comparison times equal answers, withholds the times of others, and keeps its tables', async () => {
  const [suite, data, json] = [scratch.path(), scratch.path(), scratch.path()];
  for (const kind of ['tables', 'queries']) mkdirSync(join(suite, kind), { recursive: true });
  writeFileSync(join(suite, 'schema.sql'), 'CREATE TABLE t (n INTEGER)');
  writeFileSync(join(suite, 'tables/t.csv'), 'n\n1\n4\n');
  writeFileSync(join(suite, 'queries/equal.sql'), 'SELECT sum(n) FROM t');
  // DuckDB divides integers as doubles.
  writeFileSync(join(suite, 'queries/unequal.sql'), 'SELECT min(n) / 2 FROM t');
  const flags = ['--folder', suite, '--data', data, '--json', json];

  const cutShort = await benchmark(...flags, '--processes', '1', '--no-long-warm');
  expect(cutShort.code).toBe(1);
  expect(cutShort.stderr).toContain('Storing the tables');
  expect(cutShort.stdout).toContain('CUT SHORT: 1 of 3 processes, no long-warm runs');
  expect(cutShort.stdout).toMatch(/^\| equal( \| [\d.,]+){6} \|$/m);
  expect(cutShort.stdout).toMatch(/^\| unequal \| withheld[^\d]*$/m);

  const whole = await benchmark(...flags, '--pattern', '/equal');
  expect(whole.code).toBeUndefined();
  expect(whole.stderr).not.toContain('Storing the tables');
  const [{ ours, theirs }] = JSON.parse(readFileSync(json, 'utf8')).comparisons[0].cases;
  for (const { processes, warmMs } of [ours, theirs]) {
    expect(processes.map(({ runsMs }) => runsMs.length)).toEqual([3, 3, 3]);
    expect(warmMs).toHaveLength(15);
  }
});
