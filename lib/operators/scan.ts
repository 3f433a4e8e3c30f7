/** Scans this node's fragment of a table. A segment is read when a later operator first asks for its column. */
import { overlaps } from '../catalog/value-range.js';
import type { ScanPlan } from '../plan/plan.js';
import type { RowGroup } from '../storage/segment.js';
import { GroupReader, type Store } from '../storage/store.js';
import { Batch } from '../vector/batch.js';
import { kindsOf, type OperatorContext } from './context.js';
import type { Stream } from './stream.js';

function mayMatch({ segments, rowCount }: RowGroup, ranges: ScanPlan['ranges']): boolean {
  for (const [column, wanted] of ranges) {
    const { min, max, nullCount } = segments[column];
    if (nullCount === rowCount || !wanted.some((range) => overlaps(range, { low: min, high: max }))) return false;
  }
  return true;
}

export function* scan(plan: ScanPlan, context: OperatorContext): Stream {
  const store = context.query.store as Store;
  const visibleRows = plan.visibleRows.get(context.query.node) ?? 0;
  const kinds = kindsOf(plan);
  const batchRows = context.batchRowsOf(kinds);
  const arena = context.arena();
  for (const group of store.fragment(plan.table).groups) {
    if (group.firstRowId >= visibleRows) break;
    if (!mayMatch(group, plan.ranges)) continue;
    const reader = new GroupReader(store.pool, group, context.counters);
    try {
      for (let first = 0; first < group.rowCount; first += batchRows) {
        const count = Math.min(batchRows, group.rowCount - first);
        yield new Batch(count, arena.reset(), (column, selection, into) =>
          reader.segment(plan.tableColumns[column], kinds[column]).decode(first, count, selection, into),
        );
      }
    } finally {
      reader.close();
    }
  }
}
