// Compiles lib/kernels/assembly to dist/kernels/kernels.wasm, and writes the TypeScript view of its exports.
import { appendFileSync, existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { resolve, sep } from 'node:path';
import asc from 'assemblyscript/asc';

const SOURCES = 'lib/kernels/assembly';
const HOST_TYPES = { usize: 'Pointer', i32: 'number', u32: 'number', f64: 'number', i64: 'bigint', bool: 'boolean' };

/** The module's entry point. It is not a file: it exports every function that is marked `// @kernel`. */
const ENTRY = `${SOURCES}/index.ts`;

const modules = readdirSync(SOURCES, { recursive: true })
  .filter((name) => name.endsWith('.ts'))
  .map((name) => name.replaceAll(sep, '/').slice(0, -'.ts'.length))
  .sort()
  .map((file) => ({ file, kernels: kernelsIn(file) }))
  .filter(({ kernels }) => kernels.length > 0);

const names = modules.flatMap(({ kernels }) => kernels.map(({ name }) => name));
const repeated = names.find((name, index) => names.indexOf(name) !== index);
if (repeated) throw new Error(`two kernels are named ${repeated}`);

function kernelsIn(file) {
  const source = readFileSync(`${SOURCES}/${file}.ts`, 'utf8');
  const found = [...source.matchAll(/^\/\/ @kernel\s+export function (\w+)\(([^)]*)\): (\w+)/gm)];
  if (found.length !== (source.match(/^\/\/ @kernel/gm)?.length ?? 0))
    throw new Error(
      `${SOURCES}/${file}.ts: "// @kernel" must stand just above an exported function that is not generic`,
    );
  return found.map(([, name, parameters, result]) => ({ name, parameters, result }));
}

function readSource(name, folder) {
  const path = resolve(folder, name);
  if (path === resolve(ENTRY))
    return modules
      .map(({ file, kernels }) => `export { ${kernels.map(({ name }) => name)} } from './${file}';`)
      .join('\n');
  // A decorator on a function is not TypeScript, so the linter could not read the kernels. They spell it as a comment.
  return existsSync(path) ? readFileSync(path, 'utf8').replaceAll('// @inline', '@inline') : null;
}

function signatureOf({ name, parameters, result }) {
  const typed = parameters
    .split(',')
    .filter((parameter) => parameter.trim())
    .map((parameter) => parameter.trim().replace(/\w+$/, (type) => HOST_TYPES[type] ?? type));
  return `  ${name}(${typed.join(', ')}): ${result === 'bool' ? 'number' : (HOST_TYPES[result] ?? result)};`;
}

function declareExports() {
  const lines = modules.flatMap(({ file, kernels }) => [`  // ${file}.ts`, ...kernels.map(signatureOf)]);
  return `// Written by \`npm run build\` from the functions marked @kernel in assembly/. Each kernel is described where it is defined.
import type { Arithmetic, Comparison, DateField, Kind, MathFunction, Scan, Syntax } from './abi.js';
import type { DateOrder } from './file-abi.js';
import type { Pointer } from './pointer.js';

// biome-ignore format: one line for each kernel
export interface Kernels {
${lines.join('\n')}
}
`;
}

/** A custom section with each kernel's parameter and result types, which generated code needs to import it. */
function signatureSection() {
  const typeOf = (declared) => /[if]64$/.exec(declared.trim())?.[0] ?? 'i32';
  const signatures = modules.flatMap(({ kernels }) =>
    kernels.map(({ name, parameters, result }) => [
      name,
      {
        parameters: (parameters.match(/:\s*\w+/g) ?? []).map(typeOf),
        results: result === 'void' ? [] : [typeOf(result)],
      },
    ]),
  );
  const lines = signatures.map(([name, signature]) => `\n${name} ${JSON.stringify(signature)}`);
  const content = Buffer.from(`\x0asignatures${lines.join('')}\n`);
  const size = [0, 7, 14].map((shift) => ((content.length >> shift) & 0x7f) | (shift < 14 ? 0x80 : 0));
  return Buffer.concat([Buffer.of(0, ...size), content]);
}

// --debug keeps the function names, which is how kernels appear by name under `node --prof`.
const flags = '-O3 --debug --noAssert --runtime stub --enable simd --importMemory --use abort= --disableWarning 201';
const { error } = await asc.main([ENTRY, '-o', 'dist/kernels/kernels.wasm', ...flags.split(' ')], {
  readFile: readSource,
  stderr: process.stderr,
});
if (error) process.exit(1);
appendFileSync('dist/kernels/kernels.wasm', signatureSection());
writeFileSync('lib/kernels/exports.ts', declareExports());
