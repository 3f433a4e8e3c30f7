import type { Pointer } from '../../kernels/pointer.js';
import type { Budget } from '../../vector/budget.js';
import type { Allocator } from '../../vector/heap.js';
import type { OperatorContext } from '../context.js';
import { Buckets } from './buckets.js';
import type { RowBlock, RowLayout } from './layout.js';
import type { Partitioning } from './partitioner.js';

/** Buckets in memory. A full buffer stays as one of its bucket's pages. The owner keeps them within the budget. */
export class HeldBuckets extends Buckets {
  /** Of all the pages, full or not. */
  byteCount = 0;
  onGrow: () => void = () => {};
  private readonly pageBytes: number;
  private readonly budget: Budget;
  private readonly allocator: Allocator;
  private readonly pages: RowBlock[][];
  private readonly openPages: Pointer[];

  constructor(
    layout: RowLayout,
    { seed, bucketCount, memoryBytes }: Partitioning,
    budget: Budget,
    context: OperatorContext,
  ) {
    super(layout, seed, bucketCount, context);
    this.pageBytes = Math.floor(memoryBytes / bucketCount);
    this.budget = budget;
    this.allocator = context.allocator.child();
    this.pages = this.buckets.map(() => []);
    this.openPages = this.buckets.map(() => 0);
    for (const cursor of this.buckets) cursor.open(0, 0);
  }

  makeRoom(bucket: number, rowBytes: number): void {
    const capacity = Math.max(this.pageBytes, rowBytes);
    this.closePage(bucket);
    this.budget.grow(capacity);
    this.byteCount += capacity;
    this.openPages[bucket] = this.allocator.allocate(capacity);
    this.buckets[bucket].open(this.openPages[bucket], capacity);
    this.onGrow();
  }

  /** A bucket's rows so far. */
  pagesOf(bucket: number): readonly RowBlock[] {
    this.closePage(bucket);
    return this.pages[bucket];
  }

  clear(): void {
    for (const [bucket, cursor] of this.buckets.entries()) {
      cursor.open(0, 0);
      this.pages[bucket] = [];
    }
    this.allocator.freeAll();
    this.budget.shrink(this.byteCount);
    this.byteCount = 0;
  }

  private closePage(bucket: number): void {
    const [cursor, start] = [this.buckets[bucket], this.openPages[bucket]];
    if (cursor.rows > 0) this.pages[bucket].push({ start, byteCount: cursor.position - start, rowCount: cursor.rows });
    cursor.open(0, 0);
  }
}
