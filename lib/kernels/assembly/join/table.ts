/**
 * Building and probing a join table's slots. Rows with one hash share a slot and form a chain.
 * A probe makes pairs, each a probe row's number and a build row's address, and then drops those whose keys differ.
 */
import { Kind, ROW_HASH, ROW_LINK, widthOf } from '../../abi';
import {
  TABLE_BLOOM_WORD_COUNT,
  TABLE_BLOOM_WORDS,
  TABLE_CHAINED,
  TABLE_MISSES_LEFT,
  TABLE_ROW_BYTES,
  TABLE_SLOT_COUNT,
  TABLE_SLOTS,
} from '../../join-abi';
import { allocate, gathered } from '../pipeline/frame';
import { passHash } from '../rows/buckets';
import { sizeOfRow } from '../rows/rows';
import { enter, lookUp, TOUCHED_ROWS } from '../rows/slots';
import { get, isNull, put } from '../vector/bytes';
import { keepPresent } from '../vector/masks';
import { valuesEqual } from '../vector/order';
import { gather } from '../vector/vector';
import { testBitFilters } from './bit-filter';

const GROUP_HASHES = memory.data(TOUCHED_ROWS * 4, 16);
const GROUP_ROWS = memory.data(TOUCHED_ROWS * 4, 16);

/** Enters `count` rows that lie end to end. */
// @kernel
export function buildTable(table: usize, first: usize, count: i32): void {
  const rowBytes = load<i32>(table, TABLE_ROW_BYTES);
  let chained: u32 = 0;
  let row = first;
  for (let done = 0; done < count; done += TOUCHED_ROWS) {
    const groupRows = min(TOUCHED_ROWS, count - done);
    for (let i = 0; i < groupRows; i++, row += sizeOfRow(row, rowBytes)) {
      put<u32>(GROUP_HASHES, i, load<u32>(row, ROW_HASH));
      put<u32>(GROUP_ROWS, i, row);
    }
    enter(load<usize>(table, TABLE_SLOTS), load<i32>(table, TABLE_SLOT_COUNT), GROUP_HASHES, GROUP_ROWS, groupRows);
    for (let i = 0; i < groupRows; i++) chained |= load<u32>(get<u32>(GROUP_ROWS, i), ROW_LINK);
  }
  if (chained) store<i32>(table, 1, TABLE_CHAINED);
}

function findHeads(table: usize, hashes: usize, count: i32, probeRows: usize, heads: usize): i32 {
  lookUp(load<usize>(table, TABLE_SLOTS), load<i32>(table, TABLE_SLOT_COUNT), hashes, count, heads);
  return keepPresent(heads, count, 0, probeRows);
}

/** Pairs each probe row with the head of its hash's chain, if it has one. Returns the number of pairs. */
// @kernel
export function probeTable(frame: usize, table: usize, hashes: usize, count: i32, probeRows: usize, heads: usize): i32 {
  const bloomWords = load<usize>(table, TABLE_BLOOM_WORDS);
  if (!bloomWords) {
    const found = findHeads(table, hashes, count, probeRows, heads);
    const missesLeft = i64(load<i32>(table, TABLE_MISSES_LEFT)) + 2 * found - count;
    store<i32>(table, i32(min<i64>(missesLeft, i32.MAX_VALUE)), TABLE_MISSES_LEFT);
    return found;
  }
  const likely = allocate(frame, 4 * count);
  const sought = testBitFilters(bloomWords, 1, load<i32>(table, TABLE_BLOOM_WORD_COUNT), hashes, count, likely);
  const found = findHeads(table, gathered(frame, 4, hashes, likely, sought), sought, probeRows, heads);
  gather(4, likely, probeRows, found, probeRows);
  return found;
}

/** Drops the pairs whose probe row is flagged, and returns how many are left. */
// @kernel
export function dropFlaggedPairs(flags: usize, probeRows: usize, buildRows: usize, count: i32): i32 {
  if (!flags) return count;
  let kept = 0;
  for (let i = 0; i < count; i++) {
    const probeRow = get<i32>(probeRows, i);
    put<i32>(probeRows, kept, probeRow);
    put<u32>(buildRows, kept, get<u32>(buildRows, i));
    kept += 1 - get<u8>(flags, probeRow);
  }
  return kept;
}

/** Drops the pairs without a build row, and returns how many are left. */
function dropCleared(count: i32, probeRows: usize, buildRows: usize): i32 {
  let found = 0;
  for (let i = 0; i < count; i++) {
    const row = get<u32>(buildRows, i);
    put<i32>(probeRows, found, get<i32>(probeRows, i));
    put<u32>(buildRows, found, row);
    found += i32(row !== 0);
  }
  return found;
}

// @inline
function keepEqualAs(kind: Kind, values: usize, field: i32, probeRows: usize, buildRows: usize, count: i32): i32 {
  let isAnyUnequal = false;
  for (let i = 0; i < count; i++) {
    const row = get<u32>(buildRows, i);
    if (valuesEqual(kind, values + get<i32>(probeRows, i) * widthOf(kind), 0, row + field, row)) continue;
    put<u32>(buildRows, i, 0);
    isAnyUnequal = true;
  }
  return isAnyUnequal ? dropCleared(count, probeRows, buildRows) : count;
}

/** Keeps the pairs that agree in one key column, and returns how many. No key is NULL. */
// @kernel
export function keepEqualKeys(
  kind: Kind,
  values: usize,
  field: i32,
  probeRows: usize,
  buildRows: usize,
  count: i32,
): i32 {
  if (kind === Kind.Int32) return keepEqualAs(Kind.Int32, values, field, probeRows, buildRows, count);
  if (kind === Kind.Int64) return keepEqualAs(Kind.Int64, values, field, probeRows, buildRows, count);
  if (kind === Kind.Text) return keepEqualAs(Kind.Text, values, field, probeRows, buildRows, count);
  return keepEqualAs(kind, values, field, probeRows, buildRows, count);
}

/**
 * Selects the probe rows that a pass joins now: those whose scrambled hash is below `cutoff`, and those with a NULL key,
 * which have no partner to wait for. The others are written to `others`.
 */
// @kernel
export function selectResident(
  hashes: usize,
  nulls: usize,
  count: i32,
  seed: u32,
  cutoff: u32,
  out: usize,
  others: usize,
): i32 {
  let found = 0;
  for (let i = 0; i < count; i++) {
    put<i32>(out, found, i);
    put<i32>(others, i - found, i);
    found += i32(passHash(get<u32>(hashes, i), seed) < cutoff) | i32(isNull(nulls, i));
  }
  return found;
}

// @kernel
export function meanSize(sizes: usize, count: i32): i32 {
  let total: u64 = 0;
  for (let i = 0; sizes && i < count; i++) total += get<u32>(sizes, i);
  return i32(total / max(1, count));
}
