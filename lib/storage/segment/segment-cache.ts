import type { Extent } from '../../catalog/schema.js';
import { PAGE_BYTES } from '../../kernels/abi.js';
import type { Pointer } from '../../kernels/pointer.js';
import type { Heap } from '../../vector/heap.js';
import type { PageFile } from '../page-file.js';

/** A run of pages in memory. */
export interface Frame {
  readonly start: Pointer;
  readonly key: number;
  readonly pageCount: number;
  pins: number;
  /** Whether it is worth keeping once it is unpinned. */
  isKept: boolean;
}

export interface PageCounter {
  pagesRead: number;
}

/** Whether pages stay in the cache once they are unpinned. If not, the next pages are read into the same memory. */
export enum Keeping {
  /** For a scan that is larger than the cache. It would push out all other pages, and its own before their next use. */
  Never,
  /** For other scans. Most are never repeated, and touching fresh memory costs more than reading the file. */
  OnSecondUse,
  Always,
}

/** So many runs that were used once are remembered. */
const MAX_SEEN_RUNS = 65_536;

/** Runs have fewer pages than this, so a run's first page and length make one number. */
const KEY_STRIDE = 2 ** 18;

/**
 * Keeps recently used runs of sealed pages in whatever memory the operators have not reserved. A scan asks for a whole
 * segment at once, which is its read-ahead; fetching one row asks only for the pages that hold it.
 */
export class SegmentCache {
  readonly heap: Heap;
  readonly capacityBytes: () => number;
  private readonly file: PageFile;
  /** Least recently used first. */
  private readonly frames = new Map<number, Frame>();
  private readonly seen = new Set<number>();
  private usedBytes = 0;

  constructor(file: PageFile, heap: Heap, capacityBytes: () => number) {
    this.file = file;
    this.heap = heap;
    this.capacityBytes = capacityBytes;
  }

  /** Holds `pageCount` pages of an extent, from its page `first`, until `unpin`. They count as read even if cached. */
  pin(extent: Extent, first: number, pageCount: number, counter: PageCounter, keeping: Keeping): Frame {
    const key = (extent.firstPage + first) * KEY_STRIDE + pageCount;
    const frame = this.frames.get(key) ?? this.load(key, extent, first, pageCount);
    this.frames.delete(key);
    this.frames.set(key, frame);
    frame.pins++;
    frame.isKept ||= keeping === Keeping.Always || (keeping === Keeping.OnSecondUse && this.isSecondUse(key));
    counter.pagesRead += pageCount;
    return frame;
  }

  unpin(frame: Frame): void {
    if (--frame.pins === 0 && !frame.isKept && this.frames.get(frame.key) === frame) this.evict(frame);
  }

  /** Evicts until the pool has `roomBytes` to spare, or only pinned frames. */
  trim(roomBytes = 0): void {
    const targetBytes = this.capacityBytes() - roomBytes;
    if (this.usedBytes <= targetBytes) return;
    for (const frame of this.frames.values()) {
      if (frame.pins === 0) this.evict(frame);
      if (this.usedBytes <= targetBytes) return;
    }
  }

  /** Drops the frames of extents that are about to be freed. */
  forget(extents: readonly Extent[]): void {
    const pages = new Set(
      extents.flatMap(({ firstPage, checksums }) => Array.from(checksums, (_, page) => firstPage + page)),
    );
    for (const frame of this.frames.values()) if (pages.has(Math.floor(frame.key / KEY_STRIDE))) this.evict(frame);
  }

  private isSecondUse(key: number): boolean {
    const { seen } = this;
    if (seen.delete(key)) return true;
    if (seen.size === MAX_SEEN_RUNS) seen.clear();
    seen.add(key);
    return false;
  }

  private load(key: number, extent: Extent, first: number, pageCount: number): Frame {
    const byteCount = pageCount * PAGE_BYTES;
    this.trim(byteCount);
    const frame: Frame = { start: this.heap.allocate(byteCount), key, pageCount, pins: 0, isKept: false };
    this.usedBytes += byteCount;
    try {
      this.file.read(extent, first, pageCount, frame.start);
    } catch (error) {
      this.evict(frame);
      throw error;
    }
    return frame;
  }

  private evict(frame: Frame): void {
    this.frames.delete(frame.key);
    this.usedBytes -= frame.pageCount * PAGE_BYTES;
    this.heap.free(frame.start, frame.pageCount * PAGE_BYTES);
  }
}
