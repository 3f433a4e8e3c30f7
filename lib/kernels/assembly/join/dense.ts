/**
 * An index of integer keys that lie close together (Barber et al., Memory-Efficient Hash Joins, 2014). A bitmap has a
 * bit for each possible key, and beside each 32 bits is the count of keys before them. That gives a key its rank
 * among the keys present, without hashing or comparing, from a few bits a key.
 */
import { Kind, ROW_LINK } from '../../abi';
import { sizeOfRow } from '../rows/rows';
import { get, put } from '../vector/bytes';
import { keepPresent } from '../vector/masks';

const WORD_BYTES = 8;
const WORD_RANK = 4;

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

/** Widens the least and the greatest key at `bounds` to cover these rows. */
// @kernel
export function boundKeys(kind: Kind, first: usize, count: i32, rowBytes: i32, field: i32, bounds: usize): void {
  let least = load<i64>(bounds);
  let most = load<i64>(bounds, 8);
  for (let i = 0, row = first; i < count; i++, row += sizeOfRow(row, rowBytes)) {
    least = min(least, keyOf(kind, row + field));
    most = max(most, keyOf(kind, row + field));
  }
  store<i64>(bounds, least);
  store<i64>(bounds, most, 8);
}

// @kernel
export function markKeys(
  kind: Kind,
  first: usize,
  count: i32,
  rowBytes: i32,
  field: i32,
  least: i64,
  words: usize,
): void {
  for (let i = 0, row = first; i < count; i++, row += sizeOfRow(row, rowBytes)) {
    const offset = u32(keyOf(kind, row + field) - least);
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

/** Puts each row in front of the chain at its rank in `heads`. */
// @kernel
export function chainByRank(rows: usize, ranks: usize, count: i32, heads: usize): void {
  for (let i = 0; i < count; i++) {
    store<u32>(get<u32>(rows, i), get<u32>(heads, get<i32>(ranks, i)), ROW_LINK);
    put<u32>(heads, get<i32>(ranks, i), get<u32>(rows, i));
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

/** Lists the rows whose key is present, and their ranks. Returns how many. */
// @kernel
export function rankKeys(
  kind: Kind,
  values: usize,
  count: i32,
  least: i64,
  span: i32,
  full: bool,
  words: usize,
  rows: usize,
  ranks: usize,
): i32 {
  if (kind !== Kind.Int32) return rankEach(Kind.Int64, values, count, least, span, words, rows, ranks);
  if (full && offsetAll(values, count, i32(least), span, rows, ranks)) return count;
  return rankEach(Kind.Int32, values, count, least, span, words, rows, ranks);
}
