import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll } from 'vitest';
import { open } from '../../dist/index.js';

/** The folder of public test files. Tests that need it are skipped without it. */
export const CORPUS = process.env.GAMMA_CORPUS;

/** A folder that lasts as long as the test file. */
export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'gammadb-test-'));
  afterAll(() => rmSync(folder, { recursive: true, force: true }));
  let count = 0;
  const path = (name = `item-${++count}`) => join(folder, name);
  return {
    path,
    write(content, name = `file-${++count}.csv`) {
      writeFileSync(path(name), content);
      return path(name);
    },
  };
}

export const shape = ({ columns }) => columns.map(({ name, type }) => `${name} ${type}`).join(', ');
export const manyLines = (count, line) => Array.from({ length: count }, (_, i) => line(i)).join('\n');

/** A database that lasts as long as the test file. */
export async function sharedDatabase(options) {
  const db = await open(options);
  afterAll(() => db.close());
  return db;
}
