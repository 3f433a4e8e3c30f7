/** The planner's front door: a bound query in, a physical plan out. */
import type { NodeId } from '../catalog/schema.js';
import { MIN_OPERATOR_BYTES } from '../limits.js';
import { columnsIn, type Expression } from '../plan/expression.js';
import type { ExchangePlan, ExportPlan, Plan } from '../plan/plan.js';
import type { Compute } from '../sql/compute.js';
import { columnsReadIn, type Query, type Relation, type Variables } from '../sql/relation.js';
import type { Maintenance } from '../sql/reorganising.js';
import type { Write } from '../sql/writes.js';
import { operatorMemoryBytes } from '../vector/budget.js';
import { decorrelate } from './decorrelate.js';
import { findDivisions } from './division.js';
import { Estimator } from './estimate.js';
import { orderJoins } from './join-order.js';
import { Placer } from './place.js';
import { placeChore } from './place-chore.js';
import { placeCompute, queryToPartition } from './place-compute.js';
import { placeWrite } from './place-write.js';
import { type HoldStill, type Machine, type Placed, PlanBuilder } from './placed.js';
import { marksReadOnlyByAFilter, prune } from './prune.js';
import { Pushdown } from './pushdown.js';
import { allotNodes, scheduleOf } from './schedule.js';
import type { Settings } from './settings.js';
import { everywhere, inlineCommonTables } from './share.js';
import { simplify } from './simplify.js';
import { chooseSpools } from './spools.js';
import { computeVolatileOnce } from './volatile.js';

/** Small enough that a few hundred rows spill. */
const FORCED_SPILL_BYTES = 4096;

export interface PlanRequest {
  readonly query: Query;
  readonly variables: Variables;
  readonly settings: Settings;
  readonly machine: Machine;
  /** How many queries have been allotted a node, or wait for it. */
  demandFor(node: NodeId): number;
  readonly holdStill: HoldStill;
  /** The change that the rows are for, or the folder where each node writes its own. Without it they go to the host. */
  readonly into?: Write | Pick<ExportPlan, 'folder' | 'options'>;
}

function narrow(relation: Relation, outputs: readonly Expression[]): Relation {
  const pruned = prune(relation, columnsIn(outputs));
  return prune(new Pushdown(marksReadOnlyByAFilter(pruned, outputs)).into(pruned), columnsIn(outputs));
}

function optimize({ query, variables, settings, machine }: PlanRequest, planEstimator: Estimator): Query {
  const { relation, outputs } = computeVolatileOnce(query, variables);
  const results = outputs.map(({ expression }) => expression);
  const divided = everywhere(inlineCommonTables(relation, variables), (part) => findDivisions(part, variables));
  const unnested = everywhere(divided, (part) => decorrelate(part, variables));
  const ordered = chooseSpools(narrow(unnested, results), results, {
    variables,
    isForced: settings.debug_force_spilling,
    narrow,
    orderJoins: (part, wanted, estimator = planEstimator) =>
      settings.join_order === 'auto'
        ? orderJoins(part, { estimator, read: columnsReadIn(part, columnsIn(wanted)), nodeCount: machine.nodeCount })
        : part,
  });
  return { relation: ordered, outputs };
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
function placeQuery(request: PlanRequest, builder: PlanBuilder): Placed {
  const { variables, settings } = request;
  builder.holdStill = request.holdStill;
  const query = optimize(request, builder.estimator);
  const { relation } = query;
  builder.estimator.rows(relation);
  if (settings.scheduling === 'packet') builder.workNodes = allotNodes(relation, builder, request.demandFor);
  const outputs = query.outputs.map(({ name, expression }) => ({
    variable: variables.create(name, expression.type),
    expression: simplify(expression),
  }));
  return builder.project(
    new Placer(builder).placeRoot(relation, columnsIn(outputs.map(({ expression }) => expression))),
    outputs,
  );
}

export function planQuery(request: PlanRequest): ExchangePlan {
  const { variables, settings, machine, into } = request;
  const builder = new PlanBuilder(machine, settings, new Estimator(), variables);
  if (into && 'table' in into) builder.writtenTable = into.table.id;
  const rows = placeQuery(request, builder);
  if (!into) return isEmpty(rows.plan) ? nothing(rows.layout, builder) : toHost(rows, builder);
  if ('table' in into && isEmpty(rows.plan))
    return nothing(rows.layout.slice(rows.layout.length - into.returnedCount), builder);
  const kept =
    'folder' in into
      ? builder.above(rows, { op: 'export', input: rows.plan, ...into }, [])
      : placeWrite(rows, into, builder);
  return toHost({ ...kept, ordered: false }, builder);
}

export function planChore(
  maintenance: Maintenance,
  { machine, settings, variables }: Omit<PlanRequest, 'query'>,
): ExchangePlan {
  const builder = new PlanBuilder(machine, settings, new Estimator(), variables);
  // A chore has no work but where its data lies.
  return toHost(placeChore(maintenance, builder), builder, []);
}

/** Always by data flow: under another policy, a module that awaits would keep other queries from its nodes. */
export function planCompute(statement: Compute, job: number, planning: Omit<PlanRequest, 'query'>): ExchangePlan {
  const settings: Settings = { ...planning.settings, scheduling: 'dataflow' };
  const builder = new PlanBuilder(planning.machine, settings, new Estimator(), planning.variables);
  const query =
    statement.query && statement.partitionBy.length > 0 ? queryToPartition(statement.query) : statement.query;
  const rows = query && placeQuery({ ...planning, settings, query }, builder);
  return toHost(placeCompute(rows, statement, job, builder), builder);
}
