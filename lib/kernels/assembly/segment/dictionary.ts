/** The dictionary encoding of a vector of texts. */
import { VIEW_BYTES } from '../../abi';
import {
  DICTIONARY_MEMO_BYTES,
  Encoding,
  MAX_DICTIONARY_BYTES,
  MAX_DICTIONARY_ENTRIES,
  SEGMENT_DICTIONARY_ID,
  SEGMENT_ENCODING,
  SEGMENT_ENTRIES,
  SEGMENT_ENTRY_COUNT,
  SEGMENT_TABLE,
  SEGMENT_TEXT,
} from '../../segment-abi';
import { offsetsToViews, viewsToOffsets } from '../text/text';
import { get, put, scaleHash } from '../vector/bytes';
import { keyTextWord, mix } from '../vector/hash';
import { gather } from '../vector/vector';
import { compareText, firstDifference, textEquals, textLength, viewAt } from '../vector/view';
import { packIntegers } from './pack';

/** A dictionary is used when its texts have at least this many rows each. */
const ROWS_PER_ENTRY = 4;
/** Successive row groups are likely to share a small dictionary. Sorting gives them the same codes too. */
const MAX_SORTED_ENTRIES = 1024;
const SLOTS_PER_ENTRY = 4;

const MEMO_ID = 0;
const MEMO_ENTRY_COUNT = 4;
const MEMO_COPY = 8;

let lastDictionaryId = 0;

// @inline
function maxEntriesFor(count: i32): i32 {
  return min(MAX_DICTIONARY_ENTRIES, count / ROWS_PER_ENTRY);
}

/** The room that `encodeDictionary` needs at `work`. */
export function dictionaryWorkBytes(count: i32): i32 {
  return maxEntriesFor(count) * (2 * VIEW_BYTES + 2 * SLOTS_PER_ENTRY);
}

/**
 * Lists the different texts in `entries`, and gives each row its 32-bit place in that list. Returns how many there are,
 * or 0 as soon as they are too many or too long. A slot holds an entry's number plus one.
 */
function listEntries(views: usize, count: i32, entries: usize, slots: usize, codes: usize): i32 {
  const slotCount = SLOTS_PER_ENTRY * maxEntriesFor(count);
  memory.fill(slots, 0, 2 * slotCount);
  let entryCount = 0;
  let textBytes = 0;
  for (let i = 0; i < count; i++) {
    const view = viewAt(views, i);
    let slot = scaleHash(mix(keyTextWord(view)), slotCount);
    while (get<u16>(slots, slot) && !textEquals(viewAt(entries, get<u16>(slots, slot) - 1), 0, view, 0))
      if (++slot === slotCount) slot = 0;
    if (!get<u16>(slots, slot)) {
      textBytes += textLength(view);
      if (entryCount === maxEntriesFor(count) || textBytes > MAX_DICTIONARY_BYTES) return 0;
      v128.store(viewAt(entries, entryCount), v128.load(view));
      put<u16>(slots, slot, u16(++entryCount));
    }
    put<i32>(codes, i, get<u16>(slots, slot) - 1);
  }
  return entryCount;
}

/** The place of a text among sorted ones. */
function placeAmong(sorted: usize, count: i32, view: usize): i32 {
  let first = 0;
  for (let last = count; first < last; ) {
    const middle = (first + last) >> 1;
    if (compareText(viewAt(sorted, middle), 0, view, 0) < 0) first = middle + 1;
    else last = middle;
  }
  return first;
}

function sortEntries(entries: usize, entryCount: i32, sorted: usize, places: usize): void {
  for (let i = 0; i < entryCount; i++) {
    const at = viewAt(sorted, placeAmong(sorted, i, viewAt(entries, i)));
    memory.copy(at + VIEW_BYTES, at, viewAt(sorted, i) - at);
    v128.store(at, v128.load(viewAt(entries, i)));
  }
  for (let i = 0; i < entryCount; i++) put<i32>(places, i, placeAmong(sorted, entryCount, viewAt(entries, i)));
}

/** Returns the end of what it wrote at `out`, or 0 if the texts do not repeat enough. It leaves the entries' views at `work`. */
export function encodeDictionary(
  segment: usize,
  views: usize,
  count: i32,
  codes: usize,
  work: usize,
  out: usize,
): usize {
  if (count < ROWS_PER_ENTRY) return 0;
  const sorted = viewAt(work, maxEntriesFor(count));
  const slots = viewAt(sorted, maxEntriesFor(count));
  const entryCount = listEntries(views, count, work, slots, codes);
  if (entryCount === 0) return 0;
  const sorts = entryCount <= MAX_SORTED_ENTRIES;
  if (sorts) {
    sortEntries(work, entryCount, sorted, slots);
    gather(4, slots, codes, count, codes);
  }
  const offsets = packIntegers(segment, codes, count, entryCount - 1, out);
  const text = offsets + 4 * (entryCount + 1);
  store<u8>(segment, Encoding.Dictionary, SEGMENT_ENCODING);
  store<i32>(segment, entryCount, SEGMENT_ENTRY_COUNT);
  store<usize>(segment, offsets, SEGMENT_TABLE);
  store<usize>(segment, text, SEGMENT_TEXT);
  return text + viewsToOffsets(sorts ? sorted : work, entryCount, offsets, text);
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
