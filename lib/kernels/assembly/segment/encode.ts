/** Writes a vector as a segment, and fills in its descriptor. The descriptor's arrays are left as addresses. */
import { INLINE_TEXT_BYTES, Kind, widthOf } from '../../abi';
import {
  BLOCK_ROWS,
  Encoding,
  SEGMENT_BITS,
  SEGMENT_BYTES,
  SEGMENT_DICTIONARY_ID,
  SEGMENT_ENCODING,
  SEGMENT_ENTRIES,
  SEGMENT_ENTRY_COUNT,
  SEGMENT_KIND,
  SEGMENT_LONGEST_TEXT,
  SEGMENT_NULL_COUNT,
  SEGMENT_NULLS,
  SEGMENT_ROW_COUNT,
  SEGMENT_SCALE,
  SEGMENT_TEXT,
  SEGMENT_TEXT_BYTES,
  SEGMENT_VALUES,
  SYMBOL_TABLE_BYTES,
} from '../../segment-abi';
import { viewsToOffsets } from '../text/text';
import { get, put } from '../vector/bytes';
import { flagsToBits } from '../vector/vector';
import { textLength, viewAt } from '../vector/view';
import { findBounds, firstValue } from './bounds';
import { dictionaryWorkBytes, encodeDictionary } from './dictionary';
import { encodeNumbers } from './encode-numbers';
import { encodeFsst, FSST_WORK_BYTES } from './fsst-encode';
import { packIntegers } from './pack';

/** Less text than this would not repay the learning of a table. */
const MIN_FSST_BYTES = 16_384;

// @inline
function integerBytesFor(count: i32): i32 {
  return 4 * (count + BLOCK_ROWS);
}

/** The room that `compressSegment` needs at `work`, for at most so many bytes of text. */
// @kernel
export function compressionWorkBytes(kind: Kind, count: i32, textBytes: f64): i32 {
  if (kind !== Kind.Text) return integerBytesFor(count);
  return integerBytesFor(count) + max(dictionaryWorkBytes(count), textBytes < MIN_FSST_BYTES ? 0 : FSST_WORK_BYTES);
}

function begin(segment: usize, kind: Kind, count: i32, out: usize): void {
  memory.fill(segment, 0, SEGMENT_BYTES);
  store<u8>(segment, kind, SEGMENT_KIND);
  store<i32>(segment, count, SEGMENT_ROW_COUNT);
  store<i32>(segment, 1, SEGMENT_SCALE);
  for (let field = SEGMENT_VALUES; field <= SEGMENT_NULLS; field += 4) store<usize>(segment + field, out);
}

function finish(segment: usize, nulls: usize, count: i32, out: usize): usize {
  const nullCount = nulls ? flagsToBits(nulls, count, false, out) : 0;
  store<usize>(segment, out, SEGMENT_NULLS);
  store<i32>(segment, nullCount, SEGMENT_NULL_COUNT);
  return nullCount ? out + ((count + 7) >> 3) : out;
}

/** Lays out a vector as it is, with Arrow's offsets for texts. Returns the end. */
// @kernel
export function copySegment(segment: usize, kind: Kind, values: usize, nulls: usize, count: i32, out: usize): usize {
  begin(segment, kind, count, out);
  if (kind !== Kind.Text) {
    memory.copy(out, values, count * widthOf(kind));
    return finish(segment, nulls, count, out + count * widthOf(kind));
  }
  const text = out + 4 * (count + 1);
  store<u8>(segment, Encoding.Text, SEGMENT_ENCODING);
  store<u8>(segment, 32, SEGMENT_BITS);
  store<usize>(segment, text, SEGMENT_TEXT);
  return finish(segment, nulls, count, text + viewsToOffsets(values, count, out, text));
}

function measureTexts(segment: usize, views: usize, count: i32): void {
  let total = 0;
  let longest = 0;
  for (let i = 0; i < count; i++) {
    total += textLength(viewAt(views, i));
    longest = max(longest, textLength(viewAt(views, i)));
  }
  store<i32>(segment, total, SEGMENT_TEXT_BYTES);
  store<i32>(segment, longest, SEGMENT_LONGEST_TEXT);
}

/** Texts that mostly lie within their views are decoded several times as fast without FSST, and would gain little from it. */
function compressTexts(segment: usize, views: usize, count: i32, memo: usize, work: usize, out: usize): usize {
  const rest = work + integerBytesFor(count);
  const dictionaryEnd = encodeDictionary(segment, views, count, work, rest, out);
  if (dictionaryEnd) return dictionaryEnd;
  const total = load<i32>(segment, SEGMENT_TEXT_BYTES);
  const triesFsst = total >= MIN_FSST_BYTES && total > INLINE_TEXT_BYTES * count;
  const codeCount = triesFsst ? encodeFsst(views, count, total, memo, work, rest, out) : -1;
  const text = codeCount < 0 ? out : out + SYMBOL_TABLE_BYTES;
  const byteCount = codeCount < 0 ? viewsToOffsets(views, count, work, text) : codeCount;
  store<u8>(segment, codeCount < 0 ? Encoding.Text : Encoding.Fsst, SEGMENT_ENCODING);
  store<usize>(segment, text, SEGMENT_TEXT);
  return packIntegers(segment, work, count + 1, byteCount, text + byteCount);
}

/** A NULL that repeats the value before it widens no range and ends no run. */
// @inline
function fillNullsAs<T>(values: usize, nulls: usize, count: i32): void {
  let source = firstValue(nulls);
  for (let i = 0; i < count; i++) {
    source = select(source, i, get<u8>(nulls, i));
    put<T>(values, i, get<T>(values, source));
  }
}

function fillNulls(width: i32, values: usize, nulls: usize, count: i32): void {
  if (width === 4) fillNullsAs<u32>(values, nulls, count);
  else if (width === 8) fillNullsAs<u64>(values, nulls, count);
  else fillNullsAs<v128>(values, nulls, count);
}

/**
 * Writes a vector in the encoding that suits it, and returns the end. It overwrites the numbers of NULL rows.
 * `bounds` gets the least and the greatest value, 16 bytes each, unless all are NULL. `memo` is a text column's own.
 */
// @kernel
export function compressSegment(
  segment: usize,
  kind: Kind,
  values: usize,
  nulls: usize,
  count: i32,
  bounds: usize,
  memo: usize,
  work: usize,
  out: usize,
): usize {
  begin(segment, kind, count, out);
  const nullCount = nulls ? flagsToBits(nulls, count, false, work) : 0;
  const hasValue = nullCount < count;
  if (kind === Kind.Text) {
    measureTexts(segment, values, count);
    const textEnd = compressTexts(segment, values, count, memo, work, out);
    // A NULL has put the empty text among a dictionary's entries.
    const entryCount = nullCount ? 0 : load<i32>(segment, SEGMENT_ENTRY_COUNT);
    if (entryCount) findBounds(kind, work + integerBytesFor(count), 0, entryCount, bounds);
    else if (hasValue) findBounds(kind, values, nulls, count, bounds);
    return finish(segment, nulls, count, textEnd);
  }
  if (kind === Kind.Bool) {
    if (hasValue) findBounds(kind, values, nulls, count, bounds);
    store<u8>(segment, Encoding.Bitmap, SEGMENT_ENCODING);
    flagsToBits(values, count, false, out);
    return finish(segment, nulls, count, out + ((count + 7) >> 3));
  }
  if (!hasValue) memory.fill(values, 0, count * widthOf(kind));
  else if (nullCount) fillNulls(widthOf(kind), values, nulls, count);
  findBounds(kind, values, 0, count, bounds);
  const end = encodeNumbers(segment, kind, values, count, bounds, work, out);
  return end ? finish(segment, nulls, count, end) : copySegment(segment, kind, values, nulls, count, out);
}

/** Adds `distance` to the places of a descriptor's arrays. */
// @kernel
export function moveArrays(segment: usize, distance: i32): void {
  for (let field = SEGMENT_VALUES; field <= SEGMENT_NULLS; field += 4)
    store<i32>(segment + field, load<i32>(segment + field) + distance);
}

/** Completes a descriptor that has its stored fields, for a row group at the address `group`. */
// @kernel
export function placeSegment(segment: usize, group: usize): void {
  moveArrays(segment, i32(group));
  if (!load<i32>(segment, SEGMENT_NULL_COUNT)) store<usize>(segment, 0, SEGMENT_NULLS);
  store<usize>(segment, 0, SEGMENT_ENTRIES);
  store<i32>(segment, 0, SEGMENT_DICTIONARY_ID);
}
