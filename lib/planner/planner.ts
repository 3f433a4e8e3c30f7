/** The planner's front door: a bound query in, a physical plan out. */
import { rowCountOf, type Table } from '../catalog/schema.js';
import { MIN_OPERATOR_BYTES } from '../limits.js';
import { columnsIn } from '../plan/expression.js';
import type { ExchangePlan, ExportPlan, Split } from '../plan/plan.js';
import type { Query, Relation, Variables } from '../sql/relation.js';
import { operatorMemoryBytes } from '../vector/budget.js';
import { decorrelate } from './decorrelate.js';
import { findDivisions } from './division.js';
import { Estimator } from './estimate.js';
import { orderJoins } from './join-order.js';
import { Placer } from './place.js';
import { checkNodesAreUp } from './place-source.js';
import { keysAmong, type Machine, type Placed, PlanBuilder, sameNodes } from './placed.js';
import { marksReadOnlyByAFilter, prune } from './prune.js';
import { Pushdown } from './pushdown.js';
import type { Settings } from './settings.js';
import { simplify } from './simplify.js';

/** Small enough that a few hundred rows spill. */
const FORCED_SPILL_BYTES = 4096;

export interface PlanRequest {
  readonly query: Query;
  readonly variables: Variables;
  readonly settings: Settings;
  readonly machine: Machine;
  /** The table that the rows are to be stored in, or the folder where each node writes its own. Without it they go to the host. */
  readonly into?: Table | Pick<ExportPlan, 'folder' | 'options'>;
}

function optimize({ query, variables, settings, machine }: PlanRequest, estimator: Estimator): Relation {
  const outputs = query.outputs.map(({ expression }) => expression);
  const unnested = prune(decorrelate(findDivisions(query.relation, variables), variables), columnsIn(outputs));
  const read = columnsIn(outputs);
  const relation = prune(new Pushdown(marksReadOnlyByAFilter(unnested, outputs)).into(unnested), read);
  return settings.join_order === 'auto'
    ? orderJoins(relation, { estimator, read, nodeCount: machine.nodeCount })
    : relation;
}

function splitOf(table: Table): Split {
  const { declustering } = table;
  if (declustering.method === 'hash') return { method: 'hash', keys: declustering.columns };
  if (declustering.method === 'range')
    return { method: 'range', key: declustering.column, bounds: declustering.bounds ?? [] };
  // Dealing goes on where the last statement stopped, so single inserts spread too.
  return { method: 'round_robin', first: rowCountOf(table) };
}

function stored(rows: Placed, table: Table, builder: PlanBuilder): Placed {
  const nodes = table.fragments.map(({ node }) => node);
  checkNodesAreUp(table, nodes, builder);
  const split = splitOf(table);
  const { placement } = rows;
  const placedBy =
    split.method === 'hash' &&
    placement &&
    !placement.bounds &&
    sameNodes(placement.slots, nodes) &&
    keysAmong(
      rows,
      split.keys.map((key) => rows.layout[key]),
    );
  const liesRight =
    sameNodes(rows.nodes, nodes) &&
    (nodes.length === 1 ||
      (placedBy && split.method === 'hash' && String(placedBy) === String([...split.keys.keys()])));
  const input = liesRight ? rows : builder.exchange(rows, split, nodes);
  const draft = {
    op: 'store',
    input: input.plan,
    table: table.id,
    tableName: table.name,
    tableColumns: table.columns,
    durable: builder.machine.durable,
  } as const;
  return builder.above(input, draft, []);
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

export function planQuery(request: PlanRequest): ExchangePlan {
  const { query, variables, settings, machine, into } = request;
  const estimator = new Estimator();
  const builder = new PlanBuilder(machine, settings, estimator, variables);
  const relation = optimize(request, estimator);
  estimator.rows(relation);
  const outputs = query.outputs.map(({ name, expression }) => ({
    variable: variables.create(name, expression.type),
    expression: simplify(expression),
  }));
  const rows = builder.project(
    new Placer(builder).place(relation, columnsIn(outputs.map(({ expression }) => expression))),
    outputs,
  );
  let kept = rows;
  if (into)
    kept =
      'folder' in into
        ? builder.above(rows, { op: 'export', input: rows.plan, ...into }, [])
        : stored(rows, into, builder);
  const { plan } = builder.exchange({ ...kept, ordered: kept.ordered && !into }, { method: 'gather' }, [
    machine.nodeCount,
  ]);
  shareMemory(builder);
  return plan as ExchangePlan;
}
