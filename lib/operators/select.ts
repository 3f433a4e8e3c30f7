/** The operators that look at one batch at a time: filter, project, limit and union. */
import { compile, compiler, selectPassing } from '../expression/compile.js';
import type { FilterPlan, LimitPlan, ProjectPlan, UnionPlan } from '../plan/plan.js';
import { Batch } from '../vector/batch.js';
import { selectRange } from '../vector/vector.js';
import type { OperatorContext } from './context.js';
import { isPause, mapBatches, type Stream } from './stream.js';

export function filter(plan: FilterPlan, context: OperatorContext): Stream {
  const conditions = plan.conditions.map((condition) => compile(condition, context.allocator));
  const arena = context.arena();
  return mapBatches(context.query.open(plan.input), (batch) =>
    batch.keep(selectPassing(conditions, batch, arena.reset()), arena),
  );
}

/** Computes expressions at once, and leaves plain columns to be fetched when somebody wants them. */
export function project({ input, expressions }: ProjectPlan, context: OperatorContext): Stream {
  const compileShared = compiler(context.allocator);
  const evaluators = expressions.map((expression) =>
    expression.op === 'column' ? undefined : compileShared(expression),
  );
  const sources = expressions.map((expression) => (expression.op === 'column' ? expression.index : -1));
  const arena = context.arena();
  return mapBatches(context.query.open(input), (batch) => {
    arena.reset();
    const computed = evaluators.map((evaluate) => evaluate?.(batch, arena));
    return new Batch(
      batch.count,
      arena,
      (column, selection, into) => batch.take(sources[column], selection, into),
      computed,
    );
  });
}

/** Ending early closes the streams below, and that stops their producers. */
export function* limit({ input, offset, count }: LimitPlan, context: OperatorContext): Stream {
  const arena = context.arena();
  let seen = 0;
  for (const batch of context.query.open(input)) {
    if (isPause(batch)) {
      yield batch;
      continue;
    }
    const first = Math.max(0, offset - seen);
    const end = Math.min(batch.count, offset + count - seen);
    seen += batch.count;
    if (first < end) yield batch.keep(selectRange(first, end - first, arena.reset()), arena);
    if (seen >= offset + count) return;
  }
}

export function* union({ branches }: UnionPlan, { query }: OperatorContext): Stream {
  for (const { input, nodes } of branches) if (nodes.includes(query.node)) yield* query.open(input);
}
