/** Work on a whole copy of a fragment: sealing its delta rows, building an index, checking it or copying it. */
import type { Plan } from '../../plan/plan.js';
import type { MaintainPlan } from '../../plan/tables.js';
import { Part } from '../../storage/fragment.js';
import { LockMode } from '../../transaction/lock/lock-manager.js';
import type { OperatorContext } from '../context.js';
import type { Stream, Task } from '../stream.js';
import { ownCopies, TableAccess } from './access.js';
import { check } from './check.js';
import { IndexWriter } from './index/writer.js';
import { RowReader } from './read.js';
import { Sealer } from './sealer.js';
import { dump, restore } from './transfer.js';

/** The rows get new ids, so their index entries are made again. */
function* sealDeltaStore(access: TableAccess, memoryBytes: number): Task {
  const { table } = access;
  const writers = table.indexes.map((index) => new IndexWriter(index, access));
  const sealer = new Sealer(access);
  try {
    for (const batch of new RowReader(access, [...table.columns.keys()]).delta()) {
      sealer.add(batch);
      yield* access.yieldIfDue();
    }
    const { rowCount } = sealer;
    if (rowCount > 0) for (const writer of writers) yield* writer.removeDelta(rowCount);
    access.exclusiveFragment.replaceTree(Part.DeltaStore, undefined, access.transaction);
    if (rowCount > 0) {
      const [{ firstRowId }] = yield* sealer.publish();
      for (const writer of writers) yield* writer.addSealed(firstRowId, memoryBytes);
    }
    access.written.recentRows = -Infinity;
  } finally {
    sealer.release();
  }
}

export function* maintain({ table, task, copies, input, memoryBytes }: MaintainPlan, context: OperatorContext): Stream {
  for (const { home } of ownCopies(copies, context)) {
    const access = new TableAccess(table, context, home);
    yield* access.lockFile(task.type === 'check' || task.type === 'dump' ? LockMode.S : LockMode.X);
    if (task.type === 'check') yield* check(task.placed, access, memoryBytes);
    else if (task.type === 'dump') yield* dump(access);
    else if (task.type === 'restore') yield* restore(access, context.query.open(input as Plan), memoryBytes);
    else if (task.type === 'seal') yield* sealDeltaStore(access, memoryBytes);
    else yield* new IndexWriter(task.index, access).rebuild(memoryBytes);
  }
}
