// Installs and builds whatever is missing or out of date. All output goes to standard error.
import { execSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

function run(command) {
  try {
    execSync(command, { stdio: ['ignore', 2, 2] });
  } catch {
    process.exit(1);
  }
}

function changedAt(path) {
  const inside = statSync(path).isDirectory() ? readdirSync(path).map((name) => changedAt(join(path, name))) : [];
  return Math.max(statSync(path).mtimeMs, ...inside);
}

function isStale(product, sources) {
  return !existsSync(product) || sources.some((source) => changedAt(source) > changedAt(product));
}

const { dependencies, devDependencies } = JSON.parse(readFileSync('package.json', 'utf8'));
if (!Object.keys({ ...dependencies, ...devDependencies }).every((name) => existsSync(join('node_modules', name))))
  run('npm ci --include=dev --no-audit --no-fund');

if (
  isStale('dist/kernels/kernels.wasm', [
    'lib/kernels/assembly',
    ...readdirSync('lib/kernels')
      .filter((name) => name.endsWith('abi.ts'))
      .map((name) => `lib/kernels/${name}`),
    '.scripts/build-kernels.mjs',
  ])
) {
  rmSync('dist', { recursive: true, force: true });
  run('node .scripts/build-kernels.mjs');
}
// The bundles' code caches serve only the V8 that wrote them.
const { v8 } = process.versions;
if (isStale('dist/.built', ['lib', 'tsconfig.json', '.scripts']) || readFileSync('dist/.built', 'utf8') !== v8) {
  run('npx tsc');
  run('node .scripts/bundle.mjs');
  writeFileSync('dist/.built', v8);
}
