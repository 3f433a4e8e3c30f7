/** The operators that look at one batch at a time: filter, project, limit and union. */
import type { Evaluator } from '../expression/compile.js';
import { selectPassing } from '../expression/conditions.js';
import { inSlices, worksOnText } from '../expression/slices.js';
import { gatherColumn, repeatValue, selectRange } from '../pipeline/columns.js';
import { Rows } from '../pipeline/rows.js';
import type { Expression } from '../plan/expression.js';
import type { FilterPlan, LimitPlan, ProjectPlan, UnionPlan } from '../plan/plan.js';
import { kindOf } from '../types/index.js';
import { i32, i64, select } from '../wasm/terms.js';
import type { OperatorContext } from './context.js';
import { mapPipelines, type Pipelines } from './pipelines.js';

export function filter({ input, conditions }: FilterPlan, { query }: OperatorContext): Pipelines {
  return mapPipelines(query.pipelinesOf(input), (batch, consume) =>
    inSlices(batch, conditions, (evaluator) => {
      const { code, rows } = evaluator;
      const passing = selectPassing(conditions, rows, evaluator);
      code.if(passing.count, () => consume(rows.keep(passing)));
    }),
  );
}

/** Computes expressions at once. Plain columns are fetched, and constants repeated, only when somebody wants them. */
function projected(expressions: readonly Expression[], evaluator: Evaluator): Rows {
  const { code, count, rows } = evaluator;
  for (const expression of [...expressions.filter(worksOnText), ...expressions])
    if ('args' in expression) evaluator.column(expression);
  return new Rows(code, count, {
    flat(column, selection) {
      const expression = expressions[column];
      if (expression.op === 'column') return rows.take(expression.index, selection);
      if ('value' in expression)
        return repeatValue(code, kindOf(expression.type), expression.value, selection?.count ?? count);
      const whole = evaluator.column(expression);
      return selection ? gatherColumn(code, whole, selection) : whole;
    },
    coded(column, selection) {
      const expression = expressions[column];
      return expression.op === 'column' ? rows.coded(expression.index, selection) : undefined;
    },
  });
}

export function project({ input, expressions }: ProjectPlan, { query }: OperatorContext): Pipelines {
  return mapPipelines(query.pipelinesOf(input), (rows, consume) =>
    inSlices(rows, expressions, (evaluator) => consume(projected(expressions, evaluator))),
  );
}

/** Ending early closes the streams below, and that stops their producers. */
export function* limit({ input, offset, count }: LimitPlan, { query }: OperatorContext): Pipelines {
  let seen = 0;
  const fromHere = (row: number): bigint => BigInt(Math.min(row - seen, Number.MAX_SAFE_INTEGER));
  const limited = mapPipelines(query.pipelinesOf(input), (rows, consume) => {
    const { code } = rows;
    // Both count from the batch's first row.
    const bounds = [offset, offset + count].map((row) => code.parameter(fromHere(row), 'i64'));
    const rowCount = i64.extend(rows.count);
    const [first, end] = bounds.map((bound) =>
      code.let(select(i64.lt(bound, rowCount), select(i64.gt(bound, i64.of(0)), i32.wrap(bound), 0), rows.count)),
    );
    code.count(rows.count, (total) => {
      seen += total;
    });
    code.if(i32.lt(first, end), () => consume(rows.keep(selectRange(code, first, code.let(i32.sub(end, first))))));
    for (const bound of bounds) code.set(bound, i64.sub(bound, rowCount));
    code.if(i64.le(bounds[1], i64.of(0)), () => code.finish());
  });
  for (const item of limited) {
    yield item;
    if (seen > 0 && seen >= offset + count) return;
  }
}

export function* union({ branches }: UnionPlan, { query }: OperatorContext): Pipelines {
  for (const { input, nodes } of branches) if (nodes.includes(query.node)) yield* query.pipelinesOf(input);
}
