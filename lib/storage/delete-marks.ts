/**
 * Which sealed rows are deleted. Each deletion adds an entry to a tree: the first row's id, and a bitmap that starts at
 * that row. A row is deleted only once, so keys never repeat, and taking the entry out again undoes it.
 */
import type { Pointer } from '../kernels/pointer.js';
import type { Chain } from '../transaction/node-log.js';
import type { Arena } from '../vector/arena.js';
import { type BTree, numberKey } from './btree.js';
import type { PageCounter } from './buffer-pool.js';

/** The rows of one entry lie within one aligned block of this many. */
export const MARK_BLOCK_ROWS = 2048;

/** `ids` ascend, within one block. */
export function markDeleted(marks: BTree, ids: Uint32Array, chain: Chain): void {
  const bits = Buffer.alloc(((ids[ids.length - 1] - ids[0]) >> 3) + 1);
  for (const id of ids) bits[(id - ids[0]) >> 3] |= 1 << ((id - ids[0]) & 7);
  marks.insert(numberKey(ids[0]), bits, chain);
}

/** A flag for each of these rows that is deleted, or 0 when none is. */
export function deletedAmong(
  marks: BTree,
  firstId: number,
  rowCount: number,
  arena: Arena,
  counter: PageCounter,
): Pointer {
  const range = { low: numberKey(firstId - (firstId % MARK_BLOCK_ROWS)), high: numberKey(firstId + rowCount) };
  let flags: Pointer = 0;
  for (const { page, from, to } of marks.leaves(range, counter)) {
    if (from === to) continue;
    flags ||= arena.zeroed(rowCount);
    arena.kernels.applyMarks(page.start, from, to, firstId, rowCount, flags);
  }
  return flags;
}
