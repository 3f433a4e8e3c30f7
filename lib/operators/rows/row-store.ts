import type { Pointer } from '../../kernels/pointer.js';
import { CACHED_BYTES, KIB } from '../../limits.js';
import type { Budget } from '../../vector/budget.js';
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
  pages: RowPage[] = [];
  rowCount = 0;
  byteCount = 0;
  readonly budget: Budget;
  private readonly layout: RowLayout;
  private readonly extraBytes: number;
  private readonly context: OperatorContext;

  constructor(layout: RowLayout, budget: Budget, extraBytes: number, context: OperatorContext) {
    this.layout = layout;
    this.budget = budget;
    this.extraBytes = extraBytes;
    this.context = context;
  }

  /** The mean size of a row if they are too many for the processor's cache, and otherwise 0. */
  get farRowBytes(): number {
    return this.byteCount > CACHED_BYTES ? Math.ceil(this.byteCount / this.rowCount) : 0;
  }

  /** Copies as many rows as the budget allows, and returns the others. An empty store takes one row of any size. */
  add(block: RowBlock): RowBlock {
    return this.copy(block, false);
  }

  /** Copies every row, even past the budget. */
  insist(block: RowBlock): void {
    for (let rest = this.add(block); rest.rowCount > 0; ) rest = this.copy(rest, true);
  }

  private copy(block: RowBlock, atLeastOne: boolean): RowBlock {
    let rest = block;
    while (rest.rowCount > 0) {
      const page = this.pages.at(-1);
      const forced = this.rowCount === 0 || (atLeastOne && rest === block);
      const affordable = this.extraBytes ? Math.floor(this.budget.availableBytes / this.extraBytes) : Infinity;
      const rowCount = Math.min(rest.rowCount, Math.max(affordable, Number(forced)));
      if (rowCount === 0) break;
      const piece = this.layout.leading({ ...rest, rowCount }, page ? page.capacity - page.byteCount : 0);
      if (page && piece.rowCount > 0) {
        this.copyIn(page, piece);
        rest = blockAfter(rest, piece);
      } else if (!this.addPage(this.layout.sizeOf(rest.start), forced)) break;
    }
    return rest;
  }

  /** Empties the store page by page. Each page stays readable until the next is asked for; the store may be refilled meanwhile. */
  *takePages(): Generator<RowBlock> {
    const { pages } = this;
    this.pages = [];
    this.rowCount = 0;
    this.byteCount = 0;
    for (const page of pages) {
      this.budget.shrink(page.capacity + page.rowCount * this.extraBytes);
      yield page;
      this.context.allocator.free(page.start);
    }
  }

  clear(): void {
    Array.from(this.takePages());
  }

  private copyIn(page: RowPage, { start, byteCount, rowCount }: RowBlock): void {
    this.budget.grow(rowCount * this.extraBytes);
    this.context.heap.copy(page.start + page.byteCount, start, byteCount);
    page.byteCount += byteCount;
    page.rowCount += rowCount;
    this.byteCount += byteCount;
    this.rowCount += rowCount;
  }

  private addPage(rowBytes: number, forced: boolean): boolean {
    const affordable = Math.floor((this.budget.availableBytes * rowBytes) / (rowBytes + this.extraBytes));
    if (affordable < rowBytes && !forced) return false;
    const capacity = rowBytes * Math.max(1, Math.floor(Math.min(nextPageBytes(this.byteCount), affordable) / rowBytes));
    this.budget.grow(capacity);
    this.pages.push({ start: this.context.allocator.allocate(capacity), capacity, byteCount: 0, rowCount: 0 });
    return true;
  }
}
