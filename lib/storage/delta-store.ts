/** Rows that were inserted a few at a time and are not yet sealed. They lie whole in a tree, under their row ids. */
import type { Kind } from '../kernels/abi.js';
import type { Pointer } from '../kernels/pointer.js';
import { KIB } from '../limits.js';
import type { Arena } from '../vector/arena.js';
import { allocateColumns } from '../vector/collector.js';
import type { Allocator } from '../vector/heap.js';
import type { Vector } from '../vector/vector.js';
import type { PageCounter } from './segment/segment-cache.js';
import { ALL_KEYS, type BTree, type KeyRange, numberKey } from './tree/btree.js';

/** Sealed rows have the ids below this. */
export const FIRST_DELTA_ID = 2 ** 31;
export const LAST_ROW_ID = 2 ** 32 - 1;

/** A batch ends at the first row that starts beyond this. */
const BATCH_BYTES = 256 * KIB;

export function idAfterLast(tree: BTree): number {
  let next = FIRST_DELTA_ID;
  for (const { page, to } of tree.leaves(ALL_KEYS)) if (to > 0) next = page.keyAt(to - 1).readUInt32BE(0) + 1;
  return next;
}

/** Gathers records from the tree, and turns them into vectors. */
export class DeltaRowReader {
  /** Of the records gathered so far. */
  ids: number[] = [];
  private readonly tree: BTree;
  private readonly allocator: Allocator;
  private readonly counter: PageCounter;
  private records: Pointer = 0;
  private capacity = 0;
  private byteCount = 0;

  constructor(tree: BTree, allocator: Allocator, counter: PageCounter) {
    this.tree = tree;
    this.allocator = allocator;
    this.counter = counter;
  }

  get isFull(): boolean {
    return this.byteCount >= BATCH_BYTES;
  }

  /** Adds rows from `firstId` on, until it has `maxRows` or is full. */
  gather(firstId: number, maxRows: number, high?: KeyRange['high']): void {
    const { heap } = this.allocator;
    let last = -1;
    for (const { page, from, to } of this.tree.leaves({ low: numberKey(firstId), high }, this.counter)) {
      for (let slot = from; slot < to; slot++) {
        const id = heap.view.getUint32(page.keyStart(slot));
        if (id !== last && (this.ids.length >= maxRows || this.isFull)) return;
        if (id !== last) this.ids.push(id);
        last = id;
        this.append(page.keyStart(slot) + page.keyLength(slot), page.valueLength(slot));
      }
    }
  }

  /** The vectors are valid until more rows are gathered. */
  decode(kinds: readonly Kind[], arena: Arena): Vector[] {
    const columns = allocateColumns(kinds, this.ids.length, arena);
    arena.kernels.decodeRecords(this.records, this.ids.length, columns.pointer, kinds.length);
    this.ids = [];
    this.byteCount = 0;
    return columns.vectors();
  }

  release(): void {
    this.allocator.free(this.records);
  }

  private append(piece: Pointer, length: number): void {
    const { allocator } = this;
    if (this.byteCount + length > this.capacity) {
      this.capacity = Math.max(16 * KIB, 2 * this.capacity);
      const larger = allocator.allocate(this.capacity);
      allocator.heap.copy(larger, this.records, this.byteCount);
      allocator.free(this.records);
      this.records = larger;
    }
    allocator.heap.copy(this.records + this.byteCount, piece, length);
    this.byteCount += length;
  }
}
