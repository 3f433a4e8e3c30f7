import type { Kind } from '../../kernels/abi.js';
import type { Arena } from '../../vector/arena.js';
import type { Batch } from '../../vector/batch.js';
import type { OperatorContext } from '../context.js';
import { flatMap, type Stream } from '../stream.js';
import { RowLayout } from './layout.js';
import { RowStore } from './row-store.js';
import { SpillRun } from './spill-run.js';

/** Holds batches back, on disk if need be, and gives them again in the same order. */
export class RowBuffer {
  rowCount = 0;
  byteCount = 0;
  private readonly layout: RowLayout;
  private readonly store: RowStore;
  private readonly overflow: SpillRun;
  private readonly arena: Arena;

  constructor(kinds: readonly Kind[], memoryBytes: number, context: OperatorContext) {
    this.layout = new RowLayout(kinds, context);
    this.store = new RowStore(this.layout, context.budget(memoryBytes), 0, context);
    this.overflow = new SpillRun(context);
    this.arena = context.arena();
  }

  get hasSpilled(): boolean {
    return this.overflow.rowCount > 0;
  }

  add(batch: Batch): void {
    this.rowCount += batch.count;
    for (const block of this.layout.encode(batch, 0, this.arena.reset())) {
      this.byteCount += block.byteCount;
      this.overflow.append(this.hasSpilled ? block : this.store.add(block));
    }
  }

  *replay(): Stream {
    for (const page of this.store.takePages()) yield* this.layout.batchesOf(page, this.arena);
    yield* flatMap(this.overflow.consume(), (block) => this.layout.batchesOf(block, this.arena));
  }
}
