import type { Pointer } from '../../kernels/pointer.js';
import { cheapBlockBytes } from '../../storage/scratch-file.js';
import type { Budget } from '../../vector/budget.js';
import type { OperatorContext } from '../context.js';
import { Buckets } from './buckets.js';
import { BLOCK_BYTES, type RowLayout } from './layout.js';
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

/** Partitions rows into buckets on disk, through one write buffer for each. */
export class Partitioner extends Buckets {
  readonly runs: SpillRun[];
  private readonly budget: Budget;
  private readonly bufferBytes: number;
  private readonly buffers: Pointer;
  /** A row that is larger than a write buffer has one of its own, until the next is full. */
  private oversized: { readonly bucket: number; readonly start: Pointer } | undefined;

  constructor(
    layout: RowLayout,
    { seed, bucketCount, memoryBytes }: Partitioning,
    budget: Budget,
    context: OperatorContext,
  ) {
    super(layout, seed, bucketCount, context);
    this.budget = budget;
    this.bufferBytes = cheapBlockBytes(Math.min(BLOCK_BYTES, Math.floor(memoryBytes / bucketCount)));
    budget.grow(this.bufferBytes * bucketCount);
    this.buffers = context.allocator.allocate(this.bufferBytes * bucketCount);
    this.runs = this.buckets.map(() => new SpillRun(context));
    for (const [bucket, cursor] of this.buckets.entries()) cursor.open(this.bufferOf(bucket), this.bufferBytes);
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
    this.freeCursors();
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
