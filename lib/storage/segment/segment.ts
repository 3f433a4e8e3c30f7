/**
 * A segment is one column of one row group. Its record in a directory has the stored fields of its descriptor
 * (kernels/segment-abi.ts), the lengths of its least and greatest values, and then those two values.
 */
import { Kind } from '../../kernels/abi.js';
import type { Pointer } from '../../kernels/pointer.js';
import { SEGMENT_KIND, SEGMENT_NULL_COUNT, SEGMENT_STORED_BYTES } from '../../kernels/segment-abi.js';
import { widthOf } from '../../types/index.js';
import type { Heap } from '../../vector/heap.js';
import type { Value } from '../../vector/value.js';
import { readFixed, type Vector } from '../../vector/vector.js';

/** A segment's record. */
export type Segment = DataView;

export interface Bounds {
  readonly nullCount: number;
  /** NULL when unknown. */
  readonly min: Value;
  readonly max: Value;
}

const MIN_LENGTH = SEGMENT_STORED_BYTES;
const MAX_LENGTH = MIN_LENGTH + 4;
const BOUNDS = MAX_LENGTH + 4;
const UNKNOWN = -1;

/** One of the 32-bit fields. */
export function fieldOf(segment: Segment, field: number): number {
  return segment.getInt32(field, true);
}

export function bytesOf({ buffer, byteOffset, byteLength }: Segment, byteCount = byteLength): Uint8Array {
  return new Uint8Array(buffer, byteOffset, byteCount);
}

function boundBytes(kind: Kind, bound: Value): Uint8Array | undefined {
  if (bound === null) return undefined;
  if (kind === Kind.Text) return Buffer.from(bound as string);
  const view = new DataView(new ArrayBuffer(16));
  if (kind === Kind.Float64) view.setFloat64(0, bound as number, true);
  else {
    view.setBigInt64(0, BigInt(bound), true);
    view.setBigInt64(8, BigInt(bound) >> 64n, true);
  }
  return bytesOf(view, widthOf(kind));
}

export function makeSegment(storedFields: Uint8Array, min: Value, max: Value): Segment {
  const [least, greatest] = [min, max].map((bound) => boundBytes(storedFields[SEGMENT_KIND], bound));
  const bytes = new Uint8Array(BOUNDS + (least?.length ?? 0) + (greatest?.length ?? 0));
  bytes.set(storedFields);
  bytes.set(least ?? [], BOUNDS);
  bytes.set(greatest ?? [], BOUNDS + (least?.length ?? 0));
  const segment = new DataView(bytes.buffer);
  segment.setInt32(MIN_LENGTH, least?.length ?? UNKNOWN, true);
  segment.setInt32(MAX_LENGTH, greatest?.length ?? UNKNOWN, true);
  return segment;
}

/** Keeps records end to end, and finds each by its place. On its own, a record takes several times its bytes. */
export function packSegments(segments: readonly Segment[]): (index: number) => Segment {
  const starts = new Int32Array(segments.length + 1);
  for (let i = 0; i < segments.length; i++) starts[i + 1] = starts[i] + segments[i].byteLength;
  const bytes = new Uint8Array(starts[segments.length]);
  for (let i = 0; i < segments.length; i++) bytes.set(bytesOf(segments[i]), starts[i]);
  return (index) => new DataView(bytes.buffer, starts[index], starts[index + 1] - starts[index]);
}

function boundAt(segment: Segment, at: number, length: number): Value {
  const kind = segment.getUint8(SEGMENT_KIND);
  if (length === UNKNOWN) return null;
  if (kind !== Kind.Text) return readFixed(segment, kind, at);
  return Buffer.from(segment.buffer, segment.byteOffset + at, length).toString();
}

export function segmentBounds(segment: Segment): Bounds {
  const minLength = fieldOf(segment, MIN_LENGTH);
  return {
    nullCount: fieldOf(segment, SEGMENT_NULL_COUNT),
    min: boundAt(segment, BOUNDS, minLength),
    max: boundAt(segment, BOUNDS + Math.max(0, minLength), fieldOf(segment, MAX_LENGTH)),
  };
}

/** The most that a segment of this vector can take, with what its kernels may write past it. */
export function segmentCapacity(heap: Heap, { kind, values }: Vector, rowCount: number): number {
  const valueBytes =
    kind === Kind.Text ? 4 * rowCount + heap.kernels.totalTextBytes(values, rowCount) : rowCount * widthOf(kind);
  return valueBytes + Math.ceil(rowCount / 8) + 32;
}

/** Fills the descriptor at `at`, for a row group that starts, or would start, at the address `group`. */
export function describeSegment(heap: Heap, segment: Segment, group: Pointer, at: Pointer): void {
  heap.bytes.set(bytesOf(segment, SEGMENT_STORED_BYTES), at);
  heap.kernels.placeSegment(at, group);
}
