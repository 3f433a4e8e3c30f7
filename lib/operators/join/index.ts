import type { JoinPlan } from '../../plan/plan.js';
import type { OperatorContext } from '../context.js';
import type { Pipelines } from '../pipelines.js';
import { algorithmOf } from './algorithms.js';
import { hashJoin } from './hash-join.js';
import { Join } from './join.js';
import { nestedLoopsJoin } from './nested-loops.js';
import { sortMergeJoin } from './sort-merge.js';

export function* join(plan: JoinPlan, context: OperatorContext): Pipelines {
  yield* operatorOf(plan, new Join(plan, context));
}

function operatorOf(plan: JoinPlan, state: Join): Pipelines {
  const algorithm = algorithmOf(plan);
  switch (algorithm.operator) {
    case 'hash':
      return hashJoin(state, algorithm.strategy);
    case 'sort_merge':
      return sortMergeJoin(state);
    case 'nested_loops':
      return nestedLoopsJoin(state);
  }
}
