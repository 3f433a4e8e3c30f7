import type { Kind } from '../../kernels/abi.js';
import type { Arena } from '../../vector/arena.js';
import type { Batch } from '../../vector/batch.js';
import type { OperatorContext } from '../context.js';
import { flatMap, Pause, type Stream } from '../stream.js';
import { blockAfter, type RowBlock, RowLayout } from './layout.js';
import { RowStore } from './row-store.js';
import { SpillRun } from './spill-run.js';

const NO_ROWS: RowBlock = { start: 0, byteCount: 0, rowCount: 0 };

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

  /** Gives the rows without removing them, and waits for more until `isComplete`. Any number of readers may do so at once. */
  *follow(reader: OperatorContext, isComplete: () => boolean): Stream {
    const { layout, store, overflow } = this;
    const arena = reader.arena();
    let [page, blockCount] = [0, 0];
    let read = NO_ROWS;
    for (;;) {
      // Only the last page grows, and none does once rows have spilled.
      const unread = page < store.pages.length ? blockAfter(store.pages[page], read) : NO_ROWS;
      if (unread.rowCount > 0) {
        read = { ...store.pages[page] };
        yield* layout.batchesOf(unread, arena);
      } else if (page + 1 < store.pages.length) [page, read] = [page + 1, NO_ROWS];
      else if (blockCount < overflow.blockCount) {
        for (const block of overflow.blocks(reader.readAheadBytes, blockCount)) yield* layout.batchesOf(block, arena);
        blockCount = overflow.blockCount;
      } else if (isComplete()) return;
      else yield Pause.Blocked;
    }
  }

  discard(): void {
    this.store.clear();
    this.overflow.discard();
  }

  /** Gives the rows once, and frees them as it goes. */
  *replay(): Stream {
    for (const page of this.store.takePages()) yield* this.layout.batchesOf(page, this.arena);
    yield* flatMap(this.overflow.consume(), (block) => this.layout.batchesOf(block, this.arena));
  }
}
