import { kernelModule } from '../kernels/load.js';
import type { Expression } from '../plan/expression.js';
import { Arena } from '../vector/arena.js';
import { Batch } from '../vector/batch.js';
import { Allocator, Heap } from '../vector/heap.js';
import type { Value } from '../vector/value.js';
import { readValue } from '../vector/vector.js';
import { compile } from './compile.js';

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

/** The value of an expression without columns. */
export function calculate(expression: Expression): Value {
  if ('value' in expression) return expression.value;
  return withKernels((arena, allocator) =>
    readValue(arena.heap, compile(expression, allocator)(Batch.of(1, [], arena), arena), 0),
  );
}
