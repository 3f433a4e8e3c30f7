import type { Disk, Volume } from '../disk.js';
import { GammaError, SqlState } from '../error.js';
import { FreeList } from '../vector/free-list.js';

/** Space is handed out in units of this size, so that freed blocks of nearly equal size can serve one another. */
const UNIT_BYTES = 512;

function unitsFor(byteCount: number): number {
  return Math.ceil(byteCount / UNIT_BYTES);
}

/** Where one query spills on one thread. The file is made at the first spill and vanishes with the query. */
export class ScratchFile {
  private readonly volume: Volume;
  private readonly space = new FreeList(0);
  private disk: Disk | undefined;

  constructor(volume: Volume) {
    this.volume = volume;
  }

  /** Returns the block's position. */
  write(block: Uint8Array): number {
    this.disk ??= this.volume.openScratch();
    const position = this.space.take(unitsFor(block.length)) * UNIT_BYTES;
    this.disk.write(block, position);
    return position;
  }

  read(position: number, target: Uint8Array): void {
    if (this.disk?.read(target, position) !== target.length) {
      throw new GammaError(SqlState.ioError, `cannot read '${this.disk?.name}': spilled rows are missing`);
    }
  }

  free(position: number, byteCount: number): void {
    this.space.give(position / UNIT_BYTES, unitsFor(byteCount));
  }

  close(): void {
    this.disk?.close();
    this.disk = undefined;
  }
}
