/**
 * Checks the README and docs/ against the code, and runs their examples. In JavaScript, a comment that starts with => is a
 * line that must be printed. Each example costs a process, so `npm test` runs only those that users are likeliest to copy.
 */
import { execFile } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { describe, expect, test } from 'vitest';
import { functionsByFamily } from '../dist/functions/registry.js';
import { PASSES } from '../dist/planner/optimizer/passes.js';
import { DEFAULT_SETTINGS } from '../dist/planner/settings.js';
import { TYPES } from '../dist/types/registry.js';
import { MAIN } from './support/command.js';
import { scratchFolder } from './support/files.js';

const root = fileURLToPath(new URL('..', import.meta.url));
const filesIn = (folder) =>
  readdirSync(join(root, folder), { recursive: true }).map((name) => `${folder}/${name.replaceAll(sep, '/')}`);
const read = (path) => readFileSync(join(root, path), 'utf8');
const pages = ['README.md', ...filesIn('docs')].filter((name) => name.endsWith('.md'));
const sources = filesIn('lib').filter((name) => name.endsWith('.ts'));
const isLongRun = Boolean(process.env.GAMMA_SLOW_EXAMPLES);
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

const codeSpansOf = (text) =>
  [...text.replace(/^ *```.*?^ *```/gms, '').matchAll(/`([^`\n]+)`/g)].map(([, code]) => code);

/** One column of every table in a text, without the tables' headings. */
const columnOf = (text, column) =>
  [...text.matchAll(/^\|[-:|]+\|\n((?:\|.*\n)+)/gm)].flatMap(([, rows]) =>
    rows
      .trim()
      .split('\n')
      .map((row) => row.split('|')[column + 1].trim()),
  );

describe.each(pages)('%s', (page) => {
  const text = read(page);
  const blocks = (language) =>
    [...text.matchAll(new RegExp(`^\`\`\`${language}\n(.*?)^\`\`\``, 'gms'))].map(([, code]) => code);
  const commands = blocks('sh')
    .flatMap((code) => code.split('\n'))
    .map((line) => line.replace('npm run -s gamma --', 'gamma'))
    .filter((line) => /(^|\| )gamma /.test(line));
  const programs = isLongRun || !page.startsWith('docs/laboratory/') ? blocks('js') : [];

  for (const [index, code] of programs.entries())
    test(`program ${index + 1} prints what it says`, async () => {
      const cwd = project();
      writeFileSync(join(cwd, 'example.mjs'), code);
      for (const [, name, module] of text.matchAll(/^```js (\S+)\n(.*?)^```/gms))
        writeFileSync(join(cwd, name), module);
      const { stdout } = await run(process.execPath, ['--no-addons', 'example.mjs'], { cwd });
      expect(stdout).toBe(printedBy(code));
    });

  if (blocks('sql').length > 0 && isLongRun)
    test('its SQL runs', async () => {
      const args = [MAIN, 'query', blocks('sql').join('\n'), '--nodes', '2'];
      expect((await run(process.execPath, args, { cwd: project() })).stdout).not.toBe('');
    });

  if (commands.length > 0 && (page === 'README.md' || isLongRun))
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

  test('the source files that it names exist', () => {
    const paths = [...text.matchAll(/(?<![\w./-])(?:lib|test|native-free-bench|\.scripts|\.ci)\/[\w./-]*[\w/]/g)];
    const shortNames = codeSpansOf(text).filter((code) => /^[\w/-]+\.ts$/.test(code));
    expect(paths.map(([path]) => path).filter((path) => !existsSync(join(root, path)))).toEqual([]);
    expect(shortNames.filter((name) => !sources.some((source) => `/${source}`.endsWith(`/${name}`)))).toEqual([]);
  });
});

test.runIf(isLongRun).each(readdirSync(join(root, 'docs/examples')))(
  'the example %s prints what it says',
  async (name) => {
    const path = join(root, 'docs/examples', name, 'main.js');
    expect((await run(process.execPath, ['--no-addons', path])).stdout).toBe(printedBy(readFileSync(path, 'utf8')));
  },
);

test('the index lists every page', () => {
  const linked = [...read('docs/README.md').matchAll(/\]\((.*?)\)/g)].map(([, path]) => `docs/${path}`);
  expect(pages.filter((page) => !linked.includes(page))).toEqual(['README.md', 'docs/README.md']);
});

test('the pages that the code mentions exist', () => {
  const files = [...sources, ...filesIn('data/models'), ...filesIn('.scripts')];
  const mentions = files.flatMap((file) => read(file).match(/docs\/[\w/-]+\.md/g) ?? []);
  expect(mentions.filter((page) => !pages.includes(page))).toEqual([]);
});

test('the map of lib/ has every folder', () => {
  const mapped = read('docs/internals/architecture.md').match(/^[a-z-]+(?=\/ )/gm);
  const folders = readdirSync(join(root, 'lib')).filter((name) => !name.includes('.'));
  expect(mapped.sort()).toEqual(folders.sort());
});

test("the planner's page lists the optimizer's passes in order", () => {
  expect(columnOf(read('docs/internals/planner.md'), 0)).toEqual(PASSES.map(({ name }) => name));
});

/** The names in a column of a page's tables, without their arguments. */
const namesIn = (page, column) =>
  columnOf(read(page), column)
    .flatMap(codeSpansOf)
    .map((code) => code.replace(/\(.*/, ''))
    .sort();

test('the reference lists the settings', () => {
  const settings = Object.keys(DEFAULT_SETTINGS).filter((name) => !name.startsWith('debug_'));
  expect(namesIn('docs/reference/settings.md', 0)).toEqual(settings.sort());
});

test('the reference lists the types', () => {
  expect(namesIn('docs/reference/types.md', 0)).toEqual(TYPES.map(({ sqlName }) => sqlName).sort());
});

test('the reference lists the functions', () => {
  // The parser turns LIKE … ESCAPE into a call of like_escape.
  const listed = [...namesIn('docs/reference/functions.md', 1), 'like_escape'];
  expect(listed.sort()).toEqual(Object.values(functionsByFamily()).flat().sort());
});
