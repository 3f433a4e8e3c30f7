/** Vectors: one column's values for a batch of rows, in a node's memory. */
import { INLINE_TEXT_BYTES, Kind, VIEW_ADDRESS, VIEW_BYTES, VIEW_INLINE } from '../kernels/abi.js';
import type { Pointer } from '../kernels/pointer.js';
import { widthOf } from '../types/index.js';
import type { Arena } from './arena.js';
import type { Heap } from './heap.js';
import type { Value } from './value.js';

export interface Vector {
  readonly kind: Kind;
  readonly values: Pointer;
  /** One byte a row, 1 for NULL. 0 when no row is NULL. */
  readonly nulls: Pointer;
}

/** A selection vector: `count` 32-bit row numbers. */
export interface Selection {
  readonly rows: Pointer;
  readonly count: number;
}

export function flags(values: Pointer, nulls: Pointer = 0): Vector {
  return { kind: Kind.Bool, values, nulls };
}

export function gatherArray(width: number, source: Pointer, selection: Selection, arena: Arena): Pointer {
  const out = arena.allocate(selection.count * width);
  arena.kernels.gather(width, source, selection.rows, selection.count, out);
  return out;
}

export function gatherVector({ kind, values, nulls }: Vector, selection: Selection, arena: Arena): Vector {
  return {
    kind,
    values: gatherArray(widthOf(kind), values, selection, arena),
    nulls: nulls && gatherArray(1, nulls, selection, arena),
  };
}

export function selectRange(first: number, count: number, arena: Arena): Selection {
  const rows = arena.allocate(count * 4);
  arena.kernels.sequence(first, count, rows);
  return { rows, count };
}

/** The rows whose flag is `wanted`. */
export function selectFlags(flags: Pointer, wanted: boolean, count: number, arena: Arena): Selection {
  const rows = arena.allocate(count * 4);
  return { rows, count: arena.kernels.selectFlagged(flags, 0, wanted, false, count, rows) };
}

/** Flags the rows that are NULL in any of the vectors. */
export function mergeNulls(vectors: readonly Vector[], count: number, arena: Arena): Pointer {
  let merged: Pointer = 0;
  for (const { nulls } of vectors) {
    if (nulls && merged) {
      const both = arena.allocate(count);
      arena.kernels.orFlags(merged, nulls, count, both);
      merged = both;
    } else merged ||= nulls;
  }
  return merged;
}

export function nullVector(kind: Kind, count: number, arena: Arena): Vector {
  return { kind, values: arena.zeroed(count * widthOf(kind)), nulls: arena.heap.fill(arena.allocate(count), count, 1) };
}

/** The value at `source`, `count` times. */
export function repeatValue(kind: Kind, source: Pointer, count: number, arena: Arena): Vector {
  const values = arena.allocate(count * widthOf(kind));
  arena.kernels.repeat(widthOf(kind), source, count, values);
  return { kind, values, nulls: 0 };
}

/** Each row's bytes of text, counting only texts longer than `ignoredBytes`. 0 when no vector is text. */
export function textSizes(vectors: readonly Vector[], count: number, ignoredBytes: number, arena: Arena): Pointer {
  let sizes: Pointer = 0;
  for (const { kind, values } of vectors) {
    if (kind !== Kind.Text) continue;
    sizes ||= arena.zeroed(count * 4);
    arena.kernels.addTextLengths(values, count, ignoredBytes, sizes);
  }
  return sizes;
}

export function readValue(heap: Heap, { kind, values, nulls }: Vector, row: number): Value {
  if (nulls && heap.bytes[nulls + row]) return null;
  const at = values + row * widthOf(kind);
  if (kind !== Kind.Text) return readFixed(heap.view, kind, at);
  const length = heap.int32(at);
  const start = length > INLINE_TEXT_BYTES ? heap.int32(at + VIEW_ADDRESS) : at + VIEW_INLINE;
  return heap.bytes.toString('utf8', start, start + length);
}

export function readFixed(view: DataView, kind: Kind, at: number): Value {
  if (kind === Kind.Int32) return view.getInt32(at, true);
  if (kind === Kind.Float64) return view.getFloat64(at, true);
  if (kind === Kind.Int64) return view.getBigInt64(at, true);
  if (kind === Kind.Bool) return view.getUint8(at) !== 0;
  return (view.getBigInt64(at + 8, true) << 64n) | view.getBigUint64(at, true);
}

/** Where `vectorOf` gets its memory: an arena, or an allocator for values that must last. */
interface Memory {
  readonly heap: Heap;
  allocate(byteCount: number): Pointer;
}

function writeText(text: string, view: Pointer, memory: Memory): void {
  const { heap } = memory;
  const length = Buffer.byteLength(text);
  const start = length > INLINE_TEXT_BYTES ? memory.allocate(length) : view + VIEW_INLINE;
  heap.setInt32(view, length);
  heap.bytes.write(text, start, length);
  if (length <= INLINE_TEXT_BYTES) return;
  heap.setInt32(view + VIEW_INLINE, heap.int32(start));
  heap.setInt32(view + VIEW_ADDRESS, start);
}

export function vectorOf(kind: Kind, list: readonly Value[], memory: Memory): Vector {
  const { heap } = memory;
  const width = widthOf(kind);
  const values = heap.fill(memory.allocate(list.length * width + VIEW_BYTES), list.length * width);
  const nulls = list.includes(null) ? heap.fill(memory.allocate(list.length), list.length) : 0;
  list.forEach((value, row) => {
    const at = values + row * width;
    if (value === null) heap.bytes[nulls + row] = 1;
    else if (kind === Kind.Text) writeText(value as string, at, memory);
    else if (kind === Kind.Bool) heap.bytes[at] = Number(value);
    else if (kind === Kind.Int32) heap.setInt32(at, value as number);
    else if (kind === Kind.Float64) heap.view.setFloat64(at, value as number, true);
    else heap.view.setBigInt64(at, value as bigint, true);
    if (value !== null && kind === Kind.Int128) heap.view.setBigInt64(at + 8, (value as bigint) >> 64n, true);
  });
  return { kind, values, nulls };
}
