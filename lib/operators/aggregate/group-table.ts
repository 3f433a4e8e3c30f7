import { Kind, ROW_SIZE, SLOT_BYTES } from '../../kernels/abi.js';
import {
  GROUPS_ADD_PAGE,
  GROUPS_ADD_SLOTS,
  GROUPS_ADD_TEXT,
  GROUPS_BLANK,
  GROUPS_BYTES,
  GROUPS_COUNT,
  GROUPS_FIXED_BYTES,
  GROUPS_HAS_TEXT,
  GROUPS_HASH_IS_KEY,
  GROUPS_KEY_COUNT,
  GROUPS_KEYS,
  GROUPS_LIMIT,
  GROUPS_MERGED_ROWS,
  GROUPS_PAGE,
  GROUPS_SLOT_COUNT,
  GROUPS_SLOTS,
  GROUPS_TEXT,
} from '../../kernels/aggregate-abi.js';
import type { Pointer } from '../../kernels/pointer.js';
import { KIB } from '../../limits.js';
import type { Code } from '../../pipeline/code.js';
import { allocateArray, type Column, describeColumns, keyHashes, type Selected } from '../../pipeline/columns.js';
import type { Rows } from '../../pipeline/rows.js';
import type { AggregatePlan } from '../../plan/plan.js';
import type { Budget } from '../../vector/budget.js';
import { Cursor } from '../../vector/descriptors.js';
import { f64, type Int, i32, type Term } from '../../wasm/terms.js';
import type { OperatorContext } from '../context.js';
import type { RowBlock, RowLayout } from '../rows/layout.js';
import { nextPageBytes } from '../rows/row-store.js';
import { GroupMemo, type Groups } from './group-memo.js';

/** One call of a kernel moves so many slots, so that V8 can swap its optimised code in. */
const MOVED_SLOTS = 16_384;
/** Slots grow by up to this factor towards what the planner expects, and otherwise double. */
const EXPECTED_GROWTH = 8;
const SLOTS_PER_EXPECTED_GROUP = 2.5;
/** A page is read as vectors, so pages soon grow to this size, if they stay within this share of the memory left. */
const VECTOR_PAGE_BYTES = 256 * KIB;
const PAGE_SHARE = 1 / 32;
/** A sum of so many 32-bit integers fits 64 bits unchecked. A table that has taken them in counts as full. */
const MAX_MERGED_ROWS = 2 ** 32;

/**
 * The hash table of an aggregation: a row for each group, with its keys first. It never refuses a row, so ask
 * `hasRoom` before each batch that `mayLackRoom`.
 */
export class GroupTable implements Groups {
  readonly pointer: Pointer;
  /** The row that each new group starts as. */
  readonly blank: Pointer;
  readonly layout: RowLayout;
  private readonly budget: Budget;
  private readonly context: OperatorContext;
  private readonly memo: GroupMemo;
  private readonly cursor: Cursor;
  private readonly fullPages: RowBlock[] = [];
  private readonly allocations: Pointer[] = [];
  private readonly expectedSlots: number;
  private page: Pointer = 0;
  private heldBytes = 0;

  constructor(layout: RowLayout, plan: AggregatePlan, budget: Budget, context: OperatorContext) {
    const keyCount = plan.keys.length;
    const { allocator, heap } = context;
    const { kinds, fixedBytes } = layout;
    this.layout = layout;
    this.budget = budget;
    this.context = context;
    this.memo = new GroupMemo(this, kinds.slice(0, keyCount), plan.estimatedRows, allocator, budget);
    const sharers = plan.step === 'final' && plan.input.op === 'exchange' ? plan.input.receivers.length : 1;
    this.expectedSlots = Math.ceil((SLOTS_PER_EXPECTED_GROUP * plan.estimatedRows) / sharers);
    this.pointer = allocator.zeroed(GROUPS_BYTES + fixedBytes);
    this.blank = this.pointer + GROUPS_BYTES;
    this.cursor = new Cursor(heap, this.pointer + GROUPS_PAGE);
    if (layout.rowBytes === 0) heap.setInt32(this.blank + ROW_SIZE, fixedBytes);
    this.set(GROUPS_KEYS, layout.columns.pointer);
    this.set(GROUPS_KEY_COUNT, keyCount);
    this.set(GROUPS_BLANK, this.blank);
    this.set(GROUPS_FIXED_BYTES, fixedBytes);
    this.set(GROUPS_HAS_TEXT, Number(layout.rowBytes === 0));
    const hashIsKey = keyCount === 1 && kinds[0] === Kind.Int32 && !context.query.debug.collidingHashes;
    this.set(GROUPS_HASH_IS_KEY, Number(hashIsKey));
    this.set(GROUPS_ADD_PAGE, allocator.callback(this.addPage));
    this.set(GROUPS_ADD_TEXT, allocator.callback(this.addText));
    this.set(GROUPS_ADD_SLOTS, allocator.callback(this.addSlots));
  }

  get groupCount(): number {
    return this.get(GROUPS_COUNT);
  }

  get mergedRows(): number {
    return this.context.heap.view.getFloat64(this.pointer + GROUPS_MERGED_ROWS, true);
  }

  countGroups(code: Code): Int {
    return i32.load(code.parameter(this.pointer), GROUPS_COUNT);
  }

  /** Generates the test whether this many more rows go beyond what `hasRoom` has last found. */
  mayLackRoom(code: Code, rowCount: Int): Int {
    const table = code.parameter(this.pointer);
    const mergedRows = f64.add(f64.load(table, GROUPS_MERGED_ROWS), f64.fromInt(rowCount));
    return i32.or(
      i32.gt(i32.add(i32.load(table, GROUPS_COUNT), rowCount), i32.load(table, GROUPS_LIMIT)),
      f64.gt(mergedRows, code.parameter(MAX_MERGED_ROWS, 'f64')),
    );
  }

  /** Whether this many more rows fit, even if each makes a group. One group cannot be divided, so it always has the memory. */
  hasRoom(rowCount: number): boolean {
    const ahead = 2 * Math.max(rowCount, this.context.vectorRows);
    let covered = ahead;
    if (!this.covers(ahead)) {
      // The groups come first.
      if (!this.covers(rowCount)) this.memo.clear();
      covered = this.covers(rowCount) ? rowCount : 0;
    }
    this.set(GROUPS_LIMIT, this.groupCount + covered);
    return (covered > 0 || this.groupCount <= 1) && this.mergedRows + rowCount <= MAX_MERGED_ROWS;
  }

  /** Generates the code that gives the address of each row's group. */
  find(rows: Rows, keys: readonly number[]): Int {
    const { code, count } = rows;
    const table = code.parameter(this.pointer);
    code.store(table, f64.add(f64.load(table, GROUPS_MERGED_ROWS), f64.fromInt(count)), GROUPS_MERGED_ROWS);
    return this.memo.find(rows, keys);
  }

  search(rows: Rows, keys: readonly number[], selection: Selected | undefined, areNew: Term<'i32'> | false): Int {
    const { code } = rows;
    const count = selection?.count ?? rows.count;
    const columns = keys.map((key) => rows.take(key, selection));
    const groups = allocateArray(code, 4, count);
    describeColumns(code, this.layout.columns.pointer, columns);
    code.kernels.findGroups(this.pointer, this.hashesOf(code, columns, count), count, areNew, groups);
    return groups;
  }

  /** Makes the one group of an aggregation without keys, and gives its address. */
  addOnlyGroup(): Pointer {
    const { allocator, kernels, heap } = this.context;
    const hashThenGroup = allocator.zeroed(4);
    kernels.findGroups(this.pointer, hashThenGroup, 1, true, hashThenGroup);
    return heap.int32(hashThenGroup);
  }

  hashesOf(code: Code, keys: readonly Column[], count: Int): Int {
    return keyHashes(code, this.context.query.debug.collidingHashes ? [] : keys, count);
  }

  /** Yields every group, and then empties the table. */
  *takeGroups(): Generator<RowBlock> {
    const { allocator, heap } = this.context;
    this.memo.clear();
    this.replaceSlots(0, 0);
    this.closePage();
    yield* this.fullPages.splice(0);
    for (const allocation of this.allocations.splice(0)) allocator.free(allocation);
    this.budget.shrink(this.heldBytes);
    this.heldBytes = 0;
    this.set(GROUPS_COUNT, 0);
    this.set(GROUPS_LIMIT, 0);
    heap.view.setFloat64(this.pointer + GROUPS_MERGED_ROWS, 0, true);
    new Cursor(heap, this.pointer + GROUPS_TEXT).open(0, 0);
  }

  private get(field: number): number {
    return this.context.heap.int32(this.pointer + field);
  }

  private set(field: number, value: number): void {
    this.context.heap.setInt32(this.pointer + field, value);
  }

  private covers(moreGroups: number): boolean {
    const slotCount = this.slotsFor(moreGroups);
    const slotBytes = slotCount > this.get(GROUPS_SLOT_COUNT) ? slotCount * SLOT_BYTES : 0;
    const needed = slotBytes + moreGroups * this.layout.fixedBytes + this.pageBytes();
    return needed <= this.budget.availableBytes;
  }

  private pageBytes(): number {
    const { heldBytes, budget } = this;
    const spareBytes = Math.floor(budget.availableBytes * PAGE_SHARE);
    return Math.max(nextPageBytes(heldBytes), Math.min(VECTOR_PAGE_BYTES, 3 * heldBytes, spareBytes));
  }

  /** At most half the slots are in use. */
  private slotsFor(moreGroups: number): number {
    const [needed, slotCount] = [2 * (this.groupCount + moreGroups), this.get(GROUPS_SLOT_COUNT)];
    return needed <= slotCount ? slotCount : Math.max(needed, 2 * slotCount);
  }

  private readonly addSlots = (moreGroups: number): number => {
    const { allocator, kernels } = this.context;
    const [old, oldCount] = [this.get(GROUPS_SLOTS), this.get(GROUPS_SLOT_COUNT)];
    const spareSlots = Math.floor(this.budget.availableBytes / 4 / SLOT_BYTES);
    const slotCount = Math.max(
      this.slotsFor(moreGroups),
      Math.min(this.expectedSlots, EXPECTED_GROWTH * oldCount, spareSlots),
    );
    this.budget.grow(slotCount * SLOT_BYTES);
    const slots = allocator.zeroed(slotCount * SLOT_BYTES);
    for (let first = 0; first < oldCount; first += MOVED_SLOTS)
      kernels.moveSlots(old + first * SLOT_BYTES, Math.min(MOVED_SLOTS, oldCount - first), slots, slotCount);
    for (const { start, rowCount } of old ? [] : [...this.fullPages, { start: this.page, rowCount: this.cursor.rows }])
      kernels.enterGroups(start, rowCount, this.layout.rowBytes, slots, slotCount);
    this.replaceSlots(slots, slotCount);
    return 0;
  };

  private replaceSlots(slots: Pointer, slotCount: number): void {
    this.context.allocator.free(this.get(GROUPS_SLOTS));
    this.budget.shrink(this.get(GROUPS_SLOT_COUNT) * SLOT_BYTES);
    this.set(GROUPS_SLOTS, slots);
    this.set(GROUPS_SLOT_COUNT, slotCount);
  }

  /** Points a cursor to new memory. Texts can take more than `hasRoom` has counted on, so it must be asked again. */
  private refill(cursor: Cursor, leastBytes: number): Pointer {
    const byteCount = Math.max(leastBytes >>> 0, this.pageBytes());
    const start = this.context.allocator.allocate(byteCount);
    this.budget.grow(byteCount);
    this.heldBytes += byteCount;
    this.allocations.push(start);
    this.set(GROUPS_LIMIT, 0);
    cursor.open(start, byteCount);
    return start;
  }

  private closePage(): void {
    const { cursor, page } = this;
    if (cursor.rows > 0) this.fullPages.push({ start: page, byteCount: cursor.position - page, rowCount: cursor.rows });
    cursor.open(0, 0);
  }

  private readonly addPage = (rowBytes: number): number => {
    this.closePage();
    this.page = this.refill(this.cursor, rowBytes);
    return 0;
  };

  private readonly addText = (byteCount: number): number =>
    this.refill(new Cursor(this.context.heap, this.pointer + GROUPS_TEXT), byteCount);
}
