/** From a name to bytes that the nodes can read at any offset, and to their format. */
import { createReadStream, statSync } from 'node:fs';
import { resolve } from 'node:path';
import { pipeline, Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { fileError, GammaError, SqlState, withFileErrors } from '../../error.js';
import { type FileBytes, type FileFormat, FORMAT_NAMES } from '../../plan/files.js';
import { chunksOf, malformed, nextNonZero, readBytes, type Workspace } from './bytes.js';

export const STANDARD_INPUT = '-';

const EXTENSIONS: [RegExp, FileFormat][] = [
  [/\.(csv|tsv|tab|psv)(\.gz)?$/i, 'csv'],
  [/\.(json|jsonl|ndjson)(\.gz)?$/i, 'json'],
  [/\.(arrows?|feather|ipc)(\.gz)?$/i, 'arrow'],
  [/\.(parquet|pq)(\.gz)?$/i, 'parquet'],
];

/** By their first bytes. */
const BINARY_FORMATS: [string, FileFormat][] = [
  ['PAR1\x15', 'parquet'],
  ['ARROW1\0', 'arrow'],
  ['\xff\xff\xff\xff', 'arrow'],
];
const FOREIGN_FORMATS = [
  ['PK\x03\x04', 'a zip archive or a spreadsheet'],
  ['\xd0\xcf\x11\xe0', 'a spreadsheet'],
  ['\x28\xb5\x2f\xfd', 'compressed with zstd'],
  ['\xfd7zXZ\0', 'compressed with xz'],
  ['BZh91AY', 'compressed with bzip2'],
  ['SQLite format 3\0', 'an SQLite database'],
  ['%PDF-', 'a PDF document'],
  ['FEA1', 'Feather version 1'],
];

/** Changes when a file does. A pipe can be read only once, so its stamp stays. */
export function stampOf(path: string): string {
  const status = path === STANDARD_INPUT ? undefined : withFileErrors(`read '${path}'`, () => statSync(path));
  return status?.isFile() ? `${resolve(path)}\0${status.ino} ${status.size} ${status.ctimeMs}` : path;
}

async function copyPipe(name: string, source: AsyncIterable<Uint8Array>, workspace: Workspace): Promise<FileBytes> {
  return workspace.copy(name, source).catch((error) => Promise.reject(fileError(`read '${name}'`, error)));
}

/** A pipe is copied, since its start is read more than once. */
export async function openBytes(path: string, workspace: Workspace): Promise<FileBytes> {
  if (path === STANDARD_INPUT) return copyPipe('standard input', process.stdin, workspace);
  const status = withFileErrors(`read '${path}'`, () => statSync(path));
  if (status.isFile()) return { name: path, handle: resolve(path), byteCount: status.size };
  if (status.isFIFO() || status.isSocket())
    return copyPipe(path, path === '/dev/stdin' ? process.stdin : createReadStream(path), workspace);
  const fault = status.isDirectory() ? `a folder; name its files, as in '${path}/*.parquet'` : 'not a regular file';
  throw new GammaError(SqlState.wrongObjectType, `cannot read '${path}': it is ${fault}`);
}

/** Returns the same file unless it is compressed. */
export async function gunzipped(file: FileBytes, workspace: Workspace): Promise<FileBytes> {
  if (readBytes(file, 0, 2).toString('latin1') !== '\x1f\x8b') return file;
  const unpacked = pipeline(Readable.from(chunksOf(file)), createGunzip({ chunkSize: 1 << 18 }), () => {});
  const copy = await workspace.copy(file.name, unpacked).catch((error) => {
    if (error instanceof GammaError) throw error;
    throw malformed(file.name, `is a ${error.code === 'Z_BUF_ERROR' ? 'truncated' : 'damaged'} gzip file`);
  });
  // zlib reads member after member, but takes a zero byte between two for the end of the file.
  const rest = nextNonZero(file, unpacked.bytesWritten);
  if (rest < file.byteCount)
    throw malformed(file.name, `has other data after the end of its gzip data, at byte ${rest}`);
  return copy;
}

export function formatByExtension(name: string): FileFormat | undefined {
  return EXTENSIONS.find(([extension]) => extension.test(name))?.[1];
}

/** The format that was asked for, or else the extension's, must be the one that the bytes have. */
export function formatOf(file: FileBytes, asked: FileFormat | undefined): FileFormat {
  const head = readBytes(file, 0, 1024).toString('latin1');
  const foreign = FOREIGN_FORMATS.find(([start]) => head.startsWith(start));
  if (foreign) throw malformed(file.name, `is ${foreign[1]}, and not CSV, JSON, Arrow or Parquet`);
  const wanted = asked ?? formatByExtension(file.name);
  const text = head.replaceAll('\0', '').replace(/^(\xef\xbb\xbf|\xff\xfe|\xfe\xff)/, '');
  const isJson = /^\s*(\[\s*)?\{\s*("([^"\\]|\\.)*"\s*:|\})|^\s*\[\s*\]\s*$/.test(text);
  const found = BINARY_FORMATS.find(([start]) => head.startsWith(start))?.[1] ?? (isJson ? 'json' : undefined);
  if (wanted && found && found !== wanted && !(found === 'json' && asked === 'csv'))
    throw malformed(file.name, `is ${FORMAT_NAMES[found]}, not ${FORMAT_NAMES[wanted]}`);
  return wanted ?? found ?? 'csv';
}
