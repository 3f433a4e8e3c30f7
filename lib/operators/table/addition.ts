/**
 * The rows that one statement adds to one copy of a fragment. Many rows are sealed into row groups, which are synced and
 * not logged. A few become delta rows, under the log and under page locks.
 */
import { GammaError, SqlState } from '../../error.js';
import { VIEW_BYTES } from '../../kernels/abi.js';
import { BULK_ROWS, KIB } from '../../limits.js';
import { idAfterLast, LAST_ROW_ID } from '../../storage/delta-store.js';
import { Part } from '../../storage/fragment.js';
import { numberKey, withPrefix } from '../../storage/tree/btree.js';
import { LockMode } from '../../transaction/lock/lock-manager.js';
import { Batch } from '../../vector/batch.js';
import { ColumnList } from '../../vector/descriptors.js';
import type { Task } from '../stream.js';
import { ROWS_PER_PAGE, type TableAccess } from './access.js';
import { IndexWriter, isLargeShare } from './index/writer.js';
import { addressesOf, selectionOf } from './read.js';
import { Sealer } from './sealer.js';

/** Rows with this much text are sealed, however few they are. */
const BULK_TEXT_BYTES = 256 * KIB;

/** A statement keeps at most so many new keys of an index in memory. With more, a query looks for repeated ones. */
const MAX_CHECKED_KEYS = 2 ** 18;

/** By unique index. */
export type NewKeys = Map<number, Uint8Array[]>;

export class Addition {
  readonly access: TableAccess;
  /** Takes the rows. */
  readonly sealer: Sealer;
  readonly writers: readonly IndexWriter[];
  /** Filled for the indexes that have an entry here. */
  readonly newKeys: NewKeys = new Map();
  private readonly memoryBytes: number;
  private checksKeys = true;

  constructor(access: TableAccess, memoryBytes: number) {
    this.access = access;
    this.memoryBytes = memoryBytes;
    this.sealer = new Sealer(access);
    this.writers = access.table.indexes.map((index) => new IndexWriter(index, access));
  }

  /** Stores the rows, and returns the ids of those that have become delta rows. With `seals`, none does. */
  *lead(seals: boolean): Task<number[]> {
    const { rowCount, hasSealed, collector } = this.sealer;
    const isBulk = seals || hasSealed || rowCount >= BULK_ROWS || collector.textBytes >= BULK_TEXT_BYTES;
    return yield* this.store(isBulk, []);
  }

  /** Stores the rows as the leading copy has, which has also checked their keys. */
  *follow(deltaIds: number[]): Task {
    this.checksKeys = false;
    yield* this.store(deltaIds.length === 0, deltaIds);
  }

  private *store(isBulk: boolean, ids: number[]): Task<number[]> {
    const { rowCount } = this.sealer;
    if (rowCount === 0) return ids;
    yield* isBulk ? this.addSealed() : this.addDelta(ids);
    this.access.written.rowCount += rowCount;
    this.access.written.storedRows = rowCount;
    return ids;
  }

  private keysFor({ index }: IndexWriter): Uint8Array[] | undefined {
    return this.checksKeys ? (this.newKeys.get(index.id) ?? []) : undefined;
  }

  private isTaken(id: number): boolean {
    const [entry] = this.access.fragment.treeToWrite(Part.DeltaStore).entries(withPrefix(numberKey(id)));
    return entry !== undefined;
  }

  /** An inserter never waits for a page of rows. If somebody is reading the last one, it starts another. */
  private takeDeltaId(): number {
    const { access } = this;
    const { fragment, table } = access;
    let id = fragment.nextDeltaId ?? idAfterLast(fragment.treeToWrite(Part.DeltaStore));
    // A rollback may have brought rows back beyond what seemed to be the last.
    while (!access.tryLockRow(id, LockMode.IX) || this.isTaken(id)) id += ROWS_PER_PAGE - (id % ROWS_PER_PAGE);
    if (id >= LAST_ROW_ID)
      throw new GammaError(SqlState.programLimitExceeded, `table "${table.name}" has run out of row ids; VACUUM it`);
    fragment.nextDeltaId = id + 1;
    return id;
  }

  /** A row that still has the id belongs to a transaction whose rollback the leading copy has finished sooner. */
  private *acceptDeltaId(id: number): Task {
    const { access } = this;
    yield* access.lockRow(id, this.isTaken(id) ? LockMode.X : LockMode.IX);
    access.fragment.nextDeltaId = undefined;
  }

  /** `ids` has those that are given, and gets the others. */
  private *addDelta(ids: number[]): Task {
    const { access } = this;
    const { collector } = this.sealer;
    const { heap, tally } = access.context;
    if (tally) {
      tally.insertedRows += collector.rowCount;
      tally.insertedBytes += collector.valueBytes;
    }
    const arena = access.context.arena();
    const vectors = collector.columns.vectors();
    const columns = new ColumnList(collector.columns.kinds, arena);
    const record = arena.allocate(vectors.length * (VIEW_BYTES + 1) + collector.textBytes);
    columns.describe(vectors);
    yield* access.lockFile(LockMode.IX);
    const tree = access.fragment.treeToWrite(Part.DeltaStore);
    for (let row = 0; row < collector.rowCount; row++) {
      if (row < ids.length) yield* this.acceptDeltaId(ids[row]);
      else ids.push(this.takeDeltaId());
      const byteCount = heap.kernels.encodeRecord(columns.pointer, vectors.length, row, record);
      tree.insertLong(numberKey(ids[row]), Buffer.from(heap.slice(record, byteCount)), access.transaction);
      yield* access.yieldIfDue();
    }
    access.written.recentRows += ids.length;
    const addresses = addressesOf(access.home, 0, selectionOf(ids, 0, arena), arena);
    for (const writer of this.writers) {
      const keys = writer.index.columns.map((key) => vectors[key]);
      yield* writer.addDelta(Batch.of(ids.length, [...keys, addresses], arena), this.keysFor(writer));
    }
  }

  private *addSealed(): Task {
    const { access, sealer } = this;
    const [{ firstRowId }] = yield* sealer.publish();
    const { rowCount } = sealer;
    const checksEach = firstRowId > 0 && rowCount <= MAX_CHECKED_KEYS && !isLargeShare(rowCount, firstRowId + rowCount);
    for (const writer of this.writers) {
      const { id, isUnique } = writer.index;
      if (isUnique && !checksEach) access.written.unverified.push(id);
      else if (isUnique && this.checksKeys)
        yield* writer.checkSealed(firstRowId, this.memoryBytes, this.newKeys.get(id));
      yield* writer.addSealed(firstRowId, this.memoryBytes);
    }
  }
}
