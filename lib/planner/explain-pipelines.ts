/**
 * Lists a plan's pipelines for EXPLAIN (VERBOSE), each after those that must end before it starts. A pipeline runs from a
 * source to the first operator that must see all its input. Those that only a spill would bring about are not listed.
 */
import { algorithmOf } from '../operators/join/algorithms.js';
import { isCompiled } from '../plan/batched.js';
import {
  type ExchangePlan,
  inputsOf,
  JOIN_KINDS,
  type JoinPlan,
  nodesOfTask,
  type Plan,
  startsTask,
} from '../plan/plan.js';
import { showNodes } from './explain.js';

/** The steps so far of a pipeline that has not reached its sink. */
type Open = readonly string[];

export function explainPipelines(root: ExchangePlan): string[] {
  const lines: string[] = [];
  let place = '';
  const close = (input: Plan, sink: string): void => {
    for (const steps of openAt(input))
      lines.push(`Pipeline ${lines.length + 1} on ${place}: ${[...steps, sink].join(' → ')}`);
  };
  const extend = (input: Plan, step: string): Open[] => openAt(input).map((steps) => [...steps, step]);

  function joined(plan: JoinPlan, name: string): Open[] {
    if (algorithmOf(plan).operator === 'sort_merge') {
      close(plan.build, `${name} sort`);
      close(plan.probe, `${name} sort`);
      return [[`${name} merge`]];
    }
    close(plan.build, `${name} build`);
    const alone = JOIN_KINDS[plan.kind].build;
    const probing = JOIN_KINDS[plan.kind].pairs || alone === 'none';
    if (!probing) close(plan.probe, `${name} probe`);
    return [
      ...(probing ? extend(plan.probe, `${name} probe`) : []),
      ...(alone === 'none' ? [] : [[`${name} ${alone} build rows`]]),
    ];
  }

  function openAt(plan: Plan): Open[] {
    const name = `${plan.op.replace('_', ' ')}${'table' in plan ? ` ${plan.table.name}` : ''}`;
    if (startsTask(plan)) {
      const outer = place;
      place = showNodes(nodesOfTask(plan), root.receivers[0]);
      if ('input' in plan) close(plan.input, plan.op === 'exchange' ? 'send' : name);
      place = outer;
      return [[plan.op === 'exchange' ? 'receive' : name]];
    }
    if (plan.op === 'join') return joined(plan, name);
    if (plan.op === 'union') return plan.branches.flatMap(({ input }) => openAt(input));
    const inputs = inputsOf(plan);
    const step = isCompiled(plan) ? name : `[${name}]`;
    if (plan.op === 'spool_scan') inputs.forEach(openAt);
    else if (isCompiled(plan) && inputs.length === 1 && plan.op !== 'aggregate' && plan.op !== 'sort')
      return extend(inputs[0], step);
    else for (const input of inputs) if (input.op !== 'mirror') close(input, step);
    return [[step]];
  }

  openAt(root);
  return lines;
}
