/**
 * The runs of one index, as one statement finds them. The statement must hold at least an intention lock on the fragment.
 *
 * Invariant: each key is locked by one leaf, whichever run has its entries. That is its leaf in the first run, which has the
 * most. A run's last leaf could stand for any number of later rows, such as those with ascending keys, so it passes its keys on
 * to the next run. This ends at the run of the delta rows, the only one whose leaves split while the fragment is shared.
 */
import type { Index } from '../../../catalog/schema.js';
import { DeletedRows } from '../../../storage/deletion-vector.js';
import { FIRST_DELTA_ID } from '../../../storage/delta-store.js';
import { indexPart, Part } from '../../../storage/fragment.js';
import { BTree, type KeyRange } from '../../../storage/tree/btree.js';
import type { IndexRun } from '../../../storage/tree/index-runs.js';
import type { LockMode } from '../../../transaction/lock/lock-manager.js';
import type { Task } from '../../stream.js';
import type { TableAccess } from '../access.js';

export class IndexTrees {
  readonly runs: readonly IndexRun[];
  /** By run. There is none until the fragment has had a row. */
  readonly trees: readonly BTree[];
  private readonly access: TableAccess;
  private readonly lastLeafKeys: Buffer[] = [];
  private deleted: DeletedRows | undefined;

  constructor(index: Index, access: TableAccess) {
    this.access = access;
    this.runs = access.fragment.runs(indexPart(index.id));
    this.trees = this.runs.map(({ root }) => new BTree(access.store.pages, root));
  }

  *lock({ low, high }: KeyRange, mode: LockMode): Task {
    const { access, runs, trees } = this;
    if (runs.length === 0 || access.isCovered(mode)) return;
    let [from, run] = [low, 0];
    for (; !runs[run].hasRecentRows; run++) {
      this.lastLeafKeys[run] ??= trees[run].lastLeafKey();
      const end = this.lastLeafKeys[run];
      if (high && end.compare(high) >= 0) break;
      if (end.compare(from) <= 0) continue;
      yield* access.lockRange(trees[run], { low: from, high: end }, mode);
      from = end;
    }
    yield* access.lockRange(trees[run], { low: from, high }, mode);
  }

  /** The position of the run where a row's entry belongs. */
  runOf(id: number): number {
    return this.runs.findLastIndex((run) => (id < FIRST_DELTA_ID ? run.firstRowId <= id : run.hasRecentRows));
  }

  /** Whether an entry of this run was left behind by a bulk delete. */
  isDead(run: number, id: number): boolean {
    if (this.runs[run].deadEntries === 0 || id >= FIRST_DELTA_ID) return false;
    const { fragment, store } = this.access;
    this.deleted ??= new DeletedRows(fragment.tree(Part.DeletionVector) as BTree, store.pages.log);
    return this.deleted.has(id);
  }
}
