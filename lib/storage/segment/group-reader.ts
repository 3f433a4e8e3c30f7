import { type Kind, PAGE_BYTES, VIEW_BYTES } from '../../kernels/abi.js';
import type { Pointer } from '../../kernels/pointer.js';
import { DICTIONARY_MEMO_BYTES, SEGMENT_BYTES } from '../../kernels/segment-abi.js';
import { Allocator } from '../../vector/heap.js';
import type { RowGroup } from './row-group.js';
import { arraysAt, describeSegment, type Segment, type SegmentArrays, segmentBytes, textOffsetOf } from './segment.js';
import type { Frame, PageCounter, SegmentCache } from './segment-cache.js';
import { SegmentReader } from './segment-reader.js';

/** Reads columns of one row group after another. What it gives for a group is valid until the next `open`, or `close`. */
export class GroupReader {
  private readonly cache: SegmentCache;
  private readonly counter: PageCounter;
  /** Whether the cache is to keep the pages afterwards. */
  private keeps = true;
  private group!: RowGroup;
  private first = 0;
  private end = 0;
  private readonly frames: Frame[] = [];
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
    for (const { segments } of groups) for (const column of columns) bytes += segments[column]?.valueBytes ?? 0;
    this.keeps = bytes <= this.cache.capacityBytes();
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
    const { heap } = this.cache;
    const segment = this.group.segments[column];
    describeSegment(heap, segment, kind, this.pinArrays(segment), at);
    const { entryCount } = segment;
    if (entryCount === undefined || this.end - this.first < entryCount) return;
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
  }

  private pinArrays(segment: Segment): SegmentArrays {
    const { first, end, group } = this;
    const { offset, width, valueBytes } = segment;
    if (end - first === group.rowCount)
      return arraysAt(this.pin(offset, 0, segmentBytes(segment, group.rowCount)), segment, group.rowCount);
    const isText = segment.encoding === 'text';
    const textOffset = textOffsetOf(segment, group.rowCount);
    const { heap } = this.cache;
    const values = this.pin(offset, first * width, (end + Number(isText)) * width);
    let text: Pointer = 0;
    if (isText)
      text = this.pin(offset + textOffset, heap.int32(values + first * width), heap.int32(values + end * width));
    else if (segment.encoding === 'dictionary') text = this.pin(offset + textOffset, 0, valueBytes - textOffset);
    return {
      values,
      text,
      nulls: segment.nullCount > 0 ? this.pin(offset + valueBytes, first >> 3, (end + 7) >> 3) : 0,
    };
  }

  /** Reads some bytes of the array at `offset` of the row group. Returns where the array's start would lie if all of it were read. */
  private pin(offset: number, fromByte: number, toByte: number): Pointer {
    const firstPage = Math.floor((offset + Math.min(fromByte, toByte - 1)) / PAGE_BYTES);
    const pageCount = Math.ceil((offset + toByte) / PAGE_BYTES) - firstPage;
    const frame = this.cache.pin(this.group.extent, firstPage, pageCount, this.counter, this.keeps);
    this.frames.push(frame);
    return frame.start + offset - firstPage * PAGE_BYTES;
  }
}
