/** The files that a command reads and writes. */
import { closeSync, existsSync, openSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname, parse } from 'node:path';
import { withFileErrors } from '../error.js';
import { UsageError } from './flags.js';

export function checkExists(files: readonly string[]): void {
  for (const file of files) withFileErrors(`read '${file}'`, () => statSync(file));
}

/** Each file's table: its name without the extension. */
export function tableNames(files: readonly string[]): string[] {
  const names = files.map((file) => parse(file).name);
  const repeated = names.find((name, i) => names.findIndex((other) => other.toLowerCase() === name.toLowerCase()) < i);
  if (repeated !== undefined)
    throw new UsageError(`two files would both be the table "${repeated}"; rename one, or use read_csv`);
  return names;
}

/** Fails before the work and not after it. */
export function checkCanWrite(path: string): void {
  withFileErrors(`write '${path}'`, () => statSync(dirname(path)));
}

/** Writes through a temporary name, so that a failure leaves no half file. A device or a pipe is written directly. */
export function writeWhole(path: string, pieces: Iterable<string>): void {
  const draft = existsSync(path) && !statSync(path).isFile() ? path : `${path}.${process.pid}.part`;
  withFileErrors(`write '${path}'`, () => {
    const descriptor = openSync(draft, 'w');
    try {
      for (const piece of pieces) writeFileSync(descriptor, piece);
      if (draft !== path) renameSync(draft, path);
    } finally {
      closeSync(descriptor);
      if (draft !== path) rmSync(draft, { force: true });
    }
  });
}
