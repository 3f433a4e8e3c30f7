/**
 * Building and probing a join table. Rows with one hash share a slot and form a chain.
 * A probe makes pairs, each a probe row's number and a build row's address, and then drops those whose keys differ.
 */
import { CURSOR_POSITION, CURSOR_ROWS, Kind, ROW_HASH, ROW_LINK } from '../abi';
import { get, put, widthOf } from './bytes';
import { valuesEqual } from './order';
import { sizeOfRow } from './rows';
import { findSlot, SLOT_ROW, TOUCHED_ROWS, touchSlots } from './slots';

const GROUP_HASHES = memory.data(TOUCHED_ROWS * 4, 16);

/** Enters `count` rows that lie end to end. Returns whether any of them lengthened a chain. */
export function buildTable(slots: usize, slotCount: i32, first: usize, count: i32, rowBytes: i32): bool {
  let chained: u32 = 0;
  let row = first;
  for (let done = 0; done < count; done += TOUCHED_ROWS) {
    const groupRows = min(TOUCHED_ROWS, count - done);
    let ahead = row;
    for (let i = 0; i < groupRows; i++) {
      put<u32>(GROUP_HASHES, i, load<u32>(ahead, ROW_HASH));
      ahead += sizeOfRow(ahead, rowBytes);
    }
    touchSlots(slots, slotCount, GROUP_HASHES, groupRows);
    for (let i = 0; i < groupRows; i++) {
      const hash = get<u32>(GROUP_HASHES, i);
      const slot = findSlot(slots, slotCount, hash);
      const earlier = load<u32>(slot, SLOT_ROW);
      chained |= earlier;
      store<u32>(row, earlier, ROW_LINK);
      store<u64>(slot, u64(hash) | (u64(row) << 32));
      row += sizeOfRow(row, rowBytes);
    }
  }
  return chained !== 0;
}

/** Pairs each probe row with the head of its hash's chain, if it has one. Returns the number of pairs. */
export function probeTable(
  slots: usize,
  slotCount: i32,
  hashes: usize,
  count: i32,
  probeRows: usize,
  heads: usize,
): i32 {
  let found = 0;
  for (let first = 0; first < count; first += TOUCHED_ROWS) {
    const last = min(first + TOUCHED_ROWS, count);
    touchSlots(slots, slotCount, hashes + usize(first << 2), last - first);
    for (let i = first; i < last; i++) {
      const head = load<u32>(findSlot(slots, slotCount, get<u32>(hashes, i)), SLOT_ROW);
      put<i32>(probeRows, found, i);
      put<u32>(heads, found, head);
      found += i32(head !== 0);
    }
  }
  return found;
}

/**
 * Walks the chains of `count` heads into at most `capacity` pairs, and returns how many.
 * The cursor holds the head and the link to go on from, and starts as zeros.
 */
export function walkChains(
  headRows: usize,
  heads: usize,
  count: i32,
  cursor: usize,
  capacity: i32,
  probeRows: usize,
  buildRows: usize,
): i32 {
  let head = load<i32>(cursor, CURSOR_ROWS);
  let row = load<u32>(cursor, CURSOR_POSITION);
  let pairs = 0;
  for (; head < count && pairs < capacity; pairs++) {
    if (!row) row = get<u32>(heads, head);
    put<i32>(probeRows, pairs, get<i32>(headRows, head));
    put<u32>(buildRows, pairs, row);
    row = load<u32>(row, ROW_LINK);
    head += i32(row === 0);
  }
  store<i32>(cursor, head, CURSOR_ROWS);
  store<u32>(cursor, row, CURSOR_POSITION);
  return pairs;
}

// @inline
function keepEqualAs(kind: Kind, values: usize, field: i32, probeRows: usize, buildRows: usize, count: i32): i32 {
  let kept = 0;
  for (let i = 0; i < count; i++) {
    const probeRow = get<i32>(probeRows, i);
    const buildRow = get<u32>(buildRows, i);
    put<i32>(probeRows, kept, probeRow);
    put<u32>(buildRows, kept, buildRow);
    kept += i32(valuesEqual(kind, values + probeRow * widthOf(kind), 0, buildRow + field, buildRow));
  }
  return kept;
}

/** Keeps the pairs that agree in one key column, and returns how many. No key is NULL. */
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
