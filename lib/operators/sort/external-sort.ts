/**
 * External merge sort. Rows collect in memory; each time it is full they are sorted and written out as a run.
 * Runs are merged as many at a time as there is memory for their read buffers, the last merge as the rows are pulled.
 */
import { CURSOR_POSITION, Kind, NO_ROW, SORT_ENTRY_BYTES, SORT_ENTRY_ROW } from '../../kernels/abi.js';
import { KIB } from '../../limits.js';
import type { Rows } from '../../pipeline/rows.js';
import type { SortKey } from '../../plan/plan.js';
import type { Budget } from '../../vector/budget.js';
import { type ColumnList, Cursor } from '../../vector/descriptors.js';
import { i32 } from '../../wasm/terms.js';
import type { OperatorContext } from '../context.js';
import { BLOCK_BYTES, type RowBlock, type RowLayout } from '../rows/layout.js';
import { RowStore } from '../rows/row-store.js';
import { RowWriter } from '../rows/row-writer.js';
import { SpillRun } from '../rows/spill-run.js';
import { drain, Pause, type Stream, type Task } from '../stream.js';
import { BlockWriter } from './block-writer.js';
import { DISTRIBUTED_FROM_ROWS, MemorySort, type RowOrder, SORT_BYTES_PER_ROW } from './memory-sort.js';

/** Blocks of a run are sized so that about this many read buffers fit the sort's memory. */
const BUFFERS_IN_MEMORY = 64;

export class ExternalSort implements RowOrder {
  readonly layout: RowLayout;
  readonly keys: ColumnList;
  readonly rows: RowStore;
  /** How many times the most-handled row is read. */
  passes = 1;
  /** Only so many leading rows are wanted, so others may be dropped. */
  rowLimit = Infinity;
  private readonly writer: RowWriter;
  private readonly sortKeys: readonly SortKey[];
  private readonly budget: Budget;
  private readonly context: OperatorContext;
  private readonly runBlockBytes: number;
  private readonly runs: { run: SpillRun; passes: number }[] = [];

  constructor(layout: RowLayout, keys: readonly SortKey[], budget: Budget, context: OperatorContext) {
    this.layout = layout;
    this.sortKeys = keys;
    this.keys = layout.describeKeys(keys);
    this.budget = budget;
    this.context = context;
    this.runBlockBytes = Math.max(KIB, Math.min(BLOCK_BYTES, Math.floor(budget.availableBytes / BUFFERS_IN_MEMORY)));
    this.rows = new RowStore(layout, budget, SORT_BYTES_PER_ROW, context);
    this.writer = new RowWriter(layout, context, this.rows, () => Array.from(this.makeRoom()));
  }

  /** The memory that `sorted` will hold. */
  get finalBytes(): number {
    return this.rows.budget.usedBytes + this.runs.length * this.runBlockBytes;
  }

  /** Whether the 8-byte prefix of a sort entry tells any two keys apart. */
  prefixIsKey(mayBeNull = true): boolean {
    if (this.sortKeys.length !== 1) return false;
    const { column } = this.sortKeys[0];
    const kind = this.layout.kinds[column];
    return kind !== Kind.Text && kind !== Kind.Int128 && !(mayBeNull && this.layout.holdsNulls(column));
  }

  /** Generates the code that adds a batch. */
  append(rows: Rows): void {
    const { code } = rows;
    const untilCheck = code.parameter(DISTRIBUTED_FROM_ROWS);
    this.writer.append(rows);
    code.set(untilCheck, i32.sub(untilCheck, rows.count));
    code.if(i32.le(untilCheck, 0), () => code.suspend(() => this.checkRoom((next) => code.write(untilCheck, next))));
  }

  /** Drops all but the first `rowLimit` of the rows in memory. */
  keepLeading(): void {
    for (const block of new MemorySort(this.rows, this, BLOCK_BYTES, this.context).leading(this.rowLimit)) {
      this.rows.insist(block);
      this.context.allocator.free(block.start);
    }
  }

  /** Ends the input. Spills and merges until the rows, or the read buffers of their runs, fit `memoryBytes`. */
  *shrinkTo(memoryBytes: number): Task {
    if (this.rows.rowCount > 0 && (this.runs.length > 0 || this.budget.usedBytes > memoryBytes)) yield* this.writeRun();
    const fanIn = (bytes: number): number =>
      Math.max(2, Math.floor(Math.min(bytes, this.budget.availableBytes) / this.runBlockBytes));
    while (this.runs.length > fanIn(memoryBytes)) {
      // No more than it takes to get down to the final fan-in, so that as few rows as possible are written again.
      const inputs = this.runs.splice(0, Math.min(fanIn(Infinity), this.runs.length - fanIn(memoryBytes) + 1));
      const run = new SpillRun(this.context);
      yield* drain(
        this.merge(
          inputs.map((input) => input.run),
          this.runBlockBytes,
        ),
        (block) => run.append(block),
      );
      this.addRun(run, 1 + Math.max(...inputs.map((input) => input.passes)));
    }
  }

  /** The rows in order. Call `shrinkTo` first. */
  *sorted(): Stream<RowBlock> {
    const { context } = this;
    if (this.runs.length > 0)
      return yield* this.merge(
        this.runs.splice(0).map(({ run }) => run),
        BLOCK_BYTES,
      );
    const rows = new MemorySort(this.rows, this, context.readAheadBytes, context);
    yield* rows.prepare();
    yield* rows.blocks();
  }

  /**
   * A run that is written in the middle of a vector cannot pause. So a long one is written here, just before memory is
   * full. `checkAgain` is told after how many more rows.
   */
  private *checkRoom(checkAgain: (rowCount: number) => void): Task {
    const { budget, byteCount, rowCount } = this.rows;
    const fitting = budget.availableBytes / (byteCount / rowCount + SORT_BYTES_PER_ROW);
    const isFull = fitting < 2 * this.context.vectorRows;
    if (isFull && rowCount >= DISTRIBUTED_FROM_ROWS) yield* this.makeRoom();
    checkAgain(isFull ? DISTRIBUTED_FROM_ROWS : Math.floor(fitting / 2));
  }

  private addRun(run: SpillRun, passes: number): void {
    this.runs.push({ run, passes });
    this.passes = Math.max(this.passes, passes);
  }

  private *makeRoom(): Task {
    if (this.rows.rowCount >= 2 * this.rowLimit) this.keepLeading();
    else yield* this.writeRun();
  }

  private *writeRun(): Task {
    const run = new SpillRun(this.context);
    yield* drain(new MemorySort(this.rows, this, this.runBlockBytes, this.context).blocks(), (block) =>
      run.append(block),
    );
    this.addRun(run, 2);
  }

  private *merge(runs: readonly SpillRun[], blockBytes: number): Stream<RowBlock> {
    const { allocator, heap, kernels, query } = this.context;
    const { layout } = this;
    const [keys, keyCount] = [this.keys.pointer, this.keys.kinds.length];
    this.budget.grow(runs.length * this.runBlockBytes);
    const readers = runs.map((run) => run.blocks(this.runBlockBytes));
    const cursors = Cursor.allocateMany(allocator, runs.length);
    const refill = (run: number): boolean => {
      const { value: block } = readers[run].next();
      cursors[run].open(block?.start ?? 0, block?.byteCount ?? 0);
      if (!block) runs[run].discard();
      return block !== undefined;
    };
    for (const run of runs.keys()) refill(run);

    const order = allocator.allocate((runs.length + 1) * SORT_ENTRY_BYTES);
    const writer = new BlockWriter(blockBytes, allocator);
    const prefixIsKey = this.prefixIsKey();
    const first = cursors[0].pointer;
    for (let size = kernels.startMerge(first, runs.length, keys, keyCount, order); size > 0; ) {
      const emptied = kernels.mergeRuns(
        first,
        order,
        size,
        layout.rowBytes,
        keys,
        keyCount,
        prefixIsKey,
        writer.cursor.pointer,
      );
      if (emptied === NO_ROW) {
        if (writer.cursor.rows > 0) yield writer.block;
        if (query.isSliceOver()) yield Pause.Busy;
        writer.restart(layout.sizeOf(heap.int32(heap.int32(order + SORT_ENTRY_ROW) + CURSOR_POSITION)));
      } else if (!refill(emptied)) size = kernels.startMerge(first, runs.length, keys, keyCount, order);
    }
    if (writer.cursor.rows > 0) yield writer.block;
    writer.release();
    allocator.free(order);
    allocator.free(first);
    this.budget.shrink(runs.length * this.runBlockBytes);
  }
}
