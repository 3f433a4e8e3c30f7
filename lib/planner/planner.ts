/**
 * The planner's front door: a bound statement in, a physical plan out. It is a pure function. It takes no lock and
 * changes none of its arguments, so the same request always gets the same plan.
 */
import type { Table } from '../catalog/schema.js';
import { MIN_OPERATOR_BYTES } from '../limits.js';
import type { Query } from '../logical/relation.js';
import { columnsIn } from '../plan/expression.js';
import type { ExchangePlan, ExportPlan, Plan } from '../plan/plan.js';
import type { Compute } from '../sql/statement/compute.js';
import type { Maintenance } from '../sql/statement/reorganising.js';
import type { Write } from '../sql/statement/writes.js';
import { operatorMemoryBytes } from '../vector/budget.js';
import { optimize } from './optimizer/passes.js';
import { simplify } from './optimizer/simplify.js';
import { placeCompute, queryToPartition } from './placement/compute.js';
import { placeMaintenance } from './placement/maintenance.js';
import { Placer } from './placement/placer.js';
import { type Placed, PlanBuilder, type PlanContext } from './placement/plan-builder.js';
import { allotNodes, scheduleOf } from './placement/schedule.js';
import { placeWrite } from './placement/write.js';

/** Small enough that a few hundred rows spill. */
const FORCED_SPILL_BYTES = 4096;

export type PlanRequest =
  /** `into` is the change that the rows are for, or the folder where each node writes its own. Without it they go to the host. */
  | { readonly type: 'query'; readonly query: Query; readonly into?: Write | Pick<ExportPlan, 'folder' | 'options'> }
  | { readonly type: 'maintenance'; readonly maintenance: Maintenance }
  | { readonly type: 'compute'; readonly compute: Compute; readonly job: number };

export interface Planned {
  readonly plan: ExchangePlan;
  /** The plan is right only while these tables' statistics bound all their rows. The caller must keep writers from them. */
  readonly boundedTables: readonly Table[];
}

/** Half of a node's working memory is shared equally among the operators, and half by what each is expected to need. */
function shareMemory({ claims, machine, settings }: PlanBuilder): void {
  const total = operatorMemoryBytes(machine.nodeMemoryBytes);
  const expected = claims.reduce((sum, { expectedBytes }) => sum + Math.min(total, expectedBytes) + 1, 0);
  for (const { expectedBytes, grant } of claims) {
    const share = (1 / claims.length + (Math.min(total, expectedBytes) + 1) / expected) / 2;
    grant(settings.debug_force_spilling ? FORCED_SPILL_BYTES : Math.max(MIN_OPERATOR_BYTES, Math.floor(total * share)));
  }
}

function toHost(rows: Placed, builder: PlanBuilder, packetNodes = builder.workNodes): ExchangePlan {
  const { plan } = builder.exchange(rows, { method: 'gather' }, [builder.machine.nodeCount]);
  shareMemory(builder);
  const schedule = rows.nodes.length > 0 && scheduleOf(builder, packetNodes);
  return (schedule ? { ...plan, schedule } : plan) as ExchangePlan;
}

/** Whether the plan has no rows, whatever the tables hold. */
function isEmpty(plan: Plan): boolean {
  if (plan.op === 'values') return plan.rows.length === 0;
  return (
    (plan.op === 'filter' || plan.op === 'project' || plan.op === 'sort' || plan.op === 'limit') && isEmpty(plan.input)
  );
}

/** A plan that starts no node. */
function nothing(layout: Placed['layout'], builder: PlanBuilder): ExchangePlan {
  return toHost({ plan: builder.operator({ op: 'values', rows: [] }, layout, 0), layout, nodes: [] }, builder);
}

/** The query's rows, with exactly its outputs. */
function placeQuery(bound: Query, builder: PlanBuilder): Placed {
  const { variables, settings, estimator, machine } = builder;
  const { relation, outputs } = optimize(bound, { variables, settings, estimator, nodeCount: machine.nodeCount });
  estimator.rows(relation);
  if (settings.scheduling === 'packet') builder.workNodes = allotNodes(relation, builder);
  const results = outputs.map(({ name, expression }) => ({
    variable: variables.create(name, expression.type),
    expression: simplify(expression),
  }));
  const needed = columnsIn(results.map(({ expression }) => expression));
  return builder.project(new Placer(builder).placeRoot(relation, needed), results);
}

function planQuery({ query, into }: Extract<PlanRequest, { type: 'query' }>, builder: PlanBuilder): ExchangePlan {
  if (into && 'table' in into) builder.writtenTable = into.table.id;
  const rows = placeQuery(query, builder);
  if (!into) return isEmpty(rows.plan) ? nothing(rows.layout, builder) : toHost(rows, builder);
  if ('table' in into && isEmpty(rows.plan))
    return nothing(rows.layout.slice(rows.layout.length - into.returnedCount), builder);
  const kept =
    'folder' in into
      ? builder.above(rows, { op: 'export', input: rows.plan, ...into }, [])
      : placeWrite(rows, into, builder);
  return toHost({ ...kept, ordered: false }, builder);
}

function planCompute({ compute, job }: Extract<PlanRequest, { type: 'compute' }>, builder: PlanBuilder): ExchangePlan {
  const query = compute.query && compute.partitionBy.length > 0 ? queryToPartition(compute.query) : compute.query;
  return toHost(placeCompute(query && placeQuery(query, builder), compute, job, builder), builder);
}

export function plan(request: PlanRequest, context: PlanContext): Planned {
  // Under another policy than data flow, a module that awaits would keep other queries from its nodes.
  const builder = new PlanBuilder(
    request.type === 'compute' ? { ...context, settings: { ...context.settings, scheduling: 'dataflow' } } : context,
  );
  let root: ExchangePlan;
  if (request.type === 'query') root = planQuery(request, builder);
  else if (request.type === 'compute') root = planCompute(request, builder);
  // Maintenance has no work but where its data lies.
  else root = toHost(placeMaintenance(request.maintenance, builder), builder, []);
  return { plan: root, boundedTables: [...builder.boundedTables] };
}
