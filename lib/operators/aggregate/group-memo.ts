import { Kind } from '../../kernels/abi.js';
import type { Pointer } from '../../kernels/pointer.js';
import { CACHED_BYTES } from '../../limits.js';
import type { Arena } from '../../vector/arena.js';
import type { Budget } from '../../vector/budget.js';
import type { Allocator } from '../../vector/heap.js';
import { gatherArray, gatherVector, type Vector } from '../../vector/vector.js';

/** A new memo has to be cleared. Each row that has gone by pays for this many entries. */
const ENTRIES_PER_ROW = 16;
/** The memo never takes memory that the groups may need. */
const SPARE_SHARE = 1 / 8;
/** A range is widened by this share at both ends, since later rows will reach a little further. */
const MARGIN = 1 / 64;

/** The values that one key can have. */
interface Range {
  readonly least: number;
  readonly size: number;
  /** Codes mean the same only within one dictionary. */
  readonly dictionary?: object;
}

function rangeOf({ kind, values, nulls, coded }: Vector, count: number, arena: Arena): Range | undefined {
  if (nulls) return undefined;
  if (coded) return { least: 0, size: coded.dictionary.entryCount, dictionary: coded.dictionary };
  if (kind !== Kind.Int32 && kind !== Kind.Int64) return undefined;
  const out = arena.allocate(16);
  arena.kernels.boundIntegers(kind, values, count, out);
  const [least, most] = [arena.heap.view.getFloat64(out, true), arena.heap.view.getFloat64(out + 8, true)];
  return Math.max(-least, most) < 2 ** 52 ? { least, size: most - least + 1 } : undefined;
}

function covers(outer: Range | undefined, { least, size, dictionary }: Range): boolean {
  return !!outer && outer.dictionary === dictionary && outer.least <= least && least + size <= outer.least + outer.size;
}

function widened({ least, size, dictionary }: Range): Range {
  const margin = dictionary ? 0 : Math.floor(size * MARGIN);
  return { least: least - margin, size: size + 2 * margin, dictionary };
}

/**
 * An array in front of a group table, for keys with few possible values: close integers, and texts from a dictionary.
 * Only the first row with each key is hashed.
 */
export class GroupMemo {
  private readonly allocator: Allocator;
  private readonly budget: Budget;
  private ranges: readonly Range[] = [];
  private entries: Pointer = 0;
  private entryCount = 0;
  private affordableEntries = 0;

  constructor(allocator: Allocator, budget: Budget) {
    this.allocator = allocator;
    this.budget = budget;
  }

  /** The address of each row's group, or 0 if these keys do not suit. `look` finds the groups that are not yet known. */
  find(
    keys: readonly Vector[],
    count: number,
    arena: Arena,
    look: (keys: readonly Vector[], count: number) => Pointer,
  ): Pointer {
    const { kernels } = arena;
    if (!this.cover(keys, count, arena)) return 0;
    const codes = { rows: arena.zeroed(4 * count), count };
    for (let key = 0; key < keys.length; key++) {
      const { kind, values, coded } = keys[key];
      const { least, size } = this.ranges[key];
      kernels.appendDigits(coded ? Kind.Int32 : kind, coded?.codes ?? values, count, least, size, codes.rows);
    }
    const groups = gatherArray(4, this.entries, codes, arena);
    const rows = arena.allocate(4 * count);
    const unknown = { rows, count: kernels.selectUnknown(this.entries, codes.rows, groups, count, rows) };
    if (unknown.count === 0) return groups;
    const found = look(
      keys.map((key) => gatherVector(key, unknown, arena)),
      unknown.count,
    );
    kernels.scatter(4, found, gatherArray(4, codes.rows, unknown, arena), unknown.count, this.entries);
    return gatherArray(4, this.entries, codes, arena);
  }

  clear(): void {
    this.allocator.free(this.entries);
    this.budget.shrink(4 * this.entryCount);
    this.entries = this.entryCount = 0;
    this.ranges = [];
  }

  /** Starts afresh if a key has left its range. Says whether the memo now covers them all. */
  private cover(keys: readonly Vector[], count: number, arena: Arena): boolean {
    const needed: Range[] = [];
    for (const key of keys) {
      const range = rangeOf(key, count, arena);
      if (!range) return false;
      needed.push(range);
    }
    this.affordableEntries += ENTRIES_PER_ROW * count;
    if (needed.every((range, key) => covers(this.ranges[key], range))) return true;
    const ranges = needed.map((range, key) => (covers(this.ranges[key], range) ? this.ranges[key] : widened(range)));
    const entryCount = ranges.reduce((product, { size }) => product * size, 1);
    const spareBytes = Math.min(2 * CACHED_BYTES, this.budget.availableBytes * SPARE_SHARE);
    if (entryCount > this.affordableEntries || 4 * entryCount > spareBytes) return false;
    this.clear();
    this.affordableEntries -= entryCount;
    this.budget.grow(4 * entryCount);
    this.entries = this.allocator.zeroed(4 * entryCount);
    this.entryCount = entryCount;
    this.ranges = ranges;
    return true;
  }
}
