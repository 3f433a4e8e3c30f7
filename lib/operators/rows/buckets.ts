import { NO_ROW } from '../../kernels/abi.js';
import { Cursor } from '../../vector/descriptors.js';
import type { OperatorContext } from '../context.js';
import type { RowBlock, RowLayout } from './layout.js';

/**
 * Divides rows among buckets by their hash. A subclass says where a bucket's rows go.
 *
 * Invariant: with the same seed and bucket count, equal hashes reach the same bucket, in the order given.
 */
export abstract class Buckets {
  readonly seed: number;
  /** A cursor into each bucket's buffer. */
  readonly buckets: Cursor[];
  protected readonly context: OperatorContext;
  private readonly layout: RowLayout;
  private readonly source: Cursor;
  private readonly kept: Cursor;

  constructor(layout: RowLayout, seed: number, bucketCount: number, context: OperatorContext) {
    this.layout = layout;
    this.seed = seed;
    this.context = context;
    [this.source, this.kept, ...this.buckets] = Cursor.allocateMany(context.allocator, bucketCount + 2);
  }

  /** Opens a full bucket's cursor again, with room for a row of this size. */
  abstract makeRoom(bucket: number, rowBytes: number): void;

  /** Sends a block's rows to their buckets, but for those whose scrambled hash is below `cutoff`: they move to its front. */
  partition(block: RowBlock, cutoff = 0): RowBlock {
    const { source, kept, buckets, layout } = this;
    const { kernels } = this.context;
    source.open(block.start, block.byteCount);
    kept.open(block.start, block.byteCount);
    kernels.touchBuckets(buckets[0].pointer, buckets.length, block.byteCount);
    for (;;) {
      const full = kernels.partitionRows(
        source.pointer,
        layout.rowBytes,
        this.seed,
        cutoff,
        kept.pointer,
        buckets[0].pointer,
        buckets.length,
      );
      if (full === NO_ROW) return { start: block.start, byteCount: kept.position - block.start, rowCount: kept.rows };
      this.makeRoom(full, layout.sizeOf(source.position));
    }
  }

  protected freeCursors(): void {
    this.context.allocator.free(this.source.pointer);
  }
}
