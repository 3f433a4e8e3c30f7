import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

// Tests import the built package as it is. `--mode long` runs the suites that take minutes.
export default defineConfig(({ mode }) => ({
  root: fileURLToPath(new URL('..', import.meta.url)),
  test: {
    include: [mode === 'long' ? 'test/**/*.long.js' : 'test/**/*.test.js'],
    server: { deps: { external: [/\/dist\//] } },
    testTimeout: mode === 'long' ? 900_000 : 120_000,
    hookTimeout: 120_000,
    maxWorkers: 2,
  },
}));
