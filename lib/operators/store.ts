/** Stores its input in this node's fragment of a table, as sealed row groups, and gathers statistics on the way. */
import { type ColumnStatistics, mostFrequent, outerBound, SKETCH_REGISTERS } from '../catalog/statistics.js';
import { GammaError, SqlState } from '../error.js';
import { Kind } from '../kernels/abi.js';
import { KIB, MIB } from '../limits.js';
import { type StorePlan, typesOf } from '../plan/plan.js';
import { FragmentLoad } from '../storage/fragment-load.js';
import type { RowGroup } from '../storage/segment.js';
import type { Store } from '../storage/store.js';
import { Collector, RowSource } from '../vector/collector.js';
import { placementHashes } from '../vector/hashing.js';
import { widthOf } from '../vector/types.js';
import type { Value } from '../vector/value.js';
import { selectRange } from '../vector/vector.js';
import { kindsOf, type OperatorContext } from './context.js';
import { Sampler } from './sampler.js';
import { drain, type Stream } from './stream.js';

/** A segment of 32-bit values is then 128 KiB: long enough to read at full speed, short enough to skip by. */
const MAX_GROUP_ROWS = 32_768;
const MAX_GROUP_BYTES = 4 * MIB;
const MIN_GROUP_BYTES = 32 * KIB;

const SAMPLE_VALUES = 512;
/** A value is frequent when the sample has it this often. A longer text than this is not recorded. */
const FREQUENT_HITS = 4;
const MAX_FREQUENT_CHARACTERS = 100;

function statisticsOf(
  groups: readonly RowGroup[],
  column: number,
  sketch: Uint8Array,
  { values, weight }: Sampler,
): ColumnStatistics {
  let [nullCount, textBytes] = [0, 0];
  let [min, max]: Value[] = [null, null];
  for (const { segments, rowCount } of groups) {
    const segment = segments[column];
    nullCount += segment.nullCount;
    if (segment.encoding === 'text') textBytes += segment.valueBytes - (rowCount + 1) * segment.width;
    min = outerBound(min, segment.min, -1);
    max = outerBound(max, segment.max, 1);
  }
  const recordable = values.filter((value) => value !== null && String(value).length <= MAX_FREQUENT_CHARACTERS);
  const frequent = mostFrequent(recordable.map((value) => ({ value, rowCount: 1 })))
    .filter(({ rowCount }) => rowCount >= FREQUENT_HITS)
    .map(({ value, rowCount }) => ({ value, rowCount: Math.round(rowCount * weight) }));
  return { nullCount, textBytes, min, max, sketch, frequent };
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
    const missing = plan.tableColumns.find(
      ({ notNull }, column) => notNull && groups[groups.length - 1].segments[column].nullCount > 0,
    );
    if (missing)
      throw new GammaError(
        SqlState.notNullViolation,
        `column "${missing.name}" of table "${plan.tableName}" must not be NULL`,
      );
  };

  const source = new RowSource(kinds, allocator);
  const sketches = types.map(() => allocator.zeroed(SKETCH_REGISTERS));
  const samplers = types.map(() => new Sampler(SAMPLE_VALUES));
  const arena = context.arena();
  yield* drain(query.open(plan.input), (batch) => {
    source.load(batch, arena.reset());
    sketches.forEach((sketch, column) => {
      const vector = batch.column(column);
      samplers[column].add(heap, vector, batch.count);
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
    statisticsOf(groups, column, heap.slice(sketch, SKETCH_REGISTERS).slice(), samplers[column]),
  );
  query.stored = { rowCount: load.rowCount, directory: load.prepare(plan.durable), statistics };
}
