import type { Pointer } from '../../kernels/pointer.js';
import { CACHED_BYTES, KIB } from '../../limits.js';
import type { Budget } from '../../vector/budget.js';
import { Cursor } from '../../vector/descriptors.js';
import type { OperatorContext } from '../context.js';
import { blockAfter, type RowBlock, type RowLayout } from './layout.js';

const MIN_PAGE_BYTES = 2 * KIB;
const MAX_PAGE_BYTES = 256 * KIB;

/** A page's size, given the bytes already held: little is wasted when there are few rows, and few pages when many. */
export function nextPageBytes(heldBytes: number): number {
  return Math.max(MIN_PAGE_BYTES, Math.min(MAX_PAGE_BYTES, Math.floor(heldBytes / 16)));
}

export interface RowPage {
  readonly start: Pointer;
  readonly capacity: number;
  byteCount: number;
  rowCount: number;
}

/** Rows kept in memory, within a budget. Each row also reserves `extraBytes` for the index to be built over them. */
export class RowStore {
  /** The part of the last page that a kernel may fill. What it has written is counted whenever the store is looked at. */
  readonly cursor: Cursor;
  private held = { pages: [] as RowPage[], rowCount: 0, byteCount: 0 };
  private expectedBytes = 0;
  private readonly reserved: Budget;
  private readonly layout: RowLayout;
  private readonly extraBytes: number;
  private readonly context: OperatorContext;

  constructor(layout: RowLayout, budget: Budget, extraBytes: number, context: OperatorContext) {
    this.layout = layout;
    this.reserved = budget;
    this.extraBytes = extraBytes;
    this.context = context;
    this.cursor = Cursor.allocate(context.allocator);
  }

  get pages(): readonly RowPage[] {
    return this.counted().pages;
  }

  get rowCount(): number {
    return this.counted().rowCount;
  }

  get byteCount(): number {
    return this.counted().byteCount;
  }

  get budget(): Budget {
    this.counted();
    return this.reserved;
  }

  /** The mean size of a row if they are too many for the processor's cache, and otherwise 0. */
  get farRowBytes(): number {
    const { byteCount, rowCount } = this.counted();
    return byteCount > CACHED_BYTES ? Math.ceil(byteCount / rowCount) : 0;
  }

  /** Says how much it is going to hold, so that it need not start with small pages. */
  expect(byteCount: number): void {
    this.expectedBytes = byteCount;
  }

  /** Opens the cursor on room for a row of this size and perhaps more, if the budget allows. An empty store takes any row. */
  makeRoom(rowBytes: number, evenPastBudget = false): boolean {
    const { extraBytes, reserved } = this;
    const { pages, rowCount, byteCount } = this.counted();
    const forced = evenPastBudget || rowCount === 0;
    let page = pages.at(-1);
    if (!page || page.capacity - page.byteCount < rowBytes) {
      const affordable = Math.floor((reserved.availableBytes * rowBytes) / (rowBytes + extraBytes));
      if (affordable < rowBytes && !forced) return false;
      const wanted = Math.max(nextPageBytes(byteCount), Math.min(MAX_PAGE_BYTES, this.expectedBytes - byteCount));
      const capacity = rowBytes * Math.max(1, Math.floor(Math.min(wanted, affordable) / rowBytes));
      reserved.grow(capacity);
      page = { start: this.context.allocator.allocate(capacity), capacity, byteCount: 0, rowCount: 0 };
      pages.push(page);
    } else if (reserved.availableBytes < extraBytes && !forced) return false;
    // No row is smaller than its fields, so no more rows fit this room than the index has memory for.
    const indexed = extraBytes ? Math.floor(reserved.availableBytes / extraBytes) * this.layout.fixedBytes : Infinity;
    this.cursor.open(
      page.start + page.byteCount,
      Math.min(page.capacity - page.byteCount, Math.max(rowBytes, indexed)),
    );
    return true;
  }

  /** Copies as many rows as the budget allows, and returns the others. */
  add(block: RowBlock): RowBlock {
    return this.copy(block, false);
  }

  /** Copies every row, even past the budget. */
  insist(block: RowBlock): void {
    this.copy(block, true);
  }

  /** Empties the store. The caller must free the pages, and give back what is reserved for them. */
  handOver(): { pages: RowPage[]; reservedBytes: number } {
    const { pages, rowCount } = this.counted();
    this.held = { pages: [], rowCount: 0, byteCount: 0 };
    this.cursor.open(0, 0);
    return { pages, reservedBytes: pages.reduce((sum, page) => sum + page.capacity, rowCount * this.extraBytes) };
  }

  /** Empties the store page by page. Each page stays readable until the next is asked for; the store may be refilled meanwhile. */
  *takePages(): Generator<RowBlock> {
    const { pages } = this.handOver();
    for (const page of pages) {
      this.reserved.shrink(page.capacity + page.rowCount * this.extraBytes);
      yield page;
      this.context.allocator.free(page.start);
    }
  }

  clear(): void {
    Array.from(this.takePages());
  }

  private copy(block: RowBlock, evenPastBudget: boolean): RowBlock {
    const { cursor, layout } = this;
    let rest = block;
    while (rest.rowCount > 0 && this.makeRoom(layout.sizeOf(rest.start), evenPastBudget)) {
      const piece = layout.leading(rest, cursor.roomBytes);
      this.context.heap.copy(cursor.position, piece.start, piece.byteCount);
      this.count(piece.rowCount, piece.byteCount);
      rest = blockAfter(rest, piece);
    }
    return rest;
  }

  private counted(): typeof this.held {
    const { cursor, held } = this;
    if (cursor.rows > 0) {
      const page = held.pages[held.pages.length - 1];
      this.count(cursor.rows, cursor.position - page.start - page.byteCount);
    }
    return held;
  }

  /** Takes in rows that have been written at the end of the last page. */
  private count(rowCount: number, byteCount: number): void {
    const { cursor, held } = this;
    const page = held.pages[held.pages.length - 1];
    page.byteCount += byteCount;
    page.rowCount += rowCount;
    held.byteCount += byteCount;
    held.rowCount += rowCount;
    const next = page.start + page.byteCount;
    cursor.open(next, cursor.position + cursor.roomBytes - next);
    this.reserved.grow(rowCount * this.extraBytes);
  }
}
