import type { Expression } from '../plan/expression.js';
import { Batch } from '../vector/batch.js';
import { withKernels } from '../vector/host-heap.js';
import type { Value } from '../vector/value.js';
import { readValue } from '../vector/vector.js';
import { compile } from './compile.js';

/** The value of an expression without columns. */
export function calculate(expression: Expression): Value {
  if ('value' in expression) return expression.value;
  return withKernels((arena, allocator) =>
    readValue(arena.heap, compile(expression, allocator)(Batch.of(1, [], arena), arena), 0),
  );
}
