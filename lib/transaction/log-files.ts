/**
 * One log manager's files. The log is a series of segments, `log-<manager>-<number>.wal`, which are deleted whole once
 * a checkpoint has passed them. A segment is a header and then frames, one for each sync:
 *
 *   | marker | size of the blocks | CRC-32 of the frame's position and blocks | blocks |
 *
 * Invariant: a frame is written only when all before it are durable. So a crash can tear only a segment's last frame, and
 * a bad frame with a good one after it is damage.
 */
import { crc32 } from 'node:zlib';
import { FORMAT_VERSION } from '../catalog/catalog-file.js';
import type { Lsn } from '../catalog/schema.js';
import { type Disk, readWhole, type Volume } from '../disk.js';
import { GammaError, SqlState } from '../error.js';
import { type BlockHeader, headerOf, piecesOf } from './log-record.js';

export const SEGMENT_NAME = /^log-(\d+)-(\d+)\.wal$/;
const HEADER_BYTES = 64;
const MARKER = Buffer.from('GLOG');
const FRAME = { size: 4, checksum: 8, blocks: 12 };

interface Segment {
  readonly name: string;
  readonly disk: Disk;
  /** Where its good frames end. */
  byteCount: number;
  /** The last LSN of each source in it. */
  readonly lastLsns: Map<number, Lsn>;
}

export interface StoredBlock extends BlockHeader {
  readonly segment: Segment;
  readonly position: number;
  readonly byteCount: number;
}

export interface LogIdentity {
  readonly manager: number;
  readonly databaseId: string;
  /** A temporary database needs its log only to roll back, and keeps it in files without names. */
  readonly isDurable: boolean;
  readonly segmentBytes: number;
}

export class LogFiles {
  /** By source, in the order of their LSNs. */
  readonly blocks = new Map<number, StoredBlock[]>();
  private readonly volume: Volume;
  private readonly identity: LogIdentity;
  private readonly header = Buffer.alloc(HEADER_BYTES);
  private segments: Segment[] = [];
  private current: Segment | undefined;
  private lastNumber = 0;

  constructor(volume: Volume, identity: LogIdentity) {
    this.volume = volume;
    this.identity = identity;
    this.header.write('GAMMALOG');
    this.header.writeUInt32LE(FORMAT_VERSION, 8);
    this.header.writeUInt32LE(identity.manager, 12);
    this.header.write(identity.databaseId, 16, 'latin1');
  }

  /** Reads the segments that an earlier process left. They are never written again. */
  load(): void {
    const numbers = this.volume.list().flatMap((name) => {
      const [, manager, number] = SEGMENT_NAME.exec(name) ?? [];
      return Number(manager) === this.identity.manager ? [Number(number)] : [];
    });
    for (const number of numbers.sort((left, right) => left - right)) {
      this.lastNumber = number;
      const segment = this.open(false);
      // Recovery will rely on what it reads, and that may have outlived its process only in the system's cache.
      segment.disk.sync();
      this.loadFrames(segment, readWhole(segment.disk));
    }
  }

  /** Makes blocks durable, and says whether that filled a segment. After a failure, call `takeBack`. */
  append(blocks: readonly Buffer[]): boolean {
    this.current ??= this.create();
    const segment = this.current;
    const frame = Buffer.concat([Buffer.allocUnsafe(FRAME.blocks), ...blocks]);
    frame.set(MARKER);
    frame.writeUInt32LE(frame.length - FRAME.blocks, FRAME.size);
    frame.writeUInt32LE(this.checksumOf(frame.subarray(FRAME.blocks), segment.byteCount), FRAME.checksum);
    segment.disk.write(frame, segment.byteCount);
    if (this.identity.isDurable) segment.disk.sync();
    this.admit(segment, blocks);
    if (segment.byteCount >= this.identity.segmentBytes) this.current = undefined;
    return this.current === undefined;
  }

  /** Makes sure that nothing of a failed `append` can turn up after a crash. */
  takeBack(): void {
    this.current?.disk.truncate(this.current.byteCount);
    this.current?.disk.sync();
  }

  read({ segment, position, byteCount }: StoredBlock): Buffer {
    const block = Buffer.allocUnsafe(byteCount);
    if (segment.disk.read(block, position) < byteCount) throw this.damage(segment, position);
    return block;
  }

  /** Deletes the segments in which every record is older than its source needs. */
  truncate(keepFrom: ReadonlyMap<number, Lsn>): void {
    const isNeeded = ({ lastLsns }: Segment): boolean =>
      [...lastLsns].some(([source, lastLsn]) => lastLsn >= (keepFrom.get(source) ?? 0));
    const stale = new Set(this.segments.filter((segment) => !isNeeded(segment)));
    this.segments = this.segments.filter(isNeeded);
    if (this.current && stale.has(this.current)) this.current = undefined;
    for (const [source, blocks] of this.blocks)
      this.blocks.set(
        source,
        blocks.filter(({ segment }) => !stale.has(segment)),
      );
    for (const { disk } of stale) disk.close();
    if (this.identity.isDurable) for (const { name } of stale) this.volume.remove(name);
  }

  close(): void {
    for (const { disk } of this.segments.splice(0)) disk.close();
  }

  private open(create: boolean): Segment {
    const name = `log-${this.identity.manager}-${this.lastNumber}.wal`;
    const disk = this.identity.isDurable ? this.volume.open(name, create) : this.volume.openScratch();
    this.segments.push({ name, disk, byteCount: HEADER_BYTES, lastLsns: new Map() });
    return this.segments[this.segments.length - 1];
  }

  private create(): Segment {
    this.lastNumber++;
    const segment = this.open(true);
    segment.disk.write(this.header, 0);
    if (this.identity.isDurable) {
      segment.disk.sync();
      this.volume.sync();
    }
    return segment;
  }

  private checksumOf(blocks: Buffer, position: number): number {
    return crc32(blocks, crc32(`${this.identity.databaseId}${position}`));
  }

  private blocksAt(bytes: Buffer, position: number): Buffer | undefined {
    const start = position + FRAME.blocks;
    if (start > bytes.length || !MARKER.equals(bytes.subarray(position, position + MARKER.length))) return undefined;
    const blocks = bytes.subarray(start, start + bytes.readUInt32LE(position + FRAME.size));
    return this.checksumOf(blocks, position) === bytes.readUInt32LE(position + FRAME.checksum) ? blocks : undefined;
  }

  private loadFrames(segment: Segment, bytes: Buffer): void {
    if (bytes.length > HEADER_BYTES && !this.header.equals(bytes.subarray(0, HEADER_BYTES)))
      throw this.damage(segment, 0);
    for (let blocks = this.blocksAt(bytes, HEADER_BYTES); blocks; blocks = this.blocksAt(bytes, segment.byteCount))
      this.admit(segment, piecesOf(blocks));
    for (let at = bytes.indexOf(MARKER, segment.byteCount); at >= 0; at = bytes.indexOf(MARKER, at + 1))
      if (this.blocksAt(bytes, at)) throw this.damage(segment, segment.byteCount);
  }

  /** Notes where the blocks of the segment's next frame lie. */
  private admit(segment: Segment, blocks: Iterable<Buffer>): void {
    segment.byteCount += FRAME.blocks;
    for (const block of blocks) {
      const { source, firstLsn, lastLsn } = headerOf(block);
      if (!this.blocks.has(source)) this.blocks.set(source, []);
      this.blocks
        .get(source)
        ?.push({ source, firstLsn, lastLsn, segment, position: segment.byteCount, byteCount: block.length });
      segment.lastLsns.set(source, Math.max(lastLsn, segment.lastLsns.get(source) ?? 0));
      segment.byteCount += block.length;
    }
  }

  private damage({ disk }: Segment, position: number): GammaError {
    return new GammaError(
      SqlState.dataCorrupted,
      `'${disk.name}' is damaged at byte ${position}, or is not this database's log`,
    );
  }
}
