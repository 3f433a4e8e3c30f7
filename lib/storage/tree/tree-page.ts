/**
 * One page of a B+tree in memory. kernels/abi.ts has its layout.
 *
 * Invariant: its keys ascend strictly, and its cells lie between its slots and its end. `isWellFormed` checks that.
 */
import type { Lsn, PageId } from '../../catalog/schema.js';
import {
  CELL_KEY,
  CELL_VALUE_LENGTH,
  PAGE_BYTES,
  TREE_CELLS,
  TREE_COUNT,
  TREE_LEVEL,
  TREE_LSN,
  TREE_PAGE_ID,
  TREE_SLOTS,
} from '../../kernels/abi.js';
import type { Pointer } from '../../kernels/pointer.js';
import type { Heap } from '../../vector/heap.js';

/** The most that a key and its value may take. Three such entries fit a page, so a full page can always be split. */
export const MAX_ENTRY_BYTES = 2704;
const SLOT_BYTES = 2;
const CHILD_BYTES = 4;

export const NO_BYTES: Uint8Array = Buffer.alloc(0);

/** In an inner page, an entry's key is a lower bound of its child's keys, and its value is this. */
export function childValue(child: PageId): Buffer {
  const value = Buffer.allocUnsafe(CHILD_BYTES);
  value.writeUInt32LE(child);
  return value;
}

export class TreePage {
  readonly id: PageId;
  readonly start: Pointer;
  isDirty = false;
  private readonly heap: Heap;
  /** A page of memory where keys are put for the kernels to read. */
  private readonly scratch: Pointer;

  constructor(heap: Heap, id: PageId, start: Pointer, scratch: Pointer) {
    this.heap = heap;
    this.id = id;
    this.start = start;
    this.scratch = scratch;
  }

  /** 0 for a leaf. */
  get level(): number {
    return this.word(this.start + TREE_LEVEL);
  }

  get count(): number {
    return this.word(this.start + TREE_COUNT);
  }

  get lsn(): Lsn {
    return this.heap.bytes.readUIntLE(this.start + TREE_LSN, 6);
  }

  set lsn(lsn: Lsn) {
    this.heap.bytes.writeUIntLE(lsn, this.start + TREE_LSN, 6);
  }

  clear(level: number): this {
    const { heap, start } = this;
    heap.fill(start, PAGE_BYTES);
    heap.setInt32(start + TREE_PAGE_ID, this.id);
    heap.view.setUint16(start + TREE_LEVEL, level, true);
    heap.view.setUint16(start + TREE_CELLS, PAGE_BYTES, true);
    return this;
  }

  keyStart(slot: number): Pointer {
    return this.cell(slot) + CELL_KEY;
  }

  keyLength(slot: number): number {
    return this.word(this.cell(slot));
  }

  valueLength(slot: number): number {
    return this.word(this.cell(slot) + CELL_VALUE_LENGTH);
  }

  /** A copy. */
  keyAt(slot: number): Buffer {
    return Buffer.from(this.heap.slice(this.keyStart(slot), this.keyLength(slot)));
  }

  /** A copy. */
  valueAt(slot: number): Buffer {
    return Buffer.from(this.heap.slice(this.keyStart(slot) + this.keyLength(slot), this.valueLength(slot)));
  }

  childAt(slot: number): PageId {
    return this.heap.int32(this.keyStart(slot) + this.keyLength(slot));
  }

  /** The first slot whose key is not less than this one or, with `after`, is greater. */
  find(key: Uint8Array, after = false): number {
    // No stored key is this long, so the rest could not change the order.
    const cut = key.length > PAGE_BYTES ? key.subarray(0, PAGE_BYTES) : key;
    this.heap.bytes.set(cut, this.scratch);
    return this.heap.kernels.findSlot(this.start, this.scratch, cut.length, after);
  }

  keyStartsWith(slot: number, prefix: Uint8Array): boolean {
    if (this.keyLength(slot) < prefix.length) return false;
    const [bytes, start] = [this.heap.bytes, this.keyStart(slot)];
    // Neighbouring keys differ at their ends.
    for (let at = prefix.length - 1; at >= 0; at--) if (bytes[start + at] !== prefix[at]) return false;
    return true;
  }

  hasRoomFor(key: Uint8Array, valueLength = CHILD_BYTES): boolean {
    const usedBytes = TREE_SLOTS + (this.count + 1) * SLOT_BYTES + CELL_KEY + key.length + valueLength;
    return usedBytes <= this.word(this.start + TREE_CELLS);
  }

  /** There must be room. */
  insert(key: Uint8Array, value: Uint8Array): void {
    const slot = this.find(key);
    this.heap.bytes.set(value, this.scratch + key.length);
    this.heap.kernels.insertEntry(this.start, slot, this.scratch, key.length, value.length);
  }

  remove(slot: number): void {
    this.heap.kernels.removeEntry(this.start, slot);
  }

  /** The slot before which about half of the bytes lie. */
  middle(): number {
    let slot = 0;
    for (let left = (PAGE_BYTES - this.word(this.start + TREE_CELLS)) / 2; left > 0 && slot < this.count - 1; slot++)
      left -= CELL_KEY + this.keyLength(slot) + this.valueLength(slot);
    return slot;
  }

  /** Moves the entries from `first` on to an empty page. */
  moveTo(other: TreePage, first: number): void {
    for (let slot = first; slot < this.count; slot++)
      this.heap.kernels.insertEntry(
        other.start,
        slot - first,
        this.keyStart(slot),
        this.keyLength(slot),
        this.valueLength(slot),
      );
    while (this.count > first) this.remove(this.count - 1);
  }

  isWellFormed(): boolean {
    const { start, count } = this;
    const cells = start + this.word(start + TREE_CELLS);
    const isInPlace = (slot: number): boolean =>
      this.cell(slot) >= cells &&
      this.keyStart(slot) + this.keyLength(slot) + this.valueLength(slot) <= start + PAGE_BYTES;
    const keyOf = (slot: number): Uint8Array => this.heap.slice(this.keyStart(slot), this.keyLength(slot));
    for (let slot = 0; slot < count; slot++)
      if (!isInPlace(slot) || (slot > 0 && Buffer.compare(keyOf(slot - 1), keyOf(slot)) >= 0)) return false;
    return start + TREE_SLOTS + count * SLOT_BYTES <= cells;
  }

  private cell(slot: number): Pointer {
    return this.start + this.word(this.start + TREE_SLOTS + slot * SLOT_BYTES);
  }

  private word(at: Pointer): number {
    return this.heap.view.getUint16(at, true);
  }
}
