/** Runs the examples in the README and docs/. In JavaScript, a comment that starts with => is a line that must be printed. */
import { execFile } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { describe, expect, test } from 'vitest';
import { AGGREGATE_FUNCTIONS } from '../dist/sql/expression/aggregate-functions.js';
import { SCALAR_FUNCTIONS } from '../dist/sql/expression/functions.js';
import { WINDOW_FUNCTIONS } from '../dist/sql/query/window-functions.js';
import { MAIN } from './support/command.js';
import { scratchFolder } from './support/files.js';

const root = fileURLToPath(new URL('..', import.meta.url));
const pages = ['README.md', ...readdirSync(join(root, 'docs')).map((name) => `docs/${name}`)].filter((name) =>
  name.endsWith('.md'),
);
const scratch = scratchFolder();
const run = promisify(execFile);

const printedBy = (code) => [...code.matchAll(/^\/\/ => (.*\n)/gm)].map(([, line]) => line).join('');

/** A folder like a user's project, with the package installed and the samples at hand. */
function project() {
  const cwd = scratch.path();
  mkdirSync(join(cwd, 'node_modules'), { recursive: true });
  symlinkSync(root, join(cwd, 'node_modules/gammadb'));
  cpSync(join(root, 'data'), join(cwd, 'data'), { recursive: true });
  return cwd;
}

/** As GitHub makes them from the headings. */
const anchorsOf = (text) =>
  [...text.matchAll(/^#+ (.*)$/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );

describe.each(pages)('%s', (page) => {
  const text = readFileSync(join(root, page), 'utf8');
  const blocks = (language) =>
    [...text.matchAll(new RegExp(`^\`\`\`${language}\n(.*?)^\`\`\``, 'gms'))].map(([, code]) => code);
  const commands = blocks('sh')
    .flatMap((code) => code.split('\n'))
    .map((line) => line.replace('npm run -s gamma --', 'gamma'))
    .filter((line) => /(^|\| )gamma /.test(line));

  for (const [index, code] of blocks('js').entries())
    test(`program ${index + 1} prints what it says`, async () => {
      const cwd = project();
      writeFileSync(join(cwd, 'example.mjs'), code);
      for (const [, name, module] of text.matchAll(/^```js (\S+)\n(.*?)^```/gms))
        writeFileSync(join(cwd, name), module);
      const { stdout } = await run(process.execPath, ['--no-addons', 'example.mjs'], { cwd });
      expect(stdout).toBe(printedBy(code));
    });

  if (blocks('sql').length > 0)
    test('its SQL runs', async () => {
      const args = [MAIN, 'query', blocks('sql').join('\n'), '--nodes', '2'];
      expect((await run(process.execPath, args, { cwd: project() })).stdout).not.toBe('');
    });

  // The commands have tests of their own, so their examples in docs/ are left to the long run.
  if (commands.length > 0 && (page === 'README.md' || process.env.GAMMA_SLOW_EXAMPLES))
    test('its commands succeed', async () => {
      const script = ['gamma() { "$NODE" --no-addons "$MAIN" "$@"; }', ...commands].join('\n');
      const env = { ...process.env, NODE: process.execPath, MAIN };
      expect((await run('sh', ['-ec', script], { cwd: project(), env })).stdout).not.toBe('');
    });

  test('its links lead somewhere', () => {
    const broken = [...text.matchAll(/\]\(([^)#:]*)(?:#([^)]*))?\)/g)].filter(([, file, anchor]) => {
      const target = file ? join(root, dirname(page), file) : join(root, page);
      if (!existsSync(target)) return true;
      return anchor && !anchorsOf(readFileSync(target, 'utf8')).includes(anchor);
    });
    expect(broken.map(([link]) => link)).toEqual([]);
  });
});

test.each(readdirSync(join(root, 'docs/examples')))('the example %s prints what it says', async (name) => {
  const path = join(root, 'docs/examples', name, 'main.js');
  expect((await run(process.execPath, ['--no-addons', path])).stdout).toBe(printedBy(readFileSync(path, 'utf8')));
});

test('docs/sql.md names every function', () => {
  const text = readFileSync(join(root, 'docs/sql.md'), 'utf8');
  const names = [SCALAR_FUNCTIONS, AGGREGATE_FUNCTIONS, WINDOW_FUNCTIONS].flatMap((functions) => [...functions.keys()]);
  expect(names.filter((name) => !new RegExp(`\`${name}[\`(]`).test(text))).toEqual(['like_escape']);
});
