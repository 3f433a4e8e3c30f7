/**
 * Keeps one index of a fragment in step with its rows. Few changes are made entry by entry, under the log. Many are not
 * logged: new rows become a run (storage/tree/index-runs.ts), and deleted ones keep their entries until their run is built anew.
 */
import { INDEX_RUNS_VERSION } from '../../../catalog/catalog-file.js';
import type { Index } from '../../../catalog/schema.js';
import { Kind } from '../../../kernels/abi.js';
import type { Pointer } from '../../../kernels/pointer.js';
import { BULK_ROWS, SEALED_FROM_ROWS } from '../../../limits.js';
import { ROW_ADDRESS } from '../../../plan/tables.js';
import { addTo } from '../../../plan/tally.js';
import { FIRST_DELTA_ID } from '../../../storage/delta-store.js';
import { indexPart, Part } from '../../../storage/fragment.js';
import { withPrefix } from '../../../storage/tree/btree.js';
import { firstMergedRun, type IndexRun, isSoleRun } from '../../../storage/tree/index-runs.js';
import { TreeBuilder } from '../../../storage/tree/tree-builder.js';
import { NO_BYTES } from '../../../storage/tree/tree-page.js';
import { LockMode } from '../../../transaction/lock/lock-manager.js';
import type { Arena } from '../../../vector/arena.js';
import { Batch } from '../../../vector/batch.js';
import { mergeNulls, selectFlags } from '../../../vector/vector.js';
import { drainInto, fromBatches, toBatches } from '../../pipelines.js';
import { RowLayout } from '../../rows/layout.js';
import { scanRows } from '../../rows/row-scan.js';
import { ExternalSort } from '../../sort/external-sort.js';
import { drain, flatMap, isPause, type Stream, type Task } from '../../stream.js';
import type { TableAccess } from '../access.js';
import { RowReader } from '../read.js';
import type { RowSet } from '../row-set.js';
import { IndexKeys, keyAt, ROW_ID_BYTES, rowIdOf } from './keys.js';
import { IndexTrees } from './trees.js';
import { UniqueKeys } from './unique-keys.js';

/** A logged entry, with its share of the splits, writes about as many bytes as so many built ones. */
const BUILT_PER_LOGGED = 8;
/** New entries are scattered if fewer than this fall to a leaf. The leaf's image would then outweigh their records. */
const CLUSTERED_PER_LEAF = 128;
/** Changing so few leaves is never worth a run. */
const FEW_LEAVES = 16;
/** Building an entry takes a fraction of the time of logging it, so more rows than a sealing of delta rows always become a run. */
const MAX_LOGGED_ROWS = 2 * SEALED_FROM_ROWS;

export function isLargeShare(changedRows: number, rowCount: number): boolean {
  return changedRows >= BULK_ROWS && changedRows * BUILT_PER_LOGGED >= rowCount;
}

export class IndexWriter {
  readonly index: Index;
  /** What the methods below want of a row: the index's columns, then the address. */
  readonly columns: readonly number[];
  readonly rows: RowReader;
  private readonly access: TableAccess;
  private readonly keys: IndexKeys;
  private readonly arena: Arena;

  constructor(index: Index, access: TableAccess) {
    this.index = index;
    this.columns = [...index.columns, ROW_ADDRESS];
    this.rows = new RowReader(access, this.columns);
    this.access = access;
    this.keys = new IndexKeys(index, access);
    this.arena = access.context.arena();
  }

  /** With `newKeys`, a unique index's key without NULLs must be new here, and is then added to them. */
  *addDelta(batch: Batch, newKeys?: Uint8Array[]): Task {
    const { access, index } = this;
    const trees = this.treesToWrite();
    const tree = trees.trees[trees.runOf(FIRST_DELTA_ID)];
    const unique = newKeys && index.isUnique && new UniqueKeys(index, access, trees);
    this.count('changedEntries', batch.count);
    for (const [entry, hasNull] of this.entriesOf([batch])) {
      if (unique && !hasNull) {
        const key = entry.subarray(0, -ROW_ID_BYTES);
        yield* unique.checkAbsent([key]);
        newKeys.push(key);
      } else yield* trees.lock(withPrefix(entry), LockMode.IX);
      tree.insert(entry, NO_BYTES, access.transaction);
      yield* access.yieldIfDue();
    }
  }

  /** Makes sure that the keys of the sealed rows from `firstRowId` on are new, and adds them to `newKeys`. Call it before `addSealed`. */
  *checkSealed(firstRowId: number, memoryBytes: number, newKeys?: Uint8Array[]): Task {
    const unique = new UniqueKeys(this.index, this.access);
    let previous: Buffer | undefined;
    for (const item of this.sortedEntries(this.withoutNulls(this.rowsOf(firstRowId)), memoryBytes)) {
      if (isPause(item)) {
        yield item;
        continue;
      }
      const keys: Buffer[] = [];
      for (let row = 0; row < item.count; row++) {
        const entry = keyAt(this.arena.heap, item.entries, row);
        const key = entry.subarray(0, -ROW_ID_BYTES);
        if (previous?.equals(key)) throw unique.duplicateOf(rowIdOf(entry));
        previous = key;
        keys.push(key);
      }
      yield* unique.checkAbsent(keys);
      newKeys?.push(...keys);
    }
  }

  /** Enters the sealed rows from `firstRowId` on, and does not look for repeated keys. The fragment must be locked. */
  *addSealed(firstRowId: number, memoryBytes: number): Task {
    const { runs } = this;
    const merged = this.firstMergedRun(firstRowId, this.access.fragment.sealedRows);
    if (merged === 1 && runs.length === 1 && (yield* this.isCheapToLog(firstRowId)))
      yield* this.insertInOrder(firstRowId, memoryBytes);
    else yield* this.buildRun(runs.slice(0, merged), runs[merged]?.firstRowId ?? firstRowId, memoryBytes);
  }

  /** Takes out the entries of the delta rows, which are about to be sealed, unless their run will then be built anew. */
  *removeDelta(rowCount: number): Task {
    const { sealedRows } = this.access.fragment;
    const kept = this.runs.slice(0, this.firstMergedRun(sealedRows, sealedRows + rowCount));
    if (kept.some(({ hasRecentRows }) => hasRecentRows)) yield* this.remove(this.rows.delta());
  }

  *remove(batches: Iterable<Batch>): Task {
    const { access } = this;
    const trees = this.treesToWrite();
    for (const [entry] of this.entriesOf(batches)) {
      this.count('changedEntries', 1);
      yield* trees.lock(withPrefix(entry), LockMode.X);
      trees.trees[trees.runOf(rowIdOf(entry))].remove(entry, access.transaction);
      yield* access.yieldIfDue();
    }
  }

  /** Whether the index should be built anew once so many more rows are deleted. */
  isDueAfter(deletedRows: number): boolean {
    const deadEntries = this.runs.reduce((sum, run) => sum + run.deadEntries, deletedRows);
    return isLargeShare(deadEntries, this.access.fragment.sealedRows);
  }

  /** Notes that the sealed ones among these deleted rows keep their entries. The fragment must be locked. */
  *leaveEntriesOf(deleted: RowSet, memoryBytes: number): Task {
    const { fragment } = this.access;
    const trees = new IndexTrees(this.index, this.access);
    const runs = trees.runs.map((run) => ({ ...run }));
    for (const ids of deleted.inBlocks()) {
      if (ids[0] >= FIRST_DELTA_ID) break;
      for (const id of ids) runs[trees.runOf(id)].deadEntries++;
      this.count('changedEntries', ids.length);
    }
    // An UPDATE of so few rows goes on to add delta rows, whose entries are cheaper to log in a new, empty run.
    if (deleted.count < BULK_ROWS && runs.length === 1 && !fragment.tree(Part.DeltaStore))
      yield* this.buildRun(runs, fragment.sealedRows, memoryBytes);
    else this.replaceRuns(runs);
  }

  /** Does not look for repeated keys. */
  *rebuild(memoryBytes: number): Task {
    yield* this.access.lockFile(LockMode.X);
    yield* this.buildRun([], 0, memoryBytes);
  }

  /** The sealed rows from one row group's first up to another's, and the delta rows if they are wanted. */
  *rowsOf(firstRowId: number, endRowId = Infinity, withDelta = false): Generator<Batch> {
    const { groups } = this.access.fragment;
    yield* this.rows.sealed(groups.filter((group) => group.firstRowId >= firstRowId && group.firstRowId < endRowId));
    if (withDelta) yield* this.rows.delta();
  }

  /** The entries of these rows in order, as vectors of texts. */
  *sortedEntries(batches: Iterable<Batch>, memoryBytes: number): Stream<{ entries: Pointer; count: number }> {
    const { context } = this.access;
    const layout = new RowLayout([Kind.Text], context);
    const sorter = new ExternalSort(
      layout,
      [{ column: 0, descending: false, nullsFirst: false }],
      context.budget(memoryBytes),
      context,
    );
    const input = fromBatches(this.entryVectorsOf(batches), layout.kinds);
    yield* drainInto(input, (rows) => sorter.append(rows), context);
    yield* sorter.shrinkTo(memoryBytes);
    const sorted = toBatches(scanRows(layout, sorter.sorted()), 1, context);
    yield* flatMap(sorted, (batch) => [{ entries: batch.column(0).values, count: batch.count }]);
  }

  private *entryVectorsOf(batches: Iterable<Batch>): Stream {
    const { arena } = this;
    for (const batch of batches) {
      const entries = { kind: Kind.Text, values: this.keys.entriesOf(batch, arena.reset()), nulls: 0 };
      yield Batch.of(batch.count, [entries], arena);
    }
  }

  private get runs(): readonly IndexRun[] {
    return this.access.fragment.runs(indexPart(this.index.id));
  }

  private treesToWrite(): IndexTrees {
    if (this.runs.length === 0) this.access.fragment.treeToWrite(indexPart(this.index.id));
    return new IndexTrees(this.index, this.access);
  }

  private firstMergedRun(oldRows: number, newRows: number): number {
    const { runs } = this;
    if (oldRows === 0 || (runs.length === 1 && isLargeShare(newRows - oldRows, newRows))) return 0;
    return firstMergedRun(runs, oldRows, newRows);
  }

  /** Keys that lie together, such as ascending ones, are cheap to log, and a look-up is quickest in a single run. */
  private *isCheapToLog(firstRowId: number): Task<boolean> {
    const { access } = this;
    const rowCount = access.fragment.sealedRows - firstRowId;
    if (rowCount < BULK_ROWS) return true;
    if (rowCount > MAX_LOGGED_ROWS) return false;
    const [tree] = this.treesToWrite().trees;
    const leaves = new Set<number>();
    for (const batch of this.rowsOf(firstRowId)) {
      for (const [entry] of this.entriesOf([batch]))
        if (leaves.add(tree.leafOf(entry)).size > Math.max(FEW_LEAVES, rowCount / CLUSTERED_PER_LEAF)) return false;
      yield* access.yieldIfDue();
    }
    return true;
  }

  private *insertInOrder(firstRowId: number, memoryBytes: number): Task {
    const { access } = this;
    const [tree] = this.treesToWrite().trees;
    for (const item of this.sortedEntries(this.rowsOf(firstRowId), memoryBytes)) {
      if (isPause(item)) {
        yield item;
        continue;
      }
      this.count('changedEntries', item.count);
      for (let row = 0; row < item.count; row++) {
        tree.insert(keyAt(this.arena.heap, item.entries, row), NO_BYTES, access.transaction);
        yield* access.yieldIfDue();
      }
    }
  }

  /** Leaves the runs that are `kept`, and one for all rows from `firstRowId` on. A merge reads the rows again, which drops dead entries. */
  private *buildRun(kept: readonly IndexRun[], firstRowId: number, memoryBytes: number): Task {
    const { access, arena } = this;
    // Delta rows are best entered in the newest run, which has the fewest leaves to change.
    const hasRecentRows = !access.fragment.tree(Part.DeltaStore) || !kept.some((run) => run.hasRecentRows);
    const builder = new TreeBuilder(access.store.pages);
    try {
      const sorted = this.sortedEntries(this.rowsOf(firstRowId, Infinity, hasRecentRows), memoryBytes);
      yield* drain(sorted, ({ entries, count }) => {
        this.count('builtEntries', count);
        builder.addKeys(entries, count, (row) => keyAt(arena.heap, entries, row));
      });
      this.replaceRuns([
        ...kept.map((run) => (hasRecentRows ? { ...run, hasRecentRows: false } : run)),
        { root: builder.finish(), firstRowId, hasRecentRows, deadEntries: 0 },
      ]);
    } finally {
      builder.release();
    }
  }

  private replaceRuns(runs: readonly IndexRun[]): void {
    const { access } = this;
    access.exclusiveFragment.replaceRuns(indexPart(this.index.id), runs, access.transaction);
    if (!isSoleRun(runs)) access.written.formatVersion ??= INDEX_RUNS_VERSION;
  }

  private *withoutNulls(batches: Iterable<Batch>): Generator<Batch> {
    const arena = this.access.context.arena();
    for (const batch of batches) {
      const nulls = mergeNulls(batch.firstColumns(this.index.columns.length), batch.count, arena.reset());
      const kept = nulls ? batch.keep(selectFlags(nulls, false, batch.count, arena), arena) : batch;
      if (kept.count > 0) yield kept;
    }
  }

  private *entriesOf(batches: Iterable<Batch>): Generator<[entry: Buffer, hasNull: boolean]> {
    const { arena } = this;
    for (const batch of batches) {
      const entries = this.keys.entriesOf(batch, arena.reset());
      const nulls = mergeNulls(batch.firstColumns(this.index.columns.length), batch.count, arena);
      for (let row = 0; row < batch.count; row++)
        yield [keyAt(arena.heap, entries, row), nulls !== 0 && arena.heap.bytes[nulls + row] !== 0];
    }
  }

  private count(figure: 'changedEntries' | 'builtEntries', count: number): void {
    const { tally } = this.access.context;
    if (tally) addTo(tally[figure], this.index.id, count);
  }
}
