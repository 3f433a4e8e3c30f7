import { SpillRun } from '../rows/spill-run.js';
import { flatMap, isPause, type Stream } from '../stream.js';
import type { Bucket } from './pass.js';
import type { JoinTable } from './table/table.js';
import { finishTable, Purpose, type Turn } from './turns.js';

/**
 * Joins a bucket that no hash can divide, as when one key is larger than memory. The build side is taken one table's
 * worth at a time, and the probe side is replayed for each.
 */
export function* joinInChunks(table: JoinTable, { build, probe }: Bucket, earlierPasses: number): Stream<Turn> {
  const { join } = table;
  const rows = table.newStore(join.budget);
  let probeRun = probe;
  let passes = earlierPasses;

  function* replay(last: boolean): Stream<Turn> {
    join.notePasses(++passes);
    yield* table.load(rows);
    // Probe rows carry the mark of having matched, so a join that needs it writes them anew.
    const marked = !last && join.results.emits.probe !== 'none' ? new SpillRun(join.context) : undefined;
    yield* flatMap(last || marked ? probeRun.consume() : probeRun.read(), function* (block) {
      yield { ...block, purpose: last ? Purpose.LastProbe : Purpose.Probe };
      marked?.append(block);
    });
    probeRun = marked ?? probeRun;
    yield* finishTable(table);
    join.context.enter('build');
  }

  join.context.enter('build');
  for (const block of build.consume()) {
    if (isPause(block)) yield block;
    else for (let rest = rows.add(block); rest.rowCount > 0; rest = rows.add(rest)) yield* replay(false);
  }
  yield* replay(true);
}
