/** Reads only those parts of a segment's arrays that a range of its rows needs. */
import { PAGE_BYTES, widthOf } from '../../kernels/abi.js';
import type { Pointer } from '../../kernels/pointer.js';
import {
  BLOCK_ROWS,
  DELTA_BASE_BYTES,
  Encoding,
  Packing,
  RUN_ENTRY_BYTES,
  SEGMENT_BITS,
  SEGMENT_ENCODING,
  SEGMENT_ENTRY_COUNT,
  SEGMENT_KIND,
  SEGMENT_NULL_COUNT,
  SEGMENT_NULLS,
  SEGMENT_PACKING,
  SEGMENT_RUNS,
  SEGMENT_TABLE,
  SEGMENT_TEXT,
  SEGMENT_VALUES,
  SYMBOL_TABLE_BYTES,
} from '../../kernels/segment-abi.js';
import type { Heap } from '../../vector/heap.js';
import { describeSegment, fieldOf, type Segment } from './segment.js';

/** Reads the bytes of a row group from `fromByte` up to `toByte`. Returns where the group would start if all of it were read. */
export type PinBytes = (fromByte: number, toByte: number) => Pointer;

export class RowRange {
  private readonly heap: Heap;
  private readonly segment: Segment;
  private readonly descriptor: Pointer;
  private readonly pinBytes: PinBytes;

  constructor(heap: Heap, segment: Segment, descriptor: Pointer, pinBytes: PinBytes) {
    this.heap = heap;
    this.segment = segment;
    this.descriptor = descriptor;
    this.pinBytes = pinBytes;
  }

  /** Fills the descriptor for the rows from `first` up to `end`. Says whether it has read all of a dictionary. */
  describe(first: number, end: number): boolean {
    const { segment } = this;
    const encoding: Encoding = segment.getUint8(SEGMENT_ENCODING);
    describeSegment(this.heap, segment, 0, this.descriptor);
    let hasDictionary = false;
    if (encoding === Encoding.Plain)
      this.pinBits(SEGMENT_VALUES, 8 * widthOf(segment.getUint8(SEGMENT_KIND)), first, end);
    else if (encoding === Encoding.Bitmap) this.pinBits(SEGMENT_VALUES, 1, first, end);
    else if (encoding === Encoding.LowHalves) this.pinBits(SEGMENT_VALUES, 64, first, end);
    else if (encoding === Encoding.Text || encoding === Encoding.Fsst) this.pinTexts(encoding, first, end);
    else {
      this.pinPacked(first, end);
      if (encoding === Encoding.Dictionary) hasDictionary = this.pinEntries(first, end);
    }
    if (fieldOf(segment, SEGMENT_NULL_COUNT) > 0) this.pinBits(SEGMENT_NULLS, 1, first, end);
    return hasDictionary;
  }

  private pinPacked(first: number, end: number): void {
    const { segment, descriptor } = this;
    const { kernels } = this.heap;
    const packing: Packing = segment.getUint8(SEGMENT_PACKING);
    const bits = segment.getUint8(SEGMENT_BITS);
    const firstBlock = Math.floor(first / BLOCK_ROWS);
    const endBlock = Math.ceil(end / BLOCK_ROWS);
    if (packing === Packing.Fixed) this.pinBits(SEGMENT_VALUES, bits, first, end);
    else if (packing === Packing.Delta)
      this.pinBits(SEGMENT_VALUES, 8 * DELTA_BASE_BYTES + BLOCK_ROWS * bits, firstBlock, endBlock);
    else {
      this.pinBits(SEGMENT_RUNS, 8 * RUN_ENTRY_BYTES, firstBlock, endBlock);
      this.pinBits(SEGMENT_VALUES, bits, kernels.findRun(descriptor, first), kernels.findRun(descriptor, end - 1) + 1);
    }
  }

  private pinTexts(encoding: Encoding, first: number, end: number): void {
    const { kernels } = this.heap;
    this.pinPacked(first, end + 1);
    if (encoding === Encoding.Fsst) this.pinBits(SEGMENT_TABLE, 8, 0, SYMBOL_TABLE_BYTES);
    this.pinBits(SEGMENT_TEXT, 8, kernels.unpackOne(this.descriptor, first), kernels.unpackOne(this.descriptor, end));
  }

  /** One row needs one entry of a large dictionary. The codes of several rows could be anywhere. */
  private pinEntries(first: number, end: number): boolean {
    const { heap, segment, descriptor } = this;
    const byteCount = fieldOf(segment, SEGMENT_NULLS) - fieldOf(segment, SEGMENT_TABLE);
    if (end - first > 1 || byteCount <= PAGE_BYTES) {
      const offsets = this.pinBits(SEGMENT_TABLE, 8, 0, byteCount);
      heap.setInt32(descriptor + SEGMENT_TEXT, offsets + 4 * (fieldOf(segment, SEGMENT_ENTRY_COUNT) + 1));
      return true;
    }
    const code = heap.kernels.unpackOne(descriptor, first);
    const offset = this.pinBits(SEGMENT_TABLE, 32, code, code + 2) + 4 * code;
    this.pinBits(SEGMENT_TEXT, 8, heap.int32(offset), heap.int32(offset + 4));
    return false;
  }

  /** Reads some items of an array, each of so many bits, and points the descriptor's field to the array. */
  private pinBits(field: number, bits: number, first: number, end: number): Pointer {
    const array = fieldOf(this.segment, field);
    const address = this.pinBytes(array + Math.floor((first * bits) / 8), array + Math.ceil((end * bits) / 8)) + array;
    this.heap.setInt32(this.descriptor + field, address);
    return address;
  }
}
