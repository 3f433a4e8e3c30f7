/** The row loops of window functions: finding where groups start, running aggregates, and reaching other rows. */
import { Kind, Scan, widthOf } from '../../abi';
import { addToPair } from '../expression/pair';
import { compareRows } from '../rows/row-order';
import { copyBytes, get, isNull, put } from '../vector/bytes';
import { addWide, high, loadWide, low, storeWide } from '../vector/int128';
import { compareValues } from '../vector/order';

/** Flags the sorted rows that differ from the row before in the leading keys. `previous` is 0 before the first. */
// @kernel
export function flagStarts(rows: usize, count: i32, previous: usize, keys: usize, keyCount: i32, out: usize): void {
  let before = previous;
  for (let i = 0; i < count; i++) {
    put<u8>(out, i, u8(!before || compareRows(before, keys, get<u32>(rows, i), keys, keyCount) !== 0));
    before = get<u32>(rows, i);
  }
}

/** Folds `value` into `state`, and says whether the result fits. */
// @inline
function fold(scan: Scan, kind: Kind, state: usize, value: usize): bool {
  if (scan === Scan.SumPairs) addToPair(state, load<f64>(value), load<f64>(value, 8));
  else if (scan === Scan.Sum) {
    loadWide(kind, value, 0);
    const valueLow = low;
    const valueHigh = high;
    loadWide(kind, state, 0);
    return addWide(valueLow, valueHigh) && storeWide(kind, state, 0);
  } else if (scan !== Scan.First && compareValues(kind, value, 0, state, 0) * (scan === Scan.Max ? 1 : -1) > 0) {
    copyBytes(state, value, widthOf(kind));
  }
  return true;
}

/**
 * A running aggregate within stretches of rows, whose first rows `starts` flags. `state` holds the value carried in
 * from the neighbouring vector, if `carried`. Returns false on overflow.
 */
// @kernel
export function scanValues(
  scan: Scan,
  kind: Kind,
  backward: bool,
  values: usize,
  nulls: usize,
  starts: usize,
  count: i32,
  state: usize,
  carried: bool,
  out: usize,
  outNulls: usize,
): bool {
  const width = widthOf(kind);
  let present = carried;
  for (let step = 0; step < count; step++) {
    const i = backward ? count - 1 - step : step;
    if (!backward && get<u8>(starts, i)) present = false;
    if (!isNull(nulls, i)) {
      if (!present) copyBytes(state, values + i * width, width);
      else if (!fold(scan, kind, state, values + i * width)) return false;
      present = true;
    }
    if (!present) v128.store(state, i32x4.splat(0));
    copyBytes(out + i * width, state, width);
    put<u8>(outNulls, i, u8(!present));
    if (backward && get<u8>(starts, i)) present = false;
  }
  return true;
}

/**
 * Takes the pending rows whose wanted row lies in the `length` rows from `first`: lists them in `rows`, and their
 * places in that range in `offsets`. Returns how many.
 */
// @kernel
export function takeWanted(
  wanted: usize,
  pending: usize,
  count: i32,
  first: i32,
  length: i32,
  rows: usize,
  offsets: usize,
): i32 {
  let found = 0;
  for (let i = 0; i < count; i++) {
    const offset = get<i32>(wanted, i) - first;
    if (!get<u8>(pending, i) || u32(offset) >= u32(length)) continue;
    put<u8>(pending, i, 0);
    put<i32>(rows, found, i);
    put<i32>(offsets, found++, offset);
  }
  return found;
}
