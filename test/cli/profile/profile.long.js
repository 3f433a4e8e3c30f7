import { mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { commandsIn, MAIN } from '../../support/command.js';
import { scratchFolder } from '../../support/files.js';

const scratch = scratchFolder();
const { run, gamma } = commandsIn(scratch.path(''));

describe('profiling', () => {
  const work = [
    'query',
    'SELECT count(*) FROM wisconsin(500000) a JOIN wisconsin(500000) b USING (stringu1)',
    '--nodes',
    '2',
  ];

  test('profile names the kernels and the nodes, and shows waiting apart', async () => {
    const { stdout } = await gamma('profile', '--', ...work);
    expect(stdout).toMatch(
      /overall +node 0 +node 1 +host +function[\s\S]*% .* spellColumn \(kernel, wisconsin\.ts\)[\s\S]*share waiting[\s\S]*\nnode 1 /,
    );
  });

  test('plain node --prof leaves a log for each thread', async () => {
    mkdirSync(scratch.path('logs'));
    expect((await run(process.execPath, ['--prof', MAIN, ...work], { cwd: scratch.path('logs') })).status).toBe(0);
    const logs = readdirSync(scratch.path('logs')).map((name) => readFileSync(scratch.path(`logs/${name}`), 'latin1'));
    expect(logs.map((log) => /gammaNode\d/.exec(log)?.[0]).sort()).toEqual(['gammaNode0', 'gammaNode1', undefined]);
  });
});
