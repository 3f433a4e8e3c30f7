/** Distributes rows among ranges of their key's prefix. A range is a cursor into its last page. */
import { CURSOR_BYTES, CURSOR_END, CURSOR_POSITION, NO_ROW } from '../../abi';
import { keyPrefix } from '../rows/row-order';
import { emitRow, sizeOfRow } from '../rows/rows';

/**
 * Copies the rows under `source`. `bounds` has the greatest prefix of each range but the last, and `rangeCount` is a
 * power of two. Stops at a row that its range has no room for, and returns that range.
 */
// @kernel
export function distributeRows(
  source: usize,
  rowBytes: i32,
  keys: usize,
  bounds: usize,
  ranges: usize,
  rangeCount: i32,
): i32 {
  const end = load<u32>(source, CURSOR_END);
  let row: usize = load<u32>(source, CURSOR_POSITION);
  let full = NO_ROW;
  while (row < end) {
    const prefix = keyPrefix(row, keys, 1);
    // A binary search without branches, so that the processor works on several rows at once.
    let below = bounds - 8;
    for (let step = usize(rangeCount) << 2; step >= 8; step >>= 1)
      below += step & -usize(load<u64>(below + step) < prefix);
    const range = i32(below + 8 - bounds) >> 3;
    const size = sizeOfRow(row, rowBytes);
    if (!emitRow(row, size, ranges + usize(range * CURSOR_BYTES))) {
      full = range;
      break;
    }
    row += size;
  }
  store<u32>(source, row, CURSOR_POSITION);
  return full;
}
