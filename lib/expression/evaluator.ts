import type { Operation } from '../plan/expression.js';
import type { Arena } from '../vector/arena.js';
import type { Batch } from '../vector/batch.js';
import type { Allocator } from '../vector/heap.js';
import type { Vector } from '../vector/vector.js';

/** A compiled expression: a fixed sequence of kernel calls that turns a batch into a vector. */
export type Evaluator = (batch: Batch, arena: Arena) => Vector;

/** Compiles one operation, given its compiled arguments. The allocator holds what must last as long as the query. */
export type OperationCompiler = (operation: Operation, args: readonly Evaluator[], allocator: Allocator) => Evaluator;
