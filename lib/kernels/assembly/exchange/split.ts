/** The row loops of a split table: choose each row's destination, then list the rows of each destination. */
import { Kind, widthOf } from '../../abi';
import { lowerBound } from '../expression/compare';
import { get, isNull, put } from '../vector/bytes';
import { appendSelected, destinationsOf, trimSelection } from '../vector/masks';

/** Turns hashes into destinations, in place. */
// @kernel
export function splitByHash(hashes: usize, count: i32, destinationCount: i32): void {
  const ways = i32x4.splat(destinationCount);
  const end = hashes + usize(count << 2);
  let at = hashes;
  if (count === 0) return;
  do {
    v128.store(at, destinationsOf(v128.load(at), ways));
    at += 16;
  } while (at < end);
}

/** Up to this many bounds, comparing with all of them is faster than a search whose branches cannot be foreseen. */
const FEW_BOUNDS = 7;

// @inline
function countAbove<T>(values: usize, count: i32, bound: T, out: usize): void {
  for (let i = 0; i < count; i++) put<i32>(out, i, get<i32>(out, i) + i32(get<T>(values, i) > bound));
}

/** `bounds` are inclusive upper bounds. NULLs go to `nullDestination`. */
// @kernel
export function splitByRange(
  kind: Kind,
  values: usize,
  nulls: usize,
  count: i32,
  bounds: usize,
  boundCount: i32,
  nullDestination: i32,
  out: usize,
): void {
  if (!nulls && boundCount <= FEW_BOUNDS && (kind === Kind.Int32 || kind === Kind.Int64)) {
    memory.fill(out, 0, count << 2);
    for (let b = 0; b < boundCount; b++) {
      if (kind === Kind.Int32) countAbove<i32>(values, count, get<i32>(bounds, b), out);
      else countAbove<i64>(values, count, get<i64>(bounds, b), out);
    }
    return;
  }
  for (let i = 0; i < count; i++) {
    put<i32>(
      out,
      i,
      isNull(nulls, i) ? nullDestination : lowerBound(kind, values + i * widthOf(kind), bounds, boundCount),
    );
  }
}

/** Returns the destination whose turn is next. */
// @kernel
export function splitRoundRobin(first: i32, count: i32, destinationCount: i32, out: usize): i32 {
  let destination = first;
  for (let i = 0; i < count; i++) {
    put<i32>(out, i, destination);
    if (++destination === destinationCount) destination = 0;
  }
  return destination;
}

/** Up to this many destinations, one SIMD pass for each is faster than one scalar pass for all. */
const FEW_DESTINATIONS = 4;

/** Destinations 0 and 1, in one pass. */
// @inline
function groupInTwo(destinations: usize, count: i32, firsts: usize, seconds: usize, counts: usize): void {
  const end = destinations + usize(count << 2);
  const four = i32x4.splat(4);
  let rows = i32x4.splat(0);
  let firstsEnd = firsts;
  let secondsEnd = seconds;
  let at = destinations;
  do {
    const mask = i32x4.bitmask(i32x4.shl(v128.load(at), 31));
    firstsEnd = appendSelected(firstsEnd, rows, mask ^ 15);
    secondsEnd = appendSelected(secondsEnd, rows, mask);
    rows = i32x4.add(rows, four);
    at += 16;
  } while (at < end);
  put<i32>(counts, 0, trimSelection(firsts, firstsEnd, count));
  put<i32>(counts, 1, trimSelection(seconds, secondsEnd, count));
}

/** Writes destination d's selection vector `stride` rows after the one before, and its length to `counts`[d]. */
// @kernel
export function groupByDestination(
  destinations: usize,
  count: i32,
  destinationCount: i32,
  stride: i32,
  selections: usize,
  counts: usize,
): void {
  if (destinationCount === 2) {
    groupInTwo(destinations, count, selections, selections + usize(stride << 2), counts);
    return;
  }
  for (let d = 0; destinationCount <= FEW_DESTINATIONS && d < destinationCount; d++) {
    const start = selections + usize((d * stride) << 2);
    let end = start;
    let rows = i32x4.splat(0);
    for (let at = destinations; at < destinations + usize(count << 2); at += 16) {
      end = appendSelected(end, rows, i32x4.bitmask(i32x4.eq(v128.load(at), i32x4.splat(d))));
      rows = i32x4.add(rows, i32x4.splat(4));
    }
    put<i32>(counts, d, trimSelection(start, end, count));
  }
  if (destinationCount <= FEW_DESTINATIONS) return;
  memory.fill(counts, 0, destinationCount << 2);
  for (let i = 0; i < count; i++) {
    const destination = get<i32>(destinations, i);
    const filled = get<i32>(counts, destination);
    put<i32>(selections, destination * stride + filled, i);
    put<i32>(counts, destination, filled + 1);
  }
}
