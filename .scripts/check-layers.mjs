// Checks that each part of lib/ imports only from the parts listed after it.
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, relative, sep } from 'node:path';
import { fileURLToPath } from 'node:url';

const LAYERS = [
  'cli',
  'lab',
  'index',
  'host',
  'planner',
  'sql',
  'node',
  'compute',
  'operators',
  'formats',
  'expression',
  'recovery',
  'storage',
  'transaction',
  'network',
  'plan',
  'grid',
  'catalog',
  'model',
  'vector',
  'kernels',
  'disk',
  'resources',
  'error',
  'limits',
];
/** Experiments must take the path that users take. They also say what computer they ran on. */
const ONLY = { lab: ['index', 'resources'] };

const root = process.argv[2] ?? fileURLToPath(new URL('../lib', import.meta.url));
const layerOf = (path) =>
  relative(root, path)
    .split(sep)[0]
    .replace(/\.[jt]s$/, '');

function faultsIn(file) {
  const layer = layerOf(file);
  if (!LAYERS.includes(layer)) return [`${layer} is not a known layer`];
  const allowed = [layer, ...(ONLY[layer] ?? LAYERS.slice(LAYERS.indexOf(layer)))];
  return [...readFileSync(file, 'utf8').matchAll(/(?:from |import ?\(?)'(\.[^']*)'/g)]
    .map(([, target]) => layerOf(join(dirname(file), target)))
    .filter((target) => !allowed.includes(target))
    .map((target) => `${layer} may not import from ${target}`);
}

for (const name of readdirSync(root, { recursive: true }).filter((name) => name.endsWith('.ts'))) {
  for (const fault of faultsIn(join(root, name))) {
    console.error(`lib/${name}: ${fault}`);
    process.exitCode = 1;
  }
}
