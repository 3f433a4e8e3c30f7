import type { Kind } from '../../kernels/abi.js';
import type { Pointer } from '../../kernels/pointer.js';
import { SEGMENT_NULLS } from '../../kernels/segment-abi.js';
import { widthOf } from '../../types/index.js';
import type { Arena } from '../../vector/arena.js';
import type { Heap } from '../../vector/heap.js';
import type { Selection, Vector } from '../../vector/vector.js';

/** Makes vectors of a described segment. Plain values and long texts are used where they lie, so its pages must stay pinned. */
export class SegmentReader {
  private readonly descriptor: Pointer;
  private readonly kind: Kind;
  private readonly hasNulls: boolean;

  constructor(heap: Heap, descriptor: Pointer, kind: Kind) {
    this.descriptor = descriptor;
    this.kind = kind;
    this.hasNulls = heap.int32(descriptor + SEGMENT_NULLS) !== 0;
  }

  /** Decodes `rowCount` rows from row `first`, or only those that the selection names among them. */
  decode(first: number, rowCount: number, selection: Selection | undefined, arena: Arena): Vector {
    const { descriptor, kind } = this;
    const { kernels } = arena;
    const rows = selection?.rows ?? 0;
    const count = selection?.count ?? rowCount;
    const nulls = this.hasNulls ? kernels.decodeNulls(descriptor, first, rows, count, arena.allocate(count)) : 0;
    const textBytes = kernels.decodedTextBytes(descriptor, first, rows, count);
    const text = textBytes && arena.allocate(textBytes);
    const values = kernels.decodeValues(descriptor, first, rows, count, arena.allocate(count * widthOf(kind)), text);
    return { kind, values, nulls };
  }
}
