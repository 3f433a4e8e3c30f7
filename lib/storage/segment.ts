/**
 * Sealed segments. A row group is one extent of pages, and holds one segment for each column:
 *
 *   | values | a bitmap with 1 for NULL, if any row is |
 *
 * `plain` values lie as in a vector. `narrow` integers are distances from the least one, in 1, 2 or 4 bytes.
 * `text` is Arrow's layout: an offset for each row and one more, then the bytes.
 */
import type { Extent } from '../catalog/schema.js';
import { Kind } from '../kernels/abi.js';
import type { Pointer } from '../kernels/pointer.js';
import type { Arena } from '../vector/arena.js';
import type { Heap } from '../vector/heap.js';
import { widthOf } from '../vector/types.js';
import type { Value } from '../vector/value.js';
import { gatherArray, readValue, type Selection, type Vector } from '../vector/vector.js';

/** A longer least or greatest text is not recorded, so directories stay small. */
const MAX_BOUND_CHARACTERS = 64;

export interface Segment {
  readonly encoding: 'plain' | 'narrow' | 'text';
  /** From the start of the row group. */
  readonly offset: number;
  readonly valueBytes: number;
  /** The bytes of one value, or of one offset. */
  readonly width: number;
  readonly nullCount: number;
  /** NULL when unknown. */
  readonly min: Value;
  readonly max: Value;
}

export interface RowGroup {
  /** A row's id is its place in the order of loading, and lasts until the table is rewritten. */
  readonly firstRowId: number;
  readonly rowCount: number;
  readonly extent: Extent;
  readonly segments: readonly Segment[];
}

export function segmentBytes(segment: Segment, rowCount: number): number {
  return segment.valueBytes + (segment.nullCount > 0 ? Math.ceil(rowCount / 16) * 2 : 0);
}

/** The most that a segment of this vector can take. */
export function segmentCapacity(heap: Heap, { kind, values }: Vector, rowCount: number): number {
  const valueBytes =
    kind === Kind.Text ? 4 * rowCount + heap.kernels.totalTextBytes(values, rowCount) : rowCount * widthOf(kind);
  return valueBytes + Math.ceil(rowCount / 8) + 32;
}

function boundOf(heap: Heap, vector: Vector, rowCount: number, direction: number): Value {
  const row = heap.kernels.findExtreme(vector.kind, direction, vector.values, vector.nulls, rowCount);
  const bound = row < rowCount ? readValue(heap, vector, row) : null;
  return typeof bound === 'string' && bound.length > MAX_BOUND_CHARACTERS ? null : bound;
}

function narrowWidth(kind: Kind, min: Value, max: Value): number {
  if (min === null || (kind !== Kind.Int32 && kind !== Kind.Int64)) return widthOf(kind);
  const span = BigInt(max as number) - BigInt(min);
  return [1, 2, 4].find((width) => span < 1n << BigInt(8 * width)) ?? widthOf(kind);
}

/** Writes a vector as a segment at `offset` of the row group that starts at `group`. Without `bounded` it has no least and greatest value, and so is not narrowed. */
export function encodeSegment(
  heap: Heap,
  vector: Vector,
  rowCount: number,
  group: Pointer,
  offset: number,
  bounded = true,
): Segment {
  const { kernels } = heap;
  const { kind, values, nulls } = vector;
  const out = group + offset;
  const min = bounded ? boundOf(heap, vector, rowCount, -1) : null;
  const max = bounded ? boundOf(heap, vector, rowCount, 1) : null;
  const width = kind === Kind.Text ? 4 : narrowWidth(kind, min, max);
  const encoding = kind === Kind.Text ? 'text' : width < widthOf(kind) ? 'narrow' : 'plain';
  let valueBytes = rowCount * width;
  if (encoding === 'text') valueBytes += 4 + kernels.viewsToOffsets(values, rowCount, out, out + valueBytes + 4);
  else if (encoding === 'narrow') kernels.narrowIntegers(kind, values, rowCount, BigInt(min as number), width, out);
  else heap.copy(out, values, valueBytes);
  const nullCount = nulls && kernels.flagsToBits(nulls, rowCount, false, out + valueBytes);
  return { encoding, offset, valueBytes, width, nullCount, min, max };
}

/** Where the arrays of a segment start in memory. */
export interface SegmentArrays {
  readonly values: Pointer;
  readonly text: Pointer;
  readonly nulls: Pointer;
}

export function arraysAt(start: Pointer, { width, valueBytes }: Segment, rowCount: number): SegmentArrays {
  return { values: start, text: start + width * (rowCount + 1), nulls: start + valueBytes };
}

/** A segment in memory. Plain values and long texts are used where they lie, so its frame must stay pinned. */
export class SegmentReader {
  private readonly segment: Segment;
  private readonly kind: Kind;
  private readonly arrays: SegmentArrays;
  private readonly base: bigint;

  constructor(segment: Segment, kind: Kind, arrays: SegmentArrays) {
    this.segment = segment;
    this.kind = kind;
    this.arrays = arrays;
    this.base = segment.encoding === 'narrow' ? BigInt(segment.min as number) : 0n;
  }

  /** Decodes `rowCount` rows from row `first`, or only those that the selection names among them. */
  decode(first: number, rowCount: number, selection: Selection | undefined, arena: Arena): Vector {
    const { kind, segment, arrays } = this;
    const { kernels } = arena;
    const rows = selection?.rows ?? 0;
    const count = selection?.count ?? rowCount;
    const source = arrays.values + first * segment.width;
    const nulls = segment.nullCount > 0 ? arena.allocate(count) : 0;
    if (nulls) kernels.bitsToFlags(arrays.nulls, first, rows, count, false, nulls);
    if (segment.encoding === 'plain') {
      return { kind, values: selection ? gatherArray(segment.width, source, selection, arena) : source, nulls };
    }
    const values = arena.allocate(count * widthOf(kind));
    if (segment.encoding === 'text') kernels.offsetsToViews(source, arrays.text, rows, count, values);
    else kernels.widenIntegers(kind, source, rows, count, this.base, segment.width, values);
    return { kind, values, nulls };
  }
}
