import { INLINE_TEXT_BYTES, Kind, ROW_SIZE, SLOT_BYTES } from '../../kernels/abi.js';
import type { Pointer } from '../../kernels/pointer.js';
import { KIB } from '../../limits.js';
import type { Arena } from '../../vector/arena.js';
import type { Budget } from '../../vector/budget.js';
import { type ColumnList, Cursor } from '../../vector/descriptors.js';
import { textSizes, type Vector } from '../../vector/vector.js';
import type { OperatorContext } from '../context.js';
import type { RowBlock, RowLayout } from '../rows/layout.js';
import { nextPageBytes } from '../rows/row-store.js';
import { GroupMemo } from './group-memo.js';

const TEXT_CHUNK_BYTES = 4 * KIB;
const MEMO_FROM_ROWS = 64;

/**
 * The hash table of an aggregation: a row for each group, with its keys first. It never refuses a row, so ask
 * `hasRoom` before each batch.
 */
export class GroupTable {
  groupCount = 0;
  /** The room for the texts that states point to. */
  readonly text: Cursor;
  private readonly layout: RowLayout;
  private readonly keys: ColumnList;
  private readonly budget: Budget;
  private readonly context: OperatorContext;
  private readonly memo: GroupMemo;
  private readonly blank: Pointer;
  private readonly cursor: Cursor;
  private readonly fullPages: RowBlock[] = [];
  private readonly allocations: Pointer[] = [];
  private page: Pointer = 0;
  private slots: Pointer = 0;
  private slotCount = 0;
  private heldBytes = 0;

  constructor(layout: RowLayout, keyCount: number, budget: Budget, context: OperatorContext) {
    const { allocator, heap } = context;
    this.layout = layout;
    this.budget = budget;
    this.context = context;
    this.keys = layout.describeKeys(
      layout.kinds.slice(0, keyCount).map((_, column) => ({ column, descending: false, nullsFirst: false })),
    );
    this.memo = new GroupMemo(allocator, budget);
    this.cursor = Cursor.allocate(allocator);
    this.text = Cursor.allocate(allocator);
    this.blank = allocator.zeroed(layout.fixedBytes);
    if (layout.rowBytes === 0) heap.setInt32(this.blank + ROW_SIZE, layout.fixedBytes);
  }

  /** A new group's states are zero. From now on, this one is NULL instead. */
  startAsNull(column: number): void {
    const bit = this.layout.nullBit(column);
    this.context.heap.bytes[this.blank + (bit >> 3)] |= 1 << (bit & 7);
  }

  /** Whether the budget covers this many more groups. */
  hasRoom(rowCount: number): boolean {
    const slotCount = this.slotsFor(rowCount);
    const slotBytes = slotCount > this.slotCount ? slotCount * SLOT_BYTES : 0;
    const needed = slotBytes + rowCount * this.layout.fixedBytes + nextPageBytes(this.heldBytes);
    return needed <= this.budget.availableBytes;
  }

  /** The address of each row's group. */
  find(keys: readonly Vector[], count: number, arena: Arena): Pointer {
    const look = (some: readonly Vector[], rowCount: number): Pointer => this.findByHash(some, rowCount, arena);
    return (count >= MEMO_FROM_ROWS && this.memo.find(keys, count, arena, look)) || look(keys, count);
  }

  private findByHash(keys: readonly Vector[], count: number, arena: Arena): Pointer {
    const { context, cursor, layout } = this;
    this.growSlots(this.slotsFor(count));
    this.keys.describe(keys);
    for (const [key, { nulls }] of keys.entries()) layout.hasNulls[key] ||= nulls !== 0;
    const exact =
      keys.length === 1 && keys[0].kind === Kind.Int32 && !layout.hasNulls[0] && !context.query.debug.collidingHashes;
    const hashes = context.hashKeys(keys, count, arena);
    const groups = arena.allocate(count * 4);
    context.kernels.guessGroups(this.slots, this.slotCount, hashes, count, groups);
    for (const [key, { kind, values, nulls }] of (exact ? [] : keys).entries()) {
      context.kernels.dropOtherGroups(
        kind,
        values,
        nulls,
        count,
        layout.fields[key],
        layout.hasNulls[key] ? layout.nullBit(key) : -1,
        groups,
      );
    }
    const first = context.kernels.firstWithoutGroup(groups, count);
    const sizes = first < count ? textSizes(keys, count, INLINE_TEXT_BYTES, arena) : 0;
    for (let done = first; done < count; ) {
      const before = cursor.rows;
      done = context.kernels.findGroups(
        this.slots,
        this.slotCount,
        this.keys.pointer,
        keys.length,
        exact ? 0 : keys.length,
        hashes,
        sizes,
        done,
        count,
        this.blank,
        layout.fixedBytes,
        cursor.pointer,
        groups,
      );
      this.groupCount += cursor.rows - before;
      if (done < count) this.addPage(layout.fixedBytes + (sizes && context.heap.int32(sizes + done * 4)));
    }
    return groups;
  }

  /** Makes sure that this many bytes are free under `text`. */
  reserveText(byteCount: number): void {
    if (byteCount <= this.text.roomBytes) return;
    const capacity = Math.max(TEXT_CHUNK_BYTES, 2 * byteCount);
    this.text.open(this.allocate(capacity), capacity);
  }

  /** Yields every group, and then empties the table. */
  *takeGroups(): Generator<RowBlock> {
    const { allocator } = this.context;
    this.memo.clear();
    allocator.free(this.slots);
    this.budget.shrink(this.slotCount * SLOT_BYTES);
    this.closePage();
    yield* this.fullPages.splice(0);
    for (const allocation of this.allocations.splice(0)) allocator.free(allocation);
    this.budget.shrink(this.heldBytes);
    this.groupCount = this.heldBytes = this.slotCount = 0;
    this.slots = 0;
    this.text.open(0, 0);
  }

  /** At most half the slots are in use. */
  private slotsFor(moreGroups: number): number {
    const needed = 2 * (this.groupCount + moreGroups);
    return needed <= this.slotCount ? this.slotCount : Math.max(needed, 2 * this.slotCount);
  }

  private growSlots(slotCount: number): void {
    if (slotCount === this.slotCount) return;
    const { allocator, kernels } = this.context;
    this.budget.grow(slotCount * SLOT_BYTES);
    const slots = allocator.zeroed(slotCount * SLOT_BYTES);
    kernels.growSlots(this.slots, this.slotCount, slots, slotCount);
    allocator.free(this.slots);
    this.budget.shrink(this.slotCount * SLOT_BYTES);
    this.slots = slots;
    this.slotCount = slotCount;
  }

  private allocate(byteCount: number): Pointer {
    this.budget.grow(byteCount);
    this.heldBytes += byteCount;
    this.allocations.push(this.context.allocator.allocate(byteCount));
    return this.allocations[this.allocations.length - 1];
  }

  private closePage(): void {
    const { cursor, page } = this;
    if (cursor.rows > 0) this.fullPages.push({ start: page, byteCount: cursor.position - page, rowCount: cursor.rows });
    cursor.open(0, 0);
  }

  private addPage(firstRowBytes: number): void {
    this.closePage();
    const capacity = Math.max(firstRowBytes, nextPageBytes(this.heldBytes));
    this.page = this.allocate(capacity);
    this.cursor.open(this.page, capacity);
  }
}
