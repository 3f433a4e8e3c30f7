import { spawnSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, onTestFinished, test } from 'vitest';

const SCRIPT = fileURLToPath(new URL('../.scripts/check-layers.mjs', import.meta.url));

const value = (target) => `import { x } from '${target}.js';\n`;
const type = (target) => `import type { X } from '${target}.js';\n`;

function check(files) {
  const root = mkdtempSync(join(tmpdir(), 'gamma-layers-'));
  onTestFinished(() => rmSync(root, { recursive: true }));
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(root, name)), { recursive: true });
    writeFileSync(join(root, name), text);
  }
  const { status, stderr } = spawnSync(process.execPath, [SCRIPT, root], { encoding: 'utf8' });
  return { status, faults: stderr.trim() };
}

test('the layer check passes imports from below, and a circle of types outside host/', () => {
  const files = { 'host/a.ts': value('../sql/a'), 'sql/a.ts': value('./b'), 'sql/b.ts': type('./a') };
  expect(check(files)).toEqual({ status: 0, faults: '' });
});

test.each([
  [
    'a circle of values',
    { 'sql/a.ts': value('./b'), 'sql/b.ts': value('./a') },
    'imports run in a circle: lib/sql/a.ts → lib/sql/b.ts → lib/sql/a.ts',
  ],
  [
    'a circle of types in host/',
    { 'host/a.ts': value('./query/b'), 'host/query/b.ts': type('../a') },
    'imports run in a circle: lib/host/a.ts → lib/host/query/b.ts → lib/host/a.ts',
  ],
  [
    'an import from a higher layer',
    { 'sql/a.ts': type('../host/a'), 'host/a.ts': '' },
    'lib/sql/a.ts: sql may not import from host',
  ],
])('the layer check fails on %s', (_, files, faults) => {
  expect(check(files)).toEqual({ status: 1, faults });
});
