/** The disks that a node is handed. Tests hand it others, which fail on demand. */
import { closeSync, constants, fsyncSync, ftruncateSync, openSync, readSync, unlinkSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import type { NodeId } from '../catalog/schema.js';
import { withFileErrors } from '../error.js';

export interface Disk {
  readonly name: string;
  /** Returns how many bytes there were. */
  read(target: Uint8Array, position: number): number;
  write(source: Uint8Array, position: number): void;
  truncate(byteCount: number): void;
  sync(): void;
  close(): void;
}

export interface Drives {
  openData(create: boolean): Disk;
  /** An empty file that vanishes when closed. */
  openScratch(): Disk;
}

export class FileDisk implements Disk {
  readonly name: string;
  readonly descriptor: number;

  constructor(name: string, descriptor: number) {
    this.name = name;
    this.descriptor = descriptor;
  }

  static open(path: string, flags: string | number): FileDisk {
    return new FileDisk(
      path,
      withFileErrors(`open '${path}'`, () => openSync(path, flags)),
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

  truncate(byteCount: number): void {
    withFileErrors(`truncate '${this.name}'`, () => ftruncateSync(this.descriptor, byteCount));
  }

  sync(): void {
    withFileErrors(`sync '${this.name}'`, () => fsyncSync(this.descriptor));
  }

  close(): void {
    closeSync(this.descriptor);
  }
}

export function dataFileOf(folder: string, node: NodeId): string {
  return join(folder, `node-${node}.disk`);
}

export function fileDrives(folder: string, node: NodeId): Drives {
  let scratchCount = 0;
  return {
    openData: (create) => FileDisk.open(dataFileOf(folder, node), constants.O_RDWR | (create ? constants.O_CREAT : 0)),
    openScratch: () => FileDisk.nameless(join(folder, `node-${node}.scratch-${scratchCount++}`)),
  };
}
