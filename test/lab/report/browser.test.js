/** Opens each kind of report in headless Chromium. */
import { mkdirSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { CHROMIUM, startBrowser } from '../../support/browser.js';
import { commandsIn } from '../../support/command.js';
import { scratchFolder } from '../../support/files.js';

/** It is a file's name too, so it has no slash. */
const HOSTILE = `"'><img src=x onerror=alert(1)>&lt;<script>alert(2)<!--`;
const NAME = `"${HOSTILE.replaceAll('"', '""')}"`;
const bench = (words, ...rest) => ['bench', ...words.split(' '), '--runs', '2', ...rest];

/** The arguments of each command. Those with the hostile text must show it as it is. */
const REPORTS = {
  joins: bench('joins --ratios 1,2 --nodes 1', '--build', `${HOSTILE}.csv`, '--probe', `${HOSTILE}.csv`, '--on', 'k'),
  sweep: bench('joins --sweep bit_filters --rows 500 --ratios 50 --algorithms hybrid --nodes 1 --model ipsc2'),
  declustering: bench('declustering --workloads small --clients 1 --relations 1 --rows 200 --batch-ms 1 --nodes 2'),
  failover: bench('failover --rows 100 --lookups 2 --nodes 2'),
  wisconsin: bench('wisconsin --rows 100 --nodes 1 --model ipsc2'),
  speedup: bench('speedup --nodes 1,2 --rows 100 --queries select-10pct'),
  scaleup: bench('scaleup --nodes 1,2 --rows 100 --queries select-10pct'),
  scheduling: bench('scheduling --nodes 2 --rows 100 --tests class2'),
  disks: bench('disks --rows 1000 --selectivities 0.01,0.1 --nodes 1'),
  sql: bench('sql suite --nodes 1 --baseline earlier.json'),
  query: [
    'query',
    `SELECT ${NAME}, count(*) FROM ${NAME} WHERE ${NAME} <> '</svg></pre>' GROUP BY 1`,
    `${HOSTILE}.csv`,
    '--nodes',
    '2',
  ],
};

const scratch = scratchFolder();
const { gamma } = commandsIn(scratch.path(''));

/** Runs in the page. */
function inspect() {
  const outside = (svg) => {
    const frame = svg.getBoundingClientRect();
    return [...svg.querySelectorAll('text')].filter((text) => {
      const { left, right, width } = text.getBoundingClientRect();
      return width > 0 && (left < frame.left - 1 || right > frame.right + 1);
    });
  };
  const charts = [...document.querySelectorAll('svg')];
  return {
    text: document.body.textContent,
    finding: document.querySelector('.finding')?.textContent,
    chartCount: charts.length,
    tableCount: document.querySelectorAll('table').length,
    injected: document.querySelectorAll('script, img, [onerror]').length,
    clipped: charts.flatMap(outside).map((text) => text.textContent),
  };
}

describe.skipIf(!CHROMIUM)('in Chromium', () => {
  let browser;
  beforeAll(async () => {
    const rows = Array.from({ length: 5000 }, (_, k) => `${k},a${k % 9}\n`).join('');
    scratch.write(`k,${NAME}\n${rows}`, `${HOSTILE}.csv`);
    mkdirSync(scratch.path('suite/queries'), { recursive: true });
    scratch.write('SELECT 1', `suite/queries/${HOSTILE}.sql`);
    const results = [{ query: HOSTILE, algorithm: 'auto', medianMs: 2, minMs: 1, maxMs: 3 }];
    scratch.write(
      JSON.stringify({ experiment: 'sql', settings: {}, environment: { cpu: HOSTILE }, results }),
      'earlier.json',
    );
    browser = await startBrowser();
  });
  afterAll(() => browser?.close());

  async function opensCleanly(name) {
    const args = REPORTS[name];
    const [{ status, stderr }, page] = await Promise.all([
      gamma(...args, '--report', `${name}.html`),
      browser.newPage(),
    ]);
    expect(status, stderr).toBe(0);
    const { href } = pathToFileURL(scratch.path(`${name}.html`));
    const events = [];
    page.on('console', (message) => events.push(message.text()));
    page.on('pageerror', (error) => events.push(error.message));
    page.on('request', (request) => events.push(request.url()));
    await page.goto(href);
    const { text, finding, chartCount, tableCount, ...faults } = await page.evaluate(inspect);
    await page.close();
    expect(events).toEqual([href]);
    expect(faults).toEqual({ injected: 0, clipped: [] });
    expect(Math.min(chartCount, tableCount)).toBeGreaterThan(0);
    expect(finding).toMatch(/\w.*\.$/);
    expect(text).toMatch(new RegExp(`Produced on .* cores, .*gamma ${args[0]} .* --report ${name}.html`));
    expect(text).not.toMatch(/NaN|undefined|Infinity/);
    if (name === 'sql' || args.some((word) => word.includes(HOSTILE))) expect(text).toContain(HOSTILE);
  }

  const TITLE = 'the %s report opens without an error or a request';
  const WITH_USERS_TEXT = ['joins', 'sql', 'query'];
  test.each(WITH_USERS_TEXT)(TITLE, opensCleanly);
  test.each(Object.keys(REPORTS).filter((name) => !WITH_USERS_TEXT.includes(name)))(
    TITLE,
    { tags: 'long' },
    opensCleanly,
  );
});
