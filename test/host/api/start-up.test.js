/** What a short program loads and compiles. */
import { execFileSync } from 'node:child_process';
import { closeSync, cpSync, mkdtempSync, openSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, onTestFinished, test } from 'vitest';
import { warmUp } from '../../../dist/host/statement/warm-up.js';
import { operatorsOf } from '../../../dist/plan/plan.js';

const DIST = fileURLToPath(new URL('../../../dist', import.meta.url));
const ORDERS = fileURLToPath(new URL('../../../data/samples/orders.csv', import.meta.url));

const run = (program) => execFileSync(process.execPath, ['--input-type=module', '-e', program], { encoding: 'utf8' });

const programIn = (dist) => `
  const { open } = await import(${JSON.stringify(join(dist, 'index.js'))});
  const db = await open({ nodes: 2 });
  console.log((await db.query('SELECT count(*) > 0 AS found FROM read_csv($1)', [${JSON.stringify(ORDERS)}])).rows());
  await db.close();`;

function newFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'gamma-start-up-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  return folder;
}

function copyOfDist() {
  const folder = newFolder();
  writeFileSync(join(folder, 'package.json'), '{ "type": "module" }');
  for (const part of ['index.js', 'bundled', 'kernels'])
    cpSync(join(DIST, part), join(folder, part), { recursive: true });
  return folder;
}

test('a query of a CSV file loads no package and no separate module, and an edited script overrides its cache', () => {
  const dist = copyOfDist();
  const script = join(dist, 'bundled/host.script.cjs');
  writeFileSync(script, readFileSync(script, 'utf8').replace('the database is closed', 'the database is CLOSED'));
  const printed = run(`${programIn(dist)} await db.query('').catch(({ message }) => console.log(message));`);
  expect(printed).toBe('[ { found: true } ]\nthe database is CLOSED\n');
});

test('V8 accepts the code cache of each script', () => {
  const printed = run(`
    const { load } = await import(${JSON.stringify(join(DIST, 'bundled/cached-script.cjs'))});
    for (const name of ['host', 'worker', 'log-worker']) console.log(load(name + '.script.cjs').cachedDataRejected);`);
  expect(printed).toBe('false\n'.repeat(3));
});

test('parsing compiles no huge WebAssembly function', () => {
  // V8 drops what a pipe cannot take at once, so the trace goes to a file.
  const path = join(newFolder(), 'trace');
  const file = openSync(path, 'w');
  const flags = ['--trace-wasm-compilation-times', '--input-type=module'];
  execFileSync(process.execPath, [...flags, '-e', programIn(DIST)], { stdio: ['ignore', file, 'inherit'] });
  closeSync(file);
  const sizes = Array.from(readFileSync(path, 'utf8').matchAll(/bodysize (\d+)/g), ([, size]) => Number(size));
  expect(sizes.length).toBeGreaterThan(100);
  expect(Math.max(...sizes)).toBeLessThan(40_000);
});

test('the warm-up, whose errors `open` ignores, plans its statement', async () => {
  const { plan } = await warmUp();
  expect(operatorsOf(plan).map(({ op }) => op)).toEqual(expect.arrayContaining(['join', 'aggregate', 'sort']));
});

test('a program that only reads a named folder makes no log, and ends without closing', () => {
  const printed = run(`
    const { readdirSync } = await import('node:fs');
    const { open } = await import(${JSON.stringify(join(DIST, 'index.js'))});
    const path = ${JSON.stringify(newFolder())};
    const db = await open({ path, nodes: 2, logManagers: 2 });
    console.log((await db.query('SELECT * FROM wisconsin(3)')).rowCount, readdirSync(path).filter((name) => name.endsWith('.wal')));`);
  expect(printed).toBe('3 []\n');
});
