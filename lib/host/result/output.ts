/** Where written rows go. A file or a folder is made under a temporary name, so that a failure leaves no half of it. */
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import {
  createWriteStream,
  existsSync,
  mkdirSync,
  readdirSync,
  realpathSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import type { Writable } from 'node:stream';
import { isatty } from 'node:tty';
import { FileDisk, replaceFile, syncFolder } from '../../disk.js';
import { fileError, GammaError, invalidValue, SqlState, withFileErrors } from '../../error.js';
import { encode, isBinaryFormat, type Runs } from '../../formats/encode.js';
import { printable } from '../../formats/printable.js';
import type { WriteOptions } from '../../plan/files.js';
import type { Column } from '../../types/index.js';
import { untilAborted } from '../cancellation.js';
import { isDatabaseFile } from '../folder/folder.js';

export interface Output {
  readonly target: string | Writable;
  readonly options: WriteOptions;
}

type Chunks = AsyncIterable<Uint8Array> | Iterable<Uint8Array>;

const drafts = new Set<string>();

function removeDrafts(): void {
  for (const draft of drafts) rmSync(draft, { recursive: true, force: true });
}

/** What replaces a private file must not be open to others while it is written. Later it gets that file's mode. */
function draftMode(path: string): number | undefined {
  return existsSync(path) ? 0o700 : undefined;
}

/** `make` fills the draft, which then takes the place of `path`. A link is followed, not replaced. */
async function publish<Made>(path: string, make: (draft: string) => Promise<Made>): Promise<Made> {
  const action = `write '${path}'`;
  const real = existsSync(path) ? realpathSync(path) : resolve(path);
  const draft = join(dirname(real), `.gamma-${randomUUID().slice(0, 8)}.part`);
  withFileErrors(action, () => statSync(dirname(real)));
  if (drafts.add(draft).size === 1) process.on('exit', removeDrafts);
  try {
    const made = await make(draft);
    withFileErrors(action, () => replaceFile(draft, real));
    syncFolder(dirname(real));
    return made;
  } catch (error) {
    throw error instanceof GammaError && error.message.includes(draft)
      ? new GammaError(error.code, error.message.replace(draft, path), { cause: error.cause })
      : error;
  } finally {
    rmSync(draft, { recursive: true, force: true });
    if (drafts.delete(draft) && drafts.size === 0) process.off('exit', removeDrafts);
  }
}

/** Whether what has been written can still be taken back. That of a stream, a pipe or a device cannot. */
export function isRevocable({ target }: Pick<Output, 'target'>): boolean {
  return (
    typeof target === 'string' &&
    !/^\/dev\/(stdout|stderr|fd\/)/.test(target) &&
    (!existsSync(target) || statSync(target).isFile())
  );
}

async function writeStream(stream: Writable, isTerminal: boolean, chunks: Chunks, signal: AbortSignal): Promise<void> {
  // Each write hears of its own failure.
  const ignore = (): void => {};
  stream.on('error', ignore);
  for await (const chunk of chunks) {
    const shown = isTerminal ? printable(Buffer.from(chunk).toString(), '\n\t') : chunk;
    const failure = await untilAborted(
      new Promise<Error | null | undefined>((done) => stream.write(shown, done)),
      signal,
    );
    if (failure) throw fileError('write the output', failure);
  }
  stream.off('error', ignore);
}

export async function writeBytes(
  target: string | Writable,
  chunks: Chunks,
  isBinary = false,
  signal = new AbortController().signal,
): Promise<void> {
  if (typeof target === 'string' && isRevocable({ target })) {
    return publish(target, async (draft) => {
      await FileDisk.open(draft, 'wx', draftMode(target)).fill(chunks);
      signal.throwIfAborted();
    });
  }
  const isOwn = typeof target === 'string' && target !== '/dev/stdout';
  const stream = isOwn
    ? createWriteStream(target, { flags: 'a' })
    : typeof target === 'string'
      ? process.stdout
      : target;
  try {
    const [descriptor] = isOwn
      ? await once(stream, 'open', { signal }).catch((error) =>
          Promise.reject(signal.reason ?? fileError(`write '${target}'`, error)),
        )
      : [];
    const isTerminal = isOwn ? isatty(descriptor) : 'isTTY' in stream && stream.isTTY === true;
    if (isTerminal && isBinary)
      throw invalidValue('binary output would garble the terminal; name a file, or redirect it');
    await writeStream(stream, isTerminal, chunks, signal);
  } finally {
    if (isOwn) stream.destroy();
  }
}

export async function writeOutput(
  { target, options }: Output,
  runs: Runs,
  columns: readonly Column[],
  databaseFolder: string,
  signal: AbortSignal,
): Promise<void> {
  const real = typeof target === 'string' && existsSync(target) && isRevocable({ target }) ? realpathSync(target) : '';
  if (isDatabaseFile(basename(real)) && dirname(real) === realpathSync(databaseFolder))
    throw new GammaError(SqlState.objectInUse, `cannot write '${target}': it is part of the database`);
  await writeBytes(target, encode(runs, columns, options), isBinaryFormat(options.format) || options.gzip, signal);
}

/** `fill` has the nodes write their files. Nothing is overwritten: the folder must be new or empty. */
export async function writeFolder<Filled>(
  path: string,
  schema: string,
  fill: (draft: string) => Promise<Filled>,
): Promise<Filled> {
  if (existsSync(path) && withFileErrors(`write '${path}'`, () => readdirSync(path)).length > 0)
    throw new GammaError(SqlState.objectInUse, `cannot write '${path}': the folder is not empty`);
  return publish(path, async (draft) => {
    withFileErrors(`write '${path}'`, () => {
      mkdirSync(draft, draftMode(path));
      writeFileSync(join(draft, 'schema.sql'), schema, { flush: true });
    });
    const filled = await fill(draft);
    syncFolder(draft);
    return filled;
  });
}
