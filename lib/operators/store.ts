/** Stores its input in this node's fragment of a table, as sealed row groups, and gathers statistics on the way. */
import { type ColumnStatistics, outerBound, SKETCH_REGISTERS } from '../catalog/statistics.js';
import { Kind } from '../kernels/abi.js';
import { KIB, MIB } from '../limits.js';
import { type StorePlan, typesOf } from '../plan/plan.js';
import { FragmentLoad } from '../storage/fragment-load.js';
import type { RowGroup } from '../storage/segment.js';
import type { Store } from '../storage/store.js';
import { Collector, RowSource } from '../vector/collector.js';
import { placementHashes } from '../vector/hashing.js';
import { widthOf } from '../vector/types.js';
import { selectRange } from '../vector/vector.js';
import { kindsOf, type OperatorContext } from './context.js';
import { drain, type Stream } from './stream.js';

/** A segment of 32-bit values is then 128 KiB: long enough to read at full speed, short enough to skip by. */
const MAX_GROUP_ROWS = 32_768;
const MAX_GROUP_BYTES = 4 * MIB;
const MIN_GROUP_BYTES = 32 * KIB;

function statisticsOf(groups: readonly RowGroup[], column: number, sketch: Uint8Array): ColumnStatistics {
  const statistics = { nullCount: 0, textBytes: 0, min: null, max: null, sketch } as {
    -readonly [K in keyof ColumnStatistics]: ColumnStatistics[K];
  };
  for (const { segments, rowCount } of groups) {
    const segment = segments[column];
    statistics.nullCount += segment.nullCount;
    if (segment.encoding === 'text') statistics.textBytes += segment.valueBytes - (rowCount + 1) * segment.width;
    statistics.min = outerBound(statistics.min, segment.min, -1);
    statistics.max = outerBound(statistics.max, segment.max, 1);
  }
  return statistics;
}

export function* store(plan: StorePlan, context: OperatorContext): Stream {
  const { allocator, heap, query } = context;
  const kinds = kindsOf(plan.input);
  const types = typesOf(plan.input);
  const load = new FragmentLoad(query.store as Store, plan.table);
  query.load = load;

  const roomBytes = Math.max(MIN_GROUP_BYTES, Math.min(MAX_GROUP_BYTES, Math.floor(query.nodeMemoryBytes / 16)));
  const rowBits = kinds.reduce((bits, kind) => bits + 8 * (kind === Kind.Text ? 8 : widthOf(kind)), 0);
  // Once as vectors, and once more while they are encoded.
  context.budget(2 * roomBytes).grow(2 * roomBytes);
  const collector = new Collector(kinds, { roomBytes, rowBits, maxRows: MAX_GROUP_ROWS }, allocator);
  const groups: RowGroup[] = [];
  const seal = (): void => {
    groups.push(load.append(collector.columns.vectors(), collector.rowCount));
    collector.clear();
  };

  const source = new RowSource(kinds, allocator);
  const sketches = types.map(() => allocator.zeroed(SKETCH_REGISTERS));
  const arena = context.arena();
  yield* drain(query.open(plan.input), (batch) => {
    source.load(batch, arena.reset());
    sketches.forEach((sketch, column) => {
      const vector = batch.column(column);
      heap.kernels.addToSketch(
        sketch,
        placementHashes([vector], [types[column]], batch.count, arena),
        vector.nulls,
        batch.count,
      );
    });
    const rows = selectRange(0, batch.count, arena);
    for (let done = collector.take(source, rows, 0); done < rows.count; done += collector.take(source, rows, done))
      seal();
    context.counters.rows += batch.count;
  });
  if (collector.rowCount > 0) seal();
  if (load.rowCount === 0) return;
  const statistics = sketches.map((sketch, column) =>
    statisticsOf(groups, column, heap.slice(sketch, SKETCH_REGISTERS).slice()),
  );
  query.stored = { rowCount: load.rowCount, directory: load.prepare(plan.durable), statistics };
}
