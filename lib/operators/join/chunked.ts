import { SpillRun } from '../rows/spill-run.js';
import { flatMap, isPause, type Stream } from '../stream.js';
import type { Join } from './join.js';
import type { Bucket } from './pass.js';
import { JoinTable } from './table.js';

/**
 * Joins a bucket that no hash can divide, as when one key is larger than memory. The build side is taken one table's
 * worth at a time, and the probe side is replayed for each.
 */
export function* joinInChunks(join: Join, { build, probe }: Bucket, earlierPasses: number): Stream {
  const table = new JoinTable(join, join.budget);
  let probeRun = probe;
  let passes = earlierPasses;

  function* replay(last: boolean): Stream {
    join.notePasses(++passes);
    yield* table.seal();
    // Probe rows carry the mark of having matched, so a join that needs it writes them anew.
    const marked = !last && join.results.emits.probe !== 'none' ? new SpillRun(join.context) : undefined;
    yield* flatMap(last || marked ? probeRun.consume() : probeRun.read(), function* (block) {
      yield* table.probeRows(block, last);
      marked?.append(block);
    });
    probeRun = marked ?? probeRun;
    yield* table.finish();
  }

  for (const block of build.consume()) {
    if (isPause(block)) yield block;
    else for (let rest = table.rows.add(block); rest.rowCount > 0; rest = table.rows.add(rest)) yield* replay(false);
  }
  yield* replay(true);
}
