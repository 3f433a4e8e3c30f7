/** Runs the named suites, or all of them. Each gets a process of its own, so none inherits another's heap. */
import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';

const SUITES = [
  'kernels',
  'rings',
  'pace',
  'scan',
  'joins',
  'aggregation',
  'memory',
  'load',
  'compute',
  'scaling',
  'cores',
  'soak',
];

const wanted = process.argv.length > 2 ? process.argv.slice(2) : SUITES;
const unknown = wanted.find((name) => !SUITES.includes(name));
if (unknown) {
  console.error(`There is no suite "${unknown}". The suites are ${SUITES.join(', ')}.`);
  process.exit(2);
}
for (const name of wanted) {
  const file = fileURLToPath(new URL(`suites/${name}.js`, import.meta.url));
  if (spawnSync(process.execPath, [...process.execArgv, file], { stdio: 'inherit' }).status !== 0) process.exitCode = 1;
}
