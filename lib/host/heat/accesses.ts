/** What a finished query did with each table that it scanned or looked rows up in, from its plan and its counters. */
import type { AccessPattern, Effort, Restriction } from '../../catalog/heat.js';
import { isPoint } from '../../catalog/value-range.js';
import { withoutWidening } from '../../plan/expression.js';
import { inputsOf, JOIN_KINDS, type Plan } from '../../plan/plan.js';
import type { IndexJoinPlan, ScanPlan } from '../../plan/tables.js';
import type { Write } from '../../sql/statement/writes.js';
import type { Scheduler } from '../query/scheduler.js';

type Reader = ScanPlan | IndexJoinPlan;

export interface Access extends AccessPattern, Effort {
  readonly plan: Reader;
  readonly matchedRows: number;
}

/** Is told of each query that a statement has run to its end, but not of those that the engine runs beside it. */
export interface Observer {
  observe(scheduler: Scheduler, write?: Write): void;
}

export const UNOBSERVED: Observer = { observe() {} };

interface TableColumn {
  readonly reader: Reader;
  readonly column: number;
}

/** The stored column that one of an operator's columns repeats, if any. */
function originOf(plan: Plan, position: number): TableColumn | undefined {
  switch (plan.op) {
    case 'scan':
      return { reader: plan, column: plan.tableColumns[position] };
    case 'index_join': {
      const width = plan.input.columns.length;
      return position < width
        ? originOf(plan.input, position)
        : { reader: plan, column: plan.tableColumns[position - width] };
    }
    case 'join': {
      const emits = JOIN_KINDS[plan.kind];
      const width = emits.pairs || emits.probe !== 'none' ? plan.probe.columns.length : 0;
      if (position < width) return originOf(plan.probe, position);
      return plan.kind === 'mark' ? undefined : originOf(plan.build, position - width);
    }
    case 'project': {
      const source = withoutWidening(plan.expressions[position]);
      return source.op === 'column' ? originOf(plan.input, source.index) : undefined;
    }
    case 'aggregate':
      return position < plan.keys.length ? originOf(plan.input, plan.keys[position]) : undefined;
    case 'exchange':
    case 'intermediate':
    case 'filter':
    case 'build_filter':
    case 'bit_filter':
      return originOf(plan.input, position);
    default:
      return undefined;
  }
}

function joinKeysOf(plan: Plan): (TableColumn | undefined)[] {
  if (plan.op === 'join')
    return [
      ...plan.buildKeys.map((key) => originOf(plan.build, key)),
      ...plan.probeKeys.map((key) => originOf(plan.probe, key)),
    ];
  return plan.op === 'index_join'
    ? plan.keys.flatMap((key, i) => [originOf(plan.input, key), { reader: plan, column: plan.index.columns[i] }])
    : [];
}

function restrictionsOf(plan: Reader): Restriction[] {
  const restrictions: Restriction[] = [];
  if (plan.op === 'scan')
    for (const [column, ranges] of plan.ranges)
      restrictions.push({ column, isRange: !ranges.every(isPoint), pieceCount: Math.max(1, ranges.length) });
  return restrictions;
}

function totalsOf({ id }: Plan, { reports }: Scheduler): { rows: number; elapsedMs: number; nodeCount: number } {
  const totals = { rows: 0, elapsedMs: 0, nodeCount: 0 };
  for (const { counters } of reports.values()) {
    const own = counters.get(id);
    if (!own) continue;
    totals.rows += own.rows;
    totals.elapsedMs += own.elapsedMs;
    totals.nodeCount++;
  }
  return totals;
}

export function nodeMsOf({ reports }: Scheduler): number {
  let nodeMs = 0;
  for (const { counters } of reports.values()) for (const { elapsedMs } of counters.values()) nodeMs += elapsedMs;
  return nodeMs;
}

/**
 * An access is charged with its search, and with a share of the rest of the query by the rows that it matched. Time
 * spent on rows outside its restrictions is left out: it says how the table is placed now, not what the query needs.
 */
export function accessesOf(scheduler: Scheduler): Access[] {
  const found: { plan: Reader; filter?: Plan }[] = [];
  const keys: (TableColumn | undefined)[] = [];
  const visit = (plan: Plan, parent?: Plan): void => {
    if (plan.op === 'scan' || plan.op === 'index_join')
      found.push({ plan, filter: plan.op === 'scan' && parent?.op === 'filter' ? parent : undefined });
    if (plan.op === 'join' || plan.op === 'index_join') keys.push(...joinKeysOf(plan));
    for (const input of inputsOf(plan)) visit(input, plan);
  };
  visit(scheduler.plan);

  let restMs = nodeMsOf(scheduler);
  let allRows = 0;
  const searches = found.map(({ plan, filter }) => {
    const read = totalsOf(plan, scheduler);
    const kept = filter ? totalsOf(filter, scheduler) : { rows: read.rows, elapsedMs: 0 };
    const searchMs = read.elapsedMs + kept.elapsedMs;
    restMs -= searchMs;
    allRows += kept.rows + 1;
    return { plan, read, matchedRows: kept.rows, searchMs };
  });
  return searches.map(({ plan, read, matchedRows, searchMs }) => {
    const restrictions = restrictionsOf(plan);
    const joinKeys: number[] = [];
    for (const key of keys) if (key?.reader === plan && !joinKeys.includes(key.column)) joinKeys.push(key.column);
    const usefulShare = restrictions.length > 0 ? matchedRows / Math.max(1, read.rows) : 1;
    const nodeMs = searchMs * usefulShare + (Math.max(0, restMs) * (matchedRows + 1)) / allRows;
    return { plan, restrictions, joinKeys, matchedRows, nodeMs, nodeCount: read.nodeCount };
  });
}
