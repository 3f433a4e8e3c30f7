import type { Kernels } from '../kernels/exports.js';
import type { Pointer } from '../kernels/pointer.js';
import { KIB } from '../limits.js';
import type { Allocator, Heap } from './heap.js';

const MIN_CHUNK_BYTES = 32 * KIB;
/** A larger allocation is given back at the next reset. */
const MAX_KEPT_BYTES = 256 * KIB;

/**
 * Memory for the vectors in flight. An operator resets its arena before it makes its next batch,
 * so the same few addresses are used again and stay in the processor's cache.
 */
export class Arena {
  readonly heap: Heap;
  readonly kernels: Kernels;
  private readonly allocator: Allocator;
  private readonly chunks: { start: Pointer; byteCount: number }[] = [];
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
    if (byteCount > MAX_KEPT_BYTES) {
      this.oversized.push(this.allocator.allocate(byteCount + 16));
      return this.oversized[this.oversized.length - 1];
    }
    const size = (byteCount + 31) & ~15;
    if (this.position + size > this.end) this.nextChunk(size);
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
    for (const { start } of this.chunks.splice(0)) this.allocator.free(start);
  }

  private nextChunk(size: number): void {
    let chunk = this.chunks[this.chunksUsed];
    if (!chunk || chunk.byteCount < size) {
      this.allocator.free(chunk?.start ?? 0);
      const byteCount = Math.max(MIN_CHUNK_BYTES, 2 * size);
      chunk = { start: this.allocator.allocate(byteCount), byteCount };
      this.chunks[this.chunksUsed] = chunk;
    }
    this.chunksUsed++;
    this.position = chunk.start;
    this.end = chunk.start + chunk.byteCount;
  }
}
