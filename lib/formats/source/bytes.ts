/** Reading a user's file, or the nameless copy that stands for it. */
import { randomUUID } from 'node:crypto';
import { resolve } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { FileDisk } from '../../disk.js';
import { GammaError, SqlState } from '../../error.js';
import type { FileBytes } from '../../plan/files.js';

export function malformed(file: string, fault: string): GammaError {
  return new GammaError(SqlState.badCopyFileFormat, `'${file}' ${fault}`);
}

export class ByteReader {
  readonly file: FileBytes;
  private readonly disk: FileDisk;

  constructor(file: FileBytes) {
    const { name, handle } = file;
    this.file = file;
    this.disk = typeof handle === 'number' ? new FileDisk(name, handle) : FileDisk.open(handle, 'r');
  }

  readInto(target: Uint8Array, offset: number): void {
    if (this.disk.read(target, offset) < target.length)
      throw new GammaError(SqlState.ioError, `'${this.file.name}' shrank while it was being read`);
  }

  /** At most `byteCount` bytes, in memory of their own. */
  read(offset: number, byteCount: number): Buffer<ArrayBuffer> {
    const bytes = Buffer.allocUnsafeSlow(Math.max(0, Math.min(byteCount, this.file.byteCount - offset)));
    this.readInto(bytes, offset);
    return bytes;
  }

  close(): void {
    if (typeof this.file.handle === 'string') this.disk.close();
  }
}

export function readBytes(file: FileBytes, offset: number, byteCount: number): Buffer<ArrayBuffer> {
  const reader = new ByteReader(file);
  try {
    return reader.read(offset, byteCount);
  } finally {
    reader.close();
  }
}

const CHUNK_BYTES = 1 << 20;
/** Padding is usually shorter than this, so one read finds its end. */
const PADDING_BYTES = 16_384;

export function* chunksOf(file: FileBytes): Generator<Buffer> {
  for (let offset = 0; offset < file.byteCount; offset += CHUNK_BYTES) yield readBytes(file, offset, CHUNK_BYTES);
}

/** The offset of the first byte from `start` on that is not zero, or else the file's length. */
export function nextNonZero(file: FileBytes, start: number): number {
  for (let offset = start; offset < file.byteCount; offset += PADDING_BYTES) {
    const found = readBytes(file, offset, PADDING_BYTES).findIndex(Boolean);
    if (found >= 0) return offset + found;
  }
  return file.byteCount;
}

const SLICE_MS = 10;

/** The host's long work on files. It shares the caller's thread, can be stopped, and leaves no copy behind. */
export class Workspace {
  private readonly folder: string;
  private readonly copies: FileDisk[] = [];
  private isClosed = false;
  private sliceEndMs = 0;

  constructor(folder: string) {
    this.folder = folder;
  }

  /** To be called between steps. */
  async pause(): Promise<void> {
    if (performance.now() > this.sliceEndMs) {
      await setImmediate();
      this.sliceEndMs = performance.now() + SLICE_MS;
    }
    if (this.isClosed) throw new GammaError(SqlState.queryCanceled, 'the statement was cancelled');
  }

  async copy(name: string, chunks: AsyncIterable<Uint8Array> | Iterable<Uint8Array>): Promise<FileBytes> {
    await this.pause();
    const disk = FileDisk.nameless(resolve(this.folder, `copy-${randomUUID()}`));
    this.copies.push(disk);
    let byteCount = 0;
    for await (const chunk of chunks) {
      await this.pause();
      disk.write(chunk, byteCount);
      byteCount += chunk.length;
    }
    return { name, handle: disk.descriptor, byteCount };
  }

  close(): void {
    this.isClosed = true;
    for (const disk of this.copies.splice(0)) disk.close();
  }
}
