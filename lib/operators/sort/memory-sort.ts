/**
 * Sorts the rows of a store. Few rows are sorted through entries, each a prefix of the key and a row's address, and
 * then copied out in order. Many rows are first distributed among ranges of the key, chosen from a sample, so that
 * each range is sorted within the processor's cache and the node's other tasks can run between two.
 *
 * Invariant: rows with equal keys keep their order.
 */
import { CURSOR_ROWS, NO_ROW, SORT_ENTRY_BYTES, SORT_ENTRY_ROW } from '../../kernels/abi.js';
import type { Pointer } from '../../kernels/pointer.js';
import { MAX_RANGES, SPLITTER_BYTES } from '../../kernels/rows-abi.js';
import { CACHED_BYTES, KIB } from '../../limits.js';
import type { Budget } from '../../vector/budget.js';
import { type ColumnList, Cursor } from '../../vector/descriptors.js';
import type { OperatorContext } from '../context.js';
import type { RowBlock, RowLayout } from '../rows/layout.js';
import type { RowStore } from '../rows/row-store.js';
import { Pause, type Stream, type Task } from '../stream.js';

/** A radix sort moves its entries between two arrays. Rows that are distributed need less, for half-empty pages. */
export const SORT_BYTES_PER_ROW = 2 * SORT_ENTRY_BYTES;

export const DISTRIBUTED_FROM_ROWS = 131_072;
/** Wider rows cost more to copy once again than to fetch at random. */
const MAX_DISTRIBUTED_ROW_BYTES = 256;
const RANGE_ROWS = 16_384;
const RANGE_PAGE_BYTES = 128 * KIB;
const SAMPLED_ROWS_PER_RANGE = 32;

export interface RowOrder {
  readonly layout: RowLayout;
  readonly keys: ColumnList;
  /** Whether the prefix in a sort entry tells any two keys apart. */
  prefixIsKey(): boolean;
}

interface Range {
  pages: RowBlock[];
  /** Its entries in order, once they are made. */
  entries: Pointer;
  /** Whether the rows themselves lie in order. */
  isInOrder: boolean;
}

function rangeOf(pages: RowBlock[]): Range {
  return { pages, entries: 0, isInOrder: false };
}

function sizeOf(pages: readonly RowBlock[]): { rowCount: number; byteCount: number } {
  const size = { rowCount: 0, byteCount: 0 };
  for (const { rowCount, byteCount } of pages) {
    size.rowCount += rowCount;
    size.byteCount += byteCount;
  }
  return size;
}

export class MemorySort {
  private readonly order: RowOrder;
  private readonly blockBytes: number;
  private readonly context: OperatorContext;
  private readonly budget: Budget;
  private readonly reservedBytes: number;
  private readonly cursor: Cursor;
  private ranges: Range[];

  /** Takes the rows out of the store. Their memory stays reserved until the last has been given. */
  constructor(rows: RowStore, order: RowOrder, blockBytes: number, context: OperatorContext) {
    const { pages, reservedBytes } = rows.handOver();
    this.order = order;
    this.blockBytes = blockBytes;
    this.context = context;
    this.budget = rows.budget;
    this.reservedBytes = reservedBytes;
    this.cursor = Cursor.allocate(context.allocator);
    this.ranges = [rangeOf(pages)];
  }

  /** Does now all the work that it has memory for. A node whose rows are wanted after another's must not leave it until then. */
  *prepare(): Task {
    yield* this.distribute();
    for (const range of this.ranges) {
      this.sortEntries(range);
      if (this.ranges.length > 1 && sizeOf(range.pages).byteCount <= CACHED_BYTES) {
        // Blocks of this size take the place of the last range's pages, which are still in the cache.
        range.pages = [...this.copies(range, RANGE_PAGE_BYTES)];
        range.isInOrder = true;
      }
      if (this.context.query.isSliceOver()) yield Pause.Busy;
    }
  }

  /** The rows in order. */
  *blocks(): Stream<RowBlock> {
    const { allocator, query } = this.context;
    yield* this.distribute();
    for (const range of this.ranges) {
      for (const block of range.isInOrder ? range.pages : this.copies(range, this.blockBytes)) {
        yield block;
        allocator.free(block.start);
        if (query.isSliceOver()) yield Pause.Busy;
      }
    }
    this.end();
  }

  /** The first rows in order, in blocks that the caller must free. */
  leading(rowCount: number): RowBlock[] {
    const blocks = [...this.copies(this.ranges[0], this.blockBytes, rowCount)];
    this.end();
    return blocks;
  }

  private end(): void {
    this.context.allocator.free(this.cursor.pointer);
    this.budget.shrink(this.reservedBytes);
  }

  private sortEntries(range: Range): void {
    const tiedKeyCount = this.order.prefixIsKey() ? 0 : this.order.keys.kinds.length;
    range.entries ||= this.sortedEntriesOf(range.pages, tiedKeyCount);
  }

  private sortedEntriesOf(pages: readonly RowBlock[], tiedKeyCount: number): Pointer {
    const { allocator, kernels } = this.context;
    const { keys, layout } = this.order;
    const { rowCount } = sizeOf(pages);
    const entries = allocator.allocate(rowCount * SORT_ENTRY_BYTES);
    const spare = allocator.allocate(rowCount * SORT_ENTRY_BYTES);
    let next = entries;
    for (const page of pages) {
      kernels.makeSortEntries(page.start, page.rowCount, layout.rowBytes, keys.pointer, keys.kinds.length, next);
      next += page.rowCount * SORT_ENTRY_BYTES;
    }
    kernels.sortEntries(entries, spare, rowCount, keys.pointer, tiedKeyCount);
    allocator.free(spare);
    return entries;
  }

  /** A range's rows in order, each block in memory of its own. Its pages are then freed. */
  private *copies(range: Range, blockBytes: number, rowLimit = Infinity): Generator<RowBlock> {
    const { allocator, heap, kernels } = this.context;
    const { cursor, order } = this;
    let { rowCount, byteCount } = sizeOf(range.pages);
    const meanBytes = Math.ceil(byteCount / rowCount);
    // Rows that lie in the cache need not be fetched ahead.
    const reach = byteCount > CACHED_BYTES / 2 ? meanBytes : 0;
    this.sortEntries(range);
    rowCount = Math.min(rowCount, rowLimit);
    for (let next = range.entries; rowCount > 0; ) {
      const firstBytes = order.layout.sizeOf(heap.int32(next + SORT_ENTRY_ROW));
      const capacity = Math.max(firstBytes, Math.min(blockBytes, byteCount));
      const start = allocator.allocate(capacity);
      cursor.open(start, capacity);
      kernels.copySortedRows(next, rowCount, order.layout.rowBytes, reach, cursor.pointer);
      const block = { start, byteCount: cursor.position - start, rowCount: cursor.rows };
      rowCount -= block.rowCount;
      byteCount -= block.byteCount;
      next += block.rowCount * SORT_ENTRY_BYTES;
      yield block;
    }
    allocator.free(range.entries);
    for (const page of range.pages) allocator.free(page.start);
  }

  /** Each page is freed as soon as it has been read, so the ranges take little more memory than the store did. */
  private *distribute(): Task {
    const { allocator, heap, kernels, query } = this.context;
    const { cursor, order } = this;
    const [{ pages }] = this.ranges;
    const { rowCount, byteCount } = sizeOf(pages);
    if (this.ranges.length > 1 || order.keys.kinds.length === 0) return;
    if (rowCount < DISTRIBUTED_FROM_ROWS || byteCount > rowCount * MAX_DISTRIBUTED_ROW_BYTES) return;
    const rangeCount = Math.min(MAX_RANGES, Math.floor(rowCount / RANGE_ROWS));
    const splitter = this.sampleSplitter(pages, rowCount, rangeCount);
    const cursors = Cursor.allocateMany(allocator, rangeCount);
    const ranges = cursors.map(() => rangeOf([]));
    const starts = cursors.map(() => 0);
    const endPage = (range: number): void => {
      const [start, { position, rows }] = [starts[range], cursors[range]];
      if (start) ranges[range].pages.push({ start, byteCount: position - start, rowCount: rows });
    };
    const [keys, { rowBytes }] = [order.keys.pointer, order.layout];
    for (const page of pages) {
      cursor.open(page.start, page.byteCount);
      heap.setInt32(cursor.pointer + CURSOR_ROWS, page.rowCount);
      for (;;) {
        const full = kernels.distributeRows(cursor.pointer, rowBytes, keys, splitter, cursors[0].pointer, rangeCount);
        if (full === NO_ROW) break;
        const capacity = Math.max(RANGE_PAGE_BYTES, order.layout.sizeOf(cursor.position));
        endPage(full);
        starts[full] = allocator.allocate(capacity);
        cursors[full].open(starts[full], capacity);
      }
      allocator.free(page.start);
      if (query.isSliceOver()) yield Pause.Busy;
    }
    for (const range of ranges.keys()) endPage(range);
    allocator.free(cursors[0].pointer);
    allocator.free(splitter);
    this.ranges = ranges;
  }

  /** Its bounds cut the first few rows of every page into equal ranges. */
  private sampleSplitter(pages: readonly RowBlock[], rowCount: number, rangeCount: number): Pointer {
    const { allocator, kernels } = this.context;
    const share = (rangeCount * SAMPLED_ROWS_PER_RANGE) / rowCount;
    const sample = pages.map((page) => ({ ...page, rowCount: Math.ceil(page.rowCount * share) }));
    const entries = this.sortedEntriesOf(sample, 0);
    const splitter = allocator.allocate(SPLITTER_BYTES);
    kernels.makeSplitter(entries, sizeOf(sample).rowCount, rangeCount, splitter);
    allocator.free(entries);
    return splitter;
  }
}
