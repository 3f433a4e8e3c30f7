/**
 * A file that only holds space. Dropping a table takes a log record and a checkpoint before it frees anything, so on a full
 * disk the room for those comes from here.
 */
import { randomBytes } from 'node:crypto';
import type { Disk, Volume } from '../../disk.js';
import { type GammaError, SqlState } from '../../error.js';

export const RESERVE_FILE = 'gamma.reserve';
/**
 * The share that each use must leave. A checkpoint may fail however much it is given, so that of a recovery leaves enough
 * for the one that frees a dropped table, and that one for the commit of another drop.
 */
const LEFT_SHARES = { recovery: 1 / 2, freeing: 1 / 8, commit: 0 };
export type Purpose = keyof typeof LEFT_SHARES;
/** A disk is nearly full when it has room for fewer reserves than this. */
const AMPLE_RESERVES = 64;

export class Reserve {
  private readonly volume: Volume;
  private wantedBytes: number;
  private readonly baseBytes: number;

  constructor(volume: Volume, baseBytes: number) {
    this.volume = volume;
    this.baseBytes = baseBytes;
    this.wantedBytes = baseBytes;
  }

  get isSpaceShort(): boolean {
    return (this.volume.freeBytes?.() ?? Infinity) < AMPLE_RESERVES * this.baseBytes;
  }

  /** Takes no more than half of the space that is left, so that work can go on in the rest. */
  refill(catalogBytes: number): void {
    this.wantedBytes = this.baseBytes + Math.ceil(catalogBytes / LEFT_SHARES.freeing);
    this.withFile(true, (disk) => {
      const heldBytes = disk.size();
      if (heldBytes >= this.wantedBytes) return;
      // Zeros would take no space on a file system that compresses.
      const filler = randomBytes(Math.ceil(this.baseBytes / 8));
      try {
        for (let at = heldBytes; at < 2 * this.wantedBytes; at += filler.length) disk.write(filler, at);
      } finally {
        disk.truncate(Math.max(heldBytes, Math.floor(disk.size() / 2)));
      }
    });
  }

  /** Runs `work` again with more room for as long as it finds the disk full and there is any to give. */
  async spendOn<Outcome>(purpose: Purpose, work: () => Promise<Outcome>): Promise<Outcome> {
    const steps = Object.values(LEFT_SHARES).filter((share) => share >= LEFT_SHARES[purpose]);
    for (;;) {
      try {
        return await work();
      } catch (error) {
        if ((error as GammaError).code !== SqlState.diskFull) throw error;
        if (!steps.some((share) => this.shrinkTo(Math.floor(share * this.wantedBytes)))) throw error;
      }
    }
  }

  /** Says whether that freed anything. */
  private shrinkTo(byteCount: number): boolean {
    let hasShrunk = false;
    // The file must not be made before the first catalog, or that would seem to have been lost.
    this.withFile(false, (disk) => {
      if (disk.size() <= byteCount) return;
      disk.truncate(byteCount);
      hasShrunk = true;
    });
    return hasShrunk;
  }

  private withFile(mayCreate: boolean, use: (disk: Disk) => void): void {
    let disk: Disk | undefined;
    try {
      disk = this.volume.open(RESERVE_FILE, mayCreate && !this.volume.list().includes(RESERVE_FILE));
      use(disk);
    } catch {
      // Nothing is lost with the reserve, so no fault of its file is an error.
    } finally {
      disk?.close();
    }
  }
}
