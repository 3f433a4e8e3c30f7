/** Checks one copy of a fragment, and yields a row for each fault, or one without a fault. Pages are read from the file, whether or not they are cached. */
import type { Index, Table } from '../../catalog/schema.js';
import { GammaError, SqlState } from '../../error.js';
import { Kind, PAGE_BYTES } from '../../kernels/abi.js';
import { ROW_ADDRESS } from '../../plan/tables.js';
import { ALL_KEYS, BTree } from '../../storage/tree/btree.js';
import { Batch } from '../../vector/batch.js';
import { placementHashes } from '../../vector/hashing.js';
import { vectorOf } from '../../vector/vector.js';
import { drain, Pause, type Stream, type Task } from '../stream.js';
import type { TableAccess } from './access.js';
import { keyAt, rowIdOf } from './index/keys.js';
import { IndexTrees } from './index/trees.js';
import { IndexWriter } from './index/writer.js';
import { strayCounter } from './locate.js';
import { RowReader } from './read.js';

const MAX_FAULTS = 100;

type Placed = Pick<Table, 'declustering' | 'fragments'>;

class FragmentCheck {
  readonly faults = new Set<string>();
  /** Of the rows and their ids, to compare with the other copy's. */
  digest = 0;
  private readonly access: TableAccess;

  constructor(access: TableAccess) {
    this.access = access;
  }

  /** Damage ends one step of the check, and not the others. */
  *attempt(step: Task): Task {
    try {
      yield* step;
    } catch (error) {
      if (!(error instanceof GammaError && error.code === SqlState.dataCorrupted)) throw error;
      this.faults.add(error.message);
    }
  }

  *checksums(): Task {
    const { fragment, store, context } = this.access;
    const target = context.allocator.allocate(PAGE_BYTES);
    for (const holding of [store.contents.root, ...fragment.holdings]) {
      if (typeof holding !== 'number') {
        for (const page of holding.checksums.keys())
          yield* this.attempt(this.read(() => store.file.read(holding, page, 1, target)));
      } else
        for (const id of new BTree(store.pages, holding).pageIds())
          yield* this.attempt(this.read(() => store.pages.verify(id)));
    }
  }

  *rows({ declustering, fragments }: Placed): Task {
    const { access } = this;
    const { context, table } = access;
    const slot = fragments.findIndex(({ node }) => node === access.home);
    const columns = [...table.columns.keys(), ROW_ADDRESS];
    const types = access.typesAt(columns);
    const countStrays = strayCounter(declustering, slot, fragments.length, types, context);
    const arena = context.arena();
    let [rowCount, misplaced] = [0, 0];
    for (const batch of new RowReader(access, columns).all()) {
      rowCount += batch.count;
      misplaced += countStrays(batch, arena.reset());
      const hashes = placementHashes(batch.firstColumns(columns.length), types, batch.count, arena);
      for (let row = 0; row < batch.count; row++)
        this.digest = (this.digest + context.heap.int32(hashes + 4 * row)) | 0;
      yield Pause.Busy;
    }
    if (misplaced > 0) this.faults.add(`${misplaced} rows belong on another node`);
    if (rowCount !== fragments[slot].rowCount)
      this.faults.add(`there are ${rowCount} rows, but the catalog counts ${fragments[slot].rowCount}`);
  }

  /** Merges the entries that each run has with those that it should have. */
  *index(index: Index, memoryBytes: number): Task {
    const { access } = this;
    const writer = new IndexWriter(index, access);
    const trees = new IndexTrees(index, access);
    const { runs } = trees;
    let [missing, extra] = [0, 0];
    if (runs.length === 0) for (const { count } of writer.rows.all()) missing += count;
    for (const [run, { firstRowId, hasRecentRows, deadEntries }] of runs.entries()) {
      const stored = trees.trees[run].entries(ALL_KEYS);
      let next: Buffer | undefined = stored.next().value?.[0];
      let dead = 0;
      const passOver = (entry: Buffer): void => {
        if (dead < deadEntries && trees.isDead(run, rowIdOf(entry))) dead++;
        else extra++;
      };
      const rows = writer.rowsOf(firstRowId, runs[run + 1]?.firstRowId, hasRecentRows);
      yield* drain(writer.sortedEntries(rows, memoryBytes), ({ entries, count }) => {
        for (let row = 0; row < count; row++) {
          const wanted = keyAt(access.context.heap, entries, row);
          for (; next && next.compare(wanted) < 0; next = stored.next().value?.[0]) passOver(next);
          if (next?.equals(wanted)) next = stored.next().value?.[0];
          else missing++;
        }
      });
      for (; next; next = stored.next().value?.[0]) passOver(next);
    }
    if (missing > 0) this.faults.add(`index "${index.name}" lacks the entries of ${missing} rows`);
    if (extra > 0) this.faults.add(`index "${index.name}" has ${extra} entries that match no row`);
  }

  private *read(readPage: () => void): Task {
    if (this.faults.size < MAX_FAULTS) readPage();
    if (this.access.context.query.isSliceOver()) yield Pause.Busy;
  }
}

export function* check(placed: Placed, access: TableAccess, memoryBytes: number): Stream {
  const { context, table } = access;
  const checker = new FragmentCheck(access);
  yield* checker.attempt(checker.checksums());
  yield* checker.attempt(checker.rows(placed));
  for (const index of table.indexes) yield* checker.attempt(checker.index(index, memoryBytes));
  const arena = context.arena();
  for (const fault of checker.faults.size > 0 ? checker.faults : [null]) {
    const values = [access.home, context.query.node, fault, checker.digest];
    arena.reset();
    yield Batch.of(
      1,
      values.map((value, i) => vectorOf(i === 2 ? Kind.Text : Kind.Int32, [value], arena)),
      arena,
    );
  }
}
