/**
 * An index of integer keys that lie close together (Barber et al., Memory-Efficient Hash Joins, 2014). A bitmap has a
 * bit for each possible key, and beside each 32 bits is the count of keys before them. That gives a key its rank
 * among the keys present, without hashing or comparing, from a few bits a key.
 */
import { Kind, ROW_LINK } from '../../abi';
import {
  TABLE_DENSE_WORDS,
  TABLE_HEADS,
  TABLE_KEY_COUNT,
  TABLE_KEY_FIELD,
  TABLE_KEY_KIND,
  TABLE_LEAST,
  TABLE_ROW_BYTES,
  TABLE_SPAN,
} from '../../join-abi';
import { sizeOfRow } from '../rows/rows';
import { get, put, testBit } from '../vector/bytes';
import { keepPresent } from '../vector/masks';
import { gather } from '../vector/vector';

const WORD_BYTES = 8;
const WORD_RANK = 4;
const GROUP_SIZE = 512;
const GROUP_ROWS = memory.data(GROUP_SIZE * 4, 16);
const GROUP_RANKS = memory.data(GROUP_SIZE * 4, 16);

// @inline
function keyOf(kind: Kind, field: usize): i64 {
  return kind === Kind.Int32 ? i64(load<i32>(field)) : load<i64>(field);
}

// @inline
function wordOf(words: usize, offset: u32): usize {
  return words + usize(offset >> 5) * WORD_BYTES;
}

// @inline
function rankOf(word: usize, offset: u32): i32 {
  return load<i32>(word, WORD_RANK) + popcnt(load<u32>(word) & ((u32(1) << offset) - 1));
}

/** Widens the least and the greatest key at `bounds` to cover these rows. Returns how far apart they are, or `maxSpan` if further. */
// @kernel
export function boundKeys(table: usize, first: usize, count: i32, bounds: usize, maxSpan: i32): i32 {
  const kind = load<i32>(table, TABLE_KEY_KIND);
  const field = load<i32>(table, TABLE_KEY_FIELD);
  const rowBytes = load<i32>(table, TABLE_ROW_BYTES);
  let least = load<i64>(bounds);
  let most = load<i64>(bounds, 8);
  for (let i = 0, row = first; i < count; i++, row += sizeOfRow(row, rowBytes)) {
    least = min(least, keyOf(kind, row + field));
    most = max(most, keyOf(kind, row + field));
  }
  store<i64>(bounds, least);
  store<i64>(bounds, most, 8);
  store<i64>(table, least, TABLE_LEAST);
  return i32(min<u64>(most - least, maxSpan));
}

/** Within the span, the low half of a key is enough to tell its offset. */
// @inline
function offsetOf(key: usize, least: u32): u32 {
  return load<u32>(key) - least;
}

// @kernel
export function markKeys(table: usize, first: usize, count: i32): void {
  const field = load<i32>(table, TABLE_KEY_FIELD);
  const rowBytes = load<i32>(table, TABLE_ROW_BYTES);
  const least = load<u32>(table, TABLE_LEAST);
  const words = load<usize>(table, TABLE_DENSE_WORDS);
  for (let i = 0, row = first; i < count; i++, row += sizeOfRow(row, rowBytes)) {
    const offset = offsetOf(row + field, least);
    store<u32>(wordOf(words, offset), load<u32>(wordOf(words, offset)) | (u32(1) << offset));
  }
}

/** Fills in the counts, and returns how many different keys there are. */
// @kernel
export function countKeys(words: usize, wordCount: i32): i32 {
  let keys = 0;
  for (let word = words; word < words + wordCount * WORD_BYTES; word += WORD_BYTES) {
    store<i32>(word, keys, WORD_RANK);
    keys += popcnt(load<u32>(word));
  }
  return keys;
}

/** Lists the address and the rank of each of these rows of the table. Returns the address after them. */
function rankRows(table: usize, first: usize, count: i32): usize {
  const field = load<i32>(table, TABLE_KEY_FIELD);
  const rowBytes = load<i32>(table, TABLE_ROW_BYTES);
  const least = load<u32>(table, TABLE_LEAST);
  const words = load<usize>(table, TABLE_DENSE_WORDS);
  const isFull = load<i32>(table, TABLE_KEY_COUNT) === load<i32>(table, TABLE_SPAN);
  let row = first;
  for (let i = 0; i < count; i++, row += sizeOfRow(row, rowBytes)) {
    const offset = offsetOf(row + field, least);
    put<u32>(GROUP_ROWS, i, row);
    put<i32>(GROUP_RANKS, i, isFull ? offset : rankOf(wordOf(words, offset), offset));
  }
  return row;
}

/** Puts each row in front of the chain at its rank. */
// @kernel
export function chainByRank(table: usize, first: usize, count: i32): void {
  const heads = load<usize>(table, TABLE_HEADS);
  for (let done = 0, next = first; done < count; done += GROUP_SIZE) {
    const groupRows = min(GROUP_SIZE, count - done);
    next = rankRows(table, next, groupRows);
    for (let i = 0; i < groupRows; i++) {
      store<u32>(get<u32>(GROUP_ROWS, i), get<u32>(heads, get<i32>(GROUP_RANKS, i)), ROW_LINK);
      put<u32>(heads, get<i32>(GROUP_RANKS, i), get<u32>(GROUP_ROWS, i));
    }
  }
}

// @inline
function placeAs<T>(count: i32, field: i32, values: usize): void {
  for (let i = 0; i < count; i++) put<T>(values, get<i32>(GROUP_RANKS, i), load<T>(get<u32>(GROUP_ROWS, i) + field));
}

/** Copies one field of each row to its rank in `values`, and its NULL flag to `nulls`, if that is given. */
// @kernel
export function placeByRank(
  table: usize,
  first: usize,
  count: i32,
  width: i32,
  field: i32,
  nullBit: i32,
  values: usize,
  nulls: usize,
): void {
  for (let done = 0, next = first; done < count; done += GROUP_SIZE) {
    const groupRows = min(GROUP_SIZE, count - done);
    next = rankRows(table, next, groupRows);
    if (width === 4) placeAs<u32>(groupRows, field, values);
    else if (width === 8) placeAs<u64>(groupRows, field, values);
    else if (width === 16) placeAs<v128>(groupRows, field, values);
    else placeAs<u8>(groupRows, field, values);
    for (let i = 0; nulls && i < groupRows; i++)
      put<u8>(nulls, get<i32>(GROUP_RANKS, i), u8(testBit(get<u32>(GROUP_ROWS, i), nullBit)));
  }
}

// @inline
function rankEach(
  kind: Kind,
  values: usize,
  count: i32,
  least: i64,
  span: i32,
  words: usize,
  rows: usize,
  ranks: usize,
): i32 {
  for (let i = 0; i < count; i++) {
    // A key outside the range looks at the bit just past it, which is never set.
    const offset = u32(min<u64>(keyOf(kind, values + usize(i) * (kind === Kind.Int32 ? 4 : 8)) - least, span));
    const word = wordOf(words, offset);
    put<i32>(ranks, i, rankOf(word, offset) | (((load<u32>(word) >> offset) & 1) - 1));
  }
  return keepPresent(ranks, count, -1, rows);
}

/** When every possible key is present, a key's rank is its offset. Says whether all of these were in the range. */
function offsetAll(values: usize, count: i32, least: i32, span: i32, rows: usize, ranks: usize): bool {
  let greatest = i32x4.splat(0);
  let numbers = i32x4(0, 1, 2, 3);
  for (let at: usize = 0; at < usize(count << 2); at += 16) {
    const offsets = v128.and(
      i32x4.sub(v128.load(values + at), i32x4.splat(least)),
      i32x4.lt_s(numbers, i32x4.splat(count)),
    );
    greatest = i32x4.max_u(greatest, offsets);
    v128.store(ranks + at, offsets);
    v128.store(rows + at, numbers);
    numbers = i32x4.add(numbers, i32x4.splat(4));
  }
  return i32x4.all_true(i32x4.lt_u(greatest, i32x4.splat(span)));
}

function rankKeys(table: usize, values: usize, count: i32, rows: usize, ranks: usize): i32 {
  const least = load<i64>(table, TABLE_LEAST);
  const span = load<i32>(table, TABLE_SPAN);
  const words = load<usize>(table, TABLE_DENSE_WORDS);
  if (load<i32>(table, TABLE_KEY_KIND) !== Kind.Int32)
    return rankEach(Kind.Int64, values, count, least, span, words, rows, ranks);
  const isFull = load<i32>(table, TABLE_KEY_COUNT) === span;
  if (isFull && offsetAll(values, count, i32(least), span, rows, ranks)) return count;
  return rankEach(Kind.Int32, values, count, least, span, words, rows, ranks);
}

/** Pairs each probe row whose key is present with the head of its chain, or else with its rank. Returns the number of pairs. */
// @kernel
export function probeDense(table: usize, values: usize, count: i32, probeRows: usize, handles: usize): i32 {
  const found = rankKeys(table, values, count, probeRows, handles);
  const heads = load<usize>(table, TABLE_HEADS);
  if (heads) gather(4, heads, handles, found, handles);
  return found;
}
