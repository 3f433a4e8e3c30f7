import { Kind, NO_ROW } from '../../kernels/abi.js';
import {
  MEMO_CREDIT,
  MEMO_EXTEND,
  MEMO_IS_COMPLETE,
  MEMO_IS_VALID,
  MEMO_KEY_BYTES,
  MEMO_KEY_COUNT,
  MEMO_KEY_DICTIONARY,
  MEMO_KEY_ENTRY_COUNT,
  MEMO_KEY_KIND,
  MEMO_KEY_NULLS,
  MEMO_KEY_VALUES,
  MEMO_KEYS,
  MEMO_RESERVE,
} from '../../kernels/aggregate-abi.js';
import type { Pointer } from '../../kernels/pointer.js';
import { CACHED_BYTES } from '../../limits.js';
import type { Code } from '../../pipeline/code.js';
import { allocateArray, type Coded, type Selected } from '../../pipeline/columns.js';
import type { Rows } from '../../pipeline/rows.js';
import type { Budget } from '../../vector/budget.js';
import type { Allocator } from '../../vector/heap.js';
import { type Int, i32, select, type Term } from '../../wasm/terms.js';

/** Of the memory left. A complete memo may take more, since it stands in for the slots. */
const SPARE_SHARE = 1 / 8;
const COMPLETE_SHARE = 1 / 2;
const ENTRY_BYTES = 4;
/** Before any rows have paid for it, a memo may have so many entries for each group that the planner expects. */
const ENTRIES_PER_GROUP = 2;
const MAX_FIRST_CREDIT = 2 ** 24;

/** What a memo asks of its table. */
export interface Groups {
  readonly groupCount: number;
  /** Generates the same count. */
  countGroups(code: Code): Int;
  /** Generates the code that finds the groups of some rows, or of all. With `areNew` it only has to make them. */
  search(rows: Rows, keys: readonly number[], selection: Selected | undefined, areNew: Term<'i32'> | false): Int;
}

/**
 * An array in front of a group table, for keys with few possible values: close integers, and texts from a dictionary.
 * Only the first row with each key is hashed, and only its texts are decoded. As long as the memo knows every group, the
 * table needs no slots at all.
 */
export class GroupMemo {
  private readonly table: Groups;
  private readonly kinds: readonly Kind[];
  private readonly allocator: Allocator;
  private readonly budget: Budget;
  private readonly memo: Pointer;
  private entries: Pointer = 0;
  private heldBytes = 0;
  private entryCount = 0;

  constructor(table: Groups, kinds: readonly Kind[], estimatedGroups: number, allocator: Allocator, budget: Budget) {
    const { heap } = allocator;
    const memo = allocator.zeroed(MEMO_KEYS + kinds.length * MEMO_KEY_BYTES);
    this.table = table;
    this.kinds = kinds;
    this.allocator = allocator;
    this.budget = budget;
    this.memo = memo;
    heap.setInt32(memo + MEMO_KEY_COUNT, kinds.length);
    heap.setInt32(memo + MEMO_RESERVE, allocator.callback(this.reserve));
    heap.setInt32(memo + MEMO_EXTEND, allocator.callback(this.extend));
    heap.setInt32(memo + MEMO_CREDIT, Math.min(MAX_FIRST_CREDIT, ENTRIES_PER_GROUP * estimatedGroups));
    kinds.forEach((kind, key) => {
      heap.setInt32(memo + MEMO_KEYS + key * MEMO_KEY_BYTES + MEMO_KEY_KIND, kind === Kind.Text ? Kind.Int32 : kind);
    });
  }

  /** Generates the code that gives the address of each row's group. */
  find(rows: Rows, keys: readonly number[]): Int {
    const { table } = this;
    const { code, count } = rows;
    const memo = code.parameter(this.memo);
    if (!this.describe(rows, keys, memo)) {
      code.store(memo, 0, MEMO_IS_COMPLETE);
      return table.search(rows, keys, undefined, false);
    }
    const [codes, unknown] = [allocateArray(code, 4, count), allocateArray(code, 4, count)];
    const groups = code.let(allocateArray(code, 4, count));
    const unknownCount = code.kernels.recallGroups(memo, table.countGroups(code), count, codes, groups, unknown);
    code.if(unknownCount, () => {
      const suits = i32.ne(unknownCount, NO_ROW);
      const sought = {
        rows: code.let(select(suits, unknown, 0)),
        count: code.let(select(suits, unknownCount, count)),
      };
      const found = table.search(rows, keys, sought, i32.load(memo, MEMO_IS_COMPLETE));
      code.if(suits, () => code.kernels.rememberGroups(memo, count, codes, groups, unknown, unknownCount, found));
      code.set(groups, select(suits, groups, found));
    });
    return groups;
  }

  /** The rows have paid for a memo of this size, so the next may be as large. */
  clear(): void {
    const { heap } = this.allocator;
    heap.setInt32(this.memo + MEMO_CREDIT, heap.int32(this.memo + MEMO_CREDIT) + this.entryCount);
    this.hold(0, 0);
    this.entryCount = 0;
    heap.setInt32(this.memo + MEMO_IS_VALID, 0);
    heap.setInt32(this.memo + MEMO_IS_COMPLETE, 0);
  }

  /** Says whether any batch can suit the memo. */
  private describe(rows: Rows, keys: readonly number[], memo: Int): boolean {
    const { code } = rows;
    const coded: (Coded | undefined)[] = [];
    for (const [key, kind] of this.kinds.entries()) {
      if (kind === Kind.Text) coded[key] = rows.coded(keys[key]);
      if (kind === Kind.Float64 || kind === Kind.Int128 || (kind === Kind.Text && !coded[key])) return false;
    }
    keys.forEach((column, key) => {
      const [at, texts] = [MEMO_KEYS + key * MEMO_KEY_BYTES, coded[key]];
      code.store(memo, texts ? texts.codes : rows.column(column).values, at + MEMO_KEY_VALUES);
      code.store(memo, (texts ?? rows.column(column)).nulls, at + MEMO_KEY_NULLS);
      if (!texts) return;
      code.store(memo, texts.dictionaryId, at + MEMO_KEY_DICTIONARY);
      code.store(memo, texts.entryCount, at + MEMO_KEY_ENTRY_COUNT);
    });
    return true;
  }

  private hold(entries: Pointer, byteCount: number): void {
    this.allocator.free(this.entries);
    this.budget.grow(byteCount);
    this.budget.shrink(this.heldBytes);
    this.entries = entries;
    this.heldBytes = byteCount;
  }

  /** In front of slots, a memo that is much larger than the cache would only add a miss to each search. */
  private readonly reserve = (entryCount: number): Pointer => {
    const byteCount = entryCount * ENTRY_BYTES;
    if (byteCount > this.heldBytes) {
      const { availableBytes } = this.budget;
      const besideSlots = Math.min(2 * CACHED_BYTES, availableBytes * SPARE_SHARE);
      if (byteCount > (this.table.groupCount > 0 ? besideSlots : availableBytes * COMPLETE_SHARE)) return 0;
      this.hold(this.allocator.allocate(byteCount), byteCount);
    }
    this.entryCount = entryCount;
    return this.allocator.heap.fill(this.entries, byteCount);
  };

  /** The old entries are given back at once, so the memo still takes little more than its share. */
  private readonly extend = (added: number): Pointer => {
    const { allocator } = this;
    const [oldBytes, addedBytes] = [this.entryCount * ENTRY_BYTES, Math.abs(added) * ENTRY_BYTES];
    if (oldBytes + addedBytes > this.budget.availableBytes) return 0;
    const entries = allocator.allocate(oldBytes + addedBytes);
    allocator.heap.copy(added < 0 ? entries + addedBytes : entries, this.entries, oldBytes);
    allocator.heap.fill(added < 0 ? entries : entries + oldBytes, addedBytes);
    this.hold(entries, oldBytes + addedBytes);
    this.entryCount += Math.abs(added);
    return entries;
  };
}
