/**
 * Plans what happens to a statement's rows once they are found. At most:
 *
 *   rows → back to the nodes of their addresses → remove → the table's split table → sort, if clustered → store
 *
 * These change the leading copy of each fragment, and a mirror on the next node repeats what they did.
 *
 * A node changes its fragment once its input has ended. If other tasks of the plan could still be reading that fragment
 * then, the rows go through an exchange even when they need not move, since its end says that every task is done.
 */
import { type Copy, leaderOf, nodesOf, usableCopies } from '../../catalog/copies.js';
import { hasTies } from '../../catalog/grid.js';
import { type Index, type NodeId, placingColumns, rowCountOf, type Table } from '../../catalog/schema.js';
import { calculate } from '../../expression/calculator.js';
import { isVolatile } from '../../functions/properties.js';
import { BULK_ROWS } from '../../limits.js';
import { asComputed } from '../../logical/build.js';
import { constant, type Expression, mapColumns } from '../../plan/expression.js';
import { operatorsOf, type Plan, type Split, tasksOf } from '../../plan/plan.js';
import { type RemovePlan, type StorePlan, shapeOf } from '../../plan/tables.js';
import type { Write } from '../../sql/statement/writes.js';
import { INTEGER } from '../../types/index.js';
import { slotsInRanges } from './choose-fragments.js';
import { claimIndexMemory } from './maintenance.js';
import { keysAmong, type Placed, type PlanBuilder, sameNodes } from './plan-builder.js';

function allLeaders(table: Table, { machine }: PlanBuilder): Copy[] {
  return table.fragments.map((fragment) => leaderOf(table, fragment, machine.downNodes));
}

/** The leaders that are on these nodes. A fragment elsewhere may have no copy left at all. */
function leadersOn(nodes: readonly NodeId[], { fragments }: Table, { machine }: PlanBuilder): Copy[] {
  return fragments
    .flatMap((fragment) => usableCopies(fragment, machine.downNodes).slice(0, 1))
    .filter(({ node }) => nodes.includes(node));
}

function backupsOf(leaders: readonly Copy[], { fragments }: Table, { machine }: PlanBuilder): Copy[] {
  return fragments
    .flatMap((fragment) => usableCopies(fragment, machine.downNodes).slice(1))
    .filter(({ home }) => leaders.some((leader) => leader.home === home));
}

/** Whether rows with equal keys always lie in one fragment. */
function isLocal({ columns }: Index, { declustering, fragments }: Table): boolean {
  if (fragments.length === 1) return true;
  if (declustering.method === 'grid' && (!declustering.directory || hasTies(declustering.directory))) return false;
  const placing = placingColumns(declustering);
  return placing.length > 0 && placing.every((column) => columns.includes(column));
}

/** Sends each row to the leader of its fragment. Unless its node says which that is, it takes its slot along in a last column. */
function sentHome(rows: Placed, table: Table, leaders: readonly Copy[], builder: PlanBuilder): Placed {
  const { declustering } = table;
  const targets = leaders.map(({ node }) => node);
  // Round-robin goes on where the last statement stopped, so single inserts spread too.
  const turn = rowCountOf(table);
  if (declustering.method !== 'grid' && nodesOf(leaders).length === leaders.length) {
    let split: Split = { method: 'round_robin', first: turn };
    if (declustering.method === 'hash') split = { method: 'hash', keys: declustering.columns };
    else if (declustering.method === 'range')
      split = { method: 'range', key: declustering.column, bounds: declustering.bounds ?? [] };
    return builder.exchange(rows, split, targets);
  }
  const located = builder.above(
    rows,
    { op: 'locate', input: rows.plan, declustering, fragmentCount: leaders.length, turn },
    [...rows.layout, builder.variables.create('fragment', INTEGER)],
  );
  return builder.route(
    located,
    { method: 'range', key: rows.layout.length, bounds: [...leaders.keys()].slice(0, -1) },
    targets,
  );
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

/** The fragment that a single literal row belongs in. */
function slotOf({ plan }: Placed, table: Table): number | undefined {
  const row = onlyRowOf(plan);
  const placing = placingColumns(table.declustering);
  if (!row || placing.some((column) => isVolatile(row[column]))) return undefined;
  const values = placing.map((column) => calculate(row[column]));
  if (values.includes(null)) return undefined;
  const slots = slotsInRanges(
    table,
    new Map(placing.map((column, i) => [column, [{ low: values[i], high: values[i] }]])),
  );
  return slots[rowCountOf(table) % slots.length];
}

function liesRight(rows: Placed, table: Table, leaders: readonly Copy[]): boolean {
  const { declustering } = table;
  const { placement, plan, layout } = rows;
  const nodes = leaders.map(({ node }) => node);
  const readsTarget = operatorsOf(plan).some((operator) => 'table' in operator && operator.table.id === table.id);
  if (!sameNodes(rows.nodes, nodes) || (readsTarget && tasksOf(plan).length > 0)) return false;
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

function removed(rows: Placed, { table, stores, returnedCount }: Write, builder: PlanBuilder): Placed {
  const address = stores ? table.columns.length : 0;
  let input = rows;
  if (tasksOf(rows.plan).length > 0) {
    const byHome = allLeaders(table, builder).sort((left, right) => left.home - right.home);
    const bounds = byHome.slice(0, -1).map(({ home }) => (BigInt(home + 1) << 32n) - 1n);
    input = builder.route(
      rows,
      { method: 'range', key: address, bounds },
      byHome.map(({ node }) => node),
    );
  }
  const passesRows = stores || returnedCount > 0;
  const leaders = leadersOn(input.nodes, table, builder);
  const draft = {
    op: 'remove',
    input: input.plan,
    table: shapeOf(table),
    address,
    passesRows,
    leaders,
    backups: backupsOf(leaders, table, builder),
    memoryBytes: 0,
  } as const;
  const placed = builder.above(input, draft, passesRows ? input.layout : []);
  claimIndexMemory(placed.plan as RemovePlan, table, 0, builder);
  return placed;
}

/** The copies that an UPDATE stores its rows in, if they need not leave their nodes. */
function leadersInPlace(
  rows: Placed,
  { table, changed }: Write,
  shared: readonly Index[],
  builder: PlanBuilder,
): Copy[] | undefined {
  const deciding = [...placingColumns(table.declustering), ...shared.flatMap(({ columns }) => columns)];
  if (!changed || deciding.some((column) => changed.includes(column))) return undefined;
  const leaders = leadersOn(rows.nodes, table, builder);
  return sameNodes(leaders.map(({ node }) => node).sort(), rows.nodes.toSorted()) ? leaders : undefined;
}

/** Brings the rows to the nodes that will store them, and says in which copies. */
function arrived(rows: Placed, { table, changed }: Write, needsAll: boolean, builder: PlanBuilder): [Placed, Copy[]] {
  const slot = needsAll ? undefined : slotOf(rows, table);
  if (slot !== undefined) {
    const leader = leaderOf(table, table.fragments[slot], builder.machine.downNodes);
    return [{ ...rows, nodes: [leader.node] }, [leader]];
  }
  const leaders = allLeaders(table, builder);
  return [!changed && liesRight(rows, table, leaders) ? rows : sentHome(rows, table, leaders, builder), leaders];
}

function stored(rows: Placed, write: Write, builder: PlanBuilder): Placed {
  const { table, returnedCount, purpose } = write;
  const shared = table.indexes.filter((index) => index.isUnique && !isLocal(index, table));
  const inPlace = leadersInPlace(rows, write, shared, builder);
  let [input, leaders] = inPlace ? [rows, inPlace] : arrived(rows, write, shared.length > 0, builder);
  const clustered = table.indexes.find(({ isClustered }) => isClustered);
  if (clustered && (purpose || input.plan.estimatedRows >= BULK_ROWS)) {
    const keys = clustered.columns.map((column) => ({ column, descending: false, nullsFirst: false }));
    input = builder.above(input, { op: 'sort', input: input.plan, keys, memoryBytes: 0 });
    builder.claim(input.plan as Plan & { memoryBytes: number }, builder.bytesOf(input) / table.fragments.length);
  }
  const draft = {
    op: 'store',
    input: input.plan,
    table: shapeOf(table),
    passesRows: returnedCount > 0,
    // Only sealed rows have statistics.
    seals: purpose !== undefined && rowCountOf(table) === 0,
    changedInPlace: inPlace && write.changed,
    sharedKeys: inPlace ? [] : shared.map(({ id }) => id),
    leaders,
    backups: backupsOf(leaders, table, builder),
    slotColumn: input.layout.length > rows.layout.length ? rows.layout.length : undefined,
    memoryBytes: 0,
  } as const;
  const placed = builder.above(input, draft, returnedCount > 0 ? input.layout : []);
  claimIndexMemory(placed.plan as StorePlan, table, input.plan.estimatedRows, builder);
  return placed;
}

/** Gives the last of the writing operators the mirror that follows them. */
function addMirror(
  removal: RemovePlan | undefined,
  addition: StorePlan | undefined,
  table: Table,
  builder: PlanBuilder,
): void {
  const backups = backupsOf([...(removal?.leaders ?? []), ...(addition?.leaders ?? [])], table, builder);
  if (backups.length === 0) return;
  const followed = (step?: RemovePlan | StorePlan) =>
    step && { id: step.id, homes: step.backups.map(({ home }) => home) };
  const last = (addition ?? removal) as RemovePlan | StorePlan;
  const mirror = builder.operator(
    {
      op: 'mirror',
      table: last.table,
      backups,
      removal: followed(removal),
      addition: followed(addition),
      memoryBytes: 0,
    },
    [],
    last.estimatedRows,
  );
  claimIndexMemory(mirror, table, addition?.estimatedRows ?? 0, builder);
  Object.assign(last, { mirror });
}

/** The result has the columns of RETURNING. */
export function placeWrite(rows: Placed, write: Write, builder: PlanBuilder): Placed {
  const removal = write.removes ? removed(rows, write, builder) : undefined;
  const addition = write.stores ? stored(removal ?? rows, write, builder) : undefined;
  addMirror(removal?.plan as RemovePlan | undefined, addition?.plan as StorePlan | undefined, write.table, builder);
  let placed = addition ?? (removal as Placed);
  const { returnedOrder: keys = [] } = write;
  if (keys.length > 0) {
    const gathered = builder.gather(placed);
    placed = builder.above(gathered, { op: 'sort', input: gathered.plan, keys, memoryBytes: 0 });
    builder.claim(placed.plan as Plan & { memoryBytes: number }, builder.bytesOf(placed));
  }
  return write.returnedCount > 0
    ? builder.project(placed, asComputed(rows.layout.slice(-write.returnedCount)))
    : placed;
}
