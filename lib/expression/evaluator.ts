import type { Kernels } from '../kernels/exports.js';
import type { Pointer } from '../kernels/pointer.js';
import type { FunctionCall, Operation } from '../plan/expression.js';
import { kindOf, widthOf } from '../types/index.js';
import type { Arena } from '../vector/arena.js';
import type { Batch } from '../vector/batch.js';
import type { Allocator } from '../vector/heap.js';
import { mergeNulls, type Vector } from '../vector/vector.js';

/** A compiled expression: a fixed sequence of kernel calls that turns a batch into a vector. */
export type Evaluator = (batch: Batch, arena: Arena) => Vector;

/** Compiles one operation, given its compiled arguments. The allocator holds what must last as long as the query. */
export type OperationCompiler<Node = Operation> = (
  operation: Node,
  args: readonly Evaluator[],
  allocator: Allocator,
) => Evaluator;

/** One call of a kernel: its arguments' values, the rows where any is NULL, and room for the result. */
export interface StrictCall {
  readonly kernels: Kernels;
  readonly args: readonly Pointer[];
  readonly vectors: readonly Vector[];
  readonly nulls: Pointer;
  readonly count: number;
  readonly out: Pointer;
  readonly arena: Arena;
  readonly operation: Operation | FunctionCall;
}

/** An operation that is NULL where any argument is, and is otherwise what `run` writes to `out`. */
export function strict(run: (call: StrictCall) => void): OperationCompiler<Operation | FunctionCall> {
  return (operation, evaluators) => {
    const kind = kindOf(operation.type);
    return (batch, arena) => {
      const { count } = batch;
      const vectors = evaluators.map((evaluate) => evaluate(batch, arena));
      const nulls = mergeNulls(vectors, count, arena);
      const out = arena.allocate(count * widthOf(kind));
      run({
        kernels: arena.kernels,
        args: vectors.map(({ values }) => values),
        vectors,
        nulls,
        count,
        out,
        arena,
        operation,
      });
      return { kind, values: out, nulls };
    };
  };
}
