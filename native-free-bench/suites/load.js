/** The gamma command on files: a small query against `node -e 0`, and loads of 200 MB and 2 GB in a budget of 128MB. */
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { writeOrders } from '../orders.js';

const MAX_EXTRA_START_MS = 600;
const MAX_RESIDENT_MB = 500;
const START_RUNS = 11;
const REPORT_PEAK = "data:text/javascript,process.on('exit', () => console.log(process.resourceUsage().maxRSS))";

const [main, sample] = ['../../dist/bundled/main.js', '../../data/samples/orders.csv'].map((path) =>
  fileURLToPath(new URL(path, import.meta.url)),
);

function timeNode(...args) {
  const startedAtMs = performance.now();
  const printed = execFileSync(process.execPath, ['--no-addons', ...args], { encoding: 'utf8' });
  return { ms: performance.now() - startedAtMs, printed };
}

const extras = Array.from(
  { length: START_RUNS },
  () => timeNode(main, 'query', 'SELECT count(*), sum(total) FROM orders', sample).ms - timeNode('-e', '0').ms,
);
const extraMs = extras.sort((left, right) => left - right)[START_RUNS >> 1];
console.log(
  `load\n  gamma query on a small file: ${extraMs.toFixed(0)} ms more than node -e 0 (target: ${MAX_EXTRA_START_MS})`,
);
if (extraMs > MAX_EXTRA_START_MS) process.exitCode = 1;

for (const megabytes of [200, 2000]) {
  const folder = mkdtempSync(join(tmpdir(), 'gammadb-bench-'));
  try {
    const path = join(folder, 'orders.csv');
    await writeOrders(path, megabytes);
    const { printed } = timeNode(
      '--import',
      REPORT_PEAK,
      main,
      'load',
      path,
      '--db',
      join(folder, 'db'),
      '--nodes',
      '2',
      '--memory',
      '128MB',
    );
    const residentMb = (Number(printed.trim().split('\n').at(-1)) * 1024) / 1e6;
    const size = `${Math.round(statSync(path).size / 1e6)} MB`;
    console.log(
      `  gamma load of ${size}: ${/in ([\d.]+ s)/.exec(printed)[1]}, ${residentMb.toFixed(0)} MB resident (target: under ${MAX_RESIDENT_MB})`,
    );
    if (residentMb >= MAX_RESIDENT_MB) process.exitCode = 1;
  } finally {
    rmSync(folder, { recursive: true });
  }
}
