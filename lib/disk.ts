/** The files that the host, the nodes and the log managers are handed. Tests hand them others, which fail or crash on demand. */
import { randomUUID } from 'node:crypto';
import {
  chmodSync,
  chownSync,
  closeSync,
  constants,
  fdatasyncSync,
  fstatSync,
  fsyncSync,
  ftruncateSync,
  openSync,
  readdirSync,
  readSync,
  renameSync,
  statfsSync,
  statSync,
  unlinkSync,
  writeSync,
} from 'node:fs';
import { join } from 'node:path';
import { fileError, withFileErrors } from './error.js';

export interface Disk {
  readonly name: string;
  /** Returns how many bytes there were. */
  read(target: Uint8Array, position: number): number;
  write(source: Uint8Array, position: number): void;
  size(): number;
  truncate(byteCount: number): void;
  sync(): void;
  close(): void;
}

/** A database's folder. */
export interface Volume {
  /** With `create`, the file starts empty. */
  open(name: string, create: boolean): Disk;
  /** An empty file that vanishes when closed. */
  openScratch(): Disk;
  list(): string[];
  remove(name: string): void;
  rename(from: string, to: string): void;
  /** Makes the names durable. */
  sync(): void;
  /** Where it is known. A quota may allow less. */
  freeBytes?(): number | undefined;
}

export class FileDisk implements Disk {
  readonly name: string;
  readonly descriptor: number;

  constructor(name: string, descriptor: number) {
    this.name = name;
    this.descriptor = descriptor;
  }

  static open(path: string, flags: string | number, mode?: number): FileDisk {
    return new FileDisk(
      path,
      withFileErrors(`open '${path}'`, () => openSync(path, flags, mode)),
    );
  }

  /** Without a name, a file cannot outlive the process, even one that is killed. */
  static nameless(path: string): FileDisk {
    const disk = FileDisk.open(path, 'w+');
    withFileErrors(`unlink '${path}'`, () => unlinkSync(path));
    return disk;
  }

  read(target: Uint8Array, position: number): number {
    return withFileErrors(`read '${this.name}'`, () => {
      let done = 0;
      for (let got = -1; got !== 0 && done < target.length; done += got) {
        got = readSync(this.descriptor, target, done, target.length - done, position + done);
      }
      return done;
    });
  }

  write(source: Uint8Array, position: number): void {
    withFileErrors(`write '${this.name}'`, () => {
      for (let done = 0; done < source.length; ) {
        done += writeSync(this.descriptor, source, done, source.length - done, position + done);
      }
    });
  }

  /** Writes a new file from start to end, and closes it whatever happens. */
  async fill(chunks: AsyncIterable<Uint8Array> | Iterable<Uint8Array>): Promise<void> {
    try {
      let position = 0;
      for await (const chunk of chunks) {
        this.write(chunk, position);
        position += chunk.length;
      }
      this.sync();
    } finally {
      this.close();
    }
  }

  size(): number {
    return withFileErrors(`read '${this.name}'`, () => fstatSync(this.descriptor).size);
  }

  truncate(byteCount: number): void {
    withFileErrors(`truncate '${this.name}'`, () => ftruncateSync(this.descriptor, byteCount));
  }

  sync(): void {
    withFileErrors(`sync '${this.name}'`, () => fdatasyncSync(this.descriptor));
  }

  close(): void {
    closeSync(this.descriptor);
  }
}

export function readWhole(disk: Disk): Buffer {
  const bytes = Buffer.alloc(disk.size());
  return bytes.subarray(0, disk.read(bytes, 0));
}

/** What systems answer that cannot sync a folder at all, or that let us write in this one but not read it. */
const CANNOT_SYNC_FOLDERS = ['EISDIR', 'EPERM', 'EACCES', 'EINVAL', 'ENOTSUP'];

/** Makes the names in a folder durable. */
export function syncFolder(folder: string): void {
  let descriptor: number | undefined;
  try {
    descriptor = openSync(folder, 'r');
    fsyncSync(descriptor);
  } catch (error) {
    if (!CANNOT_SYNC_FOLDERS.includes((error as NodeJS.ErrnoException).code ?? ''))
      throw fileError(`sync '${folder}'`, error);
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}

/** Renames a file or a folder. It takes the mode of any that it replaces, and if we may give it away, the owner too. */
export function replaceFile(from: string, to: string): void {
  const old = statSync(to, { throwIfNoEntry: false });
  if (old) {
    const draft = statSync(from);
    try {
      if (old.uid !== draft.uid || old.gid !== draft.gid) chownSync(from, old.uid, old.gid);
    } catch {
      // Only the superuser may.
    }
    if (old.mode !== draft.mode) chmodSync(from, old.mode);
  }
  renameSync(from, to);
}

function freeBytesAt(folder: string): number | undefined {
  try {
    const { bavail, bsize } = statfsSync(folder);
    return bavail * bsize;
  } catch {
    return undefined;
  }
}

export function folderVolume(folder: string): Volume {
  const pathOf = (name: string): string => join(folder, name);
  return {
    open: (name, create) =>
      FileDisk.open(pathOf(name), constants.O_RDWR | (create ? constants.O_CREAT | constants.O_TRUNC : 0)),
    openScratch: () => FileDisk.nameless(pathOf(`scratch-${randomUUID().slice(0, 8)}`)),
    list: () => withFileErrors(`read '${folder}'`, () => readdirSync(folder)),
    remove: (name) => withFileErrors(`remove '${pathOf(name)}'`, () => unlinkSync(pathOf(name))),
    rename: (from, to) => withFileErrors(`write '${pathOf(to)}'`, () => replaceFile(pathOf(from), pathOf(to))),
    sync: () => syncFolder(folder),
    freeBytes: () => freeBytesAt(folder),
  };
}
