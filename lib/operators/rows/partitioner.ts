import { NO_ROW } from '../../kernels/abi.js';
import type { Pointer } from '../../kernels/pointer.js';
import { cheapBlockBytes } from '../../storage/scratch-file.js';
import type { Budget } from '../../vector/budget.js';
import { Cursor } from '../../vector/descriptors.js';
import type { OperatorContext } from '../context.js';
import { BLOCK_BYTES, type RowBlock, type RowLayout } from './layout.js';
import { SpillRun } from './spill-run.js';

const MIN_BUFFER_BYTES = 512;
const MAX_BUCKETS = 256;

export function maxBuckets(memoryBytes: number): number {
  return Math.max(2, Math.min(MAX_BUCKETS, Math.floor(memoryBytes / MIN_BUFFER_BYTES)));
}

/** The seed with which a pass scrambles its rows' hashes. */
export function passSeed(depth: number): number {
  return Math.imul(depth + 1, 0x9e3779b1);
}

export interface Partitioning {
  readonly seed: number;
  readonly bucketCount: number;
  /** For all buckets' write buffers together. */
  readonly memoryBytes: number;
}

/**
 * Partitions rows into buckets on disk by their hash, through one write buffer for each.
 *
 * Invariant: with the same seed and bucket count, equal hashes reach the same bucket, in the order given.
 */
export class Partitioner {
  readonly seed: number;
  /** A cursor into each write buffer. */
  readonly buckets: Cursor[];
  readonly runs: SpillRun[];
  private readonly layout: RowLayout;
  private readonly budget: Budget;
  private readonly context: OperatorContext;
  private readonly bufferBytes: number;
  private readonly buffers: Pointer;
  private readonly source: Cursor;
  private readonly kept: Cursor;
  /** A row that is larger than a write buffer has one of its own, until the next is full. */
  private oversized: { readonly bucket: number; readonly start: Pointer } | undefined;

  constructor(
    layout: RowLayout,
    { seed, bucketCount, memoryBytes }: Partitioning,
    budget: Budget,
    context: OperatorContext,
  ) {
    this.layout = layout;
    this.seed = seed;
    this.budget = budget;
    this.context = context;
    this.bufferBytes = cheapBlockBytes(Math.min(BLOCK_BYTES, Math.floor(memoryBytes / bucketCount)));
    budget.grow(this.bufferBytes * bucketCount);
    this.buffers = context.allocator.allocate(this.bufferBytes * bucketCount);
    [this.source, this.kept, ...this.buckets] = Cursor.allocateMany(context.allocator, bucketCount + 2);
    this.runs = this.buckets.map(() => new SpillRun(context));
    for (const [bucket, cursor] of this.buckets.entries()) cursor.open(this.bufferOf(bucket), this.bufferBytes);
  }

  /** Spills a block's rows, but for those whose scrambled hash is below `cutoff`: they move to its front. */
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

  /** Writes out a bucket's buffer, which then has room for a row of this size. */
  makeRoom(bucket: number, rowBytes: number): void {
    if (this.oversized) this.flush(this.oversized.bucket);
    this.flush(bucket);
    if (rowBytes <= this.bufferBytes) return;
    this.oversized = { bucket, start: this.context.allocator.allocate(rowBytes) };
    this.buckets[bucket].open(this.oversized.start, rowBytes);
  }

  /** Writes out what is buffered, and gives the buffers back. */
  finish(): SpillRun[] {
    for (const bucket of this.buckets.keys()) this.flush(bucket);
    this.context.allocator.free(this.buffers);
    this.context.allocator.free(this.source.pointer);
    this.budget.shrink(this.bufferBytes * this.buckets.length);
    return this.runs;
  }

  private bufferOf(bucket: number): Pointer {
    return this.buffers + bucket * this.bufferBytes;
  }

  private flush(bucket: number): void {
    const cursor = this.buckets[bucket];
    const own = this.oversized?.bucket === bucket ? this.oversized.start : 0;
    const start = own || this.bufferOf(bucket);
    this.runs[bucket].append({ start, byteCount: cursor.position - start, rowCount: cursor.rows });
    cursor.open(this.bufferOf(bucket), this.bufferBytes);
    if (!own) return;
    this.context.allocator.free(own);
    this.oversized = undefined;
  }
}
