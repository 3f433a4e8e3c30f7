import { Kind, PAGE_BYTES, VIEW_BYTES } from '../../kernels/abi.js';
import type { Pointer } from '../../kernels/pointer.js';
import {
  SEGMENT_BYTES,
  SEGMENT_END,
  SEGMENT_NULL_COUNT,
  SEGMENT_START,
  SEGMENT_STORED_BYTES,
  SYMBOL_MEMO_BYTES,
} from '../../kernels/segment-abi.js';
import type { Allocator } from '../../vector/heap.js';
import type { Value } from '../../vector/value.js';
import { readValue, type Vector } from '../../vector/vector.js';
import { type PageFile, pagesFor } from '../page-file.js';
import type { RowGroup } from './row-group.js';
import { makeSegment, packSegments, type Segment, segmentCapacity } from './segment.js';

/** A longer least or greatest text is not recorded, so directories stay small. */
const MAX_BOUND_CHARACTERS = 64;
const SEGMENT_ALIGNMENT = 16;

/** Seals the row groups of one load. They go to free pages, so nothing stored is touched. */
export class GroupWriter {
  private readonly file: PageFile;
  private readonly allocator: Allocator;
  /** By column, for texts. */
  private readonly memos: Pointer[] = [];

  constructor(file: PageFile, allocator: Allocator) {
    this.file = file;
    this.allocator = allocator;
  }

  /** The numbers in the vectors' NULL rows are overwritten. */
  write(vectors: readonly Vector[], rowCount: number): Omit<RowGroup, 'firstRowId'> {
    const { heap } = this.allocator;
    const capacities = vectors.map((vector) => segmentCapacity(heap, vector, rowCount));
    const capacity = pagesFor(capacities.reduce((sum, bytes) => sum + bytes, 0)) * PAGE_BYTES;
    const workBytes = Math.max(
      ...vectors.map(({ kind }, column) => heap.kernels.compressionWorkBytes(kind, rowCount, capacities[column])),
    );
    const byteCount = capacity + SEGMENT_BYTES + 2 * VIEW_BYTES + workBytes;
    const group = heap.allocate(byteCount);
    try {
      const descriptor = group + capacity;
      let used = 0;
      const segments = vectors.map((vector, column) => {
        const segment = this.writeSegment(vector, column, rowCount, descriptor, group, used);
        const end = heap.int32(descriptor + SEGMENT_END);
        used = Math.ceil(end / SEGMENT_ALIGNMENT) * SEGMENT_ALIGNMENT;
        heap.fill(group + end, used - end);
        return segment;
      });
      heap.fill(group + used, pagesFor(used) * PAGE_BYTES - used);
      return { rowCount, extent: this.file.write(group, pagesFor(used)), segmentAt: packSegments(segments) };
    } finally {
      heap.free(group, byteCount);
    }
  }

  /** The descriptor is followed by room for the bounds, and then for the kernel's work. */
  private writeSegment(
    { kind, values, nulls }: Vector,
    column: number,
    rowCount: number,
    descriptor: Pointer,
    group: Pointer,
    start: number,
  ): Segment {
    const { heap } = this.allocator;
    const bounds = descriptor + SEGMENT_BYTES;
    const work = bounds + 2 * VIEW_BYTES;
    this.memos[column] ??= kind === Kind.Text ? this.allocator.zeroed(SYMBOL_MEMO_BYTES) : 0;
    const end = heap.kernels.compressSegment(
      descriptor,
      kind,
      values,
      nulls,
      rowCount,
      bounds,
      this.memos[column],
      work,
      group + start,
    );
    heap.kernels.moveArrays(descriptor, -group);
    heap.setInt32(descriptor + SEGMENT_START, start);
    heap.setInt32(descriptor + SEGMENT_END, end - group);
    const boundAt = (at: Pointer): Value => {
      const bound = readValue(heap, { kind, values: at, nulls: 0 }, 0);
      return typeof bound === 'string' && bound.length > MAX_BOUND_CHARACTERS ? null : bound;
    };
    const hasValue = heap.int32(descriptor + SEGMENT_NULL_COUNT) < rowCount;
    const [min, max] = hasValue ? [bounds, bounds + VIEW_BYTES].map(boundAt) : [null, null];
    return makeSegment(heap.slice(descriptor, SEGMENT_STORED_BYTES), min, max);
  }
}
