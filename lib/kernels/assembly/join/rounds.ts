/**
 * Works off one step of a join in rounds, each of at most a vector: first the candidate pairs, then the probe rows that
 * the join wants on their own, then such build rows. join-abi.ts lays out the step.
 */
import { ROW_LINK, ROW_SIZE } from '../../abi';
import {
  LOCKSTEP_CHAINS,
  Lone,
  Round,
  STEP_BUILD_ROWS,
  STEP_BUILD_TEXT_BYTES,
  STEP_CHAINED,
  STEP_FETCHED_BYTES,
  STEP_FINISHED_BUILD_COUNT,
  STEP_FINISHED_BUILD_ROWS,
  STEP_FINISHED_PROBE_COUNT,
  STEP_FIRST,
  STEP_FIXED_BYTES,
  STEP_HEAD_COUNT,
  STEP_HEAD_ROWS,
  STEP_HEADS,
  STEP_KEPT,
  STEP_LONE_BUILD,
  STEP_LONE_PROBE,
  STEP_MARK_BIT,
  STEP_MATCHED,
  STEP_MAX_PAIRS,
  STEP_PROBE_ROWS,
  STEP_REPEATS,
  STEP_ROUND,
  STEP_SETTLES,
} from '../../join-abi';
import { allocate } from '../pipeline/frame';
import { TOUCHED_ROWS, touchRows } from '../rows/slots';
import { copyBytes, get, put, testBit } from '../vector/bytes';
import { keepPresent } from '../vector/masks';
import { selectFlagged } from '../vector/vector';
import { dropFlaggedPairs } from './table';

/** A longer row is mostly bytes that are read once, if at all. */
const MAX_FETCHED_BYTES = 128;

/** `farRowBytes` is a build row's usual size if the rows are to be brought near, and otherwise 0. */
// @kernel
export function startStep(
  step: usize,
  probeRows: usize,
  heads: usize,
  count: i32,
  chained: i32,
  farRowBytes: i32,
  maxPairs: i32,
  matched: usize,
): void {
  store<usize>(step, probeRows, STEP_HEAD_ROWS);
  store<usize>(step, heads, STEP_HEADS);
  store<i32>(step, count, STEP_HEAD_COUNT);
  store<i32>(step, 0, STEP_FIRST);
  store<i32>(step, 0, STEP_KEPT);
  store<i32>(step, chained, STEP_CHAINED);
  store<i32>(step, farRowBytes > MAX_FETCHED_BYTES ? 0 : farRowBytes, STEP_FETCHED_BYTES);
  store<i32>(step, maxPairs, STEP_MAX_PAIRS);
  store<usize>(step, matched, STEP_MATCHED);
}

/** Makes the step's rounds so short that any of these sizes, once for each pair, stays within `byteCount`. */
// @kernel
export function limitPairs(step: usize, sizes: usize, count: i32, byteCount: i32): void {
  let greatest = 1;
  for (let i = 0; i < count; i++) greatest = max(greatest, get<i32>(sizes, i));
  store<i32>(step, max(1, min(load<i32>(step, STEP_MAX_PAIRS), byteCount / greatest)), STEP_MAX_PAIRS);
}

// @inline
function setRound(step: usize, round: Round, probeRows: usize, buildRows: usize, repeats: bool): void {
  store<i32>(step, round, STEP_ROUND);
  store<usize>(step, probeRows, STEP_PROBE_ROWS);
  store<usize>(step, buildRows, STEP_BUILD_ROWS);
  store<i32>(step, i32(repeats), STEP_REPEATS);
}

/** How many of these build rows have texts that fit one round. At least one does. */
function countAffordable(step: usize, rows: usize, count: i32): i32 {
  const fixedBytes = load<i32>(step, STEP_FIXED_BYTES);
  let room = load<i32>(step, STEP_BUILD_TEXT_BYTES);
  if (!room) return count;
  let i = 0;
  for (; i < count && room > 0; i++) room -= load<i32>(get<u32>(rows, i), ROW_SIZE) - fixedBytes;
  return i;
}

/**
 * Copies rows that lie all over a large table, and points `rows` at the copies. Each row then costs one cache miss,
 * which overlaps with others, however many of its fields are read. `reach` is a usual row's size.
 */
function fetchRows(frame: usize, rows: usize, count: i32, rowBytes: i32, reach: i32): void {
  const roomBytes = count * (rowBytes ? rowBytes : reach + (reach >> 2));
  let copy = allocate(frame, roomBytes);
  const end = copy + roomBytes;
  if (rowBytes > 0 && rowBytes <= 32) {
    const last = max(0, rowBytes - 16);
    for (let i = 0; i < count; i++, copy += rowBytes) {
      const row = get<u32>(rows, i);
      v128.store(copy, v128.load(row));
      v128.store(copy + last, v128.load(row + last));
      put<u32>(rows, i, copy);
    }
    return;
  }
  for (let first = 0; first < count; first += TOUCHED_ROWS) {
    const last = min(first + TOUCHED_ROWS, count);
    touchRows(rows + usize(first << 2), 4, last - first, reach);
    for (let i = first; i < last; i++) {
      const row = get<u32>(rows, i);
      const size = rowBytes ? usize(rowBytes) : load<usize>(row, ROW_SIZE);
      if (copy + size > end) return;
      copyBytes(copy, row, size);
      put<u32>(rows, i, copy);
      copy += size;
    }
  }
}

// @inline
function copied(frame: usize, array: usize, count: i32): usize {
  const copy = allocate(frame, 4 * count);
  memory.copy(copy, array, 4 * count);
  return copy;
}

/** Moves these pairs one row along their chains. Those that have not ended become candidates again. */
function followLinks(frame: usize, step: usize, probeRows: usize, buildRows: usize, count: i32): void {
  const links = allocate(frame, 4 * count);
  const places = allocate(frame, 4 * count);
  for (let i = 0; i < count; i++) put<u32>(links, i, load<u32>(get<u32>(buildRows, i), ROW_LINK));
  const found = keepPresent(links, count, 0, places);
  const kept = load<i32>(step, STEP_KEPT);
  const headRows = load<usize>(step, STEP_HEAD_ROWS) + 4 * kept;
  for (let i = 0; i < found; i++) put<i32>(headRows, i, get<i32>(probeRows, get<i32>(places, i)));
  memory.copy(load<usize>(step, STEP_HEADS) + 4 * kept, links, 4 * found);
  store<i32>(step, kept + found, STEP_KEPT);
}

/** A round with one row of each of the next chains. */
function pairHeads(frame: usize, step: usize, first: i32, left: i32): i32 {
  const chained = load<i32>(step, STEP_CHAINED);
  const fetchedBytes = load<i32>(step, STEP_FETCHED_BYTES);
  let probeRows = load<usize>(step, STEP_HEAD_ROWS) + 4 * first;
  let buildRows = load<usize>(step, STEP_HEADS) + 4 * first;
  const count = countAffordable(step, buildRows, min(left, load<i32>(step, STEP_MAX_PAIRS)));
  if (chained) {
    probeRows = copied(frame, probeRows, count);
    buildRows = copied(frame, buildRows, count);
  }
  const rowBytes = load<i32>(step, STEP_BUILD_TEXT_BYTES) ? 0 : load<i32>(step, STEP_FIXED_BYTES);
  if (fetchedBytes) fetchRows(frame, buildRows, count, rowBytes, fetchedBytes);
  if (chained) followLinks(frame, step, probeRows, buildRows, count);
  store<i32>(step, first + count, STEP_FIRST);
  setRound(step, Round.Pairs, probeRows, buildRows, false);
  return count;
}

/** A round with whole chains, one after another. What is left of them are the only candidates then. */
function walkChains(frame: usize, step: usize, headCount: i32): i32 {
  const headRows = load<usize>(step, STEP_HEAD_ROWS);
  const heads = load<usize>(step, STEP_HEADS);
  const maxPairs = load<i32>(step, STEP_MAX_PAIRS);
  const textBytes = load<i32>(step, STEP_BUILD_TEXT_BYTES);
  const fixedBytes = load<i32>(step, STEP_FIXED_BYTES);
  const probeRows = allocate(frame, 4 * maxPairs);
  const buildRows = allocate(frame, 4 * maxPairs);
  let head = 0;
  let row: u32 = 0;
  let count = 0;
  for (let taken = 0; head < headCount && count < maxPairs && taken <= textBytes; count++) {
    if (!row) row = get<u32>(heads, head);
    put<i32>(probeRows, count, get<i32>(headRows, head));
    put<u32>(buildRows, count, row);
    if (textBytes) taken += load<i32>(row, ROW_SIZE) - fixedBytes;
    row = load<u32>(row, ROW_LINK);
    head += i32(row === 0);
  }
  if (row) put<u32>(heads, head, row);
  store<usize>(step, headRows + 4 * head, STEP_HEAD_ROWS);
  store<usize>(step, heads + 4 * head, STEP_HEADS);
  store<i32>(step, headCount - head, STEP_HEAD_COUNT);
  setRound(step, Round.Pairs, probeRows, buildRows, true);
  return count;
}

function nextPairs(frame: usize, step: usize): i32 {
  const first = load<i32>(step, STEP_FIRST);
  let count = load<i32>(step, STEP_HEAD_COUNT);
  if (first > 0 && first < count) return pairHeads(frame, step, first, count - first);
  if (first > 0) count = load<i32>(step, STEP_KEPT);
  const chained = load<i32>(step, STEP_CHAINED);
  if (chained && load<i32>(step, STEP_SETTLES)) {
    const matched = load<usize>(step, STEP_MATCHED);
    count = dropFlaggedPairs(matched, load<usize>(step, STEP_HEAD_ROWS), load<usize>(step, STEP_HEADS), count);
  }
  store<i32>(step, count, STEP_HEAD_COUNT);
  store<i32>(step, 0, STEP_FIRST);
  store<i32>(step, 0, STEP_KEPT);
  if (count === 0) return 0;
  return chained && count < LOCKSTEP_CHAINS ? walkChains(frame, step, count) : pairHeads(frame, step, 0, count);
}

function loneProbeRows(frame: usize, step: usize): i32 {
  const count = load<i32>(step, STEP_FINISHED_PROBE_COUNT);
  const lone = load<i32>(step, STEP_LONE_PROBE);
  if (count === 0) return 0;
  store<i32>(step, 0, STEP_FINISHED_PROBE_COUNT);
  const rows = lone === Lone.All ? 0 : allocate(frame, 4 * count);
  setRound(step, Round.LoneProbeRows, rows, 0, false);
  return rows ? selectFlagged(load<usize>(step, STEP_MATCHED), 0, lone === Lone.Matched, false, count, rows) : count;
}

function loneBuildRows(frame: usize, step: usize): i32 {
  const count = load<i32>(step, STEP_FINISHED_BUILD_COUNT);
  if (count === 0) return 0;
  store<i32>(step, 0, STEP_FINISHED_BUILD_COUNT);
  const finished = load<usize>(step, STEP_FINISHED_BUILD_ROWS);
  const markBit = load<i32>(step, STEP_MARK_BIT);
  const wanted = i32(load<i32>(step, STEP_LONE_BUILD) === Lone.Matched);
  const rows = allocate(frame, 4 * count);
  let found = 0;
  for (let i = 0; i < count; i++) {
    const row = get<u32>(finished, i);
    put<u32>(rows, found, row);
    found += i32(testBit(row, markBit) === wanted);
  }
  setRound(step, Round.LoneBuildRows, 0, rows, false);
  return found;
}

/** Sets up the step's next round, and returns its rows: 0 when the step is over. */
// @kernel
export function nextRound(frame: usize, step: usize): i32 {
  let count = nextPairs(frame, step);
  if (count === 0) count = loneProbeRows(frame, step);
  return count === 0 ? loneBuildRows(frame, step) : count;
}
