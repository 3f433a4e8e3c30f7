/** Collects rows, seals them as row groups and gathers statistics on the way. Nobody sees the groups until `publish`. */
import { FORMAT_VERSION } from '../../catalog/catalog-file.js';
import { type ColumnStatistics, mostFrequent, outerBound, SKETCH_REGISTERS } from '../../catalog/statistics.js';
import { GammaError, SqlState } from '../../error.js';
import { Kind } from '../../kernels/abi.js';
import type { Pointer } from '../../kernels/pointer.js';
import { KIB, MIB } from '../../limits.js';
import { FIRST_DELTA_ID } from '../../storage/delta-store.js';
import { GroupWriter } from '../../storage/segment/group-writer.js';
import { boundsOf, type RowGroup } from '../../storage/segment/row-group.js';
import { LockMode } from '../../transaction/lock/lock-manager.js';
import { type SqlType, widthOf } from '../../types/index.js';
import type { Arena } from '../../vector/arena.js';
import { Batch } from '../../vector/batch.js';
import type { Budget } from '../../vector/budget.js';
import { Collector, RowSource } from '../../vector/collector.js';
import { placementHashes } from '../../vector/hashing.js';
import type { Allocator } from '../../vector/heap.js';
import type { Value } from '../../vector/value.js';
import { selectRange } from '../../vector/vector.js';
import { Sampler } from '../sampler.js';
import type { Task } from '../stream.js';
import type { TableAccess } from './access.js';

/** A scan enters JavaScript once for each segment. Longer ones would leave the processor's cache, and be skipped less often. */
const MAX_GROUP_ROWS = 65_536;
const MAX_GROUP_BYTES = 16 * MIB;
const MIN_GROUP_BYTES = 32 * KIB;

/** Most statements add a few rows, and may wait for locks with them. So the collector starts this small, and grows by this factor. */
const FIRST_ROOM_BYTES = 2 * KIB;
const ROOM_GROWTH = 16;

const SAMPLE_VALUES = 512;
/** The samples of all columns together, which lie outside the memory budget. */
const MAX_SAMPLED_VALUES = 65_536;
/** A value is frequent when the sample has it this often. A longer text than this is not recorded. */
const FREQUENT_HITS = 4;
const MAX_FREQUENT_CHARACTERS = 100;

interface Observer {
  readonly sketch: Pointer;
  readonly sample: Sampler;
  textBytes: number;
}

function statisticsOf(
  groups: readonly RowGroup[],
  column: number,
  sketch: Uint8Array,
  { sample, textBytes }: Observer,
): ColumnStatistics {
  let nullCount = 0;
  let [min, max]: Value[] = [null, null];
  for (const group of groups) {
    const segment = boundsOf(group, column);
    nullCount += segment.nullCount;
    min = outerBound(min, segment.min, -1);
    max = outerBound(max, segment.max, 1);
  }
  const recordable = sample.values.filter((value) => value !== null && String(value).length <= MAX_FREQUENT_CHARACTERS);
  const frequent = mostFrequent(recordable.map((value) => ({ value, rowCount: 1 })))
    .filter(({ rowCount }) => rowCount >= FREQUENT_HITS)
    .map(({ value, rowCount }) => ({ value, rowCount: Math.round(rowCount * sample.weight) }));
  return { rowCount: sample.rowCount, nullCount, textBytes, min, max, sketch, frequent };
}

export class Sealer {
  /** The rows that are not yet in a group. */
  collector: Collector;
  rowCount = 0;
  private readonly access: TableAccess;
  private readonly types: readonly SqlType[];
  private readonly source: RowSource;
  private readonly writer: GroupWriter;
  private readonly groupBytes: number;
  private readonly budget: Budget;
  private roomBytes = 0;
  /** The collector's. */
  private allocator: Allocator | undefined;
  private readonly arena: Arena;
  private readonly hashArena: Arena;
  private readonly unpublished: Omit<RowGroup, 'firstRowId'>[] = [];
  private readonly observers: Observer[] = [];

  constructor(access: TableAccess) {
    const { context, table } = access;
    const kinds = access.kindsAt();
    this.groupBytes = Math.max(
      MIN_GROUP_BYTES,
      Math.min(MAX_GROUP_BYTES, Math.floor(context.query.nodeMemoryBytes / 16)),
    );
    this.access = access;
    this.types = table.columns.map(({ type }) => type);
    this.source = new RowSource(kinds, context.allocator);
    this.writer = new GroupWriter(access.store.file, context.allocator);
    this.arena = context.arena();
    this.hashArena = context.arena();
    this.budget = context.budget(2 * this.groupBytes);
    this.collector = this.newCollector(FIRST_ROOM_BYTES);
  }

  get hasSealed(): boolean {
    return this.unpublished.length > 0;
  }

  /** Takes a whole group's memory now, before the operators that feed it can. */
  expectMany(): void {
    this.grow(this.groupBytes);
  }

  /** The table's columns are the batch's first. */
  add(batch: Batch): void {
    const { source, arena } = this;
    source.load(batch, arena.reset());
    const rows = selectRange(0, batch.count, arena);
    for (let done = 0; ; ) {
      done += this.collector.take(source, rows, done);
      if (done === rows.count) break;
      if (this.roomBytes < this.groupBytes) this.grow(Math.min(this.groupBytes, ROOM_GROWTH * this.roomBytes));
      else this.seal();
    }
    this.rowCount += batch.count;
  }

  /** Locks the fragment, and makes the rows part of it. There must be some. */
  *publish(): Task<RowGroup[]> {
    const { access, unpublished } = this;
    const { heap } = access.context;
    if (this.collector.rowCount > 0) this.seal();
    yield* access.lockFile(LockMode.X);
    let nextId = access.fragment.sealedRows;
    if (nextId + this.rowCount >= FIRST_DELTA_ID) {
      const limit = `more than ${FIRST_DELTA_ID} rows on one node, counting deleted ones`;
      throw new GammaError(SqlState.programLimitExceeded, `table "${access.table.name}" would have ${limit}`);
    }
    const groups = unpublished.splice(0).map((group): RowGroup => {
      access.transaction.added.push(group.extent);
      nextId += group.rowCount;
      return { firstRowId: nextId - group.rowCount, ...group };
    });
    access.exclusiveFragment.publish(groups, this.types, access.transaction);
    access.written.formatVersion = FORMAT_VERSION;
    access.written.statistics = this.observers.map((observer, column) =>
      statisticsOf(groups, column, heap.slice(observer.sketch, SKETCH_REGISTERS).slice(), observer),
    );
    return groups;
  }

  /** Frees the groups that were never published. */
  release(): void {
    this.access.store.release(this.unpublished.splice(0).map(({ extent }) => extent));
  }

  private newCollector(roomBytes: number): Collector {
    const { kinds } = this.source.columns;
    const rowBits = kinds.reduce((bits, kind) => bits + 8 * (kind === Kind.Text ? 8 : widthOf(kind)), 0);
    // Once as vectors, and once more while they are encoded.
    this.budget.grow(2 * (roomBytes - this.roomBytes));
    this.roomBytes = roomBytes;
    this.allocator = this.access.context.allocator.child();
    return new Collector(kinds, { roomBytes, rowBits, maxRows: MAX_GROUP_ROWS }, this.allocator);
  }

  private grow(roomBytes: number): void {
    const { allocator, arena } = this;
    const { rowCount, columns } = this.collector;
    this.collector = this.newCollector(roomBytes);
    if (rowCount > 0) {
      const source = new RowSource(columns.kinds, allocator as Allocator);
      source.load(Batch.of(rowCount, columns.vectors(), arena), arena);
      this.collector.take(source, selectRange(0, rowCount, arena), 0);
    }
    allocator?.freeAll();
  }

  private seal(): void {
    const { collector, observers } = this;
    const { heap, allocator, tally } = this.access.context;
    const { rowCount } = collector;
    if (tally) {
      tally.sealedRows += rowCount;
      tally.sealedBytes += collector.valueBytes;
    }
    const vectors = collector.columns.vectors();
    vectors.forEach((vector, column) => {
      observers[column] ??= {
        sketch: allocator.zeroed(SKETCH_REGISTERS),
        sample: new Sampler(Math.min(SAMPLE_VALUES, Math.floor(MAX_SAMPLED_VALUES / vectors.length))),
        textBytes: 0,
      };
      if (vector.kind === Kind.Text)
        observers[column].textBytes += heap.kernels.totalTextBytes(vector.values, rowCount);
      const hashes = placementHashes([vector], [this.types[column]], rowCount, this.hashArena.reset());
      heap.kernels.addToSketch(observers[column].sketch, hashes, vector.nulls, rowCount);
      observers[column].sample.add(heap, vector, rowCount);
    });
    this.unpublished.push(this.writer.write(vectors, rowCount));
    collector.clear();
  }
}
