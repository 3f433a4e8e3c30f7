/**
 * Plans what happens to a statement's rows once they are found. At most:
 *
 *   rows → back to the nodes of their addresses → remove → the table's split table → sort, if clustered → store
 *
 * A node changes its fragment once its input has ended. If other tasks of the plan could still be reading that fragment
 * then, the rows go through an exchange even when they need not move, since its end says that every task is done.
 */
import { type Index, type NodeId, rowCountOf, type Table } from '../catalog/schema.js';
import { calculate } from '../expression/calculator.js';
import { BULK_ROWS } from '../limits.js';
import { constant, type Expression, isVolatile, mapColumns } from '../plan/expression.js';
import { exchangesOf, operatorsOf, type Plan, type Split } from '../plan/plan.js';
import { type Chore, shapeOf } from '../plan/tables.js';
import { asComputed } from '../sql/relation.js';
import type { Write } from '../sql/writes.js';
import { TEXT } from '../vector/types.js';
import { checkNodesAreUp, nodesToScan } from './place-source.js';
import { keysAmong, type Placed, type PlanBuilder, sameNodes } from './placed.js';

/** What an entry takes while an index is sorted, roughly. */
const SORTED_ENTRY_BYTES = 64;

const nodesOf = ({ fragments }: Table): NodeId[] => fragments.map(({ node }) => node);

function placingColumns({ declustering }: Table): readonly number[] {
  if (declustering.method === 'round_robin') return [];
  return declustering.method === 'hash' ? declustering.columns : [declustering.column];
}

/** Whether rows with equal keys always lie on one node. */
function isLocal({ columns }: Index, table: Table): boolean {
  const placing = placingColumns(table);
  return table.fragments.length === 1 || (placing.length > 0 && placing.every((column) => columns.includes(column)));
}

function splitOf(table: Table): Split {
  const { declustering } = table;
  if (declustering.method === 'hash') return { method: 'hash', keys: declustering.columns };
  if (declustering.method === 'range')
    return { method: 'range', key: declustering.column, bounds: declustering.bounds ?? [] };
  // Dealing goes on where the last statement stopped, so single inserts spread too.
  return { method: 'round_robin', first: rowCountOf(table) };
}

/** The expressions of a plan's one row, if it reads nothing. */
function onlyRowOf(plan: Plan): Expression[] | undefined {
  if (plan.op === 'values')
    return plan.rows.length === 1 ? plan.columns.map(({ type }, i) => constant(plan.rows[0][i], type)) : undefined;
  const row = plan.op === 'project' ? onlyRowOf(plan.input) : undefined;
  return row && plan.op === 'project'
    ? plan.expressions.map((expression) => mapColumns(expression, ({ index }) => row[index]))
    : undefined;
}

/** The node that a single literal row belongs on. */
function homeOf({ plan }: Placed, table: Table): NodeId | undefined {
  const row = onlyRowOf(plan);
  const placing = placingColumns(table);
  if (!row || placing.some((column) => isVolatile(row[column]))) return undefined;
  if (placing.length === 0) return nodesOf(table)[rowCountOf(table) % table.fragments.length];
  const values = placing.map((column) => calculate(row[column]));
  return values.includes(null)
    ? undefined
    : nodesToScan(table, new Map(placing.map((column, i) => [column, [{ low: values[i], high: values[i] }]])))[0];
}

function liesRight(rows: Placed, table: Table): boolean {
  const { declustering } = table;
  const { placement, plan, layout } = rows;
  const nodes = nodesOf(table);
  const readsTarget = operatorsOf(plan).some((operator) => 'table' in operator && operator.table.id === table.id);
  if (!sameNodes(rows.nodes, nodes) || (readsTarget && exchangesOf(plan).length > 0)) return false;
  if (nodes.length === 1) return true;
  if (declustering.method !== 'hash' || !placement || placement.bounds || !sameNodes(placement.slots, nodes))
    return false;
  return (
    String(
      keysAmong(
        rows,
        declustering.columns.map((key) => layout[key]),
      ),
    ) === String([...declustering.columns.keys()])
  );
}

function withIndexMemory(placed: Placed, table: Table, addedRows: number, builder: PlanBuilder): Placed {
  const rows = (rowCountOf(table) + addedRows) / table.fragments.length;
  if (table.indexes.length > 0) builder.claim(placed.plan as Plan & { memoryBytes: number }, rows * SORTED_ENTRY_BYTES);
  return placed;
}

function removed(rows: Placed, { table, stores, returnedCount }: Write, builder: PlanBuilder): Placed {
  const address = stores ? table.columns.length : 0;
  let input = rows;
  if (exchangesOf(rows.plan).length > 0) {
    const nodes = nodesOf(table).sort((left, right) => left - right);
    checkNodesAreUp(table, nodes, builder);
    input = builder.exchange(
      rows,
      { method: 'range', key: address, bounds: nodes.slice(0, -1).map((node) => (BigInt(node + 1) << 32n) - 1n) },
      nodes,
    );
  }
  const passesRows = stores || returnedCount > 0;
  const draft = {
    op: 'remove',
    input: input.plan,
    table: shapeOf(table),
    address,
    passesRows,
    memoryBytes: 0,
  } as const;
  return withIndexMemory(builder.above(input, draft, passesRows ? input.layout : []), table, 0, builder);
}

function stored(rows: Placed, { table, changed, returnedCount, purpose }: Write, builder: PlanBuilder): Placed {
  const nodes = nodesOf(table);
  const shared = table.indexes.filter((index) => index.isUnique && !isLocal(index, table));
  const staysPut =
    changed &&
    ![...placingColumns(table), ...shared.flatMap(({ columns }) => columns)].some((column) => changed.includes(column));
  const home = shared.length === 0 ? homeOf(rows, table) : undefined;
  let input = rows;
  if (home !== undefined) input = { ...rows, nodes: [home] };
  else if (!staysPut && (changed || !liesRight(rows, table))) input = builder.exchange(rows, splitOf(table), nodes);
  checkNodesAreUp(table, input.nodes, builder);

  const clustered = table.indexes.find(({ isClustered }) => isClustered);
  if (clustered && (purpose || input.plan.estimatedRows >= BULK_ROWS)) {
    const keys = clustered.columns.map((column) => ({ column, descending: false, nullsFirst: false }));
    input = builder.above(input, { op: 'sort', input: input.plan, keys, memoryBytes: 0 });
    builder.claim(input.plan as Plan & { memoryBytes: number }, builder.bytesOf(input) / nodes.length);
  }
  const draft = {
    op: 'store',
    input: input.plan,
    table: shapeOf(table),
    passesRows: returnedCount > 0,
    // Only sealed rows have statistics.
    seals: purpose !== undefined && rowCountOf(table) === 0,
    sharedKeys: staysPut ? [] : shared.map(({ id }) => id),
    nodes,
    memoryBytes: 0,
  } as const;
  return withIndexMemory(
    builder.above(input, draft, returnedCount > 0 ? input.layout : []),
    table,
    input.plan.estimatedRows,
    builder,
  );
}

/** The result has the columns of RETURNING. */
export function placeWrite(rows: Placed, write: Write, builder: PlanBuilder): Placed {
  let placed = rows;
  if (write.removes) placed = removed(placed, write, builder);
  if (write.stores) placed = stored(placed, write, builder);
  return write.returnedCount > 0
    ? builder.project(placed, asComputed(placed.layout.slice(-write.returnedCount)))
    : placed;
}

export function placeChore(table: Table, chore: Chore, builder: PlanBuilder): Placed {
  const nodes = nodesOf(table);
  checkNodesAreUp(table, nodes, builder);
  const layout = chore.type === 'check' ? [builder.variables.create('fault', TEXT)] : [];
  const plan = builder.operator({ op: 'maintain', table: shapeOf(table), chore, memoryBytes: 0 }, layout, 0);
  return withIndexMemory({ plan, layout, nodes }, table, 0, builder);
}
