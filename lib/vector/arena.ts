import type { Kernels } from '../kernels/exports.js';
import type { Pointer } from '../kernels/pointer.js';
import { KIB } from '../limits.js';
import type { Allocator, Heap } from './heap.js';

const CHUNK_BYTES = 72 * KIB;

/**
 * Memory for the vectors in flight. An operator resets its arena before it makes its next batch,
 * so the same few addresses are used again and stay in the processor's cache.
 */
export class Arena {
  readonly heap: Heap;
  readonly kernels: Kernels;
  private readonly allocator: Allocator;
  private readonly chunks: Pointer[] = [];
  private readonly oversized: Pointer[] = [];
  private chunksUsed = 0;
  private position: Pointer = 0;
  private end: Pointer = 0;

  constructor(allocator: Allocator) {
    this.allocator = allocator;
    this.heap = allocator.heap;
    this.kernels = allocator.heap.kernels;
  }

  /** Padded to 16 bytes, so that a kernel may write whole SIMD words. */
  allocate(byteCount: number): Pointer {
    if (byteCount > CHUNK_BYTES - 16) {
      this.oversized.push(this.allocator.allocate(byteCount + 16));
      return this.oversized[this.oversized.length - 1];
    }
    const size = (byteCount + 16) & ~15;
    if (this.position + size > this.end) {
      if (this.chunksUsed === this.chunks.length) this.chunks.push(this.allocator.allocate(CHUNK_BYTES));
      this.position = this.chunks[this.chunksUsed++];
      this.end = this.position + CHUNK_BYTES;
    }
    this.position += size;
    return this.position - size;
  }

  zeroed(byteCount: number): Pointer {
    return this.heap.fill(this.allocate(byteCount), byteCount);
  }

  reset(): this {
    while (this.oversized.length > 0) this.allocator.free(this.oversized.pop() as Pointer);
    this.chunksUsed = 0;
    this.position = 0;
    this.end = 0;
    return this;
  }

  release(): void {
    this.reset();
    for (const chunk of this.chunks.splice(0)) this.allocator.free(chunk);
  }
}
