/**
 * An index of a fragment is a list of runs, each a B+tree with the entries of a range of sealed rows. Scattered keys would
 * change every leaf of a single tree, so a lot of them becomes a run of its own, and runs are merged in tiers as in a
 * log-structured merge tree (O'Neil et al., 1996). After 22 lots of one size, the runs hold 16, 4, 1 and 1 of them.
 *
 * Invariants:
 * 1. The first run starts at row 0, and each ends where the next starts, which is at a row group's first row.
 * 2. Exactly one run also has the entries of the delta rows.
 * 3. The list changes only under the lock on the whole fragment.
 */
import type { PageId } from '../../catalog/schema.js';

export interface IndexRun {
  readonly root: PageId;
  readonly firstRowId: number;
  /** Those of the delta store. The name is part of the file format. */
  readonly hasRecentRows: boolean;
  /** Entries that a bulk delete has left behind. Their rows are in the deletion vector. */
  readonly deadEntries: number;
}

/** So many runs of one size are merged into one. An entry is written once for each tier, and a look-up reads every run. */
const FAN_IN = 4;

/** The run of an index that has no other. */
export function soleRun(root: PageId): IndexRun {
  return { root, firstRowId: 0, hasRecentRows: true, deadEntries: 0 };
}

/** Invariants 1 and 2, as far as the list alone can tell. */
export function areWellFormed(runs: readonly IndexRun[]): boolean {
  return (
    runs.every(({ firstRowId }, i) => (i === 0 ? firstRowId === 0 : firstRowId >= runs[i - 1].firstRowId)) &&
    runs.filter(({ hasRecentRows }) => hasRecentRows).length === 1
  );
}

/** Whether the root alone says all, as in format version 2. */
export function isSoleRun(runs: readonly IndexRun[]): boolean {
  return runs.length === 1 && runs[0].deadEntries === 0;
}

/**
 * The position of the first run that is merged with the rows from `oldRows` up to `newRows`, or the number of runs if none is.
 * The first run stays larger than all others together, since its leaves are most of the index's locks.
 */
export function firstMergedRun(runs: readonly IndexRun[], oldRows: number, newRows: number): number {
  const position = runs.findIndex(({ firstRowId }, i) => {
    const end = runs[i + 1]?.firstRowId ?? oldRows;
    // Lots differ a little in size, so half a run's worth may be lacking.
    return newRows - end >= (end - firstRowId) * (i === 0 ? 1 : FAN_IN - 1.5);
  });
  return position < 0 ? runs.length : position;
}
