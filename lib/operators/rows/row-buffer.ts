import type { Kind } from '../../kernels/abi.js';
import type { Rows } from '../../pipeline/rows.js';
import { Budget } from '../../vector/budget.js';
import type { OperatorContext } from '../context.js';
import type { Pipelines } from '../pipelines.js';
import { Pause, type Stream } from '../stream.js';
import { BLOCK_BYTES, blockAfter, type RowBlock, RowLayout } from './layout.js';
import { Partitioner } from './partitioner.js';
import { scanRows } from './row-scan.js';
import { RowStore } from './row-store.js';
import { RowWriter } from './row-writer.js';
import { SpillRun } from './spill-run.js';

const NO_ROWS: RowBlock = { start: 0, byteCount: 0, rowCount: 0 };

/** Holds rows back, on disk if need be, and gives them again in the same order. */
export class RowBuffer {
  private readonly layout: RowLayout;
  private readonly store: RowStore;
  private readonly writer: RowWriter;
  private overflow: SpillRun;
  /** From when memory is full until the end. */
  private spilling: Partitioner | undefined;
  private hasEnded = false;

  constructor(kinds: readonly Kind[], memoryBytes: number, context: OperatorContext) {
    this.layout = new RowLayout(kinds, context);
    this.store = new RowStore(this.layout, context.budget(memoryBytes), 0, context);
    this.overflow = new SpillRun(context);
    this.writer = new RowWriter(this.layout, context, this.store, () => {
      // The write buffer is a block in flight, which no limit counts.
      const partitioning = { seed: 0, bucketCount: 1, memoryBytes: BLOCK_BYTES };
      this.spilling = new Partitioner(this.layout, partitioning, new Budget(BLOCK_BYTES), context);
      this.overflow = this.spilling.runs[0];
      this.writer.spillTo(this.spilling);
    });
  }

  get rowCount(): number {
    return this.writer.rowCount;
  }

  get byteCount(): number {
    return this.writer.byteCount;
  }

  get hasSpilled(): boolean {
    return this.spilling !== undefined || this.overflow.rowCount > 0;
  }

  /** Generates the code that adds a batch. */
  append(rows: Rows): void {
    this.writer.append(rows);
  }

  /** No more rows will come. */
  end(): void {
    this.spilling?.finish();
    this.spilling = undefined;
    this.hasEnded = true;
  }

  /** Gives the rows without removing them, and waits for more until the end. Any number of readers may do so at once. */
  read(reader: OperatorContext): Pipelines {
    return scanRows(this.layout, this.follow(reader), (rows, addresses, consume) =>
      consume(this.hasEnded ? rows : this.layout.rowsAt(rows.code, addresses, true)),
    );
  }

  /** Gives the rows once, and frees them as it goes. */
  drain(): Pipelines {
    this.end();
    return scanRows(this.layout, this.takeBlocks());
  }

  discard(): void {
    this.end();
    this.store.clear();
    this.overflow.discard();
  }

  private *takeBlocks(): Stream<RowBlock> {
    yield* this.store.takePages();
    yield* this.overflow.consume();
  }

  private *follow(reader: OperatorContext): Stream<RowBlock> {
    let [page, blockCount] = [0, 0];
    let read = NO_ROWS;
    for (;;) {
      // Only the last page grows, and none does once rows have spilled.
      const { pages } = this.store;
      const unread = page < pages.length ? blockAfter(pages[page], read) : NO_ROWS;
      if (unread.rowCount > 0) {
        read = { ...pages[page] };
        yield unread;
      } else if (page + 1 < pages.length) [page, read] = [page + 1, NO_ROWS];
      else if (blockCount < this.overflow.blockCount) {
        yield* this.overflow.blocks(reader.readAheadBytes, blockCount);
        blockCount = this.overflow.blockCount;
      } else if (this.hasEnded) return;
      else yield Pause.Blocked;
    }
  }
}
