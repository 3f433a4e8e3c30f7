/** Plans work on whole copies of a table's fragments. */
import { type Copy, leaderOf, nodesOf, usableCopies } from '../../catalog/copies.js';
import { type Fragment, rowCountOf, type Table } from '../../catalog/schema.js';
import type { Variable } from '../../logical/relation.js';
import { type MaintainPlan, type MaintenanceTask, shapeOf } from '../../plan/tables.js';
import type { Maintenance } from '../../sql/statement/reorganising.js';
import { INTEGER, type SqlType, TEXT } from '../../types/index.js';
import type { Placed, PlanBuilder } from './plan-builder.js';

/** What an entry takes while an index is sorted, roughly. */
const SORTED_ENTRY_BYTES = 64;

const COLUMNS: Partial<Record<MaintenanceTask['type'], Record<string, SqlType>>> = {
  check: { home: INTEGER, node: INTEGER, fault: TEXT, digest: INTEGER },
  dump: { piece: TEXT },
};

export function claimIndexMemory(
  holder: { readonly memoryBytes: number },
  table: Table,
  addedRows: number,
  builder: PlanBuilder,
): void {
  const rows = (rowCountOf(table) + addedRows) / table.fragments.length;
  if (table.indexes.length > 0) builder.claim(holder, rows * SORTED_ENTRY_BYTES);
}

/** Every usable copy. It fails if a fragment has none. */
function allCopies(table: Table, { machine: { downNodes } }: PlanBuilder): Copy[] {
  return table.fragments.flatMap((fragment) => [
    leaderOf(table, fragment, downNodes),
    ...usableCopies(fragment, downNodes).slice(1),
  ]);
}

/** The pieces of the current copy, on the node of the stale one. */
function piecesFor({ home, node }: Copy, table: Table, builder: PlanBuilder): Placed {
  const fragment = table.fragments.find((each) => each.node === home) as Fragment;
  const copies = [leaderOf(table, fragment, builder.machine.downNodes)];
  return builder.gather(placeMaintenance({ type: 'maintain', table, task: { type: 'dump' }, copies }, builder), node);
}

export function placeMaintenance(maintenance: Maintenance, builder: PlanBuilder): Placed {
  const { table, task, copies = allCopies(table, builder) } = maintenance;
  const layout = Object.entries(COLUMNS[task.type] ?? {}).map(
    ([name, type]): Variable => builder.variables.create(name, type),
  );
  const input = task.type === 'restore' ? piecesFor(copies[0], table, builder).plan : undefined;
  const plan: MaintainPlan = builder.operator(
    { op: 'maintain', table: shapeOf(table), task, copies, input, memoryBytes: 0 },
    layout,
    0,
  );
  if (task.type !== 'dump') claimIndexMemory(plan, table, 0, builder);
  return { plan, layout, nodes: nodesOf(copies) };
}
