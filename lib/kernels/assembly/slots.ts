/**
 * The slot array of a hash table, probed linearly. A slot holds a hash and a row's address, and is empty when
 * the address is 0. Most misses end at the slot, without a visit to any row.
 */
import { SLOT_BYTES } from '../abi';
import { get, scaleHash } from './bytes';

export const SLOT_ROW = 4;

/** Below this many slots the table is taken to stay in the processor's cache. */
const CACHED_SLOTS = 32_768;
/** Rows whose slots are touched together: few enough that their cache lines and page translations stay. */
export const TOUCHED_ROWS = 256;
const SINK = memory.data(8);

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
