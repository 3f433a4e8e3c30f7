/** Turns stored rows into batches. A segment is read when a later operator first asks for its column. The caller holds the locks. */
import { Kind } from '../../kernels/abi.js';
import { ROW_ADDRESS } from '../../plan/tables.js';
import { DeltaRowReader, FIRST_DELTA_ID } from '../../storage/delta-store.js';
import { Part } from '../../storage/fragment.js';
import { GroupReader } from '../../storage/segment/group-reader.js';
import type { RowGroup } from '../../storage/segment/row-group.js';
import { numberKey } from '../../storage/tree/btree.js';
import type { Arena } from '../../vector/arena.js';
import { Batch } from '../../vector/batch.js';
import { type Selection, selectRange, type Vector } from '../../vector/vector.js';
import { toBatches } from '../pipelines.js';
import { isPause } from '../stream.js';
import type { TableAccess } from './access.js';
import { scanSealed } from './sealed-scan.js';

/** Rows further apart than this are fetched separately, so that the pages between them are not read. */
const MAX_GAP_ROWS = 512;
/** When the wanted rows span more than this share of a row group, its segments are read whole, as a scan caches them. */
const WHOLE_SHARE = 0.5;

/** The numbers less `base`, in a node's memory. */
export function selectionOf(numbers: ArrayLike<number>, base: number, arena: Arena): Selection {
  const rows = arena.allocate(4 * numbers.length);
  const { view } = arena.heap;
  for (let i = 0; i < numbers.length; i++) view.setUint32(rows + 4 * i, numbers[i] - base, true);
  return { rows, count: numbers.length };
}

export function addressesOf(home: number, base: number, { rows, count }: Selection, arena: Arena): Vector {
  const values = arena.allocate(8 * count);
  arena.kernels.makeAddresses(home, base, rows, count, values);
  return { kind: Kind.Int64, values, nulls: 0 };
}

function groupOf(groups: readonly RowGroup[], id: number): RowGroup {
  let first = 0;
  for (let last = groups.length - 1; first < last; ) {
    const middle = (first + last) >> 1;
    if (groups[middle].firstRowId + groups[middle].rowCount <= id) first = middle + 1;
    else last = middle;
  }
  return groups[first];
}

export class RowReader {
  private readonly access: TableAccess;
  private readonly columns: readonly number[];
  private readonly kinds: readonly Kind[];
  private readonly batchRows: number;
  private readonly arena: Arena;

  constructor(access: TableAccess, columns: readonly number[]) {
    this.access = access;
    this.columns = columns;
    this.kinds = access.kindsAt(columns);
    this.batchRows = access.context.batchRowsOf(this.kinds);
    this.arena = access.context.arena();
  }

  *all(): Generator<Batch> {
    yield* this.sealed(this.access.fragment.groups);
    yield* this.delta();
  }

  /** The rows of these groups that are not deleted. The caller ends its own time slices. */
  *sealed(groups: readonly RowGroup[]): Generator<Batch> {
    const { access, columns } = this;
    for (const item of toBatches(scanSealed(access, columns, groups), columns.length, access.context))
      if (!isPause(item)) yield item;
  }

  *delta(): Generator<Batch> {
    const { tally } = this.access.context;
    const records = this.records();
    for (let next = FIRST_DELTA_ID; records; ) {
      records.gather(next, this.batchRows);
      if (records.ids.length === 0) break;
      if (tally) tally.scannedRows += records.ids.length;
      next = records.ids[records.ids.length - 1] + 1;
      yield this.recentBatch(records);
    }
    records?.release();
  }

  /** The rows with these ids, which ascend and may repeat. So pages are read in order, and each once. */
  *withIds(ids: Uint32Array): Generator<Batch> {
    const { tally } = this.access.context;
    if (tally) tally.fetchedRows += ids.length;
    let next = 0;
    while (next < ids.length && ids[next] < FIRST_DELTA_ID) next = yield* this.withinGroup(ids, next);
    const records = next < ids.length ? this.records() : undefined;
    while (records && next < ids.length) {
      for (; next < ids.length && records.ids.length < this.batchRows && !records.isFull; next++)
        records.gather(ids[next], Infinity, numberKey(ids[next] + 1));
      yield this.recentBatch(records);
    }
    records?.release();
  }

  /** Yields one batch of rows that lie close together, from `ids[start]` on, and returns where the next begins. */
  private *withinGroup(ids: Uint32Array, start: number): Generator<Batch, number> {
    const { store, context, fragment } = this.access;
    const group = groupOf(fragment.groups, ids[start]);
    const { firstRowId, rowCount } = group;
    const limit = Math.min(ids.length, start + this.batchRows);
    let end = start + 1;
    while (end < limit && ids[end] < firstRowId + rowCount && ids[end] - ids[end - 1] <= MAX_GAP_ROWS) end++;
    const span = [ids[start] - firstRowId, ids[end - 1] - firstRowId + 1];
    const reader = new GroupReader(store.pool, context.counters);
    reader.open(group, ...(span[1] - span[0] > WHOLE_SHARE * rowCount ? [] : span));
    try {
      const whole = this.sealedBatch(reader, group);
      yield whole.pick(selectionOf(ids.subarray(start, end), firstRowId, this.arena), this.arena);
    } finally {
      reader.close();
    }
    return end;
  }

  private records(): DeltaRowReader | undefined {
    const { fragment, context } = this.access;
    const tree = fragment.tree(Part.DeltaStore);
    return tree && new DeltaRowReader(tree, context.allocator, context.counters);
  }

  private sealedBatch(reader: GroupReader, { firstRowId, rowCount: count }: RowGroup): Batch {
    const { columns, kinds } = this;
    return new Batch(count, this.arena.reset(), (column, selection, into) =>
      columns[column] === ROW_ADDRESS
        ? addressesOf(this.access.home, firstRowId, selection ?? selectRange(0, count, into), into)
        : reader.segment(columns[column], kinds[column]).decode(0, count, selection, into),
    );
  }

  private recentBatch(records: DeltaRowReader): Batch {
    const { access, arena } = this;
    const ids = selectionOf(records.ids, 0, arena.reset());
    const vectors = records.decode(access.kindsAt(), arena);
    const vectorAt = (column: number): Vector =>
      column === ROW_ADDRESS ? addressesOf(access.home, 0, ids, arena) : vectors[column];
    return Batch.of(ids.count, this.columns.map(vectorAt), arena);
  }
}
