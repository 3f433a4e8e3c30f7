/**
 * Deletes rows of this node's fragment, by their addresses. A sealed row gets a delete mark, and a recent one is taken out
 * of its tree. An UPDATE is this and then a store, with a split table between them if rows may change nodes.
 *
 * Invariant: nothing changes until the input has ended.
 */
import type { RemovePlan } from '../../plan/tables.js';
import { numberKey } from '../../storage/btree.js';
import { MARK_BLOCK_ROWS, markDeleted } from '../../storage/delete-marks.js';
import { Part } from '../../storage/fragment.js';
import { FIRST_RECENT_ID } from '../../storage/recent-rows.js';
import { LockMode } from '../../transaction/locks.js';
import type { Arena } from '../../vector/arena.js';
import type { Selection, Vector } from '../../vector/vector.js';
import type { OperatorContext } from '../context.js';
import { isPause, type Stream, type Task } from '../stream.js';
import { TableAccess } from './access.js';
import { IndexWriter, isRebuildCheaper } from './index-writer.js';

/** Row ids, as a bitmap for each block that has any. */
class RowSet {
  count = 0;
  private readonly blocks = new Map<number, Uint8Array>();

  /** Selects the rows that were not yet in the set. */
  add({ values }: Vector, count: number, arena: Arena): Selection {
    const rows = arena.allocate(4 * count);
    const { view } = arena.heap;
    const before = this.count;
    for (let row = 0; row < count; row++) {
      const id = view.getUint32(values + 8 * row, true);
      const offset = id % MARK_BLOCK_ROWS;
      const bits = this.blocks.get(id - offset) ?? this.addBlock(id - offset);
      if ((bits[offset >> 3] >> (offset & 7)) & 1) continue;
      bits[offset >> 3] |= 1 << (offset & 7);
      view.setInt32(rows + 4 * (this.count++ - before), row, true);
    }
    return { rows, count: this.count - before };
  }

  /** The ids in order, a block's at a time. Each array replaces the one before. */
  *inBlocks(): Generator<Uint32Array> {
    const ids = new Uint32Array(Math.min(this.count, MARK_BLOCK_ROWS));
    for (const [first, bits] of [...this.blocks].sort(([left], [right]) => left - right)) {
      let count = 0;
      for (let byte = 0; byte < bits.length; byte++)
        for (let bit = 0; bits[byte] >> bit; bit++) if ((bits[byte] >> bit) & 1) ids[count++] = first + 8 * byte + bit;
      yield ids.subarray(0, count);
    }
  }

  private addBlock(first: number): Uint8Array {
    const bits = new Uint8Array(MARK_BLOCK_ROWS / 8);
    this.blocks.set(first, bits);
    return bits;
  }
}

function* removeAll(doomed: RowSet, { table, memoryBytes }: RemovePlan, access: TableAccess): Task {
  const { fragment, transaction, written } = access;
  const writers = table.indexes.map((index) => new IndexWriter(index, access));
  yield* access.lockFile(LockMode.IX);
  const rebuilds = writers.length > 0 && isRebuildCheaper(doomed.count, access);
  if (rebuilds) yield* access.lockFile(LockMode.X);
  for (const ids of doomed.inBlocks()) {
    yield* access.lockRows(ids, LockMode.X);
    if (!rebuilds) for (const writer of writers) yield* writer.remove(writer.rows.withIds(ids));
    if (ids[0] < FIRST_RECENT_ID) {
      markDeleted(fragment.treeToWrite(Part.DeleteMarks), ids, transaction);
      written.deletedRows += ids.length;
    } else for (const id of ids) fragment.treeToWrite(Part.RecentRows).removeAll(numberKey(id), transaction);
    yield* access.breathe();
  }
  if (rebuilds) for (const writer of writers) yield* writer.rebuild(memoryBytes);
  written.rowCount -= doomed.count;
  written.removedRows = doomed.count;
}

export function* remove(plan: RemovePlan, context: OperatorContext): Stream {
  const doomed = new RowSet();
  const arena = context.arena();
  for (const batch of context.query.open(plan.input)) {
    if (isPause(batch)) {
      yield batch;
      continue;
    }
    const fresh = doomed.add(batch.column(plan.address), batch.count, arena.reset());
    if (plan.passesRows && fresh.count > 0) yield batch.keep(fresh, arena);
  }
  if (doomed.count > 0) yield* removeAll(doomed, plan, new TableAccess(plan.table, context));
  context.counters.rows = doomed.count;
}
