import { type Kind, PAGE_BYTES, VIEW_BYTES } from '../../kernels/abi.js';
import type { Pointer } from '../../kernels/pointer.js';
import {
  DICTIONARY_MEMO_BYTES,
  SEGMENT_BYTES,
  SEGMENT_END,
  SEGMENT_ENTRY_COUNT,
  SEGMENT_KIND,
  SEGMENT_START,
} from '../../kernels/segment-abi.js';
import { Allocator } from '../../vector/heap.js';
import type { RowGroup } from './row-group.js';
import { type PinBytes, RowRange } from './row-range.js';
import { describeSegment, fieldOf } from './segment.js';
import { type Frame, Keeping, type PageCounter, type SegmentCache } from './segment-cache.js';
import { SegmentReader } from './segment-reader.js';

/** Reads columns of one row group after another. What it gives for a group is valid until the next `open`, or `close`. */
export class GroupReader {
  private readonly cache: SegmentCache;
  private readonly counter: PageCounter;
  private keeping = Keeping.Always;
  private group!: RowGroup;
  private first = 0;
  private end = 0;
  private readonly frames: Frame[] = [];
  /** The group's pages that the last frame holds. */
  private lastFirstPage = 0;
  private lastEndPage = 0;
  private readers: SegmentReader[] = [];
  /** By column. */
  private memos: Pointer[] = [];
  private readonly memoMemory: Allocator;
  private readonly groupMemory: Allocator;

  constructor(cache: SegmentCache, counter: PageCounter) {
    this.cache = cache;
    this.counter = counter;
    this.memoMemory = new Allocator(cache.heap);
    this.groupMemory = new Allocator(cache.heap);
  }

  /** Tells what a scan is about to read, so that one larger than the cache does not empty it. Columns that are not stored are ignored. */
  expect(groups: readonly RowGroup[], columns: readonly number[]): void {
    let bytes = 0;
    for (const column of columns) {
      if (column < 0) continue;
      for (const group of groups) {
        const segment = group.segmentAt(column);
        bytes += fieldOf(segment, SEGMENT_END) - fieldOf(segment, SEGMENT_START);
      }
    }
    this.keeping = bytes <= this.cache.capacityBytes() ? Keeping.OnSecondUse : Keeping.Never;
  }

  /** Only the pages that hold the rows from `first` up to `end` will be read. */
  open(group: RowGroup, first = 0, end = group.rowCount): void {
    this.leaveGroup();
    this.group = group;
    this.first = first;
    this.end = end;
  }

  /** Reads and pins a column's pages, and fills the segment descriptor at `at`. */
  describe(column: number, kind: Kind, at: Pointer): void {
    const { first, end, group, pinBytes } = this;
    const { heap } = this.cache;
    const segment = group.segmentAt(column);
    if (segment.getUint8(SEGMENT_KIND) !== kind)
      throw new Error(`a segment does not have the type of column ${column}`);
    if (end - first === group.rowCount)
      describeSegment(heap, segment, pinBytes(fieldOf(segment, SEGMENT_START), fieldOf(segment, SEGMENT_END)), at);
    else if (!new RowRange(heap, segment, at, pinBytes).describe(first, end)) return;
    const entryCount = fieldOf(segment, SEGMENT_ENTRY_COUNT);
    if (entryCount === 0 || end - first < entryCount) return;
    this.memos[column] ??= heap.fill(this.memoMemory.allocate(DICTIONARY_MEMO_BYTES), 8);
    heap.kernels.openDictionary(at, this.groupMemory.allocate(entryCount * VIEW_BYTES), this.memos[column]);
  }

  segment(column: number, kind: Kind): SegmentReader {
    if (!this.readers[column]) {
      const descriptor = this.groupMemory.allocate(SEGMENT_BYTES);
      this.describe(column, kind, descriptor);
      this.readers[column] = new SegmentReader(this.cache.heap, descriptor, kind);
    }
    return this.readers[column];
  }

  close(): void {
    this.leaveGroup();
    this.memoMemory.freeAll();
    this.memos = [];
  }

  private leaveGroup(): void {
    for (const frame of this.frames.splice(0)) this.cache.unpin(frame);
    this.groupMemory.freeAll();
    this.readers = [];
    this.lastEndPage = 0;
  }

  /** Successive arrays and columns often share a page, which is then read once. */
  private readonly pinBytes: PinBytes = (fromByte, toByte) => {
    // Kernels load whole words around what they need, so even an empty array must seem to lie in memory.
    if (fromByte === toByte) return this.cache.heap.kernels.heapBase() - fromByte;
    const firstPage = Math.floor(fromByte / PAGE_BYTES);
    const endPage = Math.ceil(toByte / PAGE_BYTES);
    if (firstPage < this.lastFirstPage || endPage > this.lastEndPage) {
      const frame = this.cache.pin(this.group.extent, firstPage, endPage - firstPage, this.counter, this.keeping);
      this.frames.push(frame);
      this.lastFirstPage = firstPage;
      this.lastEndPage = endPage;
    }
    return this.frames[this.frames.length - 1].start - this.lastFirstPage * PAGE_BYTES;
  };
}
