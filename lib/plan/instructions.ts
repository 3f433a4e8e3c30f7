/**
 * A plan as Boral's controller sees it: a tree of instructions. An instruction is one relational operator with the exchanges
 * that feed it. It reads the stored results of others, and stores its own, but for the last, whose rows go to the host.
 */
import type { NodeId } from '../catalog/schema.js';
import { type ExchangePlan, type IntermediatePlan, inputsOf, nodesOfTask, type Plan, startsTask } from './plan.js';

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

/** Each comes after its inputs. */
export function instructionsOf(top: ExchangePlan | IntermediatePlan): Instruction[] {
  const below: IntermediatePlan[] = [];
  const tasks: number[] = [];
  const nodes = new Set<NodeId>();
  const visit = (plan: Plan): void => {
    if (plan !== top && plan.op === 'intermediate') {
      below.push(plan);
      return;
    }
    if (startsTask(plan)) {
      tasks.push(plan.id);
      for (const node of nodesOfTask(plan)) nodes.add(node);
    }
    inputsOf(plan).forEach(visit);
  };
  visit(top);
  const inputs = below.map(({ id }) => id);
  const partCount = top.op === 'intermediate' ? top.nodes.length : 0;
  return [...below.flatMap(instructionsOf), { id: top.id, inputs, tasks, nodes: [...nodes], partCount }];
}
