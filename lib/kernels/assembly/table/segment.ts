/** The encodings and the checksum of stored pages. All of this is part of the file format. */
import { Kind, PAGE_BYTES } from '../../abi';
import { get, put, selected } from '../vector/bytes';
import { mix } from '../vector/hash';

const CHECKSUM_FACTOR = 0x9e3779b1;

// @inline
function stir(state: v128, words: v128): v128 {
  const product = i32x4.mul(v128.xor(state, words), i32x4.splat(CHECKSUM_FACTOR));
  return v128.xor(product, i32x4.shr_u(product, 15));
}

/** Sixteen lanes, each stirred by a bijection, so damage to one word always changes the sum. */
// @kernel
export function checksumPage(page: usize): i32 {
  let first = i32x4(1, 2, 3, 4);
  let second = i32x4(5, 6, 7, 8);
  let third = i32x4(9, 10, 11, 12);
  let fourth = i32x4(13, 14, 15, 16);
  for (let at = page; at < page + PAGE_BYTES; at += 64) {
    first = stir(first, v128.load(at));
    second = stir(second, v128.load(at, 16));
    third = stir(third, v128.load(at, 32));
    fourth = stir(fourth, v128.load(at, 48));
  }
  const lanes = stir(stir(stir(stir(i32x4.splat(0), first), second), third), fourth);
  const half = mix(mix(i32x4.extract_lane(lanes, 0)) ^ i32x4.extract_lane(lanes, 1));
  return mix(mix(half ^ i32x4.extract_lane(lanes, 2)) ^ i32x4.extract_lane(lanes, 3));
}

/** Stores each integer as its distance from `base`, in `width` bytes. */
// @kernel
export function narrowIntegers(kind: Kind, values: usize, count: i32, base: i64, width: i32, out: usize): void {
  for (let i = 0; i < count; i++) {
    const distance = (kind === Kind.Int32 ? get<u32>(values, i) : get<u32>(values, 2 * i)) - u32(base);
    if (width === 1) put<u8>(out, i, u8(distance));
    else if (width === 2) put<u16>(out, i, u16(distance));
    else put<u32>(out, i, distance);
  }
}

// @inline
function widenAs<Narrow, Wide>(source: usize, selection: usize, count: i32, base: i64, out: usize): void {
  for (let i = 0; i < count; i++) put<Wide>(out, i, (base + i64(get<Narrow>(source, selected(selection, i)))) as Wide);
}

/** Sixteen bytes of output at a time. */
// @inline
function widenAll(wide: i32, width: i32, source: usize, count: i32, base: i64, out: usize): void {
  const bases = wide === 4 ? i32x4.splat(i32(base)) : i64x2.splat(base);
  const end = out + usize(count * wide);
  for (let from = source, at = out; at < end; at += 16, from += (16 / wide) * width) {
    if (width === 4) v128.store(at, i64x2.add(bases, v128.load32x2_u(from)));
    else {
      const words = width === 1 ? i32x4.extend_low_i16x8_u(v128.load8x8_u(from)) : v128.load16x4_u(from);
      v128.store(at, wide === 4 ? i32x4.add(bases, words) : i64x2.add(bases, i64x2.extend_low_i32x4_u(words)));
    }
  }
}

/** Undoes `narrowIntegers` for the selected rows. `out` must be padded to 16 bytes. */
// @kernel
export function widenIntegers(
  kind: Kind,
  source: usize,
  selection: usize,
  count: i32,
  base: i64,
  width: i32,
  out: usize,
): void {
  if (!selection) {
    if (kind === Kind.Int32 && width === 1) widenAll(4, 1, source, count, base, out);
    else if (kind === Kind.Int32) widenAll(4, 2, source, count, base, out);
    else if (width === 1) widenAll(8, 1, source, count, base, out);
    else if (width === 2) widenAll(8, 2, source, count, base, out);
    else widenAll(8, 4, source, count, base, out);
  } else if (kind === Kind.Int32) {
    if (width === 1) widenAs<u8, i32>(source, selection, count, base, out);
    else widenAs<u16, i32>(source, selection, count, base, out);
  } else if (width === 1) widenAs<u8, i64>(source, selection, count, base, out);
  else if (width === 2) widenAs<u16, i64>(source, selection, count, base, out);
  else widenAs<u32, i64>(source, selection, count, base, out);
}
