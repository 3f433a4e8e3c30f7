/**
 * Cuts a statement's plans into phases. Rows flow through a phase from its sources to an operator that must see them all
 * before it goes on: the build side of a join, an aggregate, a sort. So joinABprime has two:
 *
 *   scan bprime → build          scan a → probe → store result
 */

import type { Effort, Phase, Work } from '../../model/work.js';
import { algorithmOf } from '../../operators/join/algorithms.js';
import { type AggregatePlan, inputsOf, type JoinPlan, operatorsOf, type Plan } from '../../plan/plan.js';
import type { MaintainPlan, MirrorPlan, RemovePlan, StorePlan } from '../../plan/tables.js';
import type { MachineOptions } from '../options.js';
import { changing, computing, exchanging, loading, reloading, rows, sorting, spilling, streaming } from './efforts.js';
import { type Part, partsOf, type Run } from './run.js';

/** In Gamma these are part of the process that feeds them, and cost nothing to start. */
const NOT_STARTED = new Set<Plan['op']>([
  'exchange',
  'filter',
  'project',
  'limit',
  'intermediate',
  'spool',
  'spool_scan',
  'union',
  'locate',
  'build_filter',
  'bit_filter',
  'values',
]);

/** Gamma's delete and replace operators find their own rows. */
function isStarted(plan: Plan): boolean {
  if (plan.op === 'remove') return plan.input.op === 'exchange';
  return !NOT_STARTED.has(plan.op) && !(plan.op === 'store' && plan.changedInPlace);
}

/** What an operator that has seen all its input goes on to yield. */
const OUTPUTS: Partial<Record<string, string>> = { aggregate: 'groups', keep: 'kept rows' };

type WritingPlan = StorePlan | RemovePlan | MirrorPlan | MaintainPlan;

/** A phase that is still being followed towards the root. */
interface Pipeline {
  readonly steps: string[];
  readonly efforts: Phase['efforts'][number][];
  /** What its operators leave until their input has ended. */
  readonly afterwards: Phase[];
}

const newPipeline = (...steps: string[]): Pipeline => ({ steps, efforts: [], afterwards: [] });
const phaseOf = ({ steps, efforts }: Pipeline, isSerial = false): Phase => ({
  name: steps.join(' → '),
  isSerial,
  efforts,
});

function stepOf(plan: Plan): string | undefined {
  if (plan.op === 'scan') return `${plan.lookup ? 'look up' : 'scan'} ${plan.table.name}`;
  if (plan.op === 'index_join') return `look up ${plan.table.name}`;
  if (plan.op === 'file') return `read ${plan.files.name}`;
  return NOT_STARTED.has(plan.op) && plan.op !== 'values' ? undefined : plan.op;
}

class Cutter {
  readonly phases: Phase[] = [];
  private readonly run: Run;
  private readonly changedInPlace: readonly number[] | undefined;

  constructor(run: Run) {
    const { plan } = run.scheduler;
    this.run = run;
    this.changedInPlace = operatorsOf(plan).find((step) => step.op === 'store')?.changedInPlace;
    this.close(this.follow(plan), plan.columns.length > 0 ? 'return' : undefined);
  }

  /** Closes the phases that must end before the operator yields a row, and returns the one that its rows flow in. */
  private follow(plan: Plan): Pipeline {
    switch (plan.op) {
      case 'join':
        return this.join(plan);
      case 'aggregate':
        return this.block(plan, 'aggregate', (part) => aggregating(plan, part));
      case 'sort':
        return this.block(plan, 'sort', ({ rowsOf }) => sorting(rowsOf(plan.input), plan.topRows));
      case 'window':
        return this.block(plan, 'window', ({ rowsOf }) => [
          ...(plan.keys.length > 0 ? sorting(rowsOf(plan.input)) : []),
          ...rows('aggregate', rowsOf(plan.input) * plan.steps.length),
        ]);
      case 'intermediate':
      case 'spool':
        return this.block(plan, 'keep', () => []);
      case 'store':
      case 'remove':
      case 'mirror':
      case 'maintain':
        return this.write(plan);
      default:
        return this.stream(plan);
    }
  }

  private inputs(plan: Plan): Pipeline {
    const pipelines = inputsOf(plan).map((input) => this.follow(input));
    return {
      steps: pipelines.flatMap(({ steps }) => steps),
      efforts: pipelines.flatMap(({ efforts }) => efforts),
      afterwards: pipelines.flatMap(({ afterwards }) => afterwards),
    };
  }

  private stream(plan: Plan): Pipeline {
    const isSent = partsOf(this.run, plan).some(({ tally }) => tally.sentRows > 0);
    const pipeline = this.charge(this.inputs(plan), plan, (part) => [
      ...(plan.op === 'exchange' ? exchanging(plan, part, this.run, isSent) : streaming(plan, part, this.run)),
      ...spilling(part),
      ...reloading(part),
    ]);
    const step = stepOf(plan);
    if (step) pipeline.steps.push(step);
    return pipeline;
  }

  private block(plan: Plan, step: string, consume: (part: Part) => Effort[]): Pipeline {
    this.close(
      this.charge(this.inputs(plan), plan, (part) => [...consume(part), ...spilling(part)]),
      step,
    );
    return this.charge(newPipeline(OUTPUTS[step] ?? 'sorted rows'), plan, reloading);
  }

  /** Both sides are taken to spill the same share of their rows. The work above the join all counts in the probe's phase. */
  private join(plan: JoinPlan): Pipeline {
    const { build, probe, conditions } = plan;
    const isSorted = algorithmOf(plan).operator === 'sort_merge';
    const inputRows = ({ rowsOf }: Part): number => rowsOf(build) + rowsOf(probe);
    const consume = (side: Plan): Pipeline =>
      this.charge(this.follow(side), plan, (part) => [
        ...(isSorted ? sorting(part.rowsOf(side)) : rows('join', part.rowsOf(side))),
        ...spilling(part, part.rowsOf(side) / Math.max(1, inputRows(part))),
      ]);
    this.close(consume(build), isSorted ? 'sort' : 'build');
    let output = consume(probe);
    if (isSorted) {
      this.close(output, 'sort');
      output = this.charge(newPipeline('merge'), plan, (part) => [
        ...reloading(part),
        ...rows('join', inputRows(part)),
      ]);
    } else {
      output.steps.push('probe');
      const buckets = this.charge(newPipeline('join the spilled buckets'), plan, (part) => [
        ...reloading(part),
        ...rows('join', part.tally.reloadedRows),
      ]);
      output.afterwards.push(phaseOf(buckets));
    }
    return this.charge(output, plan, ({ tally }) => computing(conditions, tally.pairs));
  }

  private write(plan: WritingPlan): Pipeline {
    const { run, changedInPlace } = this;
    const pipeline = this.charge(this.inputs(plan), plan, (part) => [
      ...loading(plan.table, part, run),
      ...spilling(part),
      ...reloading(part),
    ]);
    const verb = plan.op === 'maintain' ? plan.task.type : plan.op === 'remove' ? 'remove from' : 'store in';
    const step = plan.op === 'mirror' ? 'mirror' : `${verb} ${plan.table.name}`;
    pipeline.steps.push(step);
    const changes = this.charge(newPipeline(`${step}: change pages`), plan, (part) =>
      changing(plan.table, part, run, changedInPlace),
    );
    pipeline.afterwards.push(phaseOf(changes, true));
    return pipeline;
  }

  private charge(pipeline: Pipeline, plan: Plan, effortsOf: (part: Part) => Effort[]): Pipeline {
    for (const part of partsOf(this.run, plan))
      for (const effort of effortsOf(part)) pipeline.efforts.push({ node: part.node, ...effort });
    return pipeline;
  }

  private close(pipeline: Pipeline, lastStep?: string): void {
    if (lastStep) pipeline.steps.push(lastStep);
    this.phases.push(...[phaseOf(pipeline), ...pipeline.afterwards].filter(({ efforts }) => efforts.length > 0));
  }
}

function aggregating({ input, keys, calls }: AggregatePlan, { rowsOf, tally }: Part): Effort[] {
  const count = rowsOf(input) + tally.reloadedRows;
  return [...rows('aggregate', count * calls.length), ...rows('group', keys.length > 0 ? count : 0)];
}

export function workOf(runs: readonly Run[], machine: MachineOptions, forcesLog: boolean): Work {
  const { nodeCount, diskCount, packetBytes } = machine;
  const starts = new Array<number>(nodeCount).fill(0);
  for (const run of runs) {
    for (const plan of operatorsOf(run.scheduler.plan))
      if (isStarted(plan)) for (const { node } of partsOf(run, plan)) starts[node]++;
  }
  return {
    nodeCount,
    diskCount,
    packetBytes,
    starts,
    phases: runs.flatMap((run) => new Cutter(run).phases),
    forcesLog,
  };
}
