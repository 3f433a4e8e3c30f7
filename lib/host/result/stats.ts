/** A finished query's counters, as users see them. */
import type { Modeled } from '../../model/price.js';
import type { Work } from '../../model/work.js';
import { type Counters, zeroCounters } from '../../plan/counters.js';
import { inputsOf, operatorsOf, type Plan } from '../../plan/plan.js';
import { describeOperator } from '../../planner/explain.js';
import type { Scheduler } from '../query/scheduler.js';
import { type Span, type Traffic, timelineOf, trafficOf } from './activity.js';

export interface NodeStats extends Counters {
  readonly node: number;
}

/** Its own counters are sums over the nodes, but for times and `passes`, which are the greatest. */
export interface OperatorStats extends Counters {
  readonly id: number;
  readonly operator: Plan['op'];
  /** As EXPLAIN words it. */
  readonly description: string;
  readonly estimatedRows: number;
  /** Their ids. A join's build side is first. */
  readonly inputs: readonly number[];
  readonly nodes: readonly NodeStats[];
}

/** Present under a machine model. */
export interface ModeledStats {
  /** How long the modelled machine would take. */
  readonly modeledMs: number;
  readonly modeled: Modeled;
  /** The counts that were priced. */
  readonly work: Work;
}

export interface QueryStats extends Partial<ModeledStats> {
  readonly elapsedMs: number;
  /** The nodes that scanned stored data. */
  readonly nodesUsed: number;
  /** Through rings, those to the host included. */
  readonly packets: number;
  readonly bytesSent: number;
  /** The links that one of those packets crossed, on average. 0 without packets. */
  readonly meanHops: number;
  /** Results that were stored for a later operator. There are none under data flow. */
  readonly intermediateBytes: number;
  readonly controlMessages: number;
  /** Pages that scans asked the buffer pools for, cached or not. */
  readonly pagesRead: number;
  readonly spilledBytes: number;
  /** The sum of each node's peak of reserved memory. Cached pages and vectors in flight are not in it. */
  readonly peakMemoryBytes: number;
  readonly timeline: readonly Span[];
  readonly traffic: readonly Traffic[];
  /** From the root of the plan down. The first is the exchange to the host. */
  readonly operators: readonly OperatorStats[];
}

const sum = <T>(items: readonly T[], figure: (item: T) => number): number =>
  items.reduce((total, item) => total + figure(item), 0);

const COUNTER_NAMES = Object.keys(zeroCounters()) as (keyof Counters)[];

function operatorStats(plan: Plan, { reports, plan: root }: Scheduler): OperatorStats {
  const nodes: NodeStats[] = [];
  const description = describeOperator(plan, root.receivers[0]);
  const stats = {
    id: plan.id,
    operator: plan.op,
    description,
    estimatedRows: plan.estimatedRows,
    inputs: inputsOf(plan).map(({ id }) => id),
    nodes,
    ...zeroCounters(),
  };
  for (const [node, { counters }] of reports) {
    const own = counters.get(plan.id);
    if (!own) continue;
    nodes.push({ node, ...own });
    for (const name of COUNTER_NAMES)
      stats[name] =
        name.endsWith('Ms') || name === 'passes' ? Math.max(stats[name], own[name]) : stats[name] + own[name];
  }
  nodes.sort((left, right) => left.node - right.node);
  return stats;
}

export function statsOf(scheduler: Scheduler | undefined, startedAtMs: number): QueryStats {
  const operators = scheduler ? operatorsOf(scheduler.plan).map((plan) => operatorStats(plan, scheduler)) : [];
  const total = (name: keyof Counters): number => sum(operators, (operator) => operator[name]);
  return {
    elapsedMs: performance.now() - startedAtMs,
    nodesUsed: new Set(
      operators.flatMap(({ operator, nodes }) =>
        operator === 'scan' || operator === 'index_join' ? nodes.map(({ node }) => node) : [],
      ),
    ).size,
    packets: total('packets'),
    bytesSent: total('bytesSent'),
    meanHops: total('hops') / Math.max(1, total('packets')),
    intermediateBytes: total('intermediateBytes'),
    controlMessages: scheduler?.controlMessages ?? 0,
    timeline: scheduler ? timelineOf(scheduler, startedAtMs) : [],
    traffic: scheduler ? trafficOf(scheduler) : [],
    pagesRead: total('pagesRead'),
    spilledBytes: total('spilledBytes'),
    peakMemoryBytes: sum([...(scheduler?.reports.values() ?? [])], (report) => report.peakMemoryBytes),
    operators,
  };
}
