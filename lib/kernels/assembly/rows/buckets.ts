/** The row loops of a partitioner. A bucket is a cursor into its write buffer. */
import { CURSOR_BYTES, CURSOR_END, CURSOR_POSITION, CURSOR_ROWS, NO_ROW, ROW_HASH } from '../../abi';
import { copyBytes, scaleHash } from '../vector/bytes';
import { mix } from '../vector/hash';
import { sizeOfRow } from './rows';

const LINE_BYTES = 64;

/** A pass's own scrambling of a hash, so that each pass divides rows afresh. */
// @inline
export function passHash(hash: u32, seed: u32): u32 {
  return mix(hash + seed);
}

/** The cutoff looks at a scrambled hash's high bits, so the bucket comes from its low ones. */
// @inline
export function bucketOf(scrambled: u32, bucketCount: i32): i32 {
  return scaleHash(rotl<u32>(scrambled, 16), bucketCount);
}

/**
 * Brings each bucket's share of `byteCount` into the cache. The processor cannot foresee writes to so many places.
 * It writes, because a fresh page that is read first faults twice, and the second fault stops every thread.
 */
// @kernel
export function touchBuckets(buckets: usize, bucketCount: i32, byteCount: i32): void {
  const reach = u32(byteCount / bucketCount + LINE_BYTES);
  for (let cursor = buckets; cursor < buckets + usize(bucketCount * CURSOR_BYTES); cursor += CURSOR_BYTES) {
    const start = load<u32>(cursor, CURSOR_POSITION);
    const end = start + min(reach, load<u32>(cursor, CURSOR_END) - start);
    for (let at = start; at < end; at += LINE_BYTES) store<u8>(at, 0);
  }
}

/**
 * Copies the rows under `source` to the cursors of `buckets`, and those below `cutoff` to `kept`, which may trail
 * the source in the same buffer. Stops at a row that its bucket has no room for, and returns that bucket.
 */
// @kernel
export function partitionRows(
  source: usize,
  rowBytes: i32,
  seed: u32,
  cutoff: u32,
  kept: usize,
  buckets: usize,
  bucketCount: i32,
): i32 {
  const end = load<u32>(source, CURSOR_END);
  let row: usize = load<u32>(source, CURSOR_POSITION);
  let full = NO_ROW;
  while (row < end) {
    const size = sizeOfRow(row, rowBytes);
    const hash = passHash(load<u32>(row, ROW_HASH), seed);
    const bucket = bucketOf(hash, bucketCount);
    const cursor = hash < cutoff ? kept : buckets + usize(bucket * CURSOR_BYTES);
    const target = load<u32>(cursor, CURSOR_POSITION);
    if (size > load<u32>(cursor, CURSOR_END) - target) {
      full = bucket;
      break;
    }
    copyBytes(target, row, size);
    store<u32>(cursor, target + size, CURSOR_POSITION);
    store<i32>(cursor, load<i32>(cursor, CURSOR_ROWS) + 1, CURSOR_ROWS);
    row += size;
  }
  store<u32>(source, row, CURSOR_POSITION);
  return full;
}
