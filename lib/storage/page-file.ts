/**
 * A node's disk file, in 8 KiB pages. Page 0 holds the magic number, the format version and whose file this is.
 * A page's checksum is kept by whatever points to it, so a page that was never written is caught too.
 */
import { FORMAT_VERSION } from '../catalog/catalog-file.js';
import type { Extent, NodeId, PageId } from '../catalog/schema.js';
import { GammaError, SqlState } from '../error.js';
import { PAGE_BYTES } from '../kernels/abi.js';
import type { Pointer } from '../kernels/pointer.js';
import { FreeList } from '../vector/free-list.js';
import type { Heap } from '../vector/heap.js';
import type { Disk } from './disk.js';

const MAGIC = 'GAMMADB\0';

export function pagesFor(byteCount: number): number {
  return Math.max(1, Math.ceil(byteCount / PAGE_BYTES));
}

function headerPage(databaseId: string, node: NodeId): Buffer {
  const page = Buffer.alloc(PAGE_BYTES);
  page.write(MAGIC, 0, 'latin1');
  page.writeUInt32LE(FORMAT_VERSION, 8);
  page.writeUInt32LE(node, 12);
  page.write(databaseId, 16, 'latin1');
  return page;
}

export class PageFile {
  readonly disk: Disk;
  private readonly heap: Heap;
  private space = new FreeList(1);

  constructor(disk: Disk, heap: Heap) {
    this.disk = disk;
    this.heap = heap;
  }

  format(databaseId: string, node: NodeId): void {
    this.disk.write(headerPage(databaseId, node), 0);
    this.disk.sync();
  }

  checkHeader(databaseId: string, node: NodeId): void {
    const page = Buffer.alloc(PAGE_BYTES);
    this.disk.read(page, 0);
    if (page.equals(headerPage(databaseId, node))) return;
    throw new GammaError(
      SqlState.dataCorrupted,
      `'${this.disk.name}' is damaged, or is not this database's node ${node}`,
    );
  }

  /** Declares every other page free. */
  keepOnly(extents: readonly Extent[]): void {
    this.space = FreeList.around(
      1,
      extents.map((extent) => [extent.firstPage, extent.checksums.length]),
    );
  }

  /** Writes whole pages to free space. */
  write(source: Pointer, pageCount: number): Extent {
    const { heap } = this;
    const checksums = Array.from({ length: pageCount }, (_, page) =>
      heap.kernels.checksumPage(source + page * PAGE_BYTES),
    );
    const extent: Extent = { firstPage: this.space.take(pageCount), checksums };
    try {
      this.disk.write(heap.slice(source, pageCount * PAGE_BYTES), extent.firstPage * PAGE_BYTES);
    } catch (error) {
      this.free([extent]);
      throw error;
    }
    return extent;
  }

  /** Reads and verifies `pageCount` pages of an extent, from its page `first`. */
  read(extent: Extent, first: number, pageCount: number, target: Pointer): void {
    const { heap } = this;
    const firstPage: PageId = extent.firstPage + first;
    const got = this.disk.read(heap.slice(target, pageCount * PAGE_BYTES), firstPage * PAGE_BYTES);
    for (let page = 0; page < pageCount; page++) {
      const present = (page + 1) * PAGE_BYTES <= got;
      if (present && heap.kernels.checksumPage(target + page * PAGE_BYTES) === extent.checksums[first + page]) continue;
      const fault = present ? 'fails its checksum' : 'is missing';
      throw new GammaError(SqlState.dataCorrupted, `'${this.disk.name}' is damaged: page ${firstPage + page} ${fault}`);
    }
  }

  /** Frees pages, and gives the file's free tail back to the file system. */
  free(extents: readonly Extent[]): void {
    const end = this.space.end;
    for (const { firstPage, checksums } of extents) this.space.give(firstPage, checksums.length);
    if (this.space.end === end) return;
    try {
      this.disk.truncate(this.space.end * PAGE_BYTES);
    } catch {
      // The pages are free either way, and the next write will report a disk that has failed.
    }
  }
}
