/** Generates the code that selects the rows for which a list of conditions holds. */
import { mayFail } from '../functions/properties.js';
import { type Selected, selectRange, selectWhere } from '../pipeline/columns.js';
import type { Rows } from '../pipeline/rows.js';
import { columnsIn, type Expression } from '../plan/expression.js';
import { Evaluator } from './compile.js';
import { isFusedComparison, selectFused } from './fused-comparisons.js';

/** More would not find registers. */
const MAX_FUSED = 6;

/** A comparison joins those before it if it reads no further column, as the two halves of BETWEEN do. */
function groupsOf(conditions: readonly Expression[]): Expression[][] {
  const groups: Expression[][] = [];
  for (const condition of conditions) {
    const last = groups.at(-1);
    const joins =
      last !== undefined &&
      last.length < MAX_FUSED &&
      isFusedComparison(last[0]) &&
      isFusedComparison(condition) &&
      !mayFail(condition) &&
      columnsIn([...last, condition]).size === columnsIn(last).size;
    if (joins) last.push(condition);
    else groups.push([condition]);
  }
  return groups;
}

function selectBy(group: readonly Expression[], evaluator: Evaluator): Selected {
  if (isFusedComparison(group[0])) return selectFused(group, evaluator);
  return selectWhere(evaluator.code, evaluator.column(group[0]), true, evaluator.count);
}

/** Each condition is tried only on the rows that passed those before it. */
export function selectPassing(
  conditions: readonly Expression[],
  rows: Rows,
  evaluator = new Evaluator(rows),
): Selected {
  const { code } = rows;
  if (conditions.length === 0) return selectRange(code, 0, rows.count);
  const [first, ...others] = groupsOf(conditions);
  const selected = selectBy(first, evaluator);
  if (others.length === 0) return selected;
  const passing = { rows: selected.rows, count: code.let(selected.count) };
  for (const group of others) {
    code.if(passing.count, () =>
      code.temporarily(() => {
        const next = selectBy(group, evaluator.over(passing));
        code.kernels.gather(4, passing.rows, next.rows, next.count, passing.rows);
        code.set(passing.count, next.count);
      }),
    );
  }
  return passing;
}
