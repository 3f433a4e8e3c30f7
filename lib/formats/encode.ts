/** A result's packets as the bytes of a file, a piece at a time. */
import { pipeline, Readable } from 'node:stream';
import { createGzip } from 'node:zlib';
import type { OutputFormat, WriteOptions } from '../plan/files.js';
import type { Column } from '../types/index.js';
import { textBytes } from './text/write.js';

export type Runs = AsyncIterable<readonly Uint8Array[]>;

export function isBinaryFormat(format: OutputFormat): boolean {
  return format === 'arrow' || format === 'arrows' || format === 'parquet';
}

async function* binaryBytes(runs: Runs, columns: readonly Column[], format: OutputFormat): AsyncGenerator<Uint8Array> {
  const { ipcBytes, recordBatches } = await import('./arrow/write.js');
  const batches = recordBatches(runs, columns);
  yield* format === 'parquet'
    ? (await import('./parquet/write.js')).parquetBytes(batches)
    : ipcBytes(batches, format === 'arrow');
}

export function encode(runs: Runs, columns: readonly Column[], options: WriteOptions): AsyncIterable<Uint8Array> {
  const bytes = isBinaryFormat(options.format)
    ? binaryBytes(runs, columns, options.format)
    : textBytes(runs, columns, options);
  return options.gzip ? pipeline(Readable.from(bytes, { highWaterMark: 1 }), createGzip(), () => {}) : bytes;
}
