// Compiles lib/kernels/assembly to dist/kernels/kernels.wasm, and writes the TypeScript view of its exports.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import asc from 'assemblyscript/asc';

const SOURCES = 'lib/kernels/assembly';
const HOST_TYPES = { usize: 'Pointer', i32: 'number', u32: 'number', f64: 'number', i64: 'bigint', bool: 'boolean' };

// A decorator on a function is not TypeScript, so the linter could not read the kernels. They spell it as a comment.
function readSource(name, folder) {
  const path = resolve(folder, name);
  return existsSync(path) ? readFileSync(path, 'utf8').replaceAll('// @inline', '@inline') : null;
}

function signatureOf(name, source) {
  const [, parameters, result] = source.match(new RegExp(`export function ${name}\\(([^)]*)\\): (\\w+)`));
  const typed = parameters
    .split(',')
    .filter((parameter) => parameter.trim())
    .map((parameter) => parameter.trim().replace(/\w+$/, (type) => HOST_TYPES[type] ?? type));
  return `  ${name}(${typed.join(', ')}): ${result === 'bool' ? 'number' : (HOST_TYPES[result] ?? result)};`;
}

function declareExports() {
  const lines = [];
  const entry = readFileSync(`${SOURCES}/index.ts`, 'utf8');
  for (const [, names, file] of entry.matchAll(/export \{([^}]*)\} from '\.\/([\w/-]+)'/g)) {
    const source = readFileSync(`${SOURCES}/${file}.ts`, 'utf8');
    lines.push(`  // ${file}.ts`, ...names.match(/\w+/g).map((name) => signatureOf(name, source)));
  }
  return `// Written by \`npm run build\` from assembly/index.ts. Each kernel is described where it is defined.
import type { Arithmetic, Comparison, DateField, Kind, MathFunction, Scan, Syntax } from './abi.js';
import type { DateOrder } from './file-abi.js';
import type { Pointer } from './pointer.js';

// biome-ignore format: one line for each kernel
export interface Kernels {
${lines.join('\n')}
}
`;
}

// --debug keeps the function names, which is how kernels appear by name under `node --prof`.
const flags = '-O3 --debug --noAssert --runtime stub --enable simd --importMemory --use abort= --disableWarning 201';
const { error } = await asc.main([`${SOURCES}/index.ts`, '-o', 'dist/kernels/kernels.wasm', ...flags.split(' ')], {
  readFile: readSource,
  stderr: process.stderr,
});
if (error) process.exit(1);
writeFileSync('lib/kernels/exports.ts', declareExports());
