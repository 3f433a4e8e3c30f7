// Joins the modules of each thread into a few files, since Node takes over a millisecond to load each module. The bundles
// lie as deep in dist/ as the modules, so relative URLs hold. All that a thread needs at its start goes into one script:
//
//   NAME.script.cjs, and its .cache   the code, and V8's bytecode for all of it
//   NAME.cjs                          what piscina loads on a worker thread
//   NAME-start-HASH.js                has the script's exports for the chunks that are imported on demand
//
// dist/index.js is then replaced by a module that has the exports of the host's script.
import assert from 'node:assert/strict';
import { copyFileSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { setFlagsFromString } from 'node:v8';
import { build } from 'rolldown';
import { cacheOf, compile } from './cached-script.cjs';
import { splitParser } from './split-parser.mjs';

const FOLDER = 'dist/bundled';
/** The packages that every program needs. The others stay apart, and apache-arrow's classes must be the caller's own. */
const INCLUDED = ['fastest-levenshtein', 'libpg-query', '@pgsql/types', 'piscina'];
const PISCINA_WORKER = 'piscina-worker.cjs';

/** The command is a chunk of the library, so that they share a script. */
const HOST_ENTRY = `export * from './index.js';
export const runCommand = () => import('./cli/main.js');`;

/** The modules give a profile the names of their files. */
const LIBRARY = `process.execArgv.includes('--prof')
  ? require('./unbundled.js')
  : require('./bundled/cached-script.cjs').run('host.script.cjs').entry`;

const write = (name, contents, options) => writeFileSync(`${FOLDER}/${name}`, contents, options);
const isExternal = (id) => /^(?!\.|dist\/)[@a-z]/.test(id) && !/^[a-z]:/i.test(id) && !INCLUDED.includes(id);

function licenseOf(name) {
  const folder = `node_modules/${name}`;
  return readFileSync(`${folder}/${readdirSync(folder).find((file) => /^licen[cs]e/i.test(file))}`, 'utf8');
}

function replaced(text, pattern, replacement) {
  assert(text.match(pattern), `${pattern} is no longer found`);
  return text.replace(pattern, replacement);
}

/** Gives rolldown a module that is in no file. */
function virtual(path, code) {
  return {
    name: 'virtual',
    resolveId: (id) => (id === path ? resolve(path) : null),
    load: (id) => (id === resolve(path) ? code : null),
  };
}

const piscinaWorker = {
  name: 'piscina-worker',
  transform: {
    filter: { id: /piscina.dist.index\.js$/ },
    handler: (code) => replaced(code, /__dirname, 'worker\.js'/, `__dirname, '${PISCINA_WORKER}'`),
  },
};

/** V8 compiles a function at its first call, and caches only what it has compiled. A cache records the flags, so they are put back. */
function writeCache(file) {
  const source = readFileSync(file);
  setFlagsFromString('--no-lazy');
  const script = compile(`gammadb/${file}`, source);
  setFlagsFromString('--lazy');
  writeFileSync(cacheOf(file), Buffer.concat([source, script.createCachedData()]));
}

/** Importing a CommonJS file would first load Node's scanner for its exports. */
function reexport(expression, names) {
  return `import { createRequire } from 'node:module';
const require = createRequire(import.meta.url);
const { ${names.map((name, i) => `${name}: _${i}`).join(', ')} } = ${expression};
export { ${names.map((name, i) => `_${i} as ${name}`).join(', ')} };
`;
}

/** Returns the chunks. Those that are imported on demand get what they share with the entry from one chunk, `name`-start. */
async function bundle(name, input, plugins = []) {
  const { output } = await build({
    input: { [name]: input },
    platform: 'node',
    external: isExternal,
    plugins,
    output: { dir: FOLDER, codeSplitting: { groups: [{ name: `${name}-start`, tags: ['$initial'] }] } },
  });
  return output;
}

async function bundleAsScript(name, input, plugins) {
  const chunks = await bundle(name, input, plugins);
  const start = chunks.find((chunk) => chunk.name === `${name}-start`);
  const joined = `export * as entry from './${name}.js'; export * as start from './${start.fileName}';`;
  const eager = [`${name}.js`, ...start.imports, start.fileName];
  const { output } = await build({
    input: `${FOLDER}/joined.js`,
    platform: 'node',
    external: (id) => isExternal(id) || (id.startsWith('./') && !eager.includes(id.slice(2))),
    plugins: [virtual(`${FOLDER}/joined.js`, joined)],
    write: false,
    output: { format: 'cjs', strict: true, comments: false },
  });
  assert.equal(output.length, 1);
  const script = `${name}.script.cjs`;
  write(script, output[0].code.replace(/\bimport\("/g, 'importModule("'));
  writeCache(`${FOLDER}/${script}`);
  write(start.fileName, reexport(`require('./cached-script.cjs').run('${script}').start`, start.exports));
}

rmSync(FOLDER, { recursive: true, force: true });
mkdirSync(FOLDER);
copyFileSync('.scripts/cached-script.cjs', `${FOLDER}/cached-script.cjs`);
write('libpg-query.wasm', splitParser());
write('LICENSES.txt', INCLUDED.map((name) => `${name}\n\n${licenseOf(name)}`).join('\n\n'));
await build({
  input: 'node_modules/piscina/dist/worker.js',
  platform: 'node',
  external: isExternal,
  output: { file: `${FOLDER}/${PISCINA_WORKER}`, format: 'cjs' },
});

await bundleAsScript('host', 'dist/host.js', [virtual('dist/host.js', HOST_ENTRY), piscinaWorker]);
for (const name of ['worker', 'log-worker']) {
  await bundleAsScript(name, `dist/node/${name}.js`);
  write(`${name}.cjs`, `module.exports = require('./cached-script.cjs').run('${name}.script.cjs').entry.default;\n`);
}
await bundle('companion', 'dist/compute/companion.js');

const {
  output: [api],
} = await build({ input: 'dist/index.js', external: (id) => id !== 'dist/index.js', write: false });
renameSync('dist/index.js', 'dist/unbundled.js');
writeFileSync('dist/index.js', reexport(LIBRARY, api.exports));
write('main.js', `#!/usr/bin/env node\nimport { runCommand } from './host.js';\nawait runCommand();\n`, {
  mode: 0o755,
});
