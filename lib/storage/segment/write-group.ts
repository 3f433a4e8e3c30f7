import { PAGE_BYTES } from '../../kernels/abi.js';
import type { Heap } from '../../vector/heap.js';
import type { Vector } from '../../vector/vector.js';
import { type PageFile, pagesFor } from '../page-file.js';
import type { RowGroup } from './row-group.js';
import { encodeSegment, type Segment, segmentBytes, segmentCapacity } from './segment.js';

/** Seals vectors as one row group. It goes to free pages, so nothing stored is touched. */
export function writeGroup(
  file: PageFile,
  heap: Heap,
  vectors: readonly Vector[],
  rowCount: number,
): Omit<RowGroup, 'firstRowId'> {
  const capacity =
    pagesFor(vectors.reduce((sum, vector) => sum + segmentCapacity(heap, vector, rowCount), 0)) * PAGE_BYTES;
  const start = heap.allocate(capacity);
  try {
    let used = 0;
    const segments = vectors.map((vector): Segment => {
      const segment = encodeSegment(heap, vector, rowCount, start, used);
      const end = used + segmentBytes(segment, rowCount);
      used = Math.ceil(end / 16) * 16;
      heap.fill(start + end, used - end);
      return segment;
    });
    heap.fill(start + used, pagesFor(used) * PAGE_BYTES - used);
    return { rowCount, extent: file.write(start, pagesFor(used)), segments };
  } finally {
    heap.free(start, capacity);
  }
}
