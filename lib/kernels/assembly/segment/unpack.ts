/**
 * Reads a segment's packed integers. A range of rows is unpacked eight at a time, and a selection without a branch.
 * The hot loops test at their end: V8 moves what was computed before a loop into it, if the loop can end before using it.
 */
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
import { gatherAs } from '../vector/vector';

/** So many rows are unpacked at a time, which keeps them in the first-level cache. */
export const CHUNK_ROWS = 1024;
/** Selected rows that span at most so many times their count are gathered from their unpacked range. */
const DENSE_SPAN = 2;
/** A range is widened to whole blocks at both ends. */
const UNPACKED = memory.data(4 * (DENSE_SPAN * CHUNK_ROWS + 3 * BLOCK_ROWS), 16);
const RUN_VALUES = memory.data(4 * (DENSE_SPAN * CHUNK_ROWS + 3 * BLOCK_ROWS), 16);
const GATHERED = memory.data(4 * (CHUNK_ROWS + 8), 16);
/** Where the texts of a chunk's rows start. */
export const STARTS = memory.data(4 * (CHUNK_ROWS + 1), 16);
/** For each map of the runs that start among four rows: the bytes of each row's value, counted from that of the first. */
const RUN_SHUFFLES = memory.data(16 * 16, 16);

// @inline
export function bitsOf(segment: usize): i32 {
  return load<u8>(segment, SEGMENT_BITS);
}

// @inline
export function packingOf(segment: usize): Packing {
  return load<u8>(segment, SEGMENT_PACKING);
}

// @inline
export function deltaBlockBytes(bits: i32): i32 {
  return DELTA_BASE_BYTES + (BLOCK_ROWS / 8) * bits;
}

// @inline
function maskOf(bits: i32): u32 {
  return u32((u64(1) << bits) - 1);
}

// @inline
function fixedAt(values: usize, index: u32, bits: u32, mask: u32): u32 {
  const position = index * bits;
  return (load<u32>(values + (position >> 3)) >> (position & 7)) & mask;
}

// @inline
function deltaAt(values: usize, row: u32, bits: u32, mask: u32): u32 {
  const block = values + (row / BLOCK_ROWS) * deltaBlockBytes(bits);
  return load<u32>(block) + fixedAt(block + DELTA_BASE_BYTES, row % BLOCK_ROWS, bits, mask);
}

// @inline
function runAt(runs: usize, row: u32): i32 {
  const entry = runs + (row / BLOCK_ROWS) * RUN_ENTRY_BYTES;
  return load<i32>(entry, RUN_ENTRY_COUNT) + i32(popcnt(load<u64>(entry) << u64(~row))) - 1;
}

/** The number of the run that a row is in. */
// @kernel
export function findRun(segment: usize, row: i32): i32 {
  return runAt(load<usize>(segment, SEGMENT_RUNS), row);
}

// @kernel
export function unpackOne(segment: usize, row: i32): i32 {
  const values = load<usize>(segment, SEGMENT_VALUES);
  const bits = bitsOf(segment);
  if (packingOf(segment) === Packing.Delta) return deltaAt(values, row, bits, maskOf(bits));
  return fixedAt(values, packingOf(segment) === Packing.Runs ? findRun(segment, row) : row, bits, maskOf(bits));
}

/** Brings to each lane the 4 bytes that hold its bit position. */
// @inline
function shuffleFor(positions: v128): v128 {
  return i32x4.add(i32x4.mul(i32x4.shr_u(positions, 3), i32x4.splat(0x01010101)), i32x4.splat(0x03020100));
}

/** Lanes cannot be shifted by different amounts, so a product moves each lane's integer to bit 7. */
// @inline
function factorsFor(positions: v128): v128 {
  const powers = i8x16(-128, 64, 32, 16, 8, 4, 2, 1, 0, 0, 0, 0, 0, 0, 0, 0);
  return i8x16.swizzle(powers, v128.or(v128.and(positions, i32x4.splat(7)), i32x4.splat(0x08080800)));
}

// @inline
function unpackFour(source: usize, shuffle: v128, factors: v128, mask: v128): v128 {
  return v128.and(i32x4.shr_u(i32x4.mul(i8x16.swizzle(v128.load(source), shuffle), factors), 7), mask);
}

// @inline
function storeFour<T>(out: usize, integers: v128, bases: v128): void {
  if (sizeof<T>() === 4) v128.store(out, i32x4.add(integers, bases));
  else {
    v128.store(out, i64x2.add(i64x2.extend_low_i32x4_u(integers), bases));
    v128.store(out, i64x2.add(i64x2.extend_high_i32x4_u(integers), bases), 16);
  }
}

/** Eight integers take `bits` bytes, so one pair of shuffles serves them all. `count` is above 0, and is rounded up to 8. */
// @inline
function unpackAs<T>(source: usize, bits: i32, count: i32, bases: v128, out: usize): void {
  const low = i32x4.mul(i32x4(0, 1, 2, 3), i32x4.splat(bits));
  const high = i32x4.add(low, i32x4.splat((4 * bits) & 7));
  const lowShuffle = shuffleFor(low);
  const highShuffle = shuffleFor(high);
  const lowFactors = factorsFor(low);
  const highFactors = factorsFor(high);
  const mask = i32x4.splat(maskOf(bits));
  const half = usize(bits >> 1);
  const end = out + usize(count) * sizeof<T>();
  let from = source;
  let at = out;
  do {
    storeFour<T>(at, unpackFour(from, lowShuffle, lowFactors, mask), bases);
    storeFour<T>(at + 4 * sizeof<T>(), unpackFour(from + half, highShuffle, highFactors, mask), bases);
    from += bits;
    at += 8 * sizeof<T>();
  } while (at < end);
}

/** Adds `base` to each of `count` integers, rounded up to 8. */
export function unpackTo32(source: usize, bits: i32, count: i32, base: i32, out: usize): void {
  const bases = i32x4.splat(base);
  if (bits <= MAX_PACKED_BITS) unpackAs<i32>(source, bits, count, bases, out);
  else for (let at = 0; at < 4 * count; at += 16) storeFour<i32>(out + at, v128.load(source + at), bases);
}

export function unpackTo64(source: usize, bits: i32, count: i32, base: i64, out: usize): void {
  const bases = i64x2.splat(base);
  if (bits <= MAX_PACKED_BITS) unpackAs<i64>(source, bits, count, bases, out);
  else for (let at = 0; at < 4 * count; at += 16) storeFour<i64>(out + 2 * at, v128.load(source + at), bases);
}

function unpackDeltas(values: usize, bits: i32, first: i32, count: i32): void {
  let block = values + (first / BLOCK_ROWS) * deltaBlockBytes(bits);
  let done = 0;
  do {
    unpackAs<i32>(block + DELTA_BASE_BYTES, bits, BLOCK_ROWS, v128.load32_splat(block), UNPACKED + 4 * done);
    block += deltaBlockBytes(bits);
    done += BLOCK_ROWS;
  } while (done < count);
}

function makeRunShuffles(): void {
  for (let lane = 0; lane < 64; lane++) {
    const startsAfterFirst = (lane >> 2) & ((2 << (lane & 3)) - 2);
    put<i32>(RUN_SHUFFLES, lane, 0x03020100 + 0x04040404 * popcnt(startsAfterFirst));
  }
}

function unpackRuns(values: usize, runs: usize, bits: i32, first: i32, count: i32): void {
  if (!load<i32>(RUN_SHUFFLES)) makeRunShuffles();
  const firstRun = runAt(runs, first) & ~7;
  unpackTo32(values + (firstRun >> 3) * bits, bits, runAt(runs, first + count - 1) + 1 - firstRun, 0, RUN_VALUES);
  let entry = runs + (first / BLOCK_ROWS) * RUN_ENTRY_BYTES;
  let previous = RUN_VALUES + 4 * (load<i32>(entry, RUN_ENTRY_COUNT) - 1 - firstRun);
  for (let at = UNPACKED; at < UNPACKED + 4 * count; entry += RUN_ENTRY_BYTES) {
    let starts = load<u64>(entry);
    for (const end = at + 4 * BLOCK_ROWS; at < end; at += 16, starts >>= 4) {
      const four = u32(starts) & 15;
      v128.store(at, i8x16.swizzle(v128.load(previous + 4 * (four & 1)), v128.load(RUN_SHUFFLES + 16 * four)));
      previous += 4 * popcnt(four);
    }
  }
}

function unpackRange(segment: usize, first: i32, count: i32): usize {
  const values = load<usize>(segment, SEGMENT_VALUES);
  const bits = bitsOf(segment);
  const packing = packingOf(segment);
  if (packing === Packing.Fixed && bits === 32) return values + 4 * first;
  const skipped = first & (BLOCK_ROWS - 1);
  const start = first - skipped;
  if (packing === Packing.Fixed) unpackTo32(values + (start >> 3) * bits, bits, skipped + count, 0, UNPACKED);
  else if (packing === Packing.Delta) unpackDeltas(values, bits, start, skipped + count);
  else unpackRuns(values, load<usize>(segment, SEGMENT_RUNS), bits, start, skipped + count);
  return UNPACKED + 4 * skipped;
}

/** Whether many selected rows lie close together, between the first and the last. */
function isDense(selection: usize, count: i32): bool {
  const reach = get<u32>(selection, count - 1) - load<u32>(selection);
  if (count < BLOCK_ROWS || reach >= u32(DENSE_SPAN * count)) return false;
  const least = v128.load32_splat(selection);
  const last = selection + 4 * (count - 8);
  let most = i32x4.max_u(i32x4.sub(v128.load(last), least), i32x4.sub(v128.load(last, 16), least));
  let at = selection;
  do {
    most = i32x4.max_u(most, i32x4.max_u(i32x4.sub(v128.load(at), least), i32x4.sub(v128.load(at, 16), least)));
    at += 32;
  } while (at < last);
  return i32x4.all_true(i32x4.le_u(most, i32x4.splat(reach)));
}

function unpackSelected(segment: usize, first: i32, selection: usize, count: i32): usize {
  if (isDense(selection, count)) {
    const least = load<i32>(selection);
    const range = unpackRange(segment, first + least, get<i32>(selection, count - 1) - least + 1);
    gatherAs<u32>(range - 4 * least, 4, selection, count, GATHERED);
    return GATHERED;
  }
  const values = load<usize>(segment, SEGMENT_VALUES);
  const runs = load<usize>(segment, SEGMENT_RUNS);
  const bits = bitsOf(segment);
  const mask = maskOf(bits);
  const end = usize(4 * count);
  let at: usize = 0;
  if (packingOf(segment) === Packing.Fixed) {
    do {
      store<u32>(at, fixedAt(values, first + load<i32>(selection + at), bits, mask), UNPACKED);
      at += 4;
    } while (at < end);
  } else if (packingOf(segment) === Packing.Delta) {
    do {
      store<u32>(at, deltaAt(values, first + load<i32>(selection + at), bits, mask), UNPACKED);
      at += 4;
    } while (at < end);
  } else {
    do {
      store<u32>(at, fixedAt(values, runAt(runs, first + load<i32>(selection + at)), bits, mask), UNPACKED);
      at += 4;
    } while (at < end);
  }
  return UNPACKED;
}

/**
 * Where the 32-bit integers of `count` rows of a vector are, from its row `done` on, until the next call.
 * `count` is from 1 to CHUNK_ROWS + 1.
 */
export function unpackChunk(segment: usize, first: i32, selection: usize, done: i32, count: i32): usize {
  if (selection) return unpackSelected(segment, first, selection + 4 * done, count);
  return unpackRange(segment, first + done, count);
}

/** Puts the offsets of a chunk of selected texts in STARTS, and returns those of their ends. */
export function unpackSpans(segment: usize, first: i32, selection: usize, done: i32, count: i32): usize {
  memory.copy(STARTS, unpackChunk(segment, first, selection, done, count), 4 * count);
  return unpackChunk(segment, first + 1, selection, done, count);
}
