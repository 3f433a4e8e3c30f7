/**
 * Prices a statement's work. Its phases run one after another, and each lasts as long as its busiest processor, disk or
 * link. Before them, one scheduler starts every operator on every node in turn.
 */
import { Load } from './load.js';
import type { CostModel } from './machine-model.js';
import type { Phase, Work } from './work.js';

export interface ModeledPhase {
  readonly name: string;
  readonly ms: number;
  readonly bound: 'cpu' | 'disk' | 'network' | 'start-up';
}

/** What the whole statement asks of one node. Start-up is in `cpuMs`. */
export interface ModeledNode {
  readonly node: number;
  cpuMs: number;
  diskMs: number;
  networkMs: number;
}

export interface Modeled {
  readonly model: string;
  readonly phases: readonly ModeledPhase[];
  /** The scheduler's serial work. */
  readonly hostMs: number;
  /** Those that took part. */
  readonly nodes: readonly ModeledNode[];
}

const greatest = (figures: Iterable<number>): number => Math.max(0, ...figures);

function timeOf({ name, isSerial }: Phase, { nodes, linkMs }: Load, model: CostModel): ModeledPhase {
  const cpuMs = greatest(nodes.map((node) => node.cpuMs));
  const diskMs = greatest(nodes.map((node) => node.diskMs(model)));
  const networkMs = greatest(linkMs.values());
  const mostMs = Math.max(cpuMs, diskMs, networkMs);
  const serialMs = isSerial ? greatest(nodes.map((node) => node.cpuMs + node.diskMs(model))) : 0;
  return {
    name,
    ms: Math.max(mostMs, serialMs),
    bound: mostMs === cpuMs ? 'cpu' : mostMs === diskMs ? 'disk' : 'network',
  };
}

export function price(model: CostModel, work: Work): { modeledMs: number; modeled: Modeled } {
  const { statementMs, schedulerMs, nodeMs } = model.startUp;
  const nodes = work.starts.map((count, node) => ({ node, cpuMs: count * nodeMs, diskMs: 0, networkMs: 0 }));
  let hostMs = work.starts.reduce((sum, count) => sum + count * schedulerMs, statementMs);
  // A node sets an operator up while the scheduler turns to the next.
  const startMs = Math.max(hostMs, statementMs + greatest(work.starts) * nodeMs);
  const phases: ModeledPhase[] = [{ name: 'start-up', ms: startMs, bound: 'start-up' }];
  for (const phase of work.phases) {
    const load = new Load(model, work);
    for (const effort of phase.efforts) load.add(effort.node, effort);
    phases.push(timeOf(phase, load, model));
    hostMs += load.nodes[work.nodeCount].cpuMs;
    for (const total of nodes) {
      const own = load.nodes[total.node];
      total.cpuMs += own.cpuMs;
      total.diskMs += own.diskMs(model);
      total.networkMs += own.networkMs;
    }
  }
  if (work.forcesLog) phases.push({ name: 'commit', ms: model.disk.logForceMs, bound: 'disk' });
  return {
    modeledMs: phases.reduce((sum, { ms }) => sum + ms, 0),
    modeled: {
      model: model.name,
      phases,
      hostMs,
      nodes: nodes.filter(({ node, cpuMs, diskMs }) => work.starts[node] + cpuMs + diskMs > 0),
    },
  };
}
