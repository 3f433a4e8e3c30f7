/**
 * Aggregation in Gamma's two steps. Each node first aggregates its own rows; the partial groups are then split by
 * their keys, and each node finishes the groups that it receives.
 */
import type { AggregatePlan } from '../../plan/plan.js';
import type { OperatorContext } from '../context.js';
import { drainInto, type Pipelines, type Sink } from '../pipelines.js';
import { Aggregator } from './aggregator.js';
import { finalStep } from './final-step.js';
import { partialStep } from './partial-step.js';

/** Without GROUP BY the final step has one group, even of no rows. */
function* aggregateAll(plan: AggregatePlan, context: OperatorContext): Pipelines {
  const aggregator = new Aggregator(plan, context);
  const group = aggregator.table.addOnlyGroup();
  let rowCount = 0;
  const add: Sink = (rows) => {
    const { code, count } = rows;
    aggregator.states.updateOne(rows, plan.calls, group);
    code.count(count, (total) => {
      rowCount += total;
    });
  };
  if (plan.step === 'final') context.counters.passes = 1;
  yield* drainInto(context.query.pipelinesOf(plan.input), add, context);
  if (plan.step === 'final') yield* aggregator.takeResults();
  else if (rowCount > 0) yield* aggregator.takeGroups();
}

export function aggregate(plan: AggregatePlan, context: OperatorContext): Pipelines {
  if (plan.keys.length === 0) return aggregateAll(plan, context);
  return (plan.step === 'partial' ? partialStep : finalStep)(plan, context);
}
