/** Plans work on whole copies of a table's fragments. */
import { type Copy, leaderOf, nodesOf, usableCopies } from '../catalog/copies.js';
import { type Fragment, rowCountOf, type Table } from '../catalog/schema.js';
import { type Chore, type MaintainPlan, shapeOf } from '../plan/tables.js';
import type { Variable } from '../sql/relation.js';
import type { Maintenance } from '../sql/reorganising.js';
import { INTEGER, type SqlType, TEXT } from '../vector/types.js';
import type { Placed, PlanBuilder } from './placed.js';

/** What an entry takes while an index is sorted, roughly. */
const SORTED_ENTRY_BYTES = 64;

const COLUMNS: Partial<Record<Chore['type'], Record<string, SqlType>>> = {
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
  return builder.gather(placeChore({ type: 'maintain', table, chore: { type: 'dump' }, copies }, builder), node);
}

export function placeChore(maintenance: Maintenance, builder: PlanBuilder): Placed {
  const { table, chore, copies = allCopies(table, builder) } = maintenance;
  const layout = Object.entries(COLUMNS[chore.type] ?? {}).map(
    ([name, type]): Variable => builder.variables.create(name, type),
  );
  const input = chore.type === 'restore' ? piecesFor(copies[0], table, builder).plan : undefined;
  const plan: MaintainPlan = builder.operator(
    { op: 'maintain', table: shapeOf(table), chore, copies, input, memoryBytes: 0 },
    layout,
    0,
  );
  if (chore.type !== 'dump') claimIndexMemory(plan, table, 0, builder);
  return { plan, layout, nodes: nodesOf(copies) };
}
