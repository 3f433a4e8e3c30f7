/**
 * A node's disk file, in 8 KiB pages. Page 0 holds the magic number, the format version, whose file this is, and
 * the stamp of its last checkpoint.
 * A sealed page's checksum is kept by whatever points to it, so a page that was never written is caught too.
 * A tree's page holds its own checksum and its own number.
 *
 * Invariants:
 * 1. Every page has at most one owner, and is freed at most once. vector/free-list.ts checks that.
 * 2. Write-ahead: no tree page is written before the log record of its last change is on disk.
 */
import { BASE_VERSION } from '../catalog/catalog-file.js';
import type { Extent, NodeId, PageId } from '../catalog/schema.js';
import type { Disk } from '../disk.js';
import { asGammaError, DiskFault, GammaError, SqlState } from '../error.js';
import { invariant } from '../invariant.js';
import { PAGE_BYTES, TREE_CHECKSUM, TREE_PAGE_ID } from '../kernels/abi.js';
import type { Pointer } from '../kernels/pointer.js';
import { FreeList } from '../vector/free-list.js';
import type { Heap } from '../vector/heap.js';

const MAGIC = 'GAMMADB\0';
const VERSION_AT = 8;
const STAMP_AT = 64;
const STAMP_BYTES = 6;

export type PageRun = readonly [firstPage: PageId, pageCount: number];

export function dataFileName(node: NodeId): string {
  return `node-${node}.disk`;
}

export function pagesFor(byteCount: number): number {
  return Math.max(1, Math.ceil(byteCount / PAGE_BYTES));
}

export function runOf({ firstPage, checksums }: Extent): PageRun {
  return [firstPage, checksums.length];
}

function headerPage(databaseId: string, node: NodeId, version: number): Buffer {
  const page = Buffer.alloc(PAGE_BYTES);
  page.write(MAGIC, 0, 'latin1');
  page.writeUInt32LE(version, VERSION_AT);
  page.writeUInt32LE(node, 12);
  page.write(databaseId, 16, 'latin1');
  return page;
}

export class PageFile {
  readonly disk: Disk;
  /** Whether the log is on disk up to a tree page's last change. The buffer pool knows. */
  isLogged: (page: Pointer) => boolean = () => true;
  /** A temporary database does not outlive a crash, and need not wait for its disk. */
  private readonly isDurable: boolean;
  private readonly heap: Heap;
  private space = new FreeList(1);
  private failure: GammaError | undefined;

  constructor(disk: Disk, heap: Heap, isDurable: boolean) {
    this.disk = disk;
    this.heap = heap;
    this.isDurable = isDurable;
  }

  get pageCount(): number {
    return this.space.end;
  }

  get freeShare(): number {
    return this.space.gapSize / this.space.end;
  }

  format(databaseId: string, node: NodeId): void {
    this.disk.write(headerPage(databaseId, node, BASE_VERSION), 0);
  }

  /** The header keeps the version that the file was created with. */
  checkHeader(databaseId: string, node: NodeId, leastStamp = 0): void {
    const page = Buffer.alloc(PAGE_BYTES);
    this.disk.read(page, 0);
    const [version, stamp] = [page.readUInt32LE(VERSION_AT), page.readUIntLE(STAMP_AT, STAMP_BYTES)];
    const fault = (what: string): GammaError => new GammaError(SqlState.dataCorrupted, `'${this.disk.name}' ${what}`);
    page.fill(0, STAMP_AT, STAMP_AT + STAMP_BYTES);
    if (version < 1 || version > BASE_VERSION || !page.equals(headerPage(databaseId, node, version)))
      throw fault(`is damaged in page 0, or is not this database's node ${node}`);
    if (stamp < leastStamp) throw fault('is older than the rest of the database');
  }

  /** These few bytes lie within one sector, so a crash cannot tear them. */
  writeStamp(stamp: number): void {
    const bytes = Buffer.alloc(STAMP_BYTES);
    bytes.writeUIntLE(stamp, 0, STAMP_BYTES);
    this.disk.write(bytes, STAMP_AT);
  }

  /** Until it is known which pages are in use, new ones come after all that might be. */
  reserveUpTo(pageCount: number): void {
    this.space.end = Math.max(this.space.end, pageCount);
  }

  /** Declares every other page free. */
  keepOnly(runs: readonly PageRun[]): void {
    this.space = FreeList.around(1, runs);
    this.shrink();
  }

  allocatePage(): PageId {
    return this.space.take(1);
  }

  /** Writes whole pages to free space. */
  write(source: Pointer, pageCount: number): Extent {
    const { heap } = this;
    const checksums = this.withChecksums(pageCount, (list) => {
      heap.kernels.checksumPages(source, pageCount, list.byteOffset);
      return Array.from(list);
    });
    const extent: Extent = { firstPage: this.space.take(pageCount), checksums };
    try {
      this.disk.write(heap.slice(source, pageCount * PAGE_BYTES), extent.firstPage * PAGE_BYTES);
    } catch (error) {
      this.free([runOf(extent)]);
      throw error;
    }
    return extent;
  }

  /** Reads and verifies `pageCount` pages of an extent, from its page `first`. */
  read(extent: Extent, first: number, pageCount: number, target: Pointer): void {
    const firstPage = extent.firstPage + first;
    const wholeCount = this.readPages(firstPage, pageCount, target);
    const intactCount = this.withChecksums(wholeCount, (list) => {
      list.set(extent.checksums.slice(first, first + wholeCount));
      return this.heap.kernels.findDamagedPage(target, wholeCount, list.byteOffset);
    });
    if (intactCount < pageCount)
      throw this.damage(firstPage + intactCount, intactCount < wholeCount ? 'fails its checksum' : 'is missing');
  }

  writeTreePage(id: PageId, source: Pointer): void {
    invariant('the log is written ahead of a page', () => this.isLogged(source));
    this.heap.setInt32(source + TREE_CHECKSUM, this.treeChecksum(source));
    this.disk.write(this.heap.slice(source, PAGE_BYTES), id * PAGE_BYTES);
  }

  readTreePage(id: PageId, target: Pointer): void {
    if (this.readPages(id, 1, target) === 0) throw this.damage(id, 'is missing');
    if (!this.isTreePage(id, target)) throw this.damage(id, 'fails its checksum');
  }

  /** Says whether the page was an intact one of a tree. */
  readIfTreePage(id: PageId, target: Pointer): boolean {
    const got = this.disk.read(this.heap.slice(target, PAGE_BYTES), id * PAGE_BYTES);
    return got === PAGE_BYTES && this.isTreePage(id, target);
  }

  /** A failed sync may have dropped any write since the last one, and a second try would not tell. Only recovery can make that good. */
  sync(): void {
    this.checkUsable();
    try {
      if (this.isDurable) this.disk.sync();
    } catch (error) {
      throw this.giveUp(error);
    }
  }

  giveUp(cause: unknown): GammaError {
    const { code, message } = asGammaError(cause);
    this.failure ??= new DiskFault(code, `${message}; reopen the database to recover`, { cause });
    return this.failure;
  }

  checkUsable(): void {
    if (this.failure) throw this.failure;
  }

  free(runs: readonly PageRun[]): void {
    const end = this.space.end;
    for (const run of runs) this.space.give(...run);
    if (this.space.end < end) this.shrink();
  }

  damage(page: PageId, fault: string): GammaError {
    return new DiskFault(SqlState.dataCorrupted, `'${this.disk.name}' is damaged: page ${page} ${fault}`);
  }

  /** Gives the file's free tail back to the file system. */
  private shrink(): void {
    try {
      if (this.disk.size() > this.space.end * PAGE_BYTES) this.disk.truncate(this.space.end * PAGE_BYTES);
    } catch {
      // The pages are free either way, and the next write will report a disk that has failed.
    }
  }

  private isTreePage(id: PageId, page: Pointer): boolean {
    const { heap } = this;
    return heap.int32(page + TREE_CHECKSUM) === this.treeChecksum(page) && heap.int32(page + TREE_PAGE_ID) === id;
  }

  private treeChecksum(page: Pointer): number {
    this.heap.setInt32(page + TREE_CHECKSUM, 0);
    return this.heap.kernels.checksumPage(page);
  }

  /** Returns how many of the pages the file has. */
  private readPages(firstPage: PageId, pageCount: number, target: Pointer): number {
    this.checkUsable();
    return Math.floor(
      this.disk.read(this.heap.slice(target, pageCount * PAGE_BYTES), firstPage * PAGE_BYTES) / PAGE_BYTES,
    );
  }

  /** Lends a list that the kernels can read. */
  private withChecksums<Outcome>(pageCount: number, use: (list: Int32Array) => Outcome): Outcome {
    const { heap } = this;
    const start = heap.allocate(4 * pageCount);
    const outcome = use(new Int32Array(heap.view.buffer, start, pageCount));
    heap.free(start, 4 * pageCount);
    return outcome;
  }
}
