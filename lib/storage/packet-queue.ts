import type { Disk, Volume } from '../disk.js';
import { MIB } from '../limits.js';

const MEMORY_BYTES = MIB;
const SIZE_BYTES = 4;

/** A queue of packets that their reader is not ready for. All but the first few wait in a scratch file. */
export class PacketQueue {
  private readonly volume: Volume;
  private held: Uint8Array[] = [];
  private addedBytes = 0;
  private disk: Disk | undefined;
  private readAt = 0;
  private writeAt = 0;

  constructor(volume: Volume) {
    this.volume = volume;
  }

  get isEmpty(): boolean {
    return this.held.length === 0 && this.readAt === this.writeAt;
  }

  get spilledBytes(): number {
    return this.writeAt;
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
    if (this.held.length > 0 || this.isEmpty) return this.held.shift();
    const packet = this.packetAt(this.readAt);
    this.readAt += SIZE_BYTES + packet.length;
    return packet;
  }

  /** The packets that are yet to be taken. They stay. */
  *peekAll(): Generator<Uint8Array> {
    yield* this.held;
    for (let at = this.readAt; at < this.writeAt; ) {
      const packet = this.packetAt(at);
      at += SIZE_BYTES + packet.length;
      yield packet;
    }
  }

  close(): void {
    this.disk?.close();
    this.disk = undefined;
    this.held = [];
    this.readAt = this.writeAt;
  }

  private packetAt(position: number): Uint8Array {
    const disk = this.disk as Disk;
    const size = Buffer.alloc(SIZE_BYTES);
    disk.read(size, position);
    const packet = new Uint8Array(size.readUInt32LE());
    disk.read(packet, position + SIZE_BYTES);
    return packet;
  }
}
