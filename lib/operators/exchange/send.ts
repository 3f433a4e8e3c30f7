/**
 * The sending half of an exchange. It splits a stage's output among the receivers. Every other operator is written as if
 * for one processor.
 */
import type { ExchangePlan } from '../../plan/plan.js';
import type { OperatorContext } from '../context.js';
import type { Task } from '../stream.js';
import { isBuildBroadcast, sendBuildSide, sendByQuantiles } from './run-time-splits.js';
import { Sender } from './sender.js';
import { plannedTable } from './split-table.js';

export function* send(plan: ExchangePlan, context: OperatorContext): Task {
  const { split } = plan;
  if (split.method === 'quantiles') return yield* sendByQuantiles(plan, split, context);
  const choice = split.method === 'hash' ? split.choice : undefined;
  if (choice?.buildExchange === plan.id) return yield* sendBuildSide(plan, choice, context);
  // A probe side that need not move is read by its receiver.
  if (choice && (yield* isBuildBroadcast(choice, context))) return;
  yield* new Sender(plan, plannedTable(plan, split, context), context).sendAll(context.query.pipelinesOf(plan.input));
}
