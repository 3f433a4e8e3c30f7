/** Keeps one index of a fragment in step with its rows: entry by entry under the log, or by building it anew. */
import type { Index } from '../../catalog/schema.js';
import { GammaError, SqlState } from '../../error.js';
import { Kind } from '../../kernels/abi.js';
import type { Pointer } from '../../kernels/pointer.js';
import { ROW_ADDRESS } from '../../plan/tables.js';
import { addTo } from '../../plan/tally.js';
import { withPrefix } from '../../storage/btree.js';
import { indexPart } from '../../storage/fragment.js';
import { TreeBuilder } from '../../storage/tree-builder.js';
import { NO_BYTES } from '../../storage/tree-page.js';
import { LockMode } from '../../transaction/locks.js';
import type { Arena } from '../../vector/arena.js';
import { Batch } from '../../vector/batch.js';
import { presentValue } from '../../vector/value.js';
import { mergeNulls, readValue } from '../../vector/vector.js';
import { RowLayout } from '../rows/layout.js';
import { ExternalSort } from '../sort/external-sort.js';
import { drain, flatMap, Pause, type Stream, type Task } from '../stream.js';
import type { TableAccess } from './access.js';
import { IndexKeys, keyAt, ROW_ID_BYTES } from './index-keys.js';
import { RowReader } from './read.js';

/** A logged change to an entry costs about as much as building this many. */
const BUILT_PER_LOGGED = 32;
/** Fewer changes than this are always made one by one, which locks only pages. */
const MIN_REBUILT_ROWS = 512;

export function duplicateKey({ name }: Index, columns: readonly string[], values: readonly unknown[]): GammaError {
  const shown = values.map((value) => String(value).slice(0, 100));
  return new GammaError(
    SqlState.uniqueViolation,
    `duplicate key value violates unique constraint "${name}": (${columns.join(', ')})=(${shown.join(', ')}) would occur twice`,
  );
}

export function isRebuildCheaper(changedRows: number, access: TableAccess): boolean {
  return changedRows >= MIN_REBUILT_ROWS && changedRows * BUILT_PER_LOGGED >= access.fragment.sealedRows;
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
  *add(batches: Iterable<Batch>, newKeys?: Uint8Array[]): Task {
    const { access, index, arena } = this;
    const tree = access.fragment.treeToWrite(indexPart(index.id));
    for (const batch of batches) {
      this.count('changedEntries', batch);
      const entries = this.keys.entriesOf(batch, arena.reset());
      const nulls = mergeNulls(batch.firstColumns(index.columns.length), batch.count, arena);
      for (let row = 0; row < batch.count; row++) {
        const entry = keyAt(arena.heap, entries, row);
        if (newKeys && index.isUnique && !(nulls && arena.heap.bytes[nulls + row])) {
          const key = entry.subarray(0, -ROW_ID_BYTES);
          yield* this.checkAbsent(key);
          newKeys.push(key);
        } else yield* access.lockRange(tree, withPrefix(entry), LockMode.IX);
        tree.insert(entry, NO_BYTES, access.transaction);
        yield* access.breathe();
      }
    }
  }

  *remove(batches: Iterable<Batch>): Task {
    const { access, index, arena } = this;
    const tree = access.fragment.treeToWrite(indexPart(index.id));
    for (const batch of batches) {
      this.count('changedEntries', batch);
      const entries = this.keys.entriesOf(batch, arena.reset());
      for (let row = 0; row < batch.count; row++) {
        const entry = keyAt(arena.heap, entries, row);
        yield* access.lockRange(tree, withPrefix(entry), LockMode.X);
        tree.remove(entry, access.transaction);
        yield* access.breathe();
      }
    }
  }

  /** Fails if a row has this key. Whoever has deleted or inserted such a row may yet roll back, and is waited for. */
  *checkAbsent(key: Uint8Array): Task {
    const { access, index } = this;
    const tree = access.fragment.tree(indexPart(index.id));
    const range = withPrefix(key);
    while (tree) {
      yield* access.lockRange(tree, range, LockMode.IX);
      const [found] = tree.entries(range);
      if (!found) return;
      const id = found[0].readUInt32BE(key.length);
      if (!(yield* access.lockRow(id, LockMode.S))) throw this.duplicateOf(id);
    }
  }

  /** Does not look for repeated keys. */
  *rebuild(memoryBytes: number): Task {
    const { access, arena } = this;
    yield* access.lockFile(LockMode.X);
    const builder = new TreeBuilder(access.store.pages);
    try {
      yield* drain(this.sortedEntries(memoryBytes), ({ entries, count }) =>
        builder.addKeys(entries, count, (row) => keyAt(arena.heap, entries, row)),
      );
      access.fragment.replaceTree(indexPart(this.index.id), builder.finish(), access.transaction);
    } finally {
      builder.release();
    }
  }

  /** The entries that the index should have, in order, as vectors of texts. */
  *sortedEntries(memoryBytes: number): Stream<{ entries: Pointer; count: number }> {
    const { arena } = this;
    const { context } = this.access;
    const layout = new RowLayout([Kind.Text], context);
    const sorter = new ExternalSort(
      layout,
      [{ column: 0, descending: false, nullsFirst: false }],
      context.budget(memoryBytes),
      context,
    );
    for (const batch of this.rows.all()) {
      this.count('builtEntries', batch);
      const entries = { kind: Kind.Text, values: this.keys.entriesOf(batch, arena.reset()), nulls: 0 };
      for (const block of layout.encode(Batch.of(batch.count, [entries], arena), 0, arena)) sorter.add(block);
      yield Pause.Busy;
    }
    yield* sorter.shrinkTo(memoryBytes);
    for (const batch of flatMap(sorter.sorted(), (block) => layout.batchesOf(block, arena))) {
      if (batch instanceof Batch) yield { entries: batch.column(0).values, count: batch.count };
      if (context.query.isSliceOver()) yield Pause.Busy;
    }
  }

  private count(figure: 'changedEntries' | 'builtEntries', { count }: Batch): void {
    const { tally } = this.access.context;
    if (tally) addTo(tally[figure], this.index.id, count);
  }

  private duplicateOf(id: number): GammaError {
    const { access, index } = this;
    const columns = index.columns.map((column) => access.table.columns[column]);
    let values: unknown[] = [];
    for (const batch of new RowReader(access, index.columns).withIds(Uint32Array.of(id)))
      values = columns.map(({ type }, i) => presentValue(readValue(this.arena.heap, batch.column(i), 0), type));
    return duplicateKey(
      index,
      columns.map(({ name }) => name),
      values,
    );
  }
}
