/**
 * Boral's nested-loops join, for conditions without an equality. The planner broadcasts the build side, and each node
 * pairs it with its own probe rows. A table without keys is one long chain, so walking it is the inner loop.
 */
import { SpillRun } from '../rows/spill-run.js';
import type { Stream } from '../stream.js';
import { joinInChunks } from './chunked.js';
import type { Join } from './join.js';
import { JoinTable } from './table.js';

export function* nestedLoopsJoin(join: Join): Stream {
  const { arena, context, probeLayout } = join;
  const table = new JoinTable(join, join.budget);
  const build = new SpillRun(context);
  yield* join.readBuild(true, (block) => build.append(build.rowCount > 0 ? block : table.rows.add(block)));
  if (build.rowCount === 0) {
    yield* table.seal();
    yield* join.readProbe((batch) => table.probeBatch(batch));
    yield* table.finish();
    return;
  }
  for (const page of table.rows.takePages()) build.append(page);
  const probe = new SpillRun(context);
  yield* join.readProbe((batch) => {
    for (const block of probeLayout.encode(batch, context.hashKeys([], batch.count, arena), arena)) probe.append(block);
    return [];
  });
  yield* joinInChunks(join, { build, probe }, 1);
}
