/**
 * A plan as Boral's controller sees it: a tree of instructions. An instruction is one relational operator with the exchanges
 * that feed it. It reads the stored results of others, and stores its own, but for the last, whose rows go to the host.
 */
import type { NodeId } from '../catalog/schema.js';
import {
  type ExchangePlan,
  type IntermediatePlan,
  inputsOf,
  nodesOfTask,
  type Plan,
  type SpoolPlan,
  startsTask,
} from './plan.js';

export interface Instruction {
  /** That of its top operator. */
  readonly id: number;
  /** The instructions whose results it reads. */
  readonly inputs: readonly number[];
  /** The top operator of each of its tasks. */
  readonly tasks: readonly number[];
  /** Those that run any of its tasks. */
  readonly nodes: readonly NodeId[];
  /** How many nodes store a part of its result. */
  readonly partCount: number;
}

export function instructionsOf(top: ExchangePlan | IntermediatePlan | SpoolPlan): Instruction[] {
  const below: (IntermediatePlan | SpoolPlan)[] = [];
  const inputs: number[] = [];
  const tasks: number[] = [];
  const nodes = new Set<NodeId>();
  const visit = (plan: Plan): void => {
    if (plan.op === 'spool_scan' && !plan.input) inputs.push(plan.spool);
    if (plan !== top && (plan.op === 'intermediate' || plan.op === 'spool')) {
      below.push(plan);
      inputs.push(plan.id);
      return;
    }
    if (startsTask(plan)) {
      tasks.push(plan.id);
      for (const node of nodesOfTask(plan)) nodes.add(node);
    }
    inputsOf(plan).forEach(visit);
  };
  visit(top);
  const partCount = top.op === 'exchange' ? 0 : top.nodes.length;
  return [...below.flatMap(instructionsOf), { id: top.id, inputs, tasks, nodes: [...nodes], partCount }];
}
