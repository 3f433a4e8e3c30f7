/**
 * released/ has what version 0.1.0 printed under --json for each experiment. verdicts.json has how that version
 * compared each file with a copy whose times and rates were all multiplied by 100.
 */
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { readBaseline } from '../../../dist/lab/bench/baseline-file.js';

const pathOf = (name) => fileURLToPath(new URL(`./released/${name}.json`, import.meta.url));
const FOLDERS = { speedup: 'scaling', scaleup: 'scaling' };
const scaled = (name, value) =>
  typeof value === 'number' && /(Ms|Seconds|^mean|^margin|edRatio)$/.test(name) ? 100 * value : value;

test.each(Object.entries(JSON.parse(readFileSync(pathOf('verdicts'), 'utf8'))))(
  'a baseline of %s from version 0.1.0 gets the verdicts that it got then',
  async (name, expected) => {
    const run = JSON.parse(readFileSync(pathOf(name), 'utf8'), scaled);
    const { METRICS } = await import(
      `../../../dist/lab/experiments/${FOLDERS[run.experiment] ?? run.experiment}/run.js`
    );
    const { changes, warnings } = readBaseline(pathOf(name), run.experiment, METRICS)(run).comparison;
    expect(warnings.filter((warning) => warning.includes('figures'))).toEqual([]);
    expect(changes.map((change) => `${new URLSearchParams(change.case)} ${change.figure} ${change.verdict}`)).toEqual(
      expected,
    );
  },
);
