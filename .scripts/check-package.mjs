// Installs the package outside the checkout, as a new user would, and tries its command and its types.
// It installs the tarball of `npm pack`, or with --git the last commit.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';

const PROGRAM = `import { type ComputeModule, GammaError, open, type Result } from 'gammadb';

const module: ComputeModule<number> = async function* (_, { args }) {
  yield [{ twice: 2 * args }];
};
const db = await open({ nodes: 2 });
const result: Result = await db.query('SELECT count(*) AS n FROM wisconsin($1)', [1000]);
const error: unknown = await db.query('SELECT nothing').catch((thrown) => thrown);
// @ts-expect-error: the types must be more than "any"
void (() => open({ nodes: 'two' }));
console.log(result.rows()[0].n, (await result.toArrow()).numRows, error instanceof GammaError, typeof module);
await db.close();
`;

const root = fileURLToPath(new URL('..', import.meta.url));
const project = mkdtempSync(join(tmpdir(), 'gammadb-user-'));
const run = (cwd, command, ...args) =>
  execFileSync(command, args, { cwd, encoding: 'utf8', stdio: ['ignore', 'pipe', 2] });

function tarball() {
  run(root, 'npm', 'pack', '--silent', '--pack-destination', project);
  return `./${readdirSync(project).find((name) => name.endsWith('.tgz'))}`;
}

try {
  writeFileSync(join(project, 'package.json'), '{ "private": true, "type": "module" }');
  const source = process.argv.includes('--git') ? [`git+${pathToFileURL(root)}`] : [tarball(), '--omit=optional'];
  run(project, 'npm', 'install', '--no-audit', '--no-fund', '--prefer-offline', ...source);

  const files = readdirSync(join(project, 'node_modules/gammadb'), { recursive: true });
  assert(files.includes(join('dist', 'kernels', 'kernels.wasm')), 'the kernels are missing');
  assert.deepEqual(
    files.filter((name) => /^test\b|\.(test|long)\.js$/.test(name)),
    [],
  );
  const addons = readdirSync(join(project, 'node_modules'), { recursive: true }).filter((name) =>
    name.endsWith('.node'),
  );
  if (source.includes('--omit=optional')) assert.deepEqual(addons, []);

  assert.match(run(project, 'npx', '--no', 'gamma', 'bench', 'joins', '--rows', '20000', '--runs', '1'), /hybrid/i);
  writeFileSync(join(project, 'main.ts'), PROGRAM);
  run(
    project,
    join(root, 'node_modules/.bin/tsc'),
    '--strict',
    '--module',
    'nodenext',
    '--target',
    'es2022',
    'main.ts',
  );
  assert.equal(run(project, process.execPath, '--no-addons', 'main.js'), '1000 1 true function\n');
  console.log('The installed package works.');
} finally {
  rmSync(project, { recursive: true, force: true });
}
