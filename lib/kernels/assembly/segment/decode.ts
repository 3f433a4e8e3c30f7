/**
 * Decodes a vector from a segment descriptor. `first` is the vector's first row in the row group. `selection` is 0, or
 * `count` row numbers that count from `first`, in any order. `out` must be padded by 16 bytes.
 */
import { Kind, VIEW_BYTES, widthOf } from '../../abi';
import {
  DICTIONARY_MEMO_BYTES,
  Encoding,
  SEGMENT_BASE,
  SEGMENT_BITS,
  SEGMENT_DICTIONARY_ID,
  SEGMENT_ENCODING,
  SEGMENT_ENTRIES,
  SEGMENT_ENTRY_COUNT,
  SEGMENT_KIND,
  SEGMENT_NULLS,
  SEGMENT_TABLE,
  SEGMENT_TEXT,
  SEGMENT_VALUES,
} from '../../segment-abi';
import { offsetsToViews } from '../expression/text';
import { widenIntegers } from '../table/segment';
import { get } from '../vector/bytes';
import { bitsToFlags, gather } from '../vector/vector';
import { firstDifference } from '../vector/view';

const CHUNK_ROWS = 1024;
const CODES = memory.data(4 * CHUNK_ROWS + 16, 16);
const MEMO_ID = 0;
const MEMO_ENTRY_COUNT = 4;
const MEMO_COPY = 8;

let lastDictionaryId = 0;

function unpack(segment: usize, kind: Kind, first: i32, selection: usize, count: i32, out: usize): void {
  const width = i32(load<u8>(segment, SEGMENT_BITS)) >> 3;
  const source = load<usize>(segment, SEGMENT_VALUES) + first * width;
  widenIntegers(kind, source, selection, count, load<i64>(segment, SEGMENT_BASE), width, out);
}

function lookUpEntries(segment: usize, first: i32, selection: usize, count: i32, out: usize): void {
  const entries = load<usize>(segment, SEGMENT_ENTRIES);
  for (let done = 0; done < count; done += CHUNK_ROWS) {
    const rows = min(CHUNK_ROWS, count - done);
    const views = out + done * VIEW_BYTES;
    unpack(segment, Kind.Int32, selection ? first : first + done, selection ? selection + 4 * done : 0, rows, CODES);
    if (entries) gather(VIEW_BYTES, entries, CODES, rows, views);
    else offsetsToViews(load<usize>(segment, SEGMENT_TABLE), load<usize>(segment, SEGMENT_TEXT), CODES, rows, views);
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
  _textOut: usize,
): usize {
  const encoding = i32(load<u8>(segment, SEGMENT_ENCODING));
  const kind = load<i32>(segment, SEGMENT_KIND);
  const values = load<usize>(segment, SEGMENT_VALUES);
  if (encoding === Encoding.Plain) {
    if (!selection) return values + first * widthOf(kind);
    gather(widthOf(kind), values + first * widthOf(kind), selection, count, out);
  } else if (encoding === Encoding.Integers) unpack(segment, kind, first, selection, count, out);
  else if (encoding === Encoding.Dictionary) lookUpEntries(segment, first, selection, count, out);
  else offsetsToViews(values + 4 * first, load<usize>(segment, SEGMENT_TEXT), selection, count, out);
  return out;
}

/** At least the room that `decodeValues` needs at `textOut`, padding included. */
// @kernel
export function decodedTextBytes(_segment: usize, _first: i32, _selection: usize, _count: i32): i32 {
  return 0;
}

/** Returns `out`, with a flag for each row, or 0 when the segment has no NULL. */
// @kernel
export function decodeNulls(segment: usize, first: i32, selection: usize, count: i32, out: usize): usize {
  const nulls = load<usize>(segment, SEGMENT_NULLS);
  if (!nulls) return 0;
  bitsToFlags(nulls, first, selection, count, false, out);
  return out;
}

/** Returns `out`, with each row's 32-bit place among SEGMENT_ENTRIES, or 0 when there are none. A NULL has the empty text's. */
// @kernel
export function decodeCodes(segment: usize, first: i32, selection: usize, count: i32, out: usize): usize {
  if (!load<usize>(segment, SEGMENT_ENTRIES)) return 0;
  unpack(segment, Kind.Int32, first, selection, count, out);
  return out;
}

/**
 * Makes views of a dictionary's entries at `entries`, and gives it an id: that of the dictionary in `memo`, if the two
 * are equal. A memo starts with 8 zero bytes.
 */
// @kernel
export function openDictionary(segment: usize, entries: usize, memo: usize): void {
  const entryCount = load<i32>(segment, SEGMENT_ENTRY_COUNT);
  const offsets = load<usize>(segment, SEGMENT_TABLE);
  const text = load<usize>(segment, SEGMENT_TEXT);
  const byteCount = i32(text - offsets) + get<i32>(offsets, entryCount);
  offsetsToViews(offsets, text, 0, entryCount, entries);
  const fits = byteCount <= DICTIONARY_MEMO_BYTES - MEMO_COPY;
  const isAlike = fits && load<i32>(memo, MEMO_ENTRY_COUNT) === entryCount;
  if (!isAlike || firstDifference(offsets, memo + MEMO_COPY, byteCount) < byteCount) {
    lastDictionaryId = (lastDictionaryId % i32.MAX_VALUE) + 1;
    store<i32>(memo, lastDictionaryId, MEMO_ID);
    store<i32>(memo, fits ? entryCount : 0, MEMO_ENTRY_COUNT);
    if (fits) memory.copy(memo + MEMO_COPY, offsets, byteCount);
  }
  store<usize>(segment, entries, SEGMENT_ENTRIES);
  store<i32>(segment, load<i32>(memo, MEMO_ID), SEGMENT_DICTIONARY_ID);
}
