/**
 * Exact filters of integer keys: a bit for each of `span` keys from `least` on, and after those one bit for all other
 * keys. So a wrong range only makes the filter weaker.
 */
import { Kind } from '../../abi';
import { appendSelected, trimSelection } from '../vector/masks';

// @inline
function offsetOf(kind: Kind, key: usize, least: i64, span: u32): u32 {
  if (kind === Kind.Int32) return min<u32>(load<u32>(key) - u32(least), span);
  return u32(min<u64>(load<u64>(key) - least, span));
}

/** The same for four keys. `least` has lanes as wide as the keys. */
// @inline
function offsetsOf(kind: Kind, keys: usize, least: v128, span: v128): v128 {
  if (kind === Kind.Int32) return i32x4.min_u(i32x4.sub(v128.load(keys), least), span);
  const first = i64x2.sub(v128.load(keys), least);
  const second = i64x2.sub(v128.load(keys, 16), least);
  const areFar = i32x4.ne(i32x4.shuffle(first, second, 1, 3, 5, 7), i32x4.splat(0));
  return i32x4.min_u(v128.or(i32x4.shuffle(first, second, 0, 2, 4, 6), areFar), span);
}

// @kernel
export function addToRangeFilter(bits: usize, least: i64, span: u32, kind: Kind, keys: usize, count: i32): void {
  const width = kind === Kind.Int32 ? 4 : 8;
  for (let key = keys; key < keys + usize(count * width); key += width) {
    const offset = offsetOf(kind, key, least, span);
    store<u8>(bits + (offset >> 3), u32(load<u8>(bits + (offset >> 3))) | (1 << (offset & 7)));
  }
}

/** For `testAs`. V8 would make vectors of constants anew in each round of a loop, but leaves loads before it. */
const OPERANDS = memory.data(32, 16);
const POWERS = memory.data<u8>([1, 2, 4, 8, 16, 32, 64, 128, 0, 0, 0, 0, 0, 0, 0, 0], 16);
const LANE_CONSTANTS = memory.data<i32>([4, 7]);

// @inline
function testAs(kind: Kind, bits: usize, keys: usize, count: i32, out: usize): i32 {
  const least = v128.load(OPERANDS);
  const span = v128.load(OPERANDS, 16);
  const powers = v128.load(POWERS);
  const four = v128.load32_splat(LANE_CONSTANTS);
  const seven = v128.load32_splat(LANE_CONSTANTS, 4);
  const step = kind === Kind.Int32 ? 16 : 32;
  const end = keys + usize(count * (step >> 2));
  let selection = out;
  let rows = i32x4.splat(0);
  let at = keys;
  do {
    const offsets = offsetsOf(kind, at, least, span);
    const places = i32x4.shr_u(offsets, 3);
    // Only the low byte of each lane counts, and it is moved up to be tested.
    let bytes = v128.load32_zero(bits + i32x4.extract_lane(places, 0));
    bytes = v128.load32_lane(bits + i32x4.extract_lane(places, 1), bytes, 1);
    bytes = v128.load32_lane(bits + i32x4.extract_lane(places, 2), bytes, 2);
    bytes = v128.load32_lane(bits + i32x4.extract_lane(places, 3), bytes, 3);
    const wanted = i8x16.swizzle(powers, v128.and(offsets, seven));
    const present = i32x4.shl(i8x16.eq(v128.and(bytes, wanted), wanted), 24);
    selection = appendSelected(selection, rows, i32x4.bitmask(present));
    rows = i32x4.add(rows, four);
    at += step;
  } while (at < end);
  return trimSelection(out, selection, count);
}

/** Selects the rows whose key may be present. `out` must be padded to 16 bytes. */
// @kernel
export function testRangeFilter(
  bits: usize,
  least: i64,
  span: u32,
  kind: Kind,
  keys: usize,
  count: i32,
  out: usize,
): i32 {
  v128.store(OPERANDS, kind === Kind.Int32 ? i32x4.splat(i32(least)) : i64x2.splat(least));
  v128.store(OPERANDS, i32x4.splat(span), 16);
  return kind === Kind.Int32 ? testAs(Kind.Int32, bits, keys, count, out) : testAs(Kind.Int64, bits, keys, count, out);
}
