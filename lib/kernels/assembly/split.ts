/** The row loops of a split table: choose each row's destination, then list the rows of each destination. */
import { Kind } from '../abi';
import { get, isNull, put, scaleHash, widthOf } from './bytes';
import { lowerBound } from './compare';

/** Turns hashes into destinations, in place. */
export function splitByHash(hashes: usize, count: i32, destinationCount: i32): void {
  for (let i = 0; i < count; i++) put<i32>(hashes, i, scaleHash(get<u32>(hashes, i), destinationCount));
}

/** `bounds` are inclusive upper bounds. NULLs go to `nullDestination`. */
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
  for (let i = 0; i < count; i++) {
    put<i32>(
      out,
      i,
      isNull(nulls, i) ? nullDestination : lowerBound(kind, values + i * widthOf(kind), bounds, boundCount),
    );
  }
}

export function splitRoundRobin(first: i32, count: i32, destinationCount: i32, out: usize): void {
  let destination = first;
  for (let i = 0; i < count; i++) {
    put<i32>(out, i, destination);
    if (++destination === destinationCount) destination = 0;
  }
}

/** Writes destination d's selection vector at `selections` + d × count × 4, and its length to `counts`[d]. */
export function groupByDestination(
  destinations: usize,
  count: i32,
  destinationCount: i32,
  selections: usize,
  counts: usize,
): void {
  if (destinationCount === 2) {
    // Counters in registers: in memory, each row would wait for the store of the one before.
    const second = selections + usize(count << 2);
    let seconds = 0;
    for (let i = 0; i < count; i++) {
      put<i32>(selections, i - seconds, i);
      put<i32>(second, seconds, i);
      seconds += get<i32>(destinations, i);
    }
    put<i32>(counts, 0, count - seconds);
    put<i32>(counts, 1, seconds);
    return;
  }
  memory.fill(counts, 0, destinationCount << 2);
  for (let i = 0; i < count; i++) {
    const destination = get<i32>(destinations, i);
    const filled = get<i32>(counts, destination);
    put<i32>(selections, destination * count + filled, i);
    put<i32>(counts, destination, filled + 1);
  }
}
