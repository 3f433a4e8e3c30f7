import type { JoinPlan } from '../../plan/plan.js';
import type { OperatorContext } from '../context.js';
import type { Stream } from '../stream.js';
import { hashJoin } from './hash-join.js';
import { Join } from './join.js';
import { nestedLoopsJoin } from './nested-loops.js';
import { sortMergeJoin } from './sort-merge.js';
import { HASH_STRATEGIES } from './strategies.js';

export function* join(plan: JoinPlan, context: OperatorContext): Stream {
  const state = new Join(plan, context);
  if (plan.algorithm === 'sort_merge') yield* sortMergeJoin(state);
  else if (plan.algorithm === 'nested_loops') yield* nestedLoopsJoin(state);
  else yield* hashJoin(state, HASH_STRATEGIES[plan.algorithm]);
}
