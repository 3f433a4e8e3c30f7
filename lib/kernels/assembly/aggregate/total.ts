/** Folding a whole vector, of at least one value and without NULLs, into one state. Each loop takes a SIMD word or more at a time. */
import { Kind } from '../../abi';
import { addToPair, pairAt } from '../expression/pair';
import { get } from '../vector/bytes';
import { addWide, high, loadWide, low, setWide, storeWide } from '../vector/int128';

/** Values that one round of a loop takes. */
const STRIDE = 8;

// @inline
function sumOfLanes(lanes: v128): i64 {
  return i64x2.extract_lane(lanes, 0) + i64x2.extract_lane(lanes, 1);
}

// @inline
function widePairs(four: v128): v128 {
  return i64x2.add(i64x2.extend_low_i32x4_s(four), i64x2.extend_high_i32x4_s(four));
}

function sumInt32s(values: usize, count: i32): void {
  const end = values + usize((count & -STRIDE) << 2);
  let lanes = i64x2.splat(0);
  for (let at = values; at < end; at += 32)
    lanes = i64x2.add(lanes, i64x2.add(widePairs(v128.load(at)), widePairs(v128.load(at, 16))));
  let sum = sumOfLanes(lanes);
  for (let i = count & -STRIDE; i < count; i++) sum += get<i32>(values, i);
  setWide(sum, sum >> 63);
}

/** The high halves are also summed apart, which tells how often the whole sum has wrapped round. */
function sumInt64s(values: usize, count: i32): void {
  const end = values + usize((count & -STRIDE) << 3);
  let wholeLanes = i64x2.splat(0);
  let highLanes = wholeLanes;
  for (let at = values; at < end; at += 32) {
    const first = v128.load(at);
    const second = v128.load(at, 16);
    wholeLanes = i64x2.add(wholeLanes, i64x2.add(first, second));
    highLanes = i64x2.add(highLanes, widePairs(i32x4.shuffle(first, second, 1, 3, 5, 7)));
  }
  let whole = sumOfLanes(wholeLanes);
  let highs = sumOfLanes(highLanes);
  for (let i = count & -STRIDE; i < count; i++) {
    whole += get<i64>(values, i);
    highs += get<i64>(values, i) >> 32;
  }
  setWide(highs << 32, highs >> 32);
  addWide(whole - (highs << 32), 0);
}

/** Says whether every step has fitted. */
function addInt128s(values: usize, count: i32, state: usize): bool {
  let sumLow = load<u64>(state);
  let sumHigh = load<i64>(state, 8);
  let overflow: i64 = 0;
  for (let at = values; at < values + usize(count << 4); at += 16) {
    sumLow += load<u64>(at);
    const carried = load<i64>(at, 8) + i64(sumLow < load<u64>(at));
    if (!carried) continue;
    overflow |= (sumHigh ^ (sumHigh + carried)) & (load<i64>(at, 8) ^ (sumHigh + carried));
    sumHigh += carried;
  }
  store<u64>(state, sumLow);
  store<i64>(state, sumHigh, 8);
  return overflow >= 0;
}

/** Sums integers or decimals, and says whether the state still fits its kind. */
// @kernel
export function totalExact(kind: Kind, stateKind: Kind, values: usize, count: i32, state: usize): bool {
  if (kind === Kind.Int128) return addInt128s(values, count, state);
  if (kind === Kind.Int32) sumInt32s(values, count);
  else sumInt64s(values, count);
  const sumLow = low;
  const sumHigh = high;
  loadWide(stateKind, state, 0);
  return addWide(sumLow, sumHigh) && storeWide(stateKind, state, 0);
}

/** Sums doubles, or the pairs of an earlier step, into a pair. Each lane does what `addToPair` does. */
// @kernel
export function totalDoubles(arePairs: bool, values: usize, count: i32, state: usize): void {
  if (arePairs) {
    for (let i = 0; i < count; i++) addToPair(state, load<f64>(pairAt(values, i)), load<f64>(pairAt(values, i), 8));
    return;
  }
  let big = f64x2.splat(0);
  let small = big;
  for (let at = values; at < values + usize((count & -2) << 3); at += 16) {
    const terms = v128.load(at);
    const sum = f64x2.add(big, terms);
    const taken = f64x2.sub(sum, big);
    small = f64x2.add(small, f64x2.add(f64x2.sub(big, f64x2.sub(sum, taken)), f64x2.sub(terms, taken)));
    big = sum;
  }
  const first = f64x2.extract_lane(big, 0);
  const second = f64x2.extract_lane(big, 1);
  // A lane can overflow where the sum in the rows' order does not.
  const done = isFinite(first + second) ? count & -2 : 0;
  if (done) {
    addToPair(state, first, f64x2.extract_lane(small, 0));
    addToPair(state, second, f64x2.extract_lane(small, 1));
  }
  for (let i = done; i < count; i++) addToPair(state, get<f64>(values, i), 0);
}

/** Whether any of STRIDE values is beyond a bound. */
// @inline
function isAnyBeyond<T>(isMaximum: bool, at: usize, bound: v128): bool {
  const first = v128.load(at);
  const second = v128.load(at, 16);
  if (sizeof<T>() === 4)
    return v128.any_true(
      isMaximum ? i32x4.gt_s(i32x4.max_s(first, second), bound) : i32x4.gt_s(bound, i32x4.min_s(first, second)),
    );
  const lower = v128.or(beyond(isMaximum, first, bound), beyond(isMaximum, second, bound));
  const upper = v128.or(beyond(isMaximum, v128.load(at, 32), bound), beyond(isMaximum, v128.load(at, 48), bound));
  return v128.any_true(v128.or(lower, upper));
}

// @inline
function beyond(isMaximum: bool, longs: v128, bound: v128): v128 {
  return isMaximum ? i64x2.gt_s(longs, bound) : i64x2.gt_s(bound, longs);
}

/** Most values do not beat the state. The vector is read from its end, so that this holds for rising values too. */
// @inline
function keepExtremeAs<T>(isMaximum: bool, values: usize, count: i32, state: usize): void {
  let best = load<T>(state);
  const first = get<T>(values, 0);
  best = isMaximum ? max<T>(best, first) : min<T>(best, first);
  for (let end = count; end > 0; ) {
    const bound = v128.splat<T>(best);
    while (end > STRIDE && !isAnyBeyond<T>(isMaximum, values + usize(end - STRIDE) * sizeof<T>(), bound)) end -= STRIDE;
    for (const start = max(0, end - STRIDE); end > start; end--)
      best = isMaximum ? max<T>(best, get<T>(values, end - 1)) : min<T>(best, get<T>(values, end - 1));
  }
  store<T>(state, best);
}

/** Keeps the greatest or least of 32-bit or 64-bit integers and the state. */
// @kernel
export function totalExtreme(kind: Kind, isMaximum: bool, values: usize, count: i32, state: usize): void {
  if (kind === Kind.Int32 && isMaximum) keepExtremeAs<i32>(true, values, count, state);
  else if (kind === Kind.Int32) keepExtremeAs<i32>(false, values, count, state);
  else if (isMaximum) keepExtremeAs<i64>(true, values, count, state);
  else keepExtremeAs<i64>(false, values, count, state);
}
