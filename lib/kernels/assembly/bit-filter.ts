/**
 * Bloom filters that keep a key's three bits in one 64-bit word, so a test reads memory once.
 * The word count is a power of two, which lets a filter that turned out too large be folded in half.
 */
import { get, put, scaleHash } from './bytes';
import { GOLDEN_64 } from './hash';

// @inline
function wordOf(spread: u64, mask: i32): i32 {
  return i32(spread >> 40) & mask;
}

// @inline
function bitsOf(spread: u64): u64 {
  return (u64(1) << (spread >> 34)) | (u64(1) << (spread >> 28)) | (u64(1) << (spread >> 22));
}

export function addToBitFilter(words: usize, wordCount: i32, hashes: usize, count: i32): void {
  for (let i = 0; i < count; i++) {
    const spread = u64(get<u32>(hashes, i)) * GOLDEN_64;
    const word = wordOf(spread, wordCount - 1);
    put<u64>(words, word, get<u64>(words, word) | bitsOf(spread));
  }
}

export function foldBitFilter(words: usize, wordCount: i32): void {
  const half = wordCount >> 1;
  for (let i = 0; i < half; i++) put<u64>(words, i, get<u64>(words, i) | get<u64>(words, half + i));
}

/**
 * Selects the rows that may match. `filters` has an address and a word count for each joining node,
 * and a row is tested against the filter of the node that it would be sent to.
 */
export function testBitFilters(filters: usize, filterCount: i32, hashes: usize, count: i32, out: usize): i32 {
  let found = 0;
  for (let i = 0; i < count; i++) {
    const hash = get<u32>(hashes, i);
    const filter = filters + usize(scaleHash(hash, filterCount) << 3);
    const spread = u64(hash) * GOLDEN_64;
    const bits = bitsOf(spread);
    put<i32>(out, found, i);
    found += i32((get<u64>(load<u32>(filter), wordOf(spread, load<i32>(filter, 4) - 1)) & bits) === bits);
  }
  return found;
}
