/** One finished query of a statement, as pricing reads it. */
import type { Catalog } from '../../catalog/catalog.js';
import { type NodeId, rowCountOf } from '../../catalog/schema.js';
import type { StoredRows } from '../../model/work.js';
import type { Counters } from '../../plan/counters.js';
import type { Plan } from '../../plan/plan.js';
import { ROW_ADDRESS, type TableShape } from '../../plan/tables.js';
import type { Tally } from '../../plan/tally.js';
import { UNKNOWN_TEXT_BYTES } from '../../planner/estimate.js';
import { kindOf, type SqlType, widthOf } from '../../types/index.js';
import type { Scheduler } from '../query/scheduler.js';

export interface Run {
  readonly scheduler: Scheduler;
  /** As it was when the query started. */
  readonly catalog: Catalog;
}

/** What one operator did on one node. */
export interface Part {
  readonly node: NodeId;
  readonly counters: Counters;
  readonly tally: Tally;
  rowsOf(input: Plan): number;
}

/** In the order of the nodes, so that sums do not depend on which reported first. */
export function partsOf({ scheduler }: Run, { id }: Plan): Part[] {
  return [...scheduler.reports]
    .sort(([left], [right]) => left - right)
    .flatMap(([node, report]) => {
      const [counters, tally] = [report.counters.get(id), report.tallies?.get(id)];
      const rowsOf = (input: Plan): number => report.counters.get(input.id)?.rows ?? 0;
      return counters && tally ? [{ node, counters, tally, rowsOf }] : [];
    });
}

export function valueBytesOf(type: SqlType, textBytes = UNKNOWN_TEXT_BYTES): number {
  return type.name === 'text' ? textBytes : widthOf(kindOf(type));
}

export const sum = (figures: readonly number[]): number => figures.reduce((total, figure) => total + figure, 0);

/** The mean width of each of these columns. */
export function widthsOf({ catalog }: Run, table: TableShape, columns: readonly number[]): number[] {
  const statistics = catalog.table(table.name)?.statistics;
  return columns
    .filter((column) => column !== ROW_ADDRESS)
    .map((column) => {
      const known = statistics?.[column];
      return valueBytesOf(table.columns[column].type, known?.rowCount ? known.textBytes / known.rowCount : undefined);
    });
}

/** A node that holds only a backup is taken to have a fragment of the mean size. */
export function fragmentOf(run: Run, table: TableShape, node: NodeId): StoredRows {
  const stored = run.catalog.table(table.name);
  const own = stored?.fragments.find((fragment) => fragment.node === node);
  return {
    rows: own?.rowCount ?? (stored ? rowCountOf(stored) / stored.fragments.length : 0),
    rowBytes: sum(widthsOf(run, table, [...table.columns.keys()])),
  };
}
