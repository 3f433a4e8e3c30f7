/** Reads the file of `--baseline`. Whatever is wrong with it is found before the experiment runs. */

import { readFileSync, statSync } from 'node:fs';
import { withFileErrors } from '../../error.js';
import { MIB } from '../../limits.js';
import { UsageError } from '../../terminal/flags.js';
import {
  type Comparison,
  compareRuns,
  type Fields,
  hasFigures,
  isFields,
  type Run,
  valuesOf,
} from '../baseline/compare.js';
import type { Metrics } from '../baseline/metrics.js';
import { baselinePage } from '../baseline/page.js';
import type { Page } from '../report/page.js';

/** Far beyond any result, and well short of what would exhaust the memory. */
const MAX_BYTES = 64 * MIB;

/** PowerShell's `>` writes UTF-16. A decoder drops the byte order mark. */
function textOf(bytes: Buffer): string {
  const isBigEndian = bytes[0] === 0xfe || bytes[0] === 0;
  const isLittleEndian = bytes[0] === 0xff || bytes[1] === 0;
  return new TextDecoder(isBigEndian ? 'utf-16be' : isLittleEndian ? 'utf-16le' : 'utf-8').decode(bytes);
}

/** The first figure that is not a number, as a spreadsheet or a converter may leave it. */
function misspeltIn(outcome: Fields, { figures }: Metrics): string | undefined {
  const text = figures.flatMap((metric) => valuesOf(metric, outcome)).find((value) => typeof value === 'string');
  return text === undefined ? undefined : JSON.stringify(text);
}

function runIn(text: string, experiment: string, metrics: Metrics, refuse: (reason: string) => never): Run {
  if (text.trim() === '') refuse('it is empty');
  if (/^\s*> /.test(text)) refuse("it begins with npm's own lines, which `npm run -s` leaves out");
  if (/^\s*</.test(text)) refuse('it is a page, not JSON');
  let found: unknown;
  try {
    found = JSON.parse(text);
  } catch (error) {
    refuse(`it is not JSON (${(error as Error).message})`);
  }
  if (!isFields(found) || typeof found.experiment !== 'string') return refuse('it names no "experiment"');
  if (found.experiment !== experiment) refuse(`it is of the experiment "${found.experiment}"`);
  for (const name of ['settings', 'environment']) if (!isFields(found[name])) refuse(`it has no "${name}"`);
  const { results } = found;
  if (!Array.isArray(results) || !results.every(isFields)) return refuse('its "results" are not a list of objects');
  for (const [i, outcome] of results.entries()) {
    const misspelt = misspeltIn(outcome, metrics);
    if (misspelt) refuse(`its result ${i + 1} has the text ${misspelt} for a number`);
  }
  const run = found as unknown as Run;
  return hasFigures(run, metrics) ? run : refuse('it has no times');
}

/** Returns what compares a run with it. */
export function readBaseline(
  file: string,
  experiment: string,
  metrics: Metrics,
): (run: Run) => { comparison: Comparison; section: Page } {
  const refuse = (reason: string): never => {
    throw new UsageError(`--baseline takes what \`bench ${experiment} --json\` printed, and not '${file}': ${reason}`);
  };
  const bytes = withFileErrors(`read '${file}'`, () =>
    statSync(file).size > MAX_BYTES ? undefined : readFileSync(file),
  );
  const earlier = runIn(textOf(bytes ?? refuse('it is too large')), experiment, metrics, refuse);
  return (run) => {
    const comparison = compareRuns(file, earlier, run, metrics);
    return { comparison, section: baselinePage(comparison) };
  };
}
