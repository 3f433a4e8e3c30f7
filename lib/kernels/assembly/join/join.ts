/**
 * Building and probing a join table. Rows with one hash share a slot and form a chain.
 * A probe makes pairs, each a probe row's number and a build row's address, and then drops those whose keys differ.
 */
import { CURSOR_POSITION, CURSOR_ROWS, Kind, ROW_HASH, ROW_LINK, widthOf } from '../../abi';
import { sizeOfRow } from '../rows/rows';
import { enter, lookUp, TOUCHED_ROWS, touchRows } from '../rows/slots';
import { copyBytes, get, put } from '../vector/bytes';
import { keepPresent } from '../vector/masks';
import { valuesEqual } from '../vector/order';

const GROUP_HASHES = memory.data(TOUCHED_ROWS * 4, 16);
const GROUP_ROWS = memory.data(TOUCHED_ROWS * 4, 16);

/** Enters `count` rows that lie end to end. Returns whether any of them lengthened a chain. */
// @kernel
export function buildTable(slots: usize, slotCount: i32, first: usize, count: i32, rowBytes: i32): bool {
  let chained: u32 = 0;
  let row = first;
  for (let done = 0; done < count; done += TOUCHED_ROWS) {
    const groupRows = min(TOUCHED_ROWS, count - done);
    for (let i = 0; i < groupRows; i++, row += sizeOfRow(row, rowBytes)) {
      put<u32>(GROUP_HASHES, i, load<u32>(row, ROW_HASH));
      put<u32>(GROUP_ROWS, i, row);
    }
    enter(slots, slotCount, GROUP_HASHES, GROUP_ROWS, groupRows);
    for (let i = 0; i < groupRows; i++) chained |= load<u32>(get<u32>(GROUP_ROWS, i), ROW_LINK);
  }
  return chained !== 0;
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

/** Pairs each probe row with the head of its hash's chain, if it has one. Returns the number of pairs. */
// @kernel
export function probeTable(
  slots: usize,
  slotCount: i32,
  hashes: usize,
  count: i32,
  probeRows: usize,
  heads: usize,
): i32 {
  lookUp(slots, slotCount, hashes, count, heads);
  return keepPresent(heads, count, 0, probeRows);
}

/** Moves all pairs one row along their chains, to `nextProbeRows` and `nextRows`. Returns how many have not ended. */
// @kernel
export function followLinks(probeRows: usize, rows: usize, count: i32, nextProbeRows: usize, nextRows: usize): i32 {
  for (let i = 0; i < count; i++) put<u32>(nextRows, i, load<u32>(get<u32>(rows, i), ROW_LINK));
  const found = keepPresent(nextRows, count, 0, nextProbeRows);
  for (let i = 0; i < found; i++) put<i32>(nextProbeRows, i, get<i32>(probeRows, get<i32>(nextProbeRows, i)));
  return found;
}

/**
 * Copies rows that lie all over a large table to `out`, as far as it has room, and points `rows` at the copies. Each row then
 * costs one cache miss, which overlaps with others, however many of its fields are read. `reach` is a usual row's size.
 */
// @kernel
export function fetchRows(rows: usize, count: i32, rowBytes: i32, reach: i32, out: usize, roomBytes: i32): void {
  let copy = out;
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
      const size = sizeOfRow(row, rowBytes);
      if (copy + size > out + roomBytes) return;
      copyBytes(copy, row, size);
      put<u32>(rows, i, copy);
      copy += size;
    }
  }
}

/**
 * Walks the chains of `count` heads into at most `capacity` pairs, and returns how many.
 * The cursor holds the head and the link to go on from, and starts as zeros.
 */
// @kernel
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
