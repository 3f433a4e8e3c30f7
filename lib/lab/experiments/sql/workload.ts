/** The user's suite, which is a folder: schema.sql (optional), tables/ and queries/. */
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join, parse } from 'node:path';
import { type Database, emitWarnings, GammaError } from '../../../index.js';
import type { Progress } from '../../method/timing.js';

function filesIn(folder: string, pattern: RegExp): string[] {
  const names = existsSync(folder) ? readdirSync(folder).filter((name) => pattern.test(name)) : [];
  return names
    .sort((left, right) => left.localeCompare(right, 'en', { numeric: true }))
    .map((name) => join(folder, name));
}

export const readScript = (path: string): string => readFileSync(path, 'utf8').replace(/^\uFEFF/, '');

export function queryFilesIn(folder: string): string[] {
  const queries = filesIn(join(folder, 'queries'), /\.sql$/i);
  if (queries.length === 0) throw new GammaError('58P01', `there are no .sql files in '${join(folder, 'queries')}'`);
  return queries;
}

export async function loadTables(db: Database, folder: string, progress: Progress): Promise<void> {
  if (existsSync(join(folder, 'schema.sql')))
    emitWarnings((await db.exec(readScript(join(folder, 'schema.sql')))).files);
  for (const file of filesIn(join(folder, 'tables'), /^[^.]/)) {
    progress(`loading ${file}`);
    emitWarnings((await db.load(parse(file.replace(/\.gz$/i, '')).name, file)).files);
  }
}
