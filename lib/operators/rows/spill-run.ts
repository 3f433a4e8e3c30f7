import type { Pointer } from '../../kernels/pointer.js';
import type { OperatorContext } from '../context.js';
import { Pause, type Stream } from '../stream.js';
import type { RowBlock } from './layout.js';

/** A sequence of row blocks in the query's scratch file: a bucket of a join or an aggregate, or a sorted run. */
export class SpillRun {
  rowCount = 0;
  byteCount = 0;
  private readonly context: OperatorContext;
  private readonly positions: number[] = [];
  private readonly byteCounts: number[] = [];
  private readonly rowCounts: number[] = [];

  constructor(context: OperatorContext) {
    this.context = context;
  }

  append({ start, byteCount, rowCount }: RowBlock): void {
    if (rowCount === 0) return;
    const { query, heap, counters, tally } = this.context;
    this.positions.push(query.scratch.write(heap.slice(start, byteCount)));
    this.byteCounts.push(byteCount);
    this.rowCounts.push(rowCount);
    this.byteCount += byteCount;
    this.rowCount += rowCount;
    counters.spilledBytes += byteCount;
    if (tally) tally.spilledRows += rowCount;
  }

  get blockCount(): number {
    return this.positions.length;
  }

  /** Reads the rows back in order, as many stored blocks at a time as fit the buffer. Each block replaces the last. */
  *blocks(bufferBytes: number, first = 0): Generator<RowBlock> {
    const { allocator, heap, query, tally } = this.context;
    let capacity = 0;
    let start: Pointer = 0;
    try {
      for (let next = first; next < this.positions.length; ) {
        if (this.byteCounts[next] > capacity) {
          allocator.free(start);
          capacity = Math.max(bufferBytes, this.byteCounts[next]);
          start = allocator.allocate(capacity);
        }
        let [byteCount, rowCount] = [0, 0];
        for (; next < this.positions.length && byteCount + this.byteCounts[next] <= capacity; next++) {
          query.scratch.read(this.positions[next], heap.slice(start + byteCount, this.byteCounts[next]));
          byteCount += this.byteCounts[next];
          rowCount += this.rowCounts[next];
        }
        if (tally) {
          tally.reloadedRows += rowCount;
          tally.reloadedBytes += byteCount;
        }
        yield { start, byteCount, rowCount };
      }
    } finally {
      allocator.free(start);
    }
  }

  /** Like `blocks`, pausing for the node's other tasks. */
  *read(): Stream<RowBlock> {
    for (const block of this.blocks(this.context.readAheadBytes)) {
      yield block;
      if (this.context.query.isSliceOver()) yield Pause.Busy;
    }
  }

  /** Reads the run for the last time. */
  *consume(): Stream<RowBlock> {
    yield* this.read();
    this.discard();
  }

  discard(): void {
    for (const [block, position] of this.positions.splice(0).entries())
      this.context.query.scratch.free(position, this.byteCounts[block]);
    this.byteCounts.length = 0;
    this.rowCounts.length = 0;
    this.rowCount = 0;
    this.byteCount = 0;
  }
}
