// Checks that each part of lib/ imports only from the parts listed after it, and that no imports run in a circle.
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, relative, sep } from 'node:path';
import { fileURLToPath } from 'node:url';

const LAYERS = [
  'cli',
  'lab commands',
  'lab',
  'terminal',
  'index',
  'host',
  'planner',
  'sql',
  'logical',
  'node',
  'compute',
  'operators',
  'formats',
  'expression',
  'pipeline',
  'functions',
  'recovery',
  'storage',
  'transaction',
  'network',
  'plan',
  'grid',
  'catalog',
  'model',
  'vector',
  'types',
  'kernels',
  'wasm',
  'disk',
  'resources',
  'random',
  'error',
  'invariant',
  'limits',
];
/** Experiments must take the path that users take. They also name their computer, and use the random source. */
const ONLY = { lab: ['index', 'resources', 'random'] };
/** No imports of values may run in a circle anywhere. In these layers, no imports of types may either. */
const WITHOUT_TYPE_CIRCLES = ['host'];

const root = process.argv[2] ?? fileURLToPath(new URL('../lib', import.meta.url));
/** A layer is a folder of lib/. In lab/, each experiment's command and what runs it form a layer of their own. */
function layerOf(path) {
  const name = relative(root, path).replaceAll(sep, '/');
  if (/^lab\/(bench\/|experiments\/[^/]+\/command\.ts$)/.test(name)) return 'lab commands';
  return name.split('/')[0].replace(/\.[jt]s$/, '');
}

/** Each import of a file, and whether it is of types alone, which the compiler erases. */
function importsOf(file) {
  const pattern = /(?:^(?:import|export) (type )?[^;']*?from |^import |\bimport\()'(\.[^']*)'/gm;
  return [...readFileSync(file, 'utf8').matchAll(pattern)].map(([, type, target]) => ({
    target: `${join(dirname(file), target).replace(/\.js$/, '')}.ts`,
    isType: type !== undefined,
  }));
}

const files = readdirSync(root, { recursive: true })
  .filter((name) => name.endsWith('.ts'))
  .map((name) => join(root, name));
const imports = new Map(files.map((file) => [file, importsOf(file)]));
const nameOf = (file) => `lib/${relative(root, file).replaceAll(sep, '/')}`;

function layerFaults(file) {
  const layer = layerOf(file);
  if (!LAYERS.includes(layer)) return [`${nameOf(file)}: ${layer} is not a known layer`];
  const allowed = [layer, ...(ONLY[layer] ?? LAYERS.slice(LAYERS.indexOf(layer)))];
  return imports
    .get(file)
    .map(({ target }) => layerOf(target))
    .filter((target) => !allowed.includes(target))
    .map((target) => `${nameOf(file)}: ${layer} may not import from ${target}`);
}

function circles() {
  const found = [];
  const finished = new Set();
  const visit = (file, path) => {
    if (path.includes(file)) found.push([...path.slice(path.indexOf(file)), file]);
    if (path.includes(file) || finished.has(file)) return;
    for (const { target, isType } of imports.get(file) ?? []) {
      const isStrict = [file, target].every((end) => WITHOUT_TYPE_CIRCLES.includes(layerOf(end)));
      if (isStrict || !isType) visit(target, [...path, file]);
    }
    finished.add(file);
  };
  for (const file of files) visit(file, []);
  return found.map((circle) => `imports run in a circle: ${circle.map(nameOf).join(' → ')}`);
}

const faults = [...files.flatMap(layerFaults), ...circles()];
for (const fault of faults) console.error(fault);
process.exitCode = faults.length > 0 ? 1 : 0;
