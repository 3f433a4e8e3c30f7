/**
 * One file of a log: a header, a frame for each sync, and then zeros. All numbers are little-endian.
 *
 *   header   | GAMMALOG | version | manager | database's id | file's length | frames' end | CRC-32 of the header |
 *   frame    | GLOG | size of the blocks | CRC-32 of the frame's position and blocks | blocks |
 *
 * The file is made longer ahead of need, and its header says how long it is at least. That tells a file that has been cut
 * short from one whose last write was torn, and costs a commit no second sync.
 *
 * Invariants:
 * 1. A frame is written only when all before it are durable. So a crash can tear only the last frame, and a bad frame with
 *    a good one after it is damage.
 * 2. The header claims only what is already durable, and its length covers every frame that has been synced.
 */
import { crc32 } from 'node:zlib';
import { type Disk, readWhole } from '../../disk.js';
import { invariant } from '../../invariant.js';

/** Version 2 has only the first 64 bytes of the header, and ends with its last frame. */
const VERSION = 3;
const HEADER = { version: 8, manager: 12, databaseId: 16, fileBytes: 64, framesEnd: 70, checksum: 124, end: 128 };
const VERSION_2_HEADER_BYTES = 64;
const OFFSET_BYTES = 6;
const MARKER = Buffer.from('GLOG');
const FRAME = { size: 4, checksum: 8, blocks: 12 };
/** The room that is kept ahead, as a share of a full segment. It is a hole in the file, and takes no space until it is written. */
const HEADROOM_SHARE = 1 / 64;

export interface LogIdentity {
  readonly manager: number;
  readonly databaseId: string;
  /** A temporary database needs its log only to roll back, and keeps it in files without names. */
  readonly isDurable: boolean;
  readonly segmentBytes: number;
}

export interface SegmentContents {
  /** The good frames, up to the first that is not. */
  readonly frames: readonly { readonly position: number; readonly blocks: Buffer }[];
  /** What is wrong with the file, in words that follow its name. */
  readonly damage?: string;
  /** Where a last frame begins that is not whole. */
  readonly tornAt?: number;
}

function isBlank(bytes: Buffer): boolean {
  return bytes.equals(Buffer.alloc(bytes.length));
}

export class LogSegment {
  readonly disk: Disk;
  private readonly identity: LogIdentity;
  private framesEnd = HEADER.end;
  /** The file's length: as it has been set, as of the last sync, and as the header on disk has it. */
  private readonly fileBytes = { set: 0, durable: 0, recorded: 0 };
  /** How much of its frame an `append` has written before it failed. */
  private unsettled: 'part' | 'whole' | undefined;

  constructor(disk: Disk, identity: LogIdentity) {
    this.disk = disk;
    this.identity = identity;
  }

  get isFull(): boolean {
    return this.framesEnd >= this.identity.segmentBytes;
  }

  format(): void {
    if (!this.identity.isDurable) return;
    this.disk.write(this.header(), 0);
    this.makeRoomFor(0);
    this.sync();
  }

  /** Makes a frame durable, and returns the position of its blocks. After a failure, call `takeBack`. */
  append(blocks: readonly Buffer[]): number {
    const { disk, fileBytes, framesEnd: position } = this;
    const frame = Buffer.concat([Buffer.allocUnsafe(FRAME.blocks), ...blocks]);
    frame.set(MARKER);
    frame.writeUInt32LE(frame.length - FRAME.blocks, FRAME.size);
    frame.writeUInt32LE(this.checksumOf(frame.subarray(FRAME.blocks), position), FRAME.checksum);
    const { isDurable } = this.identity;
    if (isDurable) this.recordRoomFor(frame.length);
    const recorded = fileBytes.durable;
    this.unsettled = 'part';
    disk.write(frame, position);
    this.unsettled = 'whole';
    if (isDurable) this.sync();
    this.unsettled = undefined;
    fileBytes.recorded = recorded;
    invariant(
      'the header covers every synced frame, and claims no more than the file has',
      () => !isDurable || (position + frame.length <= recorded && recorded <= disk.size()),
    );
    this.framesEnd += frame.length;
    return position + FRAME.blocks;
  }

  /** Makes sure that nothing of a failed `append` can turn up after a crash, and gives its space back. */
  takeBack(): void {
    const { disk, fileBytes, framesEnd, unsettled } = this;
    this.unsettled = undefined;
    if (!unsettled) return;
    try {
      fileBytes.recorded = 0;
      disk.write(this.header(framesEnd), 0);
      disk.sync();
      fileBytes.set = fileBytes.durable = framesEnd;
      disk.truncate(framesEnd);
      disk.sync();
    } catch (error) {
      // Part of a frame fails its checksum.
      if (unsettled === 'whole') throw error;
    }
  }

  /** Reads a segment that an earlier process left. With `mayBeUnused`, a crash may have come while it was being made. */
  load(mayBeUnused: boolean): SegmentContents {
    // Recovery will rely on what it reads, and that may have outlived its process only in the system's cache.
    this.disk.sync();
    const bytes = readWhole(this.disk);
    const isVersion2 = this.headerStart(2).equals(bytes.subarray(0, VERSION_2_HEADER_BYTES));
    if (!isVersion2 && mayBeUnused && isBlank(bytes.subarray(HEADER.end))) return { frames: [] };
    const frames: SegmentContents['frames'][number][] = [];
    let end = isVersion2 ? VERSION_2_HEADER_BYTES : HEADER.end;
    for (let blocks = this.blocksAt(bytes, end); blocks; blocks = this.blocksAt(bytes, end)) {
      frames.push({ position: end + FRAME.blocks, blocks });
      end += FRAME.blocks + blocks.length;
    }
    const damage = (isVersion2 ? undefined : this.breachOfHeader(bytes, end)) ?? this.damageBeforeFrame(bytes, end);
    return { frames, damage, tornAt: damage || isBlank(bytes.subarray(end)) ? undefined : end };
  }

  private sync(): void {
    this.disk.sync();
    this.fileBytes.durable = this.fileBytes.set;
  }

  /** Has the header cover the next frame once that is synced. */
  private recordRoomFor(frameBytes: number): void {
    const { fileBytes } = this;
    this.makeRoomFor(frameBytes);
    // Only a frame that is larger than the headroom pays for this.
    if (this.framesEnd + frameBytes > fileBytes.durable) this.sync();
    if (fileBytes.recorded < fileBytes.durable) this.disk.write(this.header(), 0);
  }

  private makeRoomFor(frameBytes: number): void {
    const end = this.framesEnd + frameBytes;
    const headroom = Math.max(frameBytes, Math.ceil(HEADROOM_SHARE * this.identity.segmentBytes));
    const extendTo = (byteCount: number): void => {
      if (byteCount <= this.fileBytes.set) return;
      this.disk.truncate(byteCount);
      this.fileBytes.set = byteCount;
    };
    try {
      if (end + headroom > this.fileBytes.set) extendTo(end + 2 * headroom);
    } catch {
      // A file system without holes may still have room for the frame itself.
      extendTo(end);
    }
  }

  private headerStart(version: number): Buffer {
    const bytes = Buffer.alloc(VERSION_2_HEADER_BYTES);
    bytes.write('GAMMALOG');
    bytes.writeUInt32LE(version, HEADER.version);
    bytes.writeUInt32LE(this.identity.manager, HEADER.manager);
    bytes.write(this.identity.databaseId, HEADER.databaseId, 'latin1');
    return bytes;
  }

  /** It lies within one sector, so a crash cannot tear it. */
  private header(fileBytes = this.fileBytes.durable, framesEnd = this.framesEnd): Buffer {
    const bytes = Buffer.concat([this.headerStart(VERSION)], HEADER.end);
    bytes.writeUIntLE(fileBytes, HEADER.fileBytes, OFFSET_BYTES);
    bytes.writeUIntLE(framesEnd, HEADER.framesEnd, OFFSET_BYTES);
    bytes.writeUInt32LE(crc32(bytes.subarray(0, HEADER.checksum)), HEADER.checksum);
    return bytes;
  }

  private breachOfHeader(bytes: Buffer, goodEnd: number): string | undefined {
    if (bytes.length < HEADER.end) return bytes.length === 0 ? 'is empty' : `is cut short at byte ${bytes.length}`;
    const [fileBytes, framesEnd] = [HEADER.fileBytes, HEADER.framesEnd].map((at) => bytes.readUIntLE(at, OFFSET_BYTES));
    if (!this.header(fileBytes, framesEnd).equals(bytes.subarray(0, HEADER.end)))
      return "is damaged at byte 0, or is not this database's log";
    if (bytes.length < fileBytes) return `is cut short at byte ${bytes.length} of ${fileBytes}`;
    return goodEnd < framesEnd ? `is damaged at byte ${goodEnd}` : undefined;
  }

  private damageBeforeFrame(bytes: Buffer, goodEnd: number): string | undefined {
    for (let at = bytes.indexOf(MARKER, goodEnd); at >= 0; at = bytes.indexOf(MARKER, at + 1))
      if (this.blocksAt(bytes, at)) return `is damaged at byte ${goodEnd}`;
    return undefined;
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
}
