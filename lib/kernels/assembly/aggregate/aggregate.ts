/**
 * Folding a vector into the states of its rows' groups. A state is a field of the group's row, and is NULL until
 * its first value, except for counts. With `single`, all rows belong to the first group, and the loop keeps the
 * state in a register.
 */
import { CURSOR_END, CURSOR_POSITION, INLINE_TEXT_BYTES, Kind, VIEW_ADDRESS, widthOf } from '../../abi';
import { addToPair, pairAt } from '../expression/pair';
import { setNullBit } from '../rows/rows';
import { copyBytes, get, isNull, testBit } from '../vector/bytes';
import { addWide, high, loadWide, low, setWide, storeWide } from '../vector/int128';
import { compareValues } from '../vector/order';
import { isLong, textBytes, textLength, viewAt, writeView } from '../vector/view';

// @inline
function addTo(state: usize, value: i64): void {
  store<i64>(state, load<i64>(state) + value);
}

/** Negative if the sum has overflowed. */
// @inline
function addChecked(state: usize, value: i64): i64 {
  const before = load<i64>(state);
  store<i64>(state, before + value);
  return (before ^ (before + value)) & (value ^ (before + value));
}

// @kernel
export function countValues(nulls: usize, groups: usize, single: bool, count: i32, field: i32): void {
  if (single) {
    let present = count;
    for (let i = 0; nulls && i < count; i++) present -= get<u8>(nulls, i);
    addTo(get<u32>(groups, 0) + field, present);
    return;
  }
  let i = 0;
  for (; !nulls && i + 4 <= count; i += 4) {
    const four = groups + usize(i << 2);
    addTo(load<u32>(four) + field, 1);
    addTo(load<u32>(four, 4) + field, 1);
    addTo(load<u32>(four, 8) + field, 1);
    addTo(load<u32>(four, 12) + field, 1);
  }
  for (; i < count; i++) addTo(get<u32>(groups, i) + field, i64(!isNull(nulls, i)));
}

/** Four at a time, since a loop this short spends half its time on itself. Says whether the sums fit. */
function sumIntegers(values: usize, groups: usize, count: i32, field: i32): bool {
  let overflow: i64 = 0;
  let i = 0;
  for (; i + 4 <= count; i += 4) {
    const at = usize(i << 2);
    overflow |= addChecked(load<u32>(groups + at) + field, load<i32>(values + at));
    overflow |= addChecked(load<u32>(groups + at, 4) + field, load<i32>(values + at, 4));
    overflow |= addChecked(load<u32>(groups + at, 8) + field, load<i32>(values + at, 8));
    overflow |= addChecked(load<u32>(groups + at, 12) + field, load<i32>(values + at, 12));
  }
  for (; i < count; i++) overflow |= addChecked(get<u32>(groups, i) + field, get<i32>(values, i));
  return overflow >= 0;
}

/** Adds the 128-bit result to a state, and says whether the sum fits. */
// @inline
function addToState(stateKind: Kind, row: usize, field: i32, nullBit: i32): bool {
  const valueLow = low;
  const valueHigh = high;
  if (nullBit >= 0) setNullBit(row, nullBit, 0);
  loadWide(stateKind, row + field, 0);
  return addWide(valueLow, valueHigh) && storeWide(stateKind, row + field, 0);
}

/** Leaves the sum of a vector without NULLs as the 128-bit result. Halves are summed apart, so nothing overflows. */
function totalOf(kind: Kind, values: usize, count: i32): void {
  let lows: i64 = 0;
  let highs: i64 = 0;
  if (kind === Kind.Int32) {
    let pair = i64x2.splat(0);
    let i = 0;
    for (; i + 4 <= count; i += 4) {
      const four = v128.load(values + usize(i << 2));
      pair = i64x2.add(pair, i64x2.add(i64x2.extend_low_i32x4_s(four), i64x2.extend_high_i32x4_s(four)));
    }
    for (; i < count; i++) lows += get<i32>(values, i);
    lows += i64x2.extract_lane(pair, 0) + i64x2.extract_lane(pair, 1);
  } else {
    for (let i = 0; i < count; i++) {
      lows += i64(get<u32>(values, 2 * i));
      highs += get<i32>(values, 2 * i + 1);
    }
  }
  setWide(highs << 32, highs >> 32);
  addWide(lows, lows >> 63);
}

/** Inlined with constants for the usual cases, so that each gets a bare loop. */
// @inline
function sumEach(
  kind: Kind,
  stateKind: Kind,
  values: usize,
  nulls: usize,
  groups: usize,
  single: bool,
  count: i32,
  field: i32,
  nullBit: i32,
): bool {
  let overflow: i64 = 0;
  for (let i = 0; i < count; i++) {
    if (isNull(nulls, i)) continue;
    const row = get<u32>(groups, single ? 0 : i);
    const valueLow = kind === Kind.Int32 ? i64(get<i32>(values, i)) : get<i64>(values, kind === Kind.Int64 ? i : 2 * i);
    const lowBefore = load<i64>(row + field);
    const sumLow = lowBefore + valueLow;
    store<i64>(row + field, sumLow);
    if (stateKind === Kind.Int64) overflow |= (lowBefore ^ sumLow) & (valueLow ^ sumLow);
    else {
      const valueHigh = kind === Kind.Int128 ? get<i64>(values, 2 * i + 1) : valueLow >> 63;
      const highBefore = load<i64>(row + field, 8);
      const sumHigh = highBefore + valueHigh + i64(u64(sumLow) < u64(valueLow));
      overflow |= (highBefore ^ sumHigh) & (valueHigh ^ sumHigh);
      store<i64>(row + field, sumHigh, 8);
    }
    if (nullBit >= 0) setNullBit(row, nullBit, 0);
  }
  return overflow >= 0;
}

/**
 * Sums integers or decimals, and says whether every state still fits its kind.
 * A negative `nullBit` says that no state is NULL.
 */
// @kernel
export function sumExact(
  kind: Kind,
  stateKind: Kind,
  values: usize,
  nulls: usize,
  groups: usize,
  single: bool,
  count: i32,
  field: i32,
  nullBit: i32,
): bool {
  if (single && !nulls && kind !== Kind.Int128) {
    totalOf(kind, values, count);
    return addToState(stateKind, get<u32>(groups, 0), field, nullBit);
  }
  if (nulls || single || nullBit >= 0)
    return sumEach(kind, stateKind, values, nulls, groups, single, count, field, nullBit);
  if (kind === Kind.Int128) return sumEach(Kind.Int128, Kind.Int128, values, 0, groups, false, count, field, -1);
  if (kind === Kind.Int32) return sumIntegers(values, groups, count, field);
  if (stateKind === Kind.Int64) return sumEach(Kind.Int64, Kind.Int64, values, 0, groups, false, count, field, -1);
  return sumEach(Kind.Int64, Kind.Int128, values, 0, groups, false, count, field, -1);
}

/** Sums doubles, or the pairs of an earlier step, into pairs. */
// @kernel
export function sumDoubles(
  arePairs: bool,
  values: usize,
  nulls: usize,
  groups: usize,
  single: bool,
  count: i32,
  field: i32,
  nullBit: i32,
): void {
  for (let i = 0; i < count; i++) {
    if (isNull(nulls, i)) continue;
    const row = get<u32>(groups, single ? 0 : i);
    if (arePairs) addToPair(row + field, load<f64>(pairAt(values, i)), load<f64>(pairAt(values, i), 8));
    else addToPair(row + field, get<f64>(values, i), 0);
    if (nullBit >= 0) setNullBit(row, nullBit, 0);
  }
}

// @inline
function findExtremeAs(kind: Kind, direction: i32, values: usize, nulls: usize, count: i32): i32 {
  const width = widthOf(kind);
  let best = 0;
  while (best < count && isNull(nulls, best)) best++;
  for (let i = best + 1; i < count; i++) {
    if (compareValues(kind, values + i * width, 0, values + best * width, 0) * direction > 0 && !isNull(nulls, i))
      best = i;
  }
  return best;
}

function findIntegerExtreme<T>(direction: i32, values: usize, count: i32): i32 {
  const flip: i64 = direction > 0 ? 0 : -1;
  let greatest = i64.MIN_VALUE;
  let best = 0;
  for (let i = 0; i < count; i++) {
    const value = i64(get<T>(values, i)) ^ flip;
    if (value <= greatest) continue;
    greatest = value;
    best = i;
  }
  return best;
}

/** The row of the greatest value (direction 1) or the least (-1), or `count` when all are NULL. */
// @kernel
export function findExtreme(kind: Kind, direction: i32, values: usize, nulls: usize, count: i32): i32 {
  if (kind === Kind.Int32 && !nulls) return findIntegerExtreme<i32>(direction, values, count);
  if (kind === Kind.Int64 && !nulls) return findIntegerExtreme<i64>(direction, values, count);
  if (kind === Kind.Text) return findExtremeAs(Kind.Text, direction, values, nulls, count);
  return findExtremeAs(kind, direction, values, nulls, count);
}

/** Keeps each group's greatest or least value. Long texts are copied to the cursor's buffer, which must have room. */
// @kernel
export function keepExtremes(
  kind: Kind,
  direction: i32,
  values: usize,
  nulls: usize,
  groups: usize,
  count: i32,
  field: i32,
  nullBit: i32,
  cursor: usize,
): void {
  const width = widthOf(kind);
  let free = load<u32>(cursor, CURSOR_POSITION);
  for (let i = 0; i < count; i++) {
    if (isNull(nulls, i)) continue;
    const row = get<u32>(groups, i);
    const value = values + i * width;
    if (!testBit(row, nullBit) && compareValues(kind, value, 0, row + field, row) * direction <= 0) continue;
    setNullBit(row, nullBit, 0);
    copyBytes(row + field, value, width);
    if (kind === Kind.Text && isLong(value)) {
      copyBytes(free, textBytes(value, 0), textLength(value));
      store<u32>(row + field, free - row, VIEW_ADDRESS);
      free += textLength(value);
    }
  }
  store<u32>(cursor, free, CURSOR_POSITION);
}

/** A growing text has room up to the next power of two, so its capacity need not be stored. */
// @inline
function capacityFor(length: i32): u32 {
  return length <= INLINE_TEXT_BYTES ? INLINE_TEXT_BYTES : u32(1) << (32 - clz(length - 1));
}

/**
 * Appends each text from row `first` on to its group's. A text that outgrows its room moves to the cursor's buffer.
 * Returns the row at which that buffer was too small, or `count`.
 */
// @kernel
export function appendTexts(
  views: usize,
  nulls: usize,
  groups: usize,
  single: bool,
  first: i32,
  count: i32,
  field: i32,
  nullBit: i32,
  cursor: usize,
): i32 {
  for (let i = first; i < count; i++) {
    if (isNull(nulls, i)) continue;
    const row = get<u32>(groups, single ? 0 : i);
    const state = row + field;
    const before = textLength(state);
    const length = before + textLength(viewAt(views, i));
    let bytes = textBytes(state, row);
    if (u32(length) > capacityFor(before)) {
      const moved = load<u32>(cursor, CURSOR_POSITION);
      if (capacityFor(length) > load<u32>(cursor, CURSOR_END) - moved) return i;
      store<u32>(cursor, moved + capacityFor(length), CURSOR_POSITION);
      copyBytes(moved, bytes, before);
      bytes = moved;
    }
    copyBytes(bytes + before, textBytes(viewAt(views, i), 0), length - before);
    writeView(state, bytes, length);
    if (isLong(state)) store<u32>(state, bytes - row, VIEW_ADDRESS);
    setNullBit(row, nullBit, 0);
  }
  return count;
}
