/**
 * Reads this node's share of a table, all of it or through an index. Either way it may yield rows that the plan's
 * filter then drops: a row group's bounds and a hash index only narrow the search.
 *
 * Two copies that share a fragment have the same rows under the same ids, so they can cut it in two without a word.
 */
import type { Share } from '../../catalog/copies.js';
import { overlaps } from '../../catalog/value-range.js';
import type { IndexLookup, ScanPlan } from '../../plan/tables.js';
import { boundsOf, type RowGroup } from '../../storage/segment/row-group.js';
import { LockMode } from '../../transaction/lock/lock-manager.js';
import { selectRange } from '../../vector/vector.js';
import { kindsOf, type OperatorContext } from '../context.js';
import { fromBatches, type Pipelines } from '../pipelines.js';
import type { Stream, Task } from '../stream.js';
import { ownCopies, TableAccess } from './access.js';
import { IndexKeys } from './index/keys.js';
import { IndexReader } from './index/look-up.js';
import { RowReader } from './read.js';
import { scanSealed } from './sealed-scan.js';

function mayMatch(group: RowGroup, ranges: ScanPlan['ranges']): boolean {
  for (const [column, wanted] of ranges) {
    const { min, max, nullCount } = boundsOf(group, column);
    if (nullCount === group.rowCount || !wanted.some((range) => overlaps(range, { low: min, high: max }))) return false;
  }
  return true;
}

/** Ranges may overlap, and so find a row twice. */
function sortedOnce(pieces: readonly Uint32Array[], count: number): Uint32Array {
  const ids = new Uint32Array(count);
  let filled = 0;
  for (const piece of pieces) {
    ids.set(piece, filled);
    filled += piece.length;
  }
  let kept = 1;
  while (kept < count && ids[kept - 1] < ids[kept]) kept++;
  if (kept >= count) return ids;
  ids.sort();
  kept = 1;
  for (let i = 1; i < count; i++) if (ids[i] !== ids[kept - 1]) ids[kept++] = ids[i];
  return ids.subarray(0, kept);
}

/** The locked rows' ids in order, or nothing if there are so many that a scan is better. */
function* lookUp(
  { index, probes, maxRows }: IndexLookup,
  forWrite: boolean,
  access: TableAccess,
): Task<Uint32Array | undefined> {
  const reader = new IndexReader(access, index, forWrite);
  const keys = new IndexKeys(index, access);
  const arena = access.context.arena();
  const pieces: Uint32Array[] = [];
  let count = 0;
  yield* reader.open();
  for (const probe of probes) {
    yield* reader.read(keys.rangeOf(probe, arena.reset()), (found) => {
      pieces.push(found.slice());
      count += found.length;
      return count <= maxRows;
    });
    if (count > maxRows) return undefined;
  }
  const ids = sortedOnce(pieces, count);
  yield* access.lockRows(ids, reader.pageMode);
  return ids;
}

/** A share of each batch of the delta store's rows. */
function* deltaShare(rows: RowReader, shareOf: (count: number) => [number, number], context: OperatorContext): Stream {
  const arena = context.arena();
  for (const batch of rows.delta()) {
    const [first, end] = shareOf(batch.count);
    yield end - first === batch.count ? batch : batch.pick(selectRange(first, end - first, arena.reset()), arena);
  }
}

function* scanShare(plan: ScanPlan, { home, from, to }: Share, context: OperatorContext): Pipelines {
  const { table, tableColumns, forWrite, lookup, ranges } = plan;
  const shareOf = (count: number): [number, number] => [Math.round(from * count), Math.round(to * count)];
  const access = new TableAccess(table, context, home);
  const rows = new RowReader(access, tableColumns);
  const ids = lookup && (yield* lookUp(lookup, forWrite, access));
  if (ids) return yield* fromBatches(rows.withIds(ids.subarray(...shareOf(ids.length))), kindsOf(plan));
  yield* access.lockFile(forWrite ? LockMode.SIX : LockMode.S);
  const { groups, sealedRows } = access.fragment;
  const wanted = groups.filter((group) => !plan.skips || mayMatch(group, ranges));
  yield* scanSealed(access, tableColumns, wanted, ...shareOf(sealedRows));
  yield* fromBatches(deltaShare(rows, shareOf, context), kindsOf(plan));
}

export function* scan(plan: ScanPlan, context: OperatorContext): Pipelines {
  const { node } = context.query;
  for (const share of plan.shares ? ownCopies(plan.shares, context) : [{ home: node, node, from: 0, to: 1 }])
    yield* scanShare(plan, share, context);
}
