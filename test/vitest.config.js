import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

/** The seeded searches, which the long run repeats with more trials. */
const SEARCHES = ['operators/joins', 'sql/random', 'formats/fuzz', 'formats/writing', 'formats/columnar'];
/** The files with tests that only the long run has. */
const PARTLY_LONG = [
  'docs',
  'compute/compute',
  'host/advisor/advisor',
  'host/api/api',
  'host/failover/failover',
  'host/failover/repair',
  'lab/experiments/declustering/declustering',
  'lab/experiments/failover/failover',
  'lab/report/browser',
  'transaction/transactions',
];
const { GAMMA_JOINS = '40', GAMMA_QUERIES = '1500', GAMMA_FUZZ = '100' } = process.env;

// Tests import the built package as it is. `--mode long` runs the suites that take minutes.
export default defineConfig(({ mode }) => ({
  root: fileURLToPath(new URL('..', import.meta.url)),
  test: {
    include:
      mode === 'long'
        ? ['test/**/*.long.js', ...[...PARTLY_LONG, ...SEARCHES].map((name) => `test/${name}.test.js`)]
        : ['test/**/*.test.js'],
    env: {
      GAMMA_CHECK_INVARIANTS: '1',
      ...(mode === 'long' && { GAMMA_JOINS, GAMMA_QUERIES, GAMMA_FUZZ, GAMMA_SLOW_EXAMPLES: '1' }),
    },
    tags: [{ name: 'long', skip: mode !== 'long' }],
    server: { deps: { external: [/\/dist\//] } },
    testTimeout: mode === 'long' ? 900_000 : 120_000,
    hookTimeout: 120_000,
    maxWorkers: 2,
    // Files that share a worker share the engine's compiled code too.
    isolate: false,
  },
}));
