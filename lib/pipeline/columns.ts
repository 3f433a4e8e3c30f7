/** Vectors and selections as generated code has them: in variables, which hold other addresses for each batch. */
import { COLUMN_BYTES, COLUMN_NULLS, COLUMN_VALUES, Kind } from '../kernels/abi.js';
import { type SqlType, widthOf } from '../types/index.js';
import { hashPlacement } from '../vector/hashing.js';
import type { Value } from '../vector/value.js';
import { type Vector, vectorOf } from '../vector/vector.js';
import type { Variable } from '../wasm/function.js';
import { type Int, i32 } from '../wasm/terms.js';
import type { Code } from './code.js';

/** A flat vector. */
export interface Column {
  readonly kind: Kind;
  readonly values: Int;
  /** One byte a row, 1 for NULL. It is 0 in a batch without NULLs, and the number 0 if no batch can have one. */
  readonly nulls: Int;
}

/** A dictionary-coded vector of texts. Whether a batch has one is known only when it runs: if not, `codes` is 0. */
export interface Coded {
  /** Each row's 32-bit place among the entries. */
  readonly codes: Int;
  readonly nulls: Int;
  /** Views of the texts, which all differ. */
  readonly entries: Int;
  readonly entryCount: Int;
  /** Codes of two batches mean the same if this is the same. */
  readonly dictionaryId: Int;
}

/** A selection vector: `count` 32-bit row numbers. When `rows` is 0, they are the first `count` rows. */
export interface Selected {
  readonly rows: Int;
  readonly count: Int;
}

/** A column that different branches of the code assign. */
export class ColumnVariable implements Column {
  readonly kind: Kind;
  readonly values: Variable;
  readonly nulls: Variable;
  private readonly code: Code;

  constructor(code: Code, kind: Kind) {
    this.code = code;
    this.kind = kind;
    this.values = code.variable('i32');
    this.nulls = code.variable('i32');
  }

  set({ values, nulls }: Column): void {
    this.code.set(this.values, values);
    this.code.set(this.nulls, nulls);
  }

  /** From a function that the pipeline has called. */
  write({ values, nulls }: Vector): void {
    this.code.write(this.values, values);
    this.code.write(this.nulls, nulls);
  }

  read(): Vector {
    return { kind: this.kind, values: this.code.read(this.values), nulls: this.code.read(this.nulls) };
  }
}

export function flagsColumn(values: Int, nulls: Int = 0): Column {
  return { kind: Kind.Bool, values, nulls };
}

/** A flag for each row, set where the column is NULL. */
export function whereNull(code: Code, { nulls }: Column, count: Int): Column {
  const flags = code.let(nulls);
  code.if(i32.not(flags), () => code.set(flags, code.zeroed(count)));
  return flagsColumn(flags);
}

/** Room for `count` values, or for as many things of so many bytes. */
export function allocateArray(code: Code, width: number, count: Int): Int {
  return code.allocate(width === 1 ? count : i32.mul(count, width));
}

export function gathered(code: Code, width: number, source: Int, { rows, count }: Selected): Int {
  return source === 0 || rows === 0 ? source : code.kernels.gathered(code.frame, width, source, rows, count);
}

export function gatherColumn(code: Code, { kind, values, nulls }: Column, selection: Selected): Column {
  return { kind, values: gathered(code, widthOf(kind), values, selection), nulls: gathered(code, 1, nulls, selection) };
}

/** The rows that `inner` selects among those that `outer` does. */
export function compose(code: Code, outer: Selected, { rows, count }: Selected): Selected {
  return { rows: code.kernels.composed(code.frame, outer.rows, rows, count), count };
}

export function selectRange(code: Code, first: Int, count: Int): Selected {
  const rows = allocateArray(code, 4, count);
  code.kernels.sequence(first, count, rows);
  return { rows, count };
}

/** The rows of a boolean vector that are `wanted` and not NULL; with `invert`, all the others. */
export function selectWhere(code: Code, flags: Column, wanted: boolean, count: Int, invert = false): Selected {
  const rows = allocateArray(code, 4, count);
  return { rows, count: code.kernels.selectFlagged(flags.values, flags.nulls, wanted, invert, count, rows) };
}

/** Flags the rows that are NULL in any of the columns. */
export function mergeNulls(code: Code, columns: readonly Column[], count: Int): Int {
  let merged: Int = 0;
  for (const nulls of new Set(columns.map((column) => column.nulls)))
    if (nulls !== 0) merged = merged === 0 ? nulls : code.kernels.mergedNulls(code.frame, merged, nulls, count);
  return merged;
}

export function nullColumn(code: Code, kind: Kind, count: Int): Column {
  const nulls = code.kernels.allocateFilled(code.frame, count, 1);
  return { kind, values: code.zeroed(i32.mul(count, widthOf(kind))), nulls };
}

/** The address of values that are the same in every batch. */
export function constantsAt(code: Code, kind: Kind, values: readonly Value[]): Int {
  return code.parameter(vectorOf(kind, values, code.allocator).values);
}

/** A constant, as a flat vector. */
export function repeatValue(code: Code, kind: Kind, value: Value, count: Int): Column {
  if (value === null) return nullColumn(code, kind, count);
  const values = code.kernels.repeated(code.frame, widthOf(kind), constantsAt(code, kind, [value]), count);
  return { kind, values, nulls: 0 };
}

/** Each row's bytes of text, counting only texts longer than `ignoredBytes`. 0 when no column is text. */
export function textSizes(code: Code, columns: readonly Column[], count: Int, ignoredBytes: number): Int {
  let sizes: Int = 0;
  for (const { kind, values } of columns) {
    if (kind !== Kind.Text) continue;
    sizes ||= code.zeroed(i32.mul(count, 4));
    code.kernels.addTextLengths(values, count, ignoredBytes, sizes);
  }
  return sizes;
}

/** Enters the columns in an array of column descriptors, for a kernel that loops over columns. */
export function describeColumns(code: Code, descriptors: Int, columns: readonly Column[]): void {
  const first = code.let(descriptors);
  columns.forEach(({ values, nulls }, column) => {
    code.store(first, values, column * COLUMN_BYTES + COLUMN_VALUES);
    code.store(first, nulls, column * COLUMN_BYTES + COLUMN_NULLS);
  });
}

/** The hash of each row's keys for a hash table. kernels/assembly/vector/hash.ts says how the two hashes differ. */
export function keyHashes(code: Code, keys: readonly Column[], count: Int): Int {
  const hashes = code.zeroed(i32.mul(count, 4));
  for (const { kind, values, nulls } of keys) code.kernels.hashKeys(kind, values, nulls, count, hashes);
  return hashes;
}

/** The hash of each row's keys that decides its node. */
export function placementHashes(code: Code, keys: readonly Column[], types: readonly SqlType[], count: Int): Int {
  const out = code.zeroed(i32.mul(count, 4));
  for (const [key, column] of keys.entries())
    hashPlacement({ ...column, kernels: code.kernels, count, out }, types[key]);
  return out;
}
