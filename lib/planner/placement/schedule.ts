/** What Boral's policies ask of a plan: nodes that are allotted to the query, and operands that are stored before they are used. */
import type { NodeId } from '../../catalog/schema.js';
import type { Relation } from '../../logical/relation.js';
import { childrenOf } from '../../logical/traversal.js';
import type { Plan, Schedule } from '../../plan/plan.js';
import { slotsToScan } from './choose-fragments.js';
import { allowedNodes } from './join/nodes.js';
import type { Placed, PlanBuilder } from './plan-builder.js';
import { type Load, nearestFirst } from './proximity.js';

/** Boral gives a query a processor for each page that it works on. Our unit of work is a vector, of about this many rows. */
const ROWS_PER_ALLOTTED_NODE = 4096;

const SOURCES: readonly Plan['op'][] = ['scan', 'file', 'values', 'series', 'wisconsin', 'yielded', 'spool_scan'];

/** The rows that each selection of a query is expected to yield, and the disks that they come from. */
function selectionsOf(relation: Relation, builder: PlanBuilder): Load[] {
  const [read, conditions] = relation.op === 'filter' ? [relation.input, relation.conditions] : [relation, []];
  if (read.op !== 'source') return childrenOf(relation).flatMap((child) => selectionsOf(child, builder));
  const size = builder.estimator.rows(relation);
  if (read.source.from !== 'table') return [{ nodes: [], size }];
  const { table } = read.source;
  const variables = read.columns.map(({ index }) => index);
  return [{ nodes: slotsToScan(table, conditions, variables).map((slot) => table.fragments[slot].node), size }];
}

/** Packet-level assignment. The nodes that other queries want least are taken, and of those the nearest to the data. */
export function allotNodes(relation: Relation, builder: PlanBuilder): NodeId[] {
  const selections = selectionsOf(relation, builder);
  const rows = selections.reduce((sum, { size }) => sum + size, 0);
  const allowed = allowedNodes(builder);
  return (builder.settings.short_paths ? nearestFirst(allowed, selections) : allowed)
    .toSorted((left, right) => builder.demand[left] - builder.demand[right])
    .slice(0, Math.max(1, Math.ceil(rows / ROWS_PER_ALLOTTED_NODE)))
    .sort((left, right) => left - right);
}

/** Nothing for data flow, where every task starts at once and no node is held. */
export function scheduleOf({ settings, machine }: PlanBuilder, packetNodes: readonly NodeId[]): Schedule | undefined {
  const { scheduling: policy } = settings;
  if (policy === 'dataflow') return undefined;
  if (policy === 'simd') return { policy, allotted: [...Array(machine.nodeCount).keys()] };
  return { policy, allotted: policy === 'packet' ? packetNodes : [] };
}

/** A source that is read whole is complete as it stands. */
function isComplete(plan: Plan): boolean {
  return plan.op === 'project' ? isComplete(plan.input) : SOURCES.includes(plan.op);
}

/** An operator's input: as it comes under data flow, and else from where an earlier instruction has stored it. */
export function asOperand(input: Placed, needed: ReadonlySet<number>, builder: PlanBuilder): Placed {
  if (builder.settings.scheduling === 'dataflow' || isComplete(input.plan)) return input;
  const [rows] = builder.prepare(input, needed);
  const { plan, layout, nodes } = rows;
  const draft = { op: 'intermediate', input: plan, nodes, memoryBytes: 0 } as const;
  const stored = builder.operator(draft, layout, plan.estimatedRows);
  return { ...rows, plan: builder.claim(stored, builder.bytesOf(rows) / nodes.length) };
}

/** Sends rows round-robin to the query's own nodes, for an operator that would otherwise work where they lie. */
export function onWorkNodes(input: Placed, builder: PlanBuilder): Placed {
  const { workNodes, settings } = builder;
  if (settings.scheduling !== 'packet' || input.nodes.every((node) => workNodes.includes(node))) return input;
  return builder.exchange(input, { method: 'round_robin', first: 0 }, workNodes);
}
