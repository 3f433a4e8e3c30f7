import { type Kind, PAGE_BYTES } from '../../kernels/abi.js';
import type { Pointer } from '../../kernels/pointer.js';
import { arraysAt, type RowGroup, SegmentReader, segmentBytes, textOffsetOf } from './segment.js';
import type { Frame, PageCounter, SegmentCache } from './segment-cache.js';

/** Reads columns of one row group, and keeps their pages pinned until `close`. */
export class GroupReader {
  /** Whether the pool is to keep the pages afterwards. */
  keeps = true;
  private readonly group: RowGroup;
  private readonly pool: SegmentCache;
  private readonly counter: PageCounter;
  private readonly first: number;
  private readonly end: number;
  private readonly frames: Frame[] = [];
  private readonly readers: SegmentReader[] = [];

  /** Only the pages that hold the rows from `first` up to `end` are read. */
  constructor(pool: SegmentCache, group: RowGroup, counter: PageCounter, first = 0, end = group.rowCount) {
    this.pool = pool;
    this.group = group;
    this.counter = counter;
    this.first = first;
    this.end = end;
  }

  segment(column: number, kind: Kind): SegmentReader {
    this.readers[column] ??= this.open(column, kind);
    return this.readers[column];
  }

  close(): void {
    for (const frame of this.frames.splice(0)) this.pool.unpin(frame);
  }

  private open(column: number, kind: Kind): SegmentReader {
    const { first, end, group } = this;
    const segment = group.segments[column];
    const { offset, width, valueBytes } = segment;
    const isText = segment.encoding === 'text';
    const textOffset = textOffsetOf(segment, group.rowCount);
    if (end - first === group.rowCount) {
      const start = this.pin(offset, 0, segmentBytes(segment, group.rowCount));
      return new SegmentReader(segment, kind, arraysAt(start, segment, group.rowCount));
    }
    const { heap } = this.pool;
    const values = this.pin(offset, first * width, (end + Number(isText)) * width);
    let text: Pointer = 0;
    if (isText)
      text = this.pin(offset + textOffset, heap.int32(values + first * width), heap.int32(values + end * width));
    else if (segment.encoding === 'dictionary') text = this.pin(offset + textOffset, 0, valueBytes - textOffset);
    return new SegmentReader(segment, kind, {
      values,
      text,
      nulls: segment.nullCount > 0 ? this.pin(offset + valueBytes, first >> 3, (end + 7) >> 3) : 0,
    });
  }

  /** Reads some bytes of the array at `offset` of the row group. Returns where the array's start would lie if all of it were read. */
  private pin(offset: number, fromByte: number, toByte: number): Pointer {
    const firstPage = Math.floor((offset + Math.min(fromByte, toByte - 1)) / PAGE_BYTES);
    const pageCount = Math.ceil((offset + toByte) / PAGE_BYTES) - firstPage;
    const frame = this.pool.pin(this.group.extent, firstPage, pageCount, this.counter, this.keeps);
    this.frames.push(frame);
    return frame.start + offset - firstPage * PAGE_BYTES;
  }
}
