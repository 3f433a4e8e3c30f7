/** The merge step of a sort-merge join. It yields the same chains and pairs as a join table does. */
import { ROW_LINK } from '../../abi';
import { compareRows, keyPrefix } from '../rows/row-order';
import { get, put } from '../vector/bytes';
import { order } from '../vector/order';

// @inline
function compareKeys(left: usize, leftKeys: usize, right: usize, rightKeys: usize, count: i32, prefixIsKey: bool): i32 {
  const outcome = order<u64>(keyPrefix(left, leftKeys, count), keyPrefix(right, rightKeys, count));
  return outcome || prefixIsKey ? outcome : compareRows(left, leftKeys, right, rightKeys, count);
}

/** Chains sorted rows with equal keys, and leaves only each chain's head in `rows`. Returns the number of heads. */
// @kernel
export function chainEqualRows(rows: usize, count: i32, keys: usize, keyCount: i32, prefixIsKey: bool): i32 {
  let heads = 0;
  let previous: usize = 0;
  for (let i = 0; i < count; i++) {
    const row = get<u32>(rows, i);
    store<u32>(row, 0, ROW_LINK);
    if (previous && compareKeys(previous, keys, row, keys, keyCount, prefixIsKey) === 0) {
      store<u32>(previous, row, ROW_LINK);
    } else put<u32>(rows, heads++, row);
    previous = row;
  }
  return heads;
}

/** Pairs each sorted probe row with the head that has its key. Returns the number of pairs. */
// @kernel
export function mergeWithHeads(
  probe: usize,
  probeCount: i32,
  probeKeys: usize,
  build: usize,
  buildCount: i32,
  buildKeys: usize,
  keyCount: i32,
  prefixIsKey: bool,
  probeRows: usize,
  heads: usize,
): i32 {
  let found = 0;
  for (let p = 0, b = 0; p < probeCount && b < buildCount; ) {
    const head = get<u32>(build, b);
    const outcome = compareKeys(get<u32>(probe, p), probeKeys, head, buildKeys, keyCount, prefixIsKey);
    put<i32>(probeRows, found, p);
    put<u32>(heads, found, head);
    found += i32(outcome === 0);
    p += i32(outcome <= 0);
    b += i32(outcome > 0);
  }
  return found;
}
