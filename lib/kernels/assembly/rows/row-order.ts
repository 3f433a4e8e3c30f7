/** The order of rows by a list of key columns. Two lists may describe the same keys in rows of different layouts. */
import { COLUMN_DESCENDING, COLUMN_FIELD, COLUMN_NULL_BIT, COLUMN_NULLS_FIRST, Kind } from '../../abi';
import { columnAt, kindOf, testBit } from '../vector/bytes';
import { compareValues, orderedBits } from '../vector/order';
import { loadFirst, textBytes, textLength } from '../vector/view';

const SIGN: u64 = 1 << 63;
const LAST_QUARTER: u64 = 0xc000000000000000;

// @kernel
export function compareRows(left: usize, leftKeys: usize, right: usize, rightKeys: usize, keyCount: i32): i32 {
  for (let k = 0; k < keyCount; k++) {
    const leftKey = columnAt(leftKeys, k);
    const rightKey = columnAt(rightKeys, k);
    const leftNull = testBit(left, load<i32>(leftKey, COLUMN_NULL_BIT));
    const rightNull = testBit(right, load<i32>(rightKey, COLUMN_NULL_BIT));
    if (leftNull | rightNull) {
      if (leftNull === rightNull) continue;
      return load<i32>(leftKey, COLUMN_NULLS_FIRST) ? rightNull - leftNull : leftNull - rightNull;
    }
    const leftValue = left + load<u32>(leftKey, COLUMN_FIELD);
    const outcome = compareValues(kindOf(leftKey), leftValue, left, right + load<u32>(rightKey, COLUMN_FIELD), right);
    if (outcome) return load<i32>(leftKey, COLUMN_DESCENDING) ? -outcome : outcome;
  }
  return 0;
}

/** Of a text, the bytes from `skipped` on. */
// @inline
export function valuePrefix(kind: Kind, value: usize, row: usize, skipped: i32): u64 {
  if (kind === Kind.Int32) return u64(load<u32>(value) ^ 0x80000000);
  if (kind === Kind.Int64) return load<u64>(value) ^ SIGN;
  if (kind === Kind.Float64) return u64(orderedBits(load<f64>(value))) ^ SIGN;
  if (kind === Kind.Bool) return load<u8>(value);
  if (kind === Kind.Text) {
    const start = min(skipped, textLength(value));
    return bswap<u64>(
      i64x2.extract_lane(loadFirst(textBytes(value, row) + start, min(textLength(value) - start, 8)), 0),
    );
  }
  const high = load<i64>(value, 8);
  // The middle half of the prefixes is for values of 63 bits. Any other has its high bits in an outer quarter.
  const low = load<i64>(value);
  if (high === low >> 63 && high === low >> 62) return u64(low) ^ SIGN;
  return high < 0 ? (u64(high) ^ SIGN) >> 1 : LAST_QUARTER | (u64(high) >> 1);
}

// @inline
export function nullPrefix(key: usize): u64 {
  return load<i32>(key, COLUMN_NULLS_FIRST) ? 0 : u64.MAX_VALUE;
}

/** 64 bits of the first key. Rows with different prefixes order as their prefixes do. */
// @inline
export function keyPrefix(row: usize, keys: usize, keyCount: i32, skipped: i32 = 0): u64 {
  if (keyCount === 0) return 0;
  if (testBit(row, load<i32>(keys, COLUMN_NULL_BIT))) return nullPrefix(keys);
  const prefix = valuePrefix(kindOf(keys), row + load<u32>(keys, COLUMN_FIELD), row, skipped);
  return load<i32>(keys, COLUMN_DESCENDING) ? ~prefix : prefix;
}
