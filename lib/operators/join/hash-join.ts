/** Runs a hash join: one pass over the inputs, then one over each bucket that a pass has left on disk. */
import { mapPipelines, type Pipelines } from '../pipelines.js';
import { drain, flatMap, type Stream } from '../stream.js';
import { joinInCacheBuckets, suitsCacheBuckets } from './cache-buckets.js';
import { joinInChunks } from './chunked.js';
import type { Join } from './join.js';
import { type Bucket, HashPass, tableBytesOf } from './pass.js';
import type { HashStrategy } from './strategies.js';
import { JoinTable } from './table/table.js';
import { finishTable, Purpose, type Turn, takeTurns } from './turns.js';

/** A pass that shrank a bucket by less than this share of a table has met a hot key, and another would not help. */
const LEAST_PROGRESS = 0.25;

interface Waiting extends Bucket {
  readonly depth: number;
  readonly parentBytes: number;
}

function canEmit({ results }: Join, { build, probe }: Bucket): boolean {
  if (build.rowCount === 0) return probe.rowCount > 0 && results.keepsUnmatchedProbeRows;
  return probe.rowCount > 0 || results.emits.build === 'unmatched';
}

/** Ends the first pass, and makes the others. */
function* laterPasses(table: JoinTable, strategy: HashStrategy, first: HashPass): Stream<Turn> {
  const { join } = table;
  const waiting: Waiting[] = [];
  function finish(pass: HashPass, depth: number, parentBytes: number): Stream<Turn> {
    for (const bucket of pass.finish()) waiting.push({ ...bucket, depth: depth + 1, parentBytes });
    return finishTable(table);
  }

  yield* finish(first, 0, Infinity);
  for (let bucket = waiting.pop(); bucket; bucket = waiting.pop()) {
    const { build, probe, depth, parentBytes } = bucket;
    const buildBytes = tableBytesOf(build);
    if (!canEmit(join, bucket)) {
      build.discard();
      probe.discard();
    } else if (parentBytes - buildBytes <= LEAST_PROGRESS * join.budget.availableBytes) {
      yield* joinInChunks(table, bucket, depth);
    } else {
      const pass = new HashPass(table, strategy, depth, build);
      yield* drain(build.consume(), (block) => pass.addBuild(block));
      pass.endBuild();
      yield* table.load(pass.rows);
      yield* flatMap(probe.consume(), (block) => [{ ...pass.residentOf(block), purpose: Purpose.LastProbe }]);
      yield* finish(pass, depth, buildBytes);
    }
  }
}

export function* hashJoin(join: Join, strategy: HashStrategy): Pipelines {
  const table = new JoinTable(join);
  const first = new HashPass(table, strategy, 0);
  yield* join.readBuild(first.buildSink());
  first.endBuild();
  if (!(yield* table.loadIfDense(first.rows, true))) {
    if (!first.hasSpilled && suitsCacheBuckets(table)) return yield* joinInCacheBuckets(table);
    yield* table.fillSlots();
  }
  yield* mapPipelines(join.context.query.pipelinesOf(join.plan.probe), first.probeStep());
  yield* takeTurns(table, laterPasses(table, strategy, first));
}
