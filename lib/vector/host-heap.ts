/** The kernels and their memory, for work outside any operator. */
import { kernelModule } from '../kernels/load.js';
import { Arena } from './arena.js';
import { Allocator, Heap } from './heap.js';

let hostHeap: Heap | undefined;

/** Memory beside the kernels that this thread keeps for work outside any operator. The caller must free it. */
export function hostAllocator(): Allocator {
  hostHeap ??= new Heap(kernelModule());
  return new Allocator(hostHeap);
}

/** Lends the host kernels and memory for a moment, so that it and the nodes cannot disagree about a value. */
export function withKernels<T>(use: (arena: Arena, allocator: Allocator) => T): T {
  const allocator = hostAllocator();
  try {
    return use(new Arena(allocator), allocator);
  } finally {
    allocator.freeAll();
  }
}
