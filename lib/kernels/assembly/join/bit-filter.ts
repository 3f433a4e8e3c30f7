/**
 * Bloom filters that set one bit in each byte of a single 32-bit word, so a test reads memory once and four keys are
 * tested together. The word count is a power of two: a filter can be folded to half its size, or stretched to twice.
 */
import { get, put } from '../vector/bytes';
import { appendSelected, destinationsOf, trimSelection } from '../vector/masks';

const SPREAD: i32 = 0x9e3779b1;

/** Two shifts, because a shift by 32 would be one by 0. */
// @inline
function wordsOf(hashes: v128, wordCount: i32): v128 {
  return i32x4.shr_u(i32x4.shr_u(i32x4.mul(hashes, i32x4.splat(SPREAD)), 1), clz(wordCount));
}

// @inline
function bitsOf(hashes: v128): v128 {
  const powers = i8x16(1, 2, 4, 8, 16, 32, 64, -128, 0, 0, 0, 0, 0, 0, 0, 0);
  return i8x16.swizzle(powers, v128.and(hashes, i8x16.splat(7)));
}

/** Overwrites `hashes`. `spare` needs as much room. */
// @kernel
export function addToBitFilter(words: usize, wordCount: i32, hashes: usize, count: i32, spare: usize): void {
  for (let at: usize = 0; at < usize(count << 2); at += 16) {
    v128.store(spare + at, wordsOf(v128.load(hashes + at), wordCount));
    v128.store(hashes + at, bitsOf(v128.load(hashes + at)));
  }
  for (let i = 0; i < count; i++)
    put<u32>(words, get<i32>(spare, i), get<u32>(words, get<i32>(spare, i)) | get<u32>(hashes, i));
}

// @kernel
export function foldBitFilter(words: usize, wordCount: i32): void {
  for (let i = 0; i < wordCount >> 1; i++) put<u32>(words, i, get<u32>(words, 2 * i) | get<u32>(words, 2 * i + 1));
}

// @kernel
export function stretchBitFilter(words: usize, wordCount: i32): void {
  for (let i = 2 * wordCount - 1; i > 0; i--) put<u32>(words, i, get<u32>(words, i >> 1));
}

/**
 * Selects the rows that may match. `filters` holds a filter of `wordCount` words for each joining node, and a row is
 * tested against that of the node that it would be sent to. The words are fetched in a loop of their own, so that
 * their cache misses overlap.
 */
// @kernel
export function testBitFilters(
  filters: usize,
  filterCount: i32,
  wordCount: i32,
  hashes: usize,
  count: i32,
  out: usize,
): i32 {
  const ways = i32x4.splat(filterCount);
  const end = usize(count << 2);
  // These loops test at the bottom, or V8 would work out their constants in every round.
  let at: usize = 0;
  do {
    const four = v128.load(hashes + at);
    v128.store(
      out + at,
      i32x4.shl(i32x4.add(i32x4.shl(destinationsOf(four, ways), ctz(wordCount)), wordsOf(four, wordCount)), 2),
    );
    at += 16;
  } while (at < end);
  for (let word = out; word < out + end; word += 16) {
    store<u32>(word, load<u32>(filters + load<u32>(word)));
    store<u32>(word, load<u32>(filters + load<u32>(word, 4)), 4);
    store<u32>(word, load<u32>(filters + load<u32>(word, 8)), 8);
    store<u32>(word, load<u32>(filters + load<u32>(word, 12)), 12);
  }
  let selection = out;
  let rows = i32x4.splat(0);
  at = 0;
  do {
    const bits = bitsOf(v128.load(hashes + at));
    selection = appendSelected(selection, rows, i32x4.bitmask(i32x4.eq(v128.and(v128.load(out + at), bits), bits)));
    rows = i32x4.add(rows, i32x4.splat(4));
    at += 16;
  } while (at < end);
  return trimSelection(out, selection, count);
}
