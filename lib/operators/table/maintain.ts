/** Work on a whole fragment: sealing its recent rows, building an index, or checking it. */
import type { MaintainPlan } from '../../plan/tables.js';
import { Part } from '../../storage/fragment.js';
import { LockMode } from '../../transaction/locks.js';
import type { OperatorContext } from '../context.js';
import type { Stream, Task } from '../stream.js';
import { TableAccess } from './access.js';
import { check } from './check.js';
import { IndexWriter, isRebuildCheaper } from './index-writer.js';
import { RowReader } from './read.js';
import { Sealer } from './sealer.js';

/** The rows get new ids, so their index entries are made again. */
function* sealRecentRows(access: TableAccess, memoryBytes: number): Task {
  const { table } = access;
  const writers = table.indexes.map((index) => new IndexWriter(index, access));
  const sealer = new Sealer(access);
  try {
    for (const batch of new RowReader(access, [...table.columns.keys()]).recent()) {
      sealer.add(batch);
      yield* access.breathe();
    }
    const rebuilds = isRebuildCheaper(2 * sealer.rowCount, access);
    if (!rebuilds) for (const writer of writers) yield* writer.remove(writer.rows.recent());
    access.fragment.replaceTree(Part.RecentRows, undefined, access.transaction);
    const groups = sealer.rowCount > 0 ? yield* sealer.publish() : [];
    for (const writer of writers)
      yield* rebuilds ? writer.rebuild(memoryBytes) : writer.add(writer.rows.sealed(groups));
    access.written.recentRows = -Infinity;
  } finally {
    sealer.release();
  }
}

export function* maintain({ table, chore, memoryBytes }: MaintainPlan, context: OperatorContext): Stream {
  const access = new TableAccess(table, context);
  yield* access.lockFile(chore.type === 'check' ? LockMode.S : LockMode.X);
  if (chore.type === 'check') yield* check(chore.placed, access, memoryBytes);
  else if (chore.type === 'seal') yield* sealRecentRows(access, memoryBytes);
  else yield* new IndexWriter(chore.index, access).rebuild(memoryBytes);
}
