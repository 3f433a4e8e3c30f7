/**
 * The slot array of a hash table, probed linearly. A slot holds a hash and a row's address, and is empty when
 * the address is 0. Most misses end at the slot, without a visit to any row.
 */
import { SLOT_BYTES } from '../abi';
import { get, highProducts, put, scaleHash } from './bytes';

export const SLOT_ROW = 4;

/** Rows that are looked up together: few enough that their cache lines and page translations stay. */
export const TOUCHED_ROWS = 512;
/** Below this many slots the table is taken to stay in the processor's cache. */
const CACHED_SLOTS = 32_768;
const SINK = memory.data(8);
/** Of the rows that are still looking: their numbers, their next slots, and what those hold. */
const SEEKERS = memory.data(TOUCHED_ROWS * 4, 16);
const PLACES = memory.data(TOUCHED_ROWS * 4, 16);
const CONTENTS = memory.data(TOUCHED_ROWS * SLOT_BYTES, 16);

// @inline
export function homeSlot(slots: usize, slotCount: i32, hash: u32): usize {
  return slots + usize(scaleHash(hash, slotCount)) * SLOT_BYTES;
}

// @inline
export function nextSlot(slots: usize, slotCount: i32, slot: usize): usize {
  const next = slot + SLOT_BYTES;
  return next === slots + usize(slotCount) * SLOT_BYTES ? slots : next;
}

/**
 * WebAssembly has no prefetch, so this reads each hash's slot in a loop without branches.
 * The cache misses then overlap, and the loop that does the real work finds its slots at hand.
 */
export function touchSlots(slots: usize, slotCount: i32, hashes: usize, count: i32): void {
  if (slotCount < CACHED_SLOTS) return;
  let sum: u32 = 0;
  for (let i = 0; i < count; i++) sum += load<u32>(homeSlot(slots, slotCount, get<u32>(hashes, i)));
  store<u32>(SINK, sum);
}

/** The slot that holds this hash, or the empty one where it belongs. */
// @inline
export function findSlot(slots: usize, slotCount: i32, hash: u32): usize {
  let slot = homeSlot(slots, slotCount, hash);
  while (i32(load<u32>(slot) !== hash) & i32(load<u32>(slot, SLOT_ROW) !== 0)) slot = nextSlot(slots, slotCount, slot);
  return slot;
}

/** Gives a seeker the row of the slot that it has read. If that has another hash, it is listed at `next`. Returns the next `next`. */
// @inline
function settle(hashes: usize, seeker: i32, at: i32, next: i32, rows: usize): i32 {
  const row = get<u32>(CONTENTS, 2 * at + 1);
  const goesOn = i32(get<u32>(CONTENTS, 2 * at) !== get<u32>(hashes, seeker)) & i32(row !== 0);
  put<u32>(rows, seeker, row);
  put<i32>(SEEKERS, next, seeker);
  put<u32>(PLACES, next, get<u32>(PLACES, at));
  return next + goesOn;
}

function lookUpSome(slots: usize, slotCount: i32, hashes: usize, count: i32, rows: usize): void {
  const ways = i32x4.splat(slotCount);
  for (let at: usize = 0; at < usize(count << 2); at += 16) {
    const homes = highProducts(v128.load(hashes + at), ways);
    v128.store(PLACES + at, i32x4.add(i32x4.splat(slots), i32x4.shl(homes, ctz(SLOT_BYTES))));
  }
  for (let i = 0; i < count; i++) put<u64>(CONTENTS, i, load<u64>(get<u32>(PLACES, i)));
  let seekers = 0;
  for (let i = 0; i < count; i++) seekers = settle(hashes, i, i, seekers, rows);
  while (seekers > 0) {
    for (let i = 0; i < seekers; i++) {
      const slot = nextSlot(slots, slotCount, get<u32>(PLACES, i));
      put<u32>(PLACES, i, slot);
      put<u64>(CONTENTS, i, load<u64>(slot));
    }
    let next = 0;
    for (let i = 0; i < seekers; i++) next = settle(hashes, get<i32>(SEEKERS, i), i, next, rows);
    seekers = next;
  }
}

/**
 * Gives each hash the row of its slot, or 0. All take one step together, and those that have met another hash take the next.
 * No branch depends on what is read, so none is mispredicted and the cache misses of a step overlap.
 */
export function lookUp(slots: usize, slotCount: i32, hashes: usize, count: i32, rows: usize): void {
  for (let first = 0; first < count; first += TOUCHED_ROWS) {
    const at = usize(first << 2);
    lookUpSome(slots, slotCount, hashes + at, min(TOUCHED_ROWS, count - first), rows + at);
  }
}

/** Reads the first and the last of `reach` bytes at each address, as `touchSlots` does. The addresses are `stride` bytes apart. */
export function touchRows(rows: usize, stride: i32, count: i32, reach: i32): void {
  let sum: u32 = 0;
  for (let at = rows; at < rows + usize(count * stride); at += stride)
    sum += u32(load<u8>(load<u32>(at))) + u32(load<u8>(load<u32>(at) + reach - 1));
  store<u32>(SINK, sum);
}
