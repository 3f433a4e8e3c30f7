import {
  COLUMN_BYTES,
  COLUMN_HAS_NULLS,
  COLUMN_KIND,
  COLUMN_NULLS,
  COLUMN_VALUES,
  CURSOR_BYTES,
  CURSOR_END,
  CURSOR_POSITION,
  CURSOR_ROWS,
  type Kind,
} from '../kernels/abi.js';
import type { Pointer } from '../kernels/pointer.js';
import type { Allocator, Heap } from './heap.js';
import type { Vector } from './vector.js';

/** An array of column descriptors, for kernels that loop over columns. abi.ts has the layout. */
export class ColumnList {
  readonly pointer: Pointer;
  readonly kinds: readonly Kind[];
  private readonly heap: Heap;

  constructor(kinds: readonly Kind[], allocator: Pick<Allocator, 'heap' | 'zeroed'>) {
    this.kinds = kinds;
    this.heap = allocator.heap;
    this.pointer = allocator.zeroed(kinds.length * COLUMN_BYTES);
    for (const [column, kind] of kinds.entries()) this.set(column, COLUMN_KIND, kind);
  }

  get(column: number, field: number): number {
    return this.heap.int32(this.pointer + column * COLUMN_BYTES + field);
  }

  set(column: number, field: number, value: number): void {
    this.heap.setInt32(this.pointer + column * COLUMN_BYTES + field, value);
  }

  describe(vectors: readonly Vector[]): void {
    for (let column = 0; column < vectors.length; column++) {
      this.set(column, COLUMN_VALUES, vectors[column].values);
      this.set(column, COLUMN_NULLS, vectors[column].nulls);
    }
  }

  /** The vectors that a kernel has filled. */
  vectors(): Vector[] {
    return this.kinds.map((kind, column) => ({
      kind,
      values: this.get(column, COLUMN_VALUES),
      nulls: this.get(column, COLUMN_HAS_NULLS) && this.get(column, COLUMN_NULLS),
    }));
  }
}

/** A kernel's place in a buffer that it fills or drains. */
export class Cursor {
  readonly pointer: Pointer;
  private readonly heap: Heap;

  constructor(heap: Heap, pointer: Pointer) {
    this.heap = heap;
    this.pointer = pointer;
  }

  static allocate(allocator: Allocator): Cursor {
    return new Cursor(allocator.heap, allocator.zeroed(CURSOR_BYTES));
  }

  /** Cursors that lie one after another. */
  static allocateMany(allocator: Allocator, count: number): Cursor[] {
    const first = allocator.zeroed(count * CURSOR_BYTES);
    return Array.from({ length: count }, (_, index) => new Cursor(allocator.heap, first + index * CURSOR_BYTES));
  }

  get position(): Pointer {
    return this.heap.int32(this.pointer + CURSOR_POSITION);
  }

  get roomBytes(): number {
    return this.heap.int32(this.pointer + CURSOR_END) - this.position;
  }

  get rows(): number {
    return this.heap.int32(this.pointer + CURSOR_ROWS);
  }

  open(start: Pointer, byteCount: number): void {
    this.heap.setInt32(this.pointer + CURSOR_POSITION, start);
    this.heap.setInt32(this.pointer + CURSOR_END, start + byteCount);
    this.heap.setInt32(this.pointer + CURSOR_ROWS, 0);
  }
}
