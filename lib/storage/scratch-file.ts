import type { Disk, Volume } from '../disk.js';
import { GammaError, SqlState } from '../error.js';
import { KIB } from '../limits.js';
import { FreeList } from '../vector/free-list.js';

/** Space is handed out in units of this size, so that freed blocks of nearly equal size can serve one another. */
const UNIT_BYTES = 512;

/**
 * From this size on, a block that nearly fills a power of two is padded to it, and aligned by it. Linux then caches the block in one
 * piece. On ext4 that takes a third off the time to write, read and drop it.
 */
export const ALIGNED_FROM_BYTES = 32 * KIB;
const NEARLY_FULL = 15 / 16;

/** The largest size within `roomBytes` that is cheap to write. */
export function cheapBlockBytes(roomBytes: number): number {
  return roomBytes < ALIGNED_FROM_BYTES ? roomBytes : 2 ** Math.floor(Math.log2(roomBytes));
}

function slotFor(byteCount: number): { units: number; isAligned: boolean } {
  const padded = 2 ** Math.ceil(Math.log2(byteCount));
  const isAligned = padded >= ALIGNED_FROM_BYTES && byteCount >= NEARLY_FULL * padded;
  return { units: Math.ceil((isAligned ? padded : byteCount) / UNIT_BYTES), isAligned };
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
    const { buffer, byteOffset, length } = block;
    const { units, isAligned } = slotFor(length);
    const position = this.space.take(units, isAligned ? units : 1) * UNIT_BYTES;
    // The padding is whatever follows the block in memory. It is never read.
    const byteCount = isAligned ? Math.min(units * UNIT_BYTES, buffer.byteLength - byteOffset) : length;
    this.disk.write(new Uint8Array(buffer, byteOffset, byteCount), position);
    return position;
  }

  read(position: number, target: Uint8Array): void {
    if (this.disk?.read(target, position) !== target.length) {
      throw new GammaError(SqlState.ioError, `cannot read '${this.disk?.name}': spilled rows are missing`);
    }
  }

  free(position: number, byteCount: number): void {
    this.space.give(position / UNIT_BYTES, slotFor(byteCount).units);
  }

  close(): void {
    this.disk?.close();
    this.disk = undefined;
  }
}
