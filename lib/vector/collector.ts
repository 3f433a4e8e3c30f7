import { COLUMN_NULLS, COLUMN_VALUES, Kind } from '../kernels/abi.js';
import type { Pointer } from '../kernels/pointer.js';
import { widthOf } from '../types/index.js';
import type { Arena } from './arena.js';
import type { Batch } from './batch.js';
import { ColumnList, Cursor } from './descriptors.js';
import type { Allocator } from './heap.js';
import { type Selection, textSizes } from './vector.js';

/** Columns with room for so many rows, in one allocation. */
export function allocateColumns(kinds: readonly Kind[], rowCapacity: number, allocator: Allocator | Arena): ColumnList {
  const columns = new ColumnList(kinds, allocator);
  const padded = (rowCapacity + 15) & ~15;
  let next = allocator.allocate(kinds.reduce((sum, kind) => sum + padded * (widthOf(kind) + 1), 0));
  kinds.forEach((kind, column) => {
    columns.set(column, COLUMN_VALUES, next);
    columns.set(column, COLUMN_NULLS, next + padded * widthOf(kind));
    next += padded * (widthOf(kind) + 1);
  });
  return columns;
}

/** A batch made ready for collectors to take rows from. */
export class RowSource {
  readonly columns: ColumnList;
  textSizes: Pointer = 0;

  constructor(kinds: readonly Kind[], allocator: Allocator) {
    this.columns = new ColumnList(kinds, allocator);
  }

  load(batch: Batch, arena: Arena): void {
    const vectors = batch.firstColumns(this.columns.kinds.length);
    this.columns.describe(vectors);
    this.textSizes = textSizes(vectors, batch.count, 0, arena);
  }
}

export interface CollectorSize {
  /** What all rows may take, at `rowBits` each plus their text. A single row may exceed it. */
  readonly roomBytes: number;
  readonly rowBits: number;
  readonly maxRows: number;
}

/** The most rows that a collector of this size ever holds. */
export function rowCapacityOf({ roomBytes, rowBits, maxRows }: CollectorSize): number {
  return Math.max(1, Math.min(maxRows, Math.floor((roomBytes * 8) / rowBits)));
}

/** Copies rows from passing batches until it has a row group's worth. */
export class Collector {
  readonly columns: ColumnList;
  rowCount = 0;
  textBytes = 0;
  private readonly size: CollectorSize;
  private readonly rowCapacity: number;
  private readonly allocator: Allocator;
  private readonly fitted: Cursor;
  private text: Pointer = 0;
  private textCapacity = 0;
  private nextText: Pointer = 0;

  constructor(kinds: readonly Kind[], size: CollectorSize, allocator: Allocator) {
    this.size = size;
    this.allocator = allocator;
    this.rowCapacity = rowCapacityOf(size);
    this.columns = allocateColumns(kinds, this.rowCapacity, allocator);
    this.fitted = Cursor.allocate(allocator);
    if (kinds.includes(Kind.Text)) this.allocateText(size.roomBytes);
  }

  /** What the rows' values take, in no particular format. */
  get valueBytes(): number {
    const fixedBytes = this.columns.kinds.reduce((bytes, kind) => bytes + (kind === Kind.Text ? 0 : widthOf(kind)), 0);
    return this.rowCount * fixedBytes + this.textBytes;
  }

  /** Takes the selected rows from `first` on, and returns how many. Taking fewer than offered means it is full. */
  take(source: RowSource, selection: Selection, first: number): number {
    const { heap } = this.allocator;
    const { roomBytes, rowBits } = this.size;
    const { rows } = selection;
    let count = Math.min(selection.count - first, this.rowCapacity - this.rowCount);
    if (source.textSizes) {
      const roomBits = (roomBytes - this.textBytes) * 8 - this.rowCount * rowBits;
      this.textBytes += heap.kernels.fitRows(
        source.textSizes,
        rows,
        first,
        count,
        rowBits,
        roomBits,
        this.fitted.pointer,
      );
      count = this.fitted.rows;
      if (count === 0 && this.rowCount === 0) {
        count = 1;
        this.textBytes = heap.int32(source.textSizes + heap.int32(rows + first * 4) * 4);
        if (this.textBytes > this.textCapacity) this.allocateText(this.textBytes);
      }
    }
    if (count === 0) return 0;
    const { pointer, kinds } = this.columns;
    const from = source.columns.pointer;
    this.nextText = heap.kernels.appendRows(
      from,
      pointer,
      kinds.length,
      rows,
      first,
      count,
      this.rowCount,
      this.nextText,
    );
    this.rowCount += count;
    return count;
  }

  clear(): void {
    this.rowCount = 0;
    this.textBytes = 0;
    this.nextText = this.text;
    if (this.textCapacity > this.size.roomBytes) this.allocateText(this.size.roomBytes);
  }

  private allocateText(byteCount: number): void {
    this.allocator.free(this.text);
    this.text = this.allocator.allocate(byteCount);
    this.textCapacity = byteCount;
    this.nextText = this.text;
  }
}
