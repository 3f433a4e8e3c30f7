/** Compiles expressions, once for each query. A user's values are data in a node's memory, never source text. */
import type { Constant, Expression, OperationName } from '../plan/expression.js';
import type { Arena } from '../vector/arena.js';
import type { Batch } from '../vector/batch.js';
import type { Allocator } from '../vector/heap.js';
import { kindOf } from '../vector/types.js';
import { nullVector, repeatValue, type Selection, selectWhere, vectorOf } from '../vector/vector.js';
import { compileCast } from './cast.js';
import { DATES } from './dates.js';
import type { Evaluator, OperationCompiler } from './evaluator.js';
import { LOGIC } from './logic.js';
import { NUMERIC } from './numeric.js';
import { TEXTUAL } from './text.js';

const OPERATIONS: Record<OperationName, OperationCompiler> = {
  ...LOGIC,
  ...NUMERIC,
  ...TEXTUAL,
  ...DATES,
  cast: compileCast,
};

function compileConstant({ type, value }: Constant, allocator: Allocator): Evaluator {
  const kind = kindOf(type);
  if (value === null) return (batch, arena) => nullVector(kind, batch.count, arena);
  let source = 0;
  return (batch, arena) => {
    source ||= vectorOf(kind, [value], allocator).values;
    return repeatValue(kind, source, batch.count, arena);
  };
}

export function compile(expression: Expression, allocator: Allocator): Evaluator {
  if (expression.op === 'column') return (batch) => batch.column(expression.index);
  if (expression.op === 'constant') return compileConstant(expression, allocator);
  const args = expression.args.map((argument) => compile(argument, allocator));
  return OPERATIONS[expression.op](expression, args, allocator);
}

/** Selects the rows for which every condition is true. There must be at least one condition. */
export function selectPassing(conditions: readonly Evaluator[], batch: Batch, arena: Arena): Selection {
  let passing = selectWhere(conditions[0](batch, arena), true, batch.count, arena);
  for (let i = 1; i < conditions.length && passing.count > 0; i++) {
    const next = selectWhere(conditions[i](batch.keep(passing, arena), arena), true, passing.count, arena);
    if (next.count === passing.count) continue;
    arena.kernels.gather(4, passing.rows, next.rows, next.count, next.rows);
    passing = next;
  }
  return passing;
}
