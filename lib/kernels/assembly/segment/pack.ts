/** Packs unsigned 32-bit integers, in whichever way suits them. */
import {
  BLOCK_ROWS,
  DELTA_BASE_BYTES,
  MAX_PACKED_BITS,
  Packing,
  RUN_ENTRY_BYTES,
  RUN_ENTRY_COUNT,
  SEGMENT_BITS,
  SEGMENT_PACKING,
  SEGMENT_RUNS,
  SEGMENT_VALUES,
} from '../../segment-abi';
import { get, put } from '../vector/bytes';
import { deltaBlockBytes } from './unpack';

// @inline
function bitsFor(greatest: u32): i32 {
  const bits = 32 - i32(clz(greatest));
  return bits > MAX_PACKED_BITS ? 32 : bits;
}

/** Returns the end, and may write 8 bytes past it. */
function packFixed(integers: usize, count: i32, base: u32, bits: i32, out: usize): usize {
  let at = out;
  let pending: u64 = 0;
  let pendingBits = 0;
  for (let i = 0; i < count; i++) {
    pending |= u64(get<u32>(integers, i) - base) << pendingBits;
    store<u64>(at, pending);
    pendingBits += bits;
    at += pendingBits >> 3;
    pending >>= pendingBits & ~7;
    pendingBits &= 7;
  }
  return at + i32(pendingBits > 0);
}

/** With `flip` all ones, the complement of the greatest. */
// @inline
function leastInBlock(block: usize, flip: v128): u32 {
  let least = i32x4.splat(-1);
  for (let at = 0; at < 4 * BLOCK_ROWS; at += 16) least = i32x4.min_u(least, v128.xor(v128.load(block + at), flip));
  least = i32x4.min_u(least, i32x4.shuffle(least, least, 2, 3, 0, 1));
  return min<u32>(i32x4.extract_lane(least, 0), i32x4.extract_lane(least, 1));
}

function widestDelta(integers: usize, blockCount: i32): u32 {
  let widest: u32 = 0;
  for (let block = integers; block < integers + 4 * BLOCK_ROWS * blockCount; block += 4 * BLOCK_ROWS)
    widest = max(widest, ~leastInBlock(block, i32x4.splat(-1)) - leastInBlock(block, i32x4.splat(0)));
  return widest;
}

function packDeltas(integers: usize, blockCount: i32, bits: i32, out: usize): usize {
  let at = out;
  for (let block = integers; block < integers + 4 * BLOCK_ROWS * blockCount; block += 4 * BLOCK_ROWS) {
    const least = leastInBlock(block, i32x4.splat(0));
    store<u32>(at, least);
    at = packFixed(block, BLOCK_ROWS, least, bits, at + DELTA_BASE_BYTES);
  }
  return at;
}

/** A bit for each row of a block that differs from the row before. The first row of all starts a run too. */
function runStarts(integers: usize, block: i32): u64 {
  let same: u64 = 0;
  for (let row = 0; row < BLOCK_ROWS; row += 4) {
    const at = integers + 4 * (block * BLOCK_ROWS + row);
    same |= u64(i32x4.bitmask(i32x4.eq(v128.load(at), v128.load(at - 4)))) << row;
  }
  return ~same | u64(block === 0);
}

function packRuns(segment: usize, integers: usize, blockCount: i32, bits: i32, out: usize): usize {
  let runCount = 0;
  for (let block = 0; block < blockCount; block++) {
    store<u64>(out + block * RUN_ENTRY_BYTES, runStarts(integers, block));
    store<i32>(out + block * RUN_ENTRY_BYTES, runCount, RUN_ENTRY_COUNT);
    runCount += i32(popcnt(load<u64>(out + block * RUN_ENTRY_BYTES)));
  }
  for (let block = 0, run = 0; block < blockCount; block++) {
    for (let starts = load<u64>(out + block * RUN_ENTRY_BYTES); starts; starts &= starts - 1)
      put<u32>(integers, run++, get<u32>(integers, block * BLOCK_ROWS + i32(ctz(starts))));
  }
  store<usize>(segment, out, SEGMENT_RUNS);
  store<usize>(segment, out + blockCount * RUN_ENTRY_BYTES, SEGMENT_VALUES);
  return packFixed(integers, runCount, 0, bits, out + blockCount * RUN_ENTRY_BYTES);
}

/** A packing that is slower to read must save two bits a row, and one in so many of the bytes. */
// @inline
function isWorthIt(byteCount: i32, otherBytes: i32, count: i32, oneIn: i32): bool {
  return otherBytes - byteCount >= max(count / 4, otherBytes / oneIn);
}

/**
 * Writes the segment's packed integers at `out`, and returns their end. It uses up `integers`, which must have room for
 * one more block. They take at most 4 bytes each.
 */
export function packIntegers(segment: usize, integers: usize, count: i32, greatest: u32, out: usize): usize {
  const blockCount = (count + BLOCK_ROWS - 1) / BLOCK_ROWS;
  for (let i = count; i < blockCount * BLOCK_ROWS; i++) put<u32>(integers, i, get<u32>(integers, count - 1));
  let runCount = 0;
  for (let block = 0; block < blockCount; block++) runCount += i32(popcnt(runStarts(integers, block)));
  const bits = bitsFor(greatest);
  const deltaBits = bitsFor(widestDelta(integers, blockCount));
  const fixedBytes = (count * bits + 7) >> 3;
  const deltaBytes = blockCount * deltaBlockBytes(deltaBits);
  const runBytes = blockCount * RUN_ENTRY_BYTES + ((runCount * bits + 7) >> 3);
  let packing = isWorthIt(deltaBytes, fixedBytes, count, 5) ? Packing.Delta : Packing.Fixed;
  if (isWorthIt(runBytes, packing === Packing.Delta ? deltaBytes : fixedBytes, count, 3)) packing = Packing.Runs;
  store<u8>(segment, packing, SEGMENT_PACKING);
  store<u8>(segment, packing === Packing.Delta ? deltaBits : bits, SEGMENT_BITS);
  store<usize>(segment, out, SEGMENT_VALUES);
  if (packing === Packing.Runs) return packRuns(segment, integers, blockCount, bits, out);
  if (packing === Packing.Delta) return packDeltas(integers, blockCount, deltaBits, out);
  return packFixed(integers, count, 0, bits, out);
}
