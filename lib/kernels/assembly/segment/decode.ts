/**
 * Decodes a vector from a segment descriptor. `first` is the vector's first row in the row group. `selection` is 0, or
 * `count` row numbers that count from `first`, in any order. `out` must be padded by 16 bytes.
 */
import { Kind, VIEW_BYTES, widthOf } from '../../abi';
import {
  Encoding,
  SEGMENT_ENCODING,
  SEGMENT_ENTRIES,
  SEGMENT_KIND,
  SEGMENT_NULLS,
  SEGMENT_TABLE,
  SEGMENT_TEXT,
  SEGMENT_VALUES,
} from '../../segment-abi';
import { offsetsToViews } from '../text/text';
import { get } from '../vector/bytes';
import { bitsToFlags, gather } from '../vector/vector';
import { viewAt, writeView } from '../vector/view';
import { decodeLowHalves, decodeNumbers } from './decode-numbers';
import { decodeFsst, fsstTextBytes } from './fsst-decode';
import { CHUNK_ROWS, STARTS, unpackChunk, unpackSpans } from './unpack';

// @inline
function encodingOf(segment: usize): Encoding {
  return load<u8>(segment, SEGMENT_ENCODING);
}

function decodeBitmap(bitmap: usize, first: i32, selection: usize, count: i32, out: usize): void {
  const spread = i64x2(0, 0x0101010101010101);
  const places = i64x2.splat(0x8040201008040201);
  if (selection) bitsToFlags(bitmap, first, selection, count, false, out);
  else {
    for (let done = 0; done < count; done += 16) {
      const sixteen = i32x4.splat(load<u32>(bitmap + ((first + done) >> 3)) >> (first & 7));
      v128.store(out + done, i8x16.min_u(v128.and(i8x16.swizzle(sixteen, spread), places), i8x16.splat(1)));
    }
  }
}

function decodeEntries(segment: usize, first: i32, selection: usize, count: i32, out: usize): void {
  const entries = load<usize>(segment, SEGMENT_ENTRIES);
  for (let done = 0; done < count; done += CHUNK_ROWS) {
    const rows = min(CHUNK_ROWS, count - done);
    const codes = unpackChunk(segment, first, selection, done, rows);
    const views = viewAt(out, done);
    if (entries) gather(VIEW_BYTES, entries, codes, rows, views);
    else offsetsToViews(load<usize>(segment, SEGMENT_TABLE), load<usize>(segment, SEGMENT_TEXT), codes, rows, views);
  }
}

function decodeTexts(segment: usize, first: i32, selection: usize, count: i32, out: usize): void {
  const text = load<usize>(segment, SEGMENT_TEXT);
  for (let done = 0; done < count; done += CHUNK_ROWS) {
    const rows = min(CHUNK_ROWS, count - done);
    if (!selection) offsetsToViews(unpackChunk(segment, first, 0, done, rows + 1), text, 0, rows, viewAt(out, done));
    else {
      const ends = unpackSpans(segment, first, selection, done, rows);
      for (let i = 0; i < rows; i++)
        writeView(viewAt(out, done + i), text + get<u32>(STARTS, i), get<i32>(ends, i) - get<i32>(STARTS, i));
    }
  }
}

/** Returns where the flat values are: at `out`, or in the segment. `textOut` has room for `decodedTextBytes`. */
// @kernel
export function decodeValues(
  segment: usize,
  first: i32,
  selection: usize,
  count: i32,
  out: usize,
  textOut: usize,
): usize {
  const encoding = encodingOf(segment);
  const kind = i32(load<u8>(segment, SEGMENT_KIND));
  const values = load<usize>(segment, SEGMENT_VALUES);
  if (encoding === Encoding.Plain) {
    if (!selection) return values + first * widthOf(kind);
    gather(widthOf(kind), values + first * widthOf(kind), selection, count, out);
  } else if (encoding === Encoding.Bitmap) decodeBitmap(values, first, selection, count, out);
  else if (encoding === Encoding.LowHalves) decodeLowHalves(values + 8 * first, selection, count, out);
  else if (encoding === Encoding.Dictionary) decodeEntries(segment, first, selection, count, out);
  else if (encoding === Encoding.Text) decodeTexts(segment, first, selection, count, out);
  else if (encoding === Encoding.Fsst) decodeFsst(segment, first, selection, count, out, textOut);
  else decodeNumbers(segment, kind, first, selection, count, out);
  return out;
}

/** At least the room that `decodeValues` needs at `textOut`, padding included. */
// @kernel
export function decodedTextBytes(segment: usize, first: i32, selection: usize, count: i32): i32 {
  return encodingOf(segment) === Encoding.Fsst ? fsstTextBytes(segment, first, selection, count) : 0;
}

/** Returns `out`, with a flag for each row, or 0 when the segment has no NULL. */
// @kernel
export function decodeNulls(segment: usize, first: i32, selection: usize, count: i32, out: usize): usize {
  const nulls = load<usize>(segment, SEGMENT_NULLS);
  if (!nulls) return 0;
  decodeBitmap(nulls, first, selection, count, out);
  return out;
}

/** Returns `out`, with each row's 32-bit place among SEGMENT_ENTRIES, or 0 when there are none. A NULL has the empty text's. */
// @kernel
export function decodeCodes(segment: usize, first: i32, selection: usize, count: i32, out: usize): usize {
  if (!load<usize>(segment, SEGMENT_ENTRIES)) return 0;
  decodeNumbers(segment, Kind.Int32, first, selection, count, out);
  return out;
}
