/**
 * The engines that can be measured. An engine is described by plain data, so that it can be named to another process:
 * a `name`, which is also the folder of its stored tables, a `kind`, a number of `threads`, and for gammadb the folder of a `build`.
 */
import { existsSync } from 'node:fs';
import { basename, join, resolve } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { openDuckDb } from './duckdb.js';

const THIS_BUILD = fileURLToPath(new URL('../..', import.meta.url));

/** Each engine that has a name. With `otherBuild`, that build of gammadb is one of them, named `other`. */
export function enginesByName(threads, otherBuild) {
  if (otherBuild && !existsSync(join(otherBuild, 'dist/index.js')))
    throw new Error(`${otherBuild} is no build of gammadb: it has no dist/index.js.`);
  const build = otherBuild && resolve(otherBuild);
  return {
    gammadb: { name: 'gammadb', label: 'gammadb', kind: 'gammadb', threads, build: THIS_BUILD },
    duckdb: { name: 'duckdb', label: 'DuckDB', kind: 'duckdb', threads },
    polars: { name: 'polars', label: 'Polars', kind: 'polars', threads },
    ...(build && {
      other: { name: `build-${basename(build)}`, label: basename(build), kind: 'gammadb', threads, build },
    }),
  };
}

export const entryOf = ({ build }) => pathToFileURL(join(build, 'dist/index.js')).href;

const OPENERS = {
  gammadb: async (engine, path, memory) =>
    (await import(entryOf(engine))).open({ nodes: engine.threads, path, memory }),
  // Our tables have no order, so DuckDB need not keep one either.
  duckdb: ({ threads }, path, memory) =>
    openDuckDb({ threads, path: join(path, 'tables.duckdb'), memory, keepsOrder: false }),
  async polars({ threads }, path, memory) {
    // Polars reads this when it is loaded.
    process.env.POLARS_MAX_THREADS = String(threads);
    return (await import('./polars/engine.js')).openPolars(path, memory);
  },
};

/** Imports an engine, and opens the tables in the folder `path`. */
export const openEngine = (engine, path, memory) => OPENERS[engine.kind](engine, path, memory);
