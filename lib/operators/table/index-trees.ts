/**
 * The runs of one index, as one statement finds them. The statement must hold at least an intention lock on the fragment.
 *
 * Invariant: a range of keys is locked by the first run's leaves, whichever run has its entries.
 */
import type { Index } from '../../catalog/schema.js';
import { BTree, type KeyRange } from '../../storage/btree.js';
import { DeletedRows } from '../../storage/delete-marks.js';
import { indexPart, Part } from '../../storage/fragment.js';
import type { IndexRun } from '../../storage/index-runs.js';
import { FIRST_RECENT_ID } from '../../storage/recent-rows.js';
import type { LockMode } from '../../transaction/locks.js';
import type { Task } from '../stream.js';
import type { TableAccess } from './access.js';

export class IndexTrees {
  readonly runs: readonly IndexRun[];
  /** By run. There is none until the fragment has had a row. */
  readonly trees: readonly BTree[];
  private readonly access: TableAccess;
  private deleted: DeletedRows | undefined;

  constructor(index: Index, access: TableAccess) {
    this.access = access;
    this.runs = access.fragment.runs(indexPart(index.id));
    this.trees = this.runs.map(({ root }) => new BTree(access.store.pages, root));
  }

  *lock(range: KeyRange, mode: LockMode): Task {
    if (this.trees.length > 0) yield* this.access.lockRange(this.trees[0], range, mode);
  }

  /** The position of the run where a row's entry belongs. */
  runOf(id: number): number {
    return this.runs.findLastIndex((run) => (id < FIRST_RECENT_ID ? run.firstRowId <= id : run.hasRecentRows));
  }

  /** Whether an entry of this run was left behind by a bulk delete. */
  isDead(run: number, id: number): boolean {
    if (this.runs[run].deadEntries === 0 || id >= FIRST_RECENT_ID) return false;
    const { fragment, store } = this.access;
    this.deleted ??= new DeletedRows(fragment.tree(Part.DeleteMarks) as BTree, store.pages.log);
    return this.deleted.has(id);
  }
}
