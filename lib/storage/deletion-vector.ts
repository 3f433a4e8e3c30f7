/**
 * Which sealed rows are deleted. Each deletion adds an entry to a tree: the first row's id, and a bitmap that starts at
 * that row. A row is deleted only once, so keys never repeat, and taking the entry out again undoes it.
 */
import type { Lsn } from '../catalog/schema.js';
import type { Pointer } from '../kernels/pointer.js';
import type { Chain, NodeLog } from '../transaction/log/node-log.js';
import type { Arena } from '../vector/arena.js';
import type { PageCounter } from './segment/segment-cache.js';
import { type BTree, numberKey } from './tree/btree.js';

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

/** Tells of single rows, in any order, whether they are deleted. It keeps a bitmap of each block that it has read. */
export class DeletedRows {
  private readonly marks: BTree;
  private readonly log: NodeLog;
  private readonly blocks = new Map<number, { readonly bits: Uint8Array; readonly lsn: Lsn }>();

  constructor(marks: BTree, log: NodeLog) {
    this.marks = marks;
    this.log = log;
  }

  /** It may miss a mark that was made since the first call, but never reports one that has been rolled back. */
  has(id: number): boolean {
    const offset = id % MARK_BLOCK_ROWS;
    const known = this.blocks.get(id - offset);
    const isSet = (bits: Uint8Array): boolean => ((bits[offset >> 3] >> (offset & 7)) & 1) === 1;
    if (known && (known.lsn === this.log.lastLsn || !isSet(known.bits))) return isSet(known.bits);
    return isSet(this.read(id - offset));
  }

  private read(firstId: number): Uint8Array {
    const bits = new Uint8Array(MARK_BLOCK_ROWS / 8 + 1);
    const range = { low: numberKey(firstId), high: numberKey(firstId + MARK_BLOCK_ROWS) };
    for (const [key, marked] of this.marks.entries(range)) {
      const offset = key.readUInt32BE() - firstId;
      for (let i = 0, at = offset >> 3; i < marked.length; i++, at++) {
        bits[at] |= marked[i] << (offset & 7);
        bits[at + 1] |= marked[i] >> (8 - (offset & 7));
      }
    }
    this.blocks.set(firstId, { bits, lsn: this.log.lastLsn });
    return bits;
  }
}
