/** What a run keeps in its data folder: each engine's tables in `ENGINE/SUITE`, and the files that are loaded in `inputs`. */
import {
  closeSync,
  existsSync,
  mkdirSync,
  openSync,
  readdirSync,
  readFileSync,
  readSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { enginesByName } from './engines.js';
import { inNewProcess } from './processes.js';

const READ_BYTES = 256 * 1024;

const filesIn = (folder) =>
  readdirSync(folder, { recursive: true })
    .map((name) => join(folder, name))
    .filter((file) => statSync(file).isFile());

/** The path of a file or folder, which `write` makes unless an earlier run has finished it. */
export async function inputFile(data, name, write) {
  const [path, unfinished] = [name, `unfinished-${name}`].map((each) => join(data, 'inputs', each));
  if (existsSync(path)) return path;
  mkdirSync(join(data, 'inputs'), { recursive: true });
  rmSync(unfinished, { recursive: true, force: true });
  await write(unfinished);
  renameSync(unfinished, path);
  return path;
}

/** Tables that an earlier run has made with the same statements are used again. `bytes` is their size when they were new. */
export async function storeOf(data, engine, suite) {
  const path = join(data, engine.name, suite.name);
  const recipe = JSON.stringify([engine.threads, suite.setup]);
  const kept = existsSync(path) && existsSync(`${path}.json`) && JSON.parse(readFileSync(`${path}.json`, 'utf8'));
  if (kept?.recipe === recipe) return { engine, path, bytes: kept.bytes };

  console.error(`Storing the tables of ${suite.name} for ${engine.label}.`);
  for (const each of [`${path}.json`, path]) rmSync(each, { recursive: true, force: true });
  mkdirSync(path, { recursive: true });
  if (engine.kind === 'polars') {
    const source = await storeOf(data, enginesByName(engine.threads).duckdb, suite);
    await inNewProcess('exportParquet', { ...source, target: path });
  } else {
    // DuckDB's file is smallest when it loads rows in their order.
    const ordering = engine.kind === 'duckdb' ? ['SET preserve_insertion_order = true'] : [];
    await inNewProcess('execute', { engine, path, statements: [...ordering, ...suite.setup, 'CHECKPOINT'] });
  }
  const bytes = filesIn(path).reduce((sum, file) => sum + statSync(file).size, 0);
  writeFileSync(`${path}.json`, JSON.stringify({ recipe, bytes }));
  return { engine, path, bytes };
}

/** Brings a store into the operating system's cache, which on some computers drops files that lie unused for a minute. */
export function readIntoCache({ path }) {
  const buffer = Buffer.allocUnsafe(READ_BYTES);
  for (const file of filesIn(path)) {
    const descriptor = openSync(file, 'r');
    while (readSync(descriptor, buffer) > 0);
    closeSync(descriptor);
  }
}
