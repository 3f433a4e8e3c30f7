/**
 * Deletes rows of the fragments that this node leads, by their addresses. A sealed row enters the deletion vector, and a delta row is taken out
 * of its tree. An UPDATE is this and then a store, with a split table between them if rows may change nodes.
 *
 * Invariant: nothing changes until the input has ended.
 */
import { serialize } from 'node:v8';
import { BULK_ROWS } from '../../limits.js';
import type { RemovePlan } from '../../plan/tables.js';
import { markDeleted } from '../../storage/deletion-vector.js';
import { FIRST_DELTA_ID } from '../../storage/delta-store.js';
import { Part } from '../../storage/fragment.js';
import { numberKey } from '../../storage/tree/btree.js';
import { LockMode } from '../../transaction/lock/lock-manager.js';
import type { OperatorContext } from '../context.js';
import { isPause, type Stream, type Task } from '../stream.js';
import { ownCopies, TableAccess } from './access.js';
import { IndexWriter } from './index/writer.js';
import { RowSet } from './row-set.js';

/** In a fragment of fewer rows, an index has too few leaves for their images to matter. */
const LARGE_FRAGMENT_ROWS = 65_536;
/** Taking out one scattered entry in so many logs the images of about a fifth of an index's leaves. */
const ROWS_PER_COSTLY_ENTRY = 2048;

export interface Removal {
  readonly doomed: RowSet;
  /** Whether the rows' index entries are left behind or built anew, under the lock on the whole fragment. */
  readonly isBulk: boolean;
}

/** A statement that has scanned the fragment keeps other writers out already, and so needs fewer rows to lock it whole. */
function removalOf(doomed: RowSet, access: TableAccess): Removal {
  const { count } = doomed;
  const isCostly = (rows: number): boolean => rows >= LARGE_FRAGMENT_ROWS && count * ROWS_PER_COSTLY_ENTRY >= rows;
  const isBulk =
    access.table.indexes.length > 0 &&
    (count >= BULK_ROWS || (access.isCovered(LockMode.S) && isCostly(access.fragment.sealedRows)));
  return { doomed, isBulk };
}

export function* removeAll({ doomed, isBulk }: Removal, access: TableAccess, memoryBytes: number): Task {
  if (doomed.count === 0) return;
  const { table, fragment, transaction, written } = access;
  const writers = table.indexes.map((index) => new IndexWriter(index, access));
  yield* access.lockFile(LockMode.IX);
  if (isBulk) yield* access.lockFile(LockMode.X);
  const rebuilt = writers.filter((writer) => isBulk && writer.isDueAfter(doomed.count));
  const kept = writers.filter((writer) => !rebuilt.includes(writer));
  for (const ids of doomed.inBlocks()) {
    yield* access.lockRows(ids, LockMode.X);
    if (!isBulk || ids[0] >= FIRST_DELTA_ID) for (const writer of kept) yield* writer.remove(writer.rows.withIds(ids));
    if (ids[0] < FIRST_DELTA_ID) {
      markDeleted(fragment.treeToWrite(Part.DeletionVector), ids, transaction);
      written.deletedRows += ids.length;
    } else for (const id of ids) fragment.treeToWrite(Part.DeltaStore).removeAll(numberKey(id), transaction);
    yield* access.yieldIfDue();
  }
  if (isBulk) for (const writer of kept) yield* writer.leaveEntriesOf(doomed, memoryBytes);
  for (const writer of rebuilt) yield* writer.rebuild(memoryBytes);
  written.rowCount -= doomed.count;
  written.removedRows = doomed.count;
  if (access.context.tally) access.context.tally.removedRows += doomed.count;
}

export function* remove(plan: RemovePlan, context: OperatorContext): Stream {
  const { query, heap } = context;
  const doomed = new Map(ownCopies(plan.leaders, context).map(({ home }) => [home, new RowSet()]));
  const arena = context.arena();
  let removedRows = 0;
  for (const batch of query.open(plan.input)) {
    if (isPause(batch)) {
      yield batch;
      continue;
    }
    const { values } = batch.column(plan.address);
    const fresh = { rows: arena.reset().allocate(4 * batch.count), count: 0 };
    for (let row = 0; row < batch.count; row++) {
      const isNew = doomed.get(heap.int32(values + 8 * row + 4))?.add(heap.int32(values + 8 * row) >>> 0);
      if (isNew) heap.setInt32(fresh.rows + 4 * fresh.count++, row);
    }
    removedRows += fresh.count;
    if (plan.passesRows && fresh.count > 0) yield batch.keep(fresh, arena);
  }
  for (const [home, ids] of doomed) {
    const access = new TableAccess(plan.table, context, home);
    const removal = removalOf(ids, access);
    yield* removeAll(removal, access, plan.memoryBytes);
    const backup = plan.backups.find((copy) => copy.home === home);
    if (backup) query.exchanges.sendControlMessage([backup.node], plan.id, serialize(removal));
  }
  context.counters.rows = removedRows;
}
