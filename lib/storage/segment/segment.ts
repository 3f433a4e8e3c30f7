/**
 * Sealed segments. A row group is one extent of pages, and holds one segment for each column:
 *
 *   | values | a bitmap with 1 for NULL, if any row is |
 *
 * `plain` values lie as in a vector. `narrow` integers are distances from the least one, in 1, 2 or 4 bytes.
 * `text` is Arrow's layout: an offset for each row and one more, then the bytes.
 * `dictionary` has a code of 1 or 2 bytes for each row, and then the different texts in Arrow's layout.
 */
import { Kind, MAX_DICTIONARY_ENTRIES, VIEW_BYTES } from '../../kernels/abi.js';
import type { Pointer } from '../../kernels/pointer.js';
import {
  Encoding,
  SEGMENT_BASE,
  SEGMENT_BITS,
  SEGMENT_BYTES,
  SEGMENT_ENCODING,
  SEGMENT_ENTRY_COUNT,
  SEGMENT_KIND,
  SEGMENT_NULL_COUNT,
  SEGMENT_NULLS,
  SEGMENT_TABLE,
  SEGMENT_TEXT,
  SEGMENT_VALUES,
} from '../../kernels/segment-abi.js';
import { widthOf } from '../../types/index.js';
import type { Heap } from '../../vector/heap.js';
import type { Value } from '../../vector/value.js';
import { readValue, type Vector } from '../../vector/vector.js';

/** A longer least or greatest text is not recorded, so directories stay small. */
const MAX_BOUND_CHARACTERS = 64;
/** A dictionary is used when its texts have at least this many rows each. */
const ROWS_PER_ENTRY = 4;

export interface Segment {
  readonly encoding: 'plain' | 'narrow' | 'text' | 'dictionary';
  /** From the start of the row group. */
  readonly offset: number;
  readonly valueBytes: number;
  /** The bytes of one value, offset or code. */
  readonly width: number;
  /** The texts in a dictionary. */
  readonly entryCount?: number;
  readonly nullCount: number;
  /** NULL when unknown. */
  readonly min: Value;
  readonly max: Value;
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

/** How a segment's values were written. */
type Values = Omit<Segment, 'offset' | 'nullCount'>;

function writeDictionary(heap: Heap, { values, nulls }: Vector, rowCount: number, out: Pointer): Values | undefined {
  const { kernels } = heap;
  const byteCount = MAX_DICTIONARY_ENTRIES * VIEW_BYTES + 4 * rowCount;
  const entries = heap.allocate(byteCount);
  const codes = entries + MAX_DICTIONARY_ENTRIES * VIEW_BYTES;
  try {
    const entryCount = kernels.makeDictionary(values, rowCount, entries, codes);
    if (entryCount === 0 || entryCount * ROWS_PER_ENTRY > rowCount) return undefined;
    const width = entryCount <= 256 ? 1 : 2;
    kernels.narrowIntegers(Kind.Int32, codes, rowCount, 0n, width, out);
    const offsets = out + width * rowCount;
    const text = offsets + 4 * (entryCount + 1);
    const valueBytes = text - out + kernels.viewsToOffsets(entries, entryCount, offsets, text);
    // A NULL has put the empty text among the entries.
    const [bounded, count] = nulls ? [values, rowCount] : [entries, entryCount];
    const [min, max] = [-1, 1].map((way) => boundOf(heap, { kind: Kind.Text, values: bounded, nulls }, count, way));
    return { encoding: 'dictionary', valueBytes, width, entryCount, min, max };
  } finally {
    heap.free(entries, byteCount);
  }
}

function writeValues(heap: Heap, vector: Vector, rowCount: number, out: Pointer, bounded: boolean): Values {
  const { kernels } = heap;
  const { kind, values } = vector;
  const min = bounded ? boundOf(heap, vector, rowCount, -1) : null;
  const max = bounded ? boundOf(heap, vector, rowCount, 1) : null;
  const width = kind === Kind.Text ? 4 : narrowWidth(kind, min, max);
  const encoding = kind === Kind.Text ? 'text' : width < widthOf(kind) ? 'narrow' : 'plain';
  let valueBytes = rowCount * width;
  if (encoding === 'text') valueBytes += 4 + kernels.viewsToOffsets(values, rowCount, out, out + valueBytes + 4);
  else if (encoding === 'narrow') kernels.narrowIntegers(kind, values, rowCount, BigInt(min as number), width, out);
  else heap.copy(out, values, valueBytes);
  return { encoding, valueBytes, width, min, max };
}

/** Writes a vector as a segment at `offset` of the row group that starts at `group`. Unless it is `stored`, it has no bounds and is not made smaller. */
export function encodeSegment(
  heap: Heap,
  vector: Vector,
  rowCount: number,
  group: Pointer,
  offset: number,
  stored = true,
): Segment {
  const out = group + offset;
  const values =
    (stored && vector.kind === Kind.Text && writeDictionary(heap, vector, rowCount, out)) ||
    writeValues(heap, vector, rowCount, out, stored);
  const nullCount = vector.nulls && heap.kernels.flagsToBits(vector.nulls, rowCount, false, out + values.valueBytes);
  return { ...values, offset, nullCount };
}

/** Where the arrays of a segment start in memory. */
export interface SegmentArrays {
  readonly values: Pointer;
  /** The bytes of the texts, or a dictionary. */
  readonly text: Pointer;
  readonly nulls: Pointer;
}

/** From the start of a segment. */
export function textOffsetOf({ encoding, width }: Segment, rowCount: number): number {
  return width * (encoding === 'text' ? rowCount + 1 : rowCount);
}

export function arraysAt(start: Pointer, segment: Segment, rowCount: number): SegmentArrays {
  return { values: start, text: start + textOffsetOf(segment, rowCount), nulls: start + segment.valueBytes };
}

const ENCODINGS = {
  plain: Encoding.Plain,
  narrow: Encoding.Integers,
  text: Encoding.Text,
  dictionary: Encoding.Dictionary,
};

export function describeSegment(heap: Heap, segment: Segment, kind: Kind, arrays: SegmentArrays, at: Pointer): void {
  const { encoding, nullCount, entryCount = 0 } = segment;
  heap.fill(at, SEGMENT_BYTES);
  heap.bytes[at + SEGMENT_ENCODING] = ENCODINGS[encoding];
  heap.bytes[at + SEGMENT_BITS] = 8 * segment.width;
  if (encoding === 'narrow') heap.view.setBigInt64(at + SEGMENT_BASE, BigInt(segment.min as number), true);
  heap.setInt32(at + SEGMENT_NULL_COUNT, nullCount);
  heap.setInt32(at + SEGMENT_ENTRY_COUNT, entryCount);
  heap.setInt32(at + SEGMENT_KIND, kind);
  heap.setInt32(at + SEGMENT_VALUES, arrays.values);
  heap.setInt32(at + SEGMENT_TABLE, arrays.text);
  heap.setInt32(at + SEGMENT_TEXT, arrays.text + (entryCount && 4 * (entryCount + 1)));
  heap.setInt32(at + SEGMENT_NULLS, nullCount && arrays.nulls);
}
