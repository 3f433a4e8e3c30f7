/**
 * parquet-wasm, loaded on first use. Some damaged files make it panic, which leaves its memory in an unknown state,
 * so after any failure the next use gets a new instance.
 */
import { createRequire } from 'node:module';

export type Library = typeof import('parquet-wasm');

let loaded: Library | undefined;

export function parquetLibrary(): Library {
  if (loaded) return loaded;
  const require = createRequire(import.meta.url);
  const path = require.resolve('parquet-wasm');
  delete require.cache[path];
  loaded = require(path) as Library;
  delete require.cache[path];
  return loaded;
}

export function discardLibrary(): void {
  loaded = undefined;
}
