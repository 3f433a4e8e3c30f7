/** Runs a hash join: one pass over the inputs, then one over each bucket that a pass has left on disk. */
import { drain, flatMap, type Stream } from '../stream.js';
import { joinInChunks } from './chunked.js';
import type { Join } from './join.js';
import { type Bucket, HashPass, tableBytesOf } from './pass.js';
import type { HashStrategy } from './strategies.js';

/** A pass that shrank a bucket by less than this share of a table has met a hot key, and another would not help. */
const LEAST_PROGRESS = 0.25;

interface Waiting extends Bucket {
  readonly depth: number;
  readonly parentBytes: number;
}

function canEmit({ results: { emits } }: Join, { build, probe }: Bucket): boolean {
  if (build.rowCount === 0) return probe.rowCount > 0 && (emits.probe === 'unmatched' || emits.probe === 'all');
  return probe.rowCount > 0 || emits.build === 'unmatched';
}

export function* hashJoin(join: Join, strategy: HashStrategy): Stream {
  const waiting: Waiting[] = [];
  function* finish(pass: HashPass, depth: number, parentBytes: number): Stream {
    const buckets: Bucket[] = [];
    yield* pass.finish(buckets);
    for (const bucket of buckets) waiting.push({ ...bucket, depth: depth + 1, parentBytes });
  }

  const first = new HashPass(join, strategy, 0);
  yield* join.readBuild(true, (block) => first.addBuild(block));
  yield* first.endBuild();
  yield* join.readProbe((batch) => first.probeBatch(batch));
  yield* finish(first, 0, Infinity);

  for (let bucket = waiting.pop(); bucket; bucket = waiting.pop()) {
    const { build, probe, depth, parentBytes } = bucket;
    const buildBytes = tableBytesOf(build);
    if (!canEmit(join, bucket)) {
      build.discard();
      probe.discard();
    } else if (parentBytes - buildBytes <= LEAST_PROGRESS * join.budget.availableBytes) {
      yield* joinInChunks(join, bucket, depth);
    } else {
      const pass = new HashPass(join, strategy, depth, build);
      yield* drain(build.consume(), (block) => pass.addBuild(block));
      yield* pass.endBuild();
      yield* flatMap(probe.consume(), (block) => pass.probeRows(block));
      yield* finish(pass, depth, buildBytes);
    }
  }
}
