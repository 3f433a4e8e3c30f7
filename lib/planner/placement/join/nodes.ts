/** Chooses the nodes that a join's inputs are sent to, in the order of its split table. */
import type { NodeId } from '../../../catalog/schema.js';
import type { Variable } from '../../../logical/relation.js';
import { operatorMemoryBytes } from '../../../vector/budget.js';
import { joinNodesOf } from '../../settings.js';
import { keysAmong, type Placed, type PlanBuilder } from '../plan-builder.js';
import { nearestFirst, pairedWith } from '../proximity.js';

interface Input extends Placed {
  readonly keys: readonly Variable[];
}

/** The working nodes that `join_nodes` allows, or all of them if those are down. */
export function allowedNodes({ settings, machine, workNodes }: PlanBuilder): readonly NodeId[] {
  const allowed = joinNodesOf(settings, machine).filter((node) => workNodes.includes(node));
  return allowed.length > 0 ? allowed : workNodes;
}

/** As in DataCube, each disk has its share of the diskless nodes. A join gets those of its disks, and more if its build side needs the memory. */
function wantedCount(allowed: readonly NodeId[], probe: Input, build: Input, builder: PlanBuilder): number {
  const { diskCount, nodeMemoryBytes } = builder.machine;
  const disks = new Set([...probe.nodes, ...build.nodes].filter((node) => node < diskCount));
  const roomBytes = operatorMemoryBytes(nodeMemoryBytes) / 2;
  const forMemory = Math.max(builder.settings.join_memory, builder.bytesOf(build)) / roomBytes;
  return Math.ceil(Math.max(1, (allowed.length * disks.size) / diskCount, forMemory));
}

/** A hash picks its entry by the range that it falls in. So rows that already lie by these keys go from one node to each entry. */
function sourcesOf(input: Input, entryCount: number): NodeId[] | undefined {
  const { placement, keys } = input;
  if (!placement || placement.bounds || String(keysAmong(input, keys)) !== String([...keys.keys()])) return undefined;
  const { slots } = placement;
  return Array.from({ length: entryCount }, (_, i) => slots[Math.floor(((i + 0.5) * slots.length) / entryCount)]);
}

export function chooseJoinNodes(probe: Input, build: Input, builder: PlanBuilder): readonly NodeId[] {
  const { settings } = builder;
  const allowed = allowedNodes(builder);
  if (settings.join_nodes !== 'diskless') return allowed;
  const inputs = [probe, build].sort((left, right) => builder.bytesOf(right) - builder.bytesOf(left));
  const held = allowed.filter((node) => inputs.some(({ nodes }) => nodes.includes(node)));
  const others = allowed.filter((node) => !held.includes(node));
  const loads = inputs.map((input) => ({ nodes: input.nodes, size: builder.bytesOf(input) + 1 }));
  const count = settings.scheduling === 'packet' ? allowed.length : wantedCount(allowed, probe, build, builder);
  const ranked = [...held, ...(settings.short_paths ? nearestFirst(others, loads) : others)];
  const chosen = ranked.slice(0, Math.max(count, held.length));
  // An input that lies on just these nodes need not move, if they keep its order.
  const settled = inputs.find(({ nodes }) => nodes.length === chosen.length && nodes.every((n) => chosen.includes(n)));
  if (settled) return settled.nodes;
  const sources = settings.short_paths && inputs.map((input) => sourcesOf(input, chosen.length)).find(Boolean);
  return sources ? pairedWith(sources, chosen) : chosen;
}
