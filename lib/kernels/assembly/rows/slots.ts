/**
 * The slot array of a hash table, probed linearly. A slot holds a hash and a row's address, and is empty when
 * the address is 0. Most misses end at the slot, without a visit to any row.
 *
 * WebAssembly has no prefetch. So many rows look for their slots in step: all read one, and those that have met another
 * hash read the next. No branch depends on what is read, so none is mispredicted, and the cache misses of a step overlap.
 */
import { ROW_LINK, SLOT_BYTES } from '../../abi';
import { get, highProducts, put, scaleHash } from '../vector/bytes';
import { appendSelected, trimSelection } from '../vector/masks';

export const SLOT_ROW = 4;

/** Rows that are looked up together: few enough that their cache lines and page translations stay. */
export const TOUCHED_ROWS = 512;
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

/** Starts each row at its hash's home slot. */
// @inline
function startAtHome(slots: usize, slotCount: i32, hashes: usize, count: i32): void {
  const ways = i32x4.splat(slotCount);
  for (let at: usize = 0; at < usize(count << 2); at += 16) {
    const homes = highProducts(v128.load(hashes + at), ways);
    v128.store(PLACES + at, i32x4.add(i32x4.splat(slots), i32x4.shl(homes, ctz(SLOT_BYTES))));
  }
  for (let i = 0; i < count; i++) put<u64>(CONTENTS, i, load<u64>(get<u32>(PLACES, i)));
}

// @inline
function stepOn(slots: usize, slotCount: i32, seekers: i32): void {
  for (let i = 0; i < seekers; i++) {
    const slot = nextSlot(slots, slotCount, get<u32>(PLACES, i));
    put<u32>(PLACES, i, slot);
    put<u64>(CONTENTS, i, load<u64>(slot));
  }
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
  startAtHome(slots, slotCount, hashes, count);
  let end = SEEKERS;
  for (let i = 0; i < count; i += 4) {
    const first = v128.load(CONTENTS + usize(i) * SLOT_BYTES);
    const second = v128.load(CONTENTS + usize(i) * SLOT_BYTES, 16);
    const found = i32x4.shuffle(first, second, 1, 3, 5, 7);
    const isOwn = i32x4.eq(i32x4.shuffle(first, second, 0, 2, 4, 6), v128.load(hashes + usize(i << 2)));
    v128.store(rows + usize(i << 2), found);
    end = appendSelected(end, i32x4.splat(i), i32x4.bitmask(v128.andnot(i32x4.ne(found, i32x4.splat(0)), isOwn)));
  }
  let seekers = trimSelection(SEEKERS, end, count);
  for (let i = 0; i < seekers; i++) put<u32>(PLACES, i, get<u32>(PLACES, get<i32>(SEEKERS, i)));
  while (seekers > 0) {
    stepOn(slots, slotCount, seekers);
    let next = 0;
    for (let i = 0; i < seekers; i++) next = settle(hashes, get<i32>(SEEKERS, i), i, next, rows);
    seekers = next;
  }
}

/** Gives each hash the row of its slot, or 0. `rows` must be padded to 16 bytes. */
export function lookUp(slots: usize, slotCount: i32, hashes: usize, count: i32, rows: usize): void {
  for (let first = 0; first < count; first += TOUCHED_ROWS) {
    const at = usize(first << 2);
    lookUpSome(slots, slotCount, hashes + at, min(TOUCHED_ROWS, count - first), rows + at);
  }
}

/** Like `settle`, but takes the slot. It reads that again, since an earlier seeker may have taken it. */
// @inline
function claim(hashes: usize, rows: usize, seeker: i32, at: i32, next: i32): i32 {
  const slot = get<u32>(PLACES, at);
  const hash = get<u32>(hashes, seeker);
  const row = get<u32>(rows, seeker);
  const earlier = load<u32>(slot, SLOT_ROW);
  const goesOn = i32(load<u32>(slot) !== hash) & i32(earlier !== 0);
  const kept = -i64(goesOn);
  store<u64>(slot, (load<u64>(slot) & kept) | ((u64(hash) | (u64(row) << 32)) & ~kept));
  store<u32>(row, earlier, ROW_LINK);
  put<i32>(SEEKERS, next, seeker);
  put<u32>(PLACES, next, slot);
  return next + goesOn;
}

/** Enters at most TOUCHED_ROWS rows. Each becomes the head of its hash's chain. */
export function enter(slots: usize, slotCount: i32, hashes: usize, rows: usize, count: i32): void {
  startAtHome(slots, slotCount, hashes, count);
  let seekers = 0;
  for (let i = 0; i < count; i++) seekers = claim(hashes, rows, i, i, seekers);
  while (seekers > 0) {
    stepOn(slots, slotCount, seekers);
    let next = 0;
    for (let i = 0; i < seekers; i++) next = claim(hashes, rows, get<i32>(SEEKERS, i), i, next);
    seekers = next;
  }
}

/** Brings the first and the last of `reach` bytes at each address into the cache. The addresses are `stride` bytes apart. */
export function touchRows(rows: usize, stride: i32, count: i32, reach: i32): void {
  let sum: u32 = 0;
  for (let at = rows; at < rows + usize(count * stride); at += stride)
    sum += u32(load<u8>(load<u32>(at))) + u32(load<u8>(load<u32>(at) + reach - 1));
  store<u32>(SINK, sum);
}

// @kernel
export function listSlotHashes(slots: usize, count: i32, out: usize): void {
  for (let i = 0; i < count; i++) put<u32>(out, i, load<u32>(slots + usize(i) * SLOT_BYTES));
}
