/**
 * A node's recovery when part of its log has been lost. Pages may then be on disk that are newer than any record that is left,
 * with changes that nothing can undo, and a transaction's first records may be gone. Such trees are kept as they are, and reported.
 */
import type { Lsn, PageId } from '../catalog/schema.js';
import { GammaError, SqlState } from '../error.js';
import { Pause, type Task } from '../plan/task.js';
import type { Store } from '../storage/store.js';
import { BTree } from '../storage/tree/btree.js';
import type { BufferPool } from '../storage/tree/buffer-pool.js';
import { rollBack } from './rollback.js';

const PAGES_PER_TURN = 256;

function isDamage(error: unknown): boolean {
  return error instanceof GammaError && error.code === SqlState.dataCorrupted;
}

/** The trees' pages that redo has not replaced, and whose LSNs the log has not reached. */
function* pagesAheadOfLog(pages: BufferPool): Task<Map<PageId, Lsn>> {
  const { file, log } = pages;
  const redone = new Set(pages.dirtyPages);
  const ahead = new Map<PageId, Lsn>();
  for (let id = 1; id < file.pageCount; id++) {
    if (id % PAGES_PER_TURN === 0) yield Pause.Busy;
    if (redone.has(id)) continue;
    const page = pages.frame(id);
    if (file.readIfTreePage(id, page.start) && page.lsn > log.lastLsn) ahead.set(id, page.lsn);
    pages.release(page);
  }
  return ahead;
}

/** Takes the place of undo. Returns those of the copies `tables` that may hold changes which should not be there. */
export function* salvage(store: Store, losers: readonly Lsn[], greatestLsn: Lsn, tables: number[]): Task<number[]> {
  const { pages } = store;
  const ahead = yield* pagesAheadOfLog(pages);
  // No LSN may be given out twice, or a page would pass for one whose image is in the log.
  pages.log.resumeAfter(
    [...ahead.values()].reduce((left, right) => Math.max(left, right), Math.max(greatestLsn, pages.log.lastLsn)),
  );
  pages.beginEpoch();
  let isUndone = true;
  for (const lsn of losers) {
    try {
      yield* rollBack(store, { firstLsn: lsn, lastLsn: lsn });
    } catch (error) {
      if (!isDamage(error)) throw error;
      isUndone = false;
    }
  }
  const isAhead = (root: PageId): boolean => new BTree(pages, root).pageIds().some((id) => ahead.has(id));
  return tables.filter((table) => {
    try {
      const roots = store.fragment(table).holdings.filter((holding) => typeof holding === 'number');
      return !isUndone || [store.contents.root, ...roots].some(isAhead);
    } catch (error) {
      if (!isDamage(error)) throw error;
      return true;
    }
  });
}
