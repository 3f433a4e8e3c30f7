import type { Pointer } from '../../kernels/pointer.js';
import { Cursor } from '../../vector/descriptors.js';
import type { Allocator } from '../../vector/heap.js';
import type { RowBlock } from '../rows/layout.js';

/** A buffer that a kernel fills with rows. It stretches for a row that is larger than itself. */
export class BlockWriter {
  readonly cursor: Cursor;
  private readonly allocator: Allocator;
  private readonly blockBytes: number;
  private start: Pointer;
  private capacity: number;

  constructor(blockBytes: number, allocator: Allocator) {
    this.allocator = allocator;
    this.blockBytes = blockBytes;
    this.capacity = blockBytes;
    this.cursor = Cursor.allocate(allocator);
    this.start = allocator.allocate(blockBytes);
    this.cursor.open(this.start, blockBytes);
  }

  get block(): RowBlock {
    return { start: this.start, byteCount: this.cursor.position - this.start, rowCount: this.cursor.rows };
  }

  /** Starts a new block, with room for its first row. */
  restart(firstRowBytes: number): void {
    if (firstRowBytes > this.capacity) {
      this.allocator.free(this.start);
      this.start = this.allocator.allocate(firstRowBytes);
      this.capacity = firstRowBytes;
    }
    this.cursor.open(this.start, Math.max(this.blockBytes, firstRowBytes));
  }

  release(): void {
    this.allocator.free(this.start);
    this.allocator.free(this.cursor.pointer);
  }
}
