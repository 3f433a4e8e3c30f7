/** ORDER BY on one node. */
import type { SortPlan } from '../../plan/plan.js';
import { kindsOf, type OperatorContext } from '../context.js';
import { drainInto, type Pipelines } from '../pipelines.js';
import { RowLayout } from '../rows/layout.js';
import { scanRows } from '../rows/row-scan.js';
import { ExternalSort } from './external-sort.js';
import { TopRows } from './top-rows.js';

export function* sort({ input, keys, topRows, memoryBytes }: SortPlan, context: OperatorContext): Pipelines {
  const layout = new RowLayout(kindsOf(input), context);
  const sorter = new ExternalSort(layout, keys, context.budget(memoryBytes), context);
  const target = topRows === undefined || keys.length === 0 ? sorter : new TopRows(sorter, keys, topRows, context);
  yield* drainInto(context.query.pipelinesOf(input), (rows) => target.append(rows), context);
  yield* sorter.shrinkTo(memoryBytes);
  context.counters.passes = sorter.passes;
  yield* scanRows(layout, sorter.sorted());
}
