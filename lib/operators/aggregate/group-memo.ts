import { Kind, NO_ROW } from '../../kernels/abi.js';
import {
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
import { allocateArray, type Coded, type Selected } from '../../pipeline/columns.js';
import type { Rows } from '../../pipeline/rows.js';
import type { Budget } from '../../vector/budget.js';
import type { Allocator } from '../../vector/heap.js';
import { type Int, i32, select } from '../../wasm/terms.js';

/** The memo never takes memory that the groups may need. */
const SPARE_SHARE = 1 / 8;
const ENTRY_BYTES = 4;

/** Generates the code that finds the groups of some rows, or of all, by their hash. */
type Search = (selection: Selected | undefined) => Int;

/**
 * An array in front of a group table, for keys with few possible values: close integers, and texts from a dictionary.
 * Only the first row with each key is hashed, and only its texts are decoded.
 */
export class GroupMemo {
  private readonly kinds: readonly Kind[];
  private readonly allocator: Allocator;
  private readonly budget: Budget;
  private readonly memo: Pointer;
  private entries: Pointer = 0;
  private heldBytes = 0;

  constructor(kinds: readonly Kind[], allocator: Allocator, budget: Budget) {
    const { heap } = allocator;
    const memo = allocator.zeroed(MEMO_KEYS + kinds.length * MEMO_KEY_BYTES);
    this.kinds = kinds;
    this.allocator = allocator;
    this.budget = budget;
    this.memo = memo;
    heap.setInt32(memo + MEMO_KEY_COUNT, kinds.length);
    heap.setInt32(memo + MEMO_RESERVE, allocator.callback(this.reserve));
    kinds.forEach((kind, key) => {
      heap.setInt32(memo + MEMO_KEYS + key * MEMO_KEY_BYTES + MEMO_KEY_KIND, kind === Kind.Text ? Kind.Int32 : kind);
    });
  }

  /** Generates the code that gives the address of each row's group. */
  find(rows: Rows, keys: readonly number[], search: Search): Int {
    const { code, count } = rows;
    const memo = code.parameter(this.memo);
    if (!this.describe(rows, keys, memo)) return search(undefined);
    const [codes, unknown] = [allocateArray(code, 4, count), allocateArray(code, 4, count)];
    const groups = code.let(allocateArray(code, 4, count));
    const unknownCount = code.kernels.recallGroups(memo, count, codes, groups, unknown);
    code.if(unknownCount, () => {
      const suits = i32.ne(unknownCount, NO_ROW);
      const found = search({
        rows: code.let(select(suits, unknown, 0)),
        count: code.let(select(suits, unknownCount, count)),
      });
      code.if(suits, () => code.kernels.rememberGroups(memo, count, codes, groups, unknown, unknownCount, found));
      code.set(groups, select(suits, groups, found));
    });
    return groups;
  }

  clear(): void {
    this.allocator.free(this.entries);
    this.budget.shrink(this.heldBytes);
    this.entries = this.heldBytes = 0;
    this.allocator.heap.setInt32(this.memo + MEMO_IS_VALID, 0);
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

  private readonly reserve = (entryCount: number): Pointer => {
    const byteCount = entryCount * ENTRY_BYTES;
    if (byteCount <= this.heldBytes) return this.entries;
    if (byteCount > Math.min(2 * CACHED_BYTES, this.budget.availableBytes * SPARE_SHARE)) return 0;
    this.clear();
    this.budget.grow(byteCount);
    this.heldBytes = byteCount;
    this.entries = this.allocator.allocate(byteCount);
    return this.entries;
  };
}
