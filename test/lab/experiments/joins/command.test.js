import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { commandsIn } from '../../../support/command.js';
import { CORPUS, scratchFolder } from '../../../support/files.js';

const scratch = scratchFolder();
const { gamma } = commandsIn(scratch.path(''));
const findings = async (...args) =>
  JSON.parse((await gamma('bench', ...args, '--nodes', '2', '--runs', '1', '--json')).stdout);

describe('bench joins', () => {
  test('spills what the arithmetic of each algorithm says', async () => {
    const { experiment, results } = await findings('joins', '--rows', '100000', '--no-bit-filters');
    const bothInputs = results.find(({ algorithm }) => algorithm === 'grace').spilledBytes;
    const expected = { hybrid: (m) => 1 - m, simple: (m) => (1 / m - 1) / 2, grace: () => 1 };
    expect([
      experiment,
      results.length,
      new Set(results.map(({ checksum, resultRows }) => `${resultRows} ${checksum}`)).size,
    ]).toEqual(['joins', 16, 1]);
    expect(bothInputs / (110_000 * 208)).toBeGreaterThan(1);
    for (const { algorithm, memoryRatio, spilledBytes } of results.filter((result) => result.algorithm in expected)) {
      const wanted = expected[algorithm](memoryRatio);
      expect(Math.abs(spilledBytes / bothInputs - wanted), `${algorithm} at ${memoryRatio}`).toBeLessThanOrEqual(
        0.15 * wanted,
      );
    }
  });

  test('leaves out a ratio below the floor, draws a chart and names a winner', async () => {
    const { stdout, status } = await gamma(
      'bench',
      'joins',
      '--rows',
      '20000',
      '--ratios',
      '1,0.01',
      '--skew',
      '0.5',
      '--nodes',
      '2',
      '--runs',
      '2',
      '--report',
      'joins.html',
    );
    expect(status).toBe(0);
    expect(stdout).toMatch(
      /Sort-merge +[█▏▎▍▌▋▊▉]+ [\d.]+ ms\n\nAt ratio 1, [\w-]+ wins.*\nAll runs return the same 1[01],\d{3} rows.*\nRatio 0.01 is left out: .*too small/,
    );
    expect(readFileSync(scratch.path('joins.html'), 'utf8')).toMatch(/<h1>joinABprime<\/h1>[\s\S]*<svg/);
  });

  test.skipIf(!CORPUS)('runs on the baseball files', async () => {
    const [build, probe] = ['People', 'Salaries'].map((name) => join(CORPUS, 'baseball', `${name}.csv`));
    const { results } = await findings(
      'joins',
      '--build',
      build,
      '--probe',
      probe,
      '--on',
      'playerID',
      '--ratios',
      '1',
    );
    expect(results.map(({ resultRows }) => resultRows)).toEqual(Array(4).fill(26_428));
  });
});
