import type { Disk, Volume } from '../disk.js';
import { MIB } from '../limits.js';

const MEMORY_BYTES = MIB;
const SIZE_BYTES = 4;

/** A queue of result packets that their reader is not ready for. All but the first few wait in a scratch file. */
export class Spool {
  private readonly volume: Volume;
  private held: Uint8Array[] = [];
  private addedBytes = 0;
  private disk: Disk | undefined;
  private readAt = 0;
  private writeAt = 0;

  constructor(volume: Volume) {
    this.volume = volume;
  }

  add(packet: Uint8Array): void {
    this.addedBytes += packet.length;
    if (this.addedBytes <= MEMORY_BYTES) {
      this.held.push(packet);
      return;
    }
    const sized = Buffer.concat([Buffer.allocUnsafe(SIZE_BYTES), packet]);
    sized.writeUInt32LE(packet.length);
    this.disk ??= this.volume.openScratch();
    this.disk.write(sized, this.writeAt);
    this.writeAt += sized.length;
  }

  take(): Uint8Array | undefined {
    if (this.held.length > 0 || this.readAt === this.writeAt) return this.held.shift();
    return this.read(Buffer.from(this.read(SIZE_BYTES)).readUInt32LE());
  }

  close(): void {
    this.disk?.close();
    this.disk = undefined;
    this.held = [];
    this.readAt = this.writeAt;
  }

  private read(byteCount: number): Uint8Array {
    const bytes = new Uint8Array(byteCount);
    this.readAt += (this.disk as Disk).read(bytes, this.readAt);
    return bytes;
  }
}
