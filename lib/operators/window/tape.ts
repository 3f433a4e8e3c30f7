import type { Kind } from '../../kernels/abi.js';
import type { Pointer } from '../../kernels/pointer.js';
import { SEGMENT_BYTES, SEGMENT_STORED_BYTES } from '../../kernels/segment-abi.js';
import { describeSegment, type Segment, segmentCapacity } from '../../storage/segment/segment.js';
import { SegmentReader } from '../../storage/segment/segment-reader.js';
import type { Arena } from '../../vector/arena.js';
import type { Budget } from '../../vector/budget.js';
import type { Selection, Vector } from '../../vector/vector.js';
import type { OperatorContext } from '../context.js';

interface Chunk {
  readonly segment: Segment;
  readonly rowCount: number;
  readonly byteCount: number;
  /** In memory, or 0 when the chunk lies at `position` in the scratch file. */
  readonly start: Pointer;
  readonly position: number;
}

/** One column of a window's rows, as numbered chunks that can be read in any order. What the budget refuses is spilled. */
export class Tape {
  readonly kind: Kind;
  private readonly budget: Budget;
  private readonly context: OperatorContext;
  private chunks: Chunk[] = [];

  constructor(kind: Kind, budget: Budget, context: OperatorContext) {
    this.kind = kind;
    this.budget = budget;
    this.context = context;
  }

  write(chunk: number, vector: Vector, rowCount: number, arena: Arena): void {
    const { allocator, counters, heap, query } = this.context;
    const draft = arena.allocate(segmentCapacity(heap, vector, rowCount));
    const descriptor = arena.allocate(SEGMENT_BYTES);
    const byteCount =
      heap.kernels.copySegment(descriptor, vector.kind, vector.values, vector.nulls, rowCount, draft) - draft;
    heap.kernels.moveArrays(descriptor, -draft);
    const segment = new DataView(heap.slice(descriptor, SEGMENT_STORED_BYTES).slice().buffer);
    const start = this.budget.tryGrow(byteCount) ? allocator.allocate(byteCount) : 0;
    if (start) heap.copy(start, draft, byteCount);
    else counters.spilledBytes += byteCount;
    this.chunks[chunk] = {
      segment,
      rowCount,
      byteCount,
      start,
      position: start ? 0 : query.scratch.write(heap.slice(draft, byteCount)),
    };
  }

  read(chunk: number, selection: Selection | undefined, arena: Arena): Vector {
    const { segment, rowCount, byteCount, start, position } = this.chunks[chunk];
    const bytes = start || arena.allocate(byteCount);
    if (!start) this.context.query.scratch.read(position, arena.heap.slice(bytes, byteCount));
    const descriptor = arena.allocate(SEGMENT_BYTES);
    describeSegment(arena.heap, segment, bytes, descriptor);
    return new SegmentReader(arena.heap, descriptor, this.kind).decode(0, rowCount, selection, arena);
  }

  discard(): void {
    for (const { start, position, byteCount } of this.chunks) {
      this.context.allocator.free(start);
      if (start) this.budget.shrink(byteCount);
      else this.context.query.scratch.free(position, byteCount);
    }
    this.chunks = [];
  }
}
