/** Makes numbers of a segment's packed integers. */
import { Kind, widthOf } from '../../abi';
import { Packing, SEGMENT_BASE, SEGMENT_SCALE, SEGMENT_VALUES } from '../../segment-abi';
import { get, put, selected } from '../vector/bytes';
import { bitsOf, CHUNK_ROWS, packingOf, unpackChunk, unpackTo32, unpackTo64 } from './unpack';

function scaleTo32(integers: usize, count: i32, base: i32, scale: i32, out: usize): void {
  const bases = i32x4.splat(base);
  const scales = i32x4.splat(scale);
  let at = 0;
  do {
    v128.store(out + at, i32x4.add(i32x4.mul(v128.load(integers + at), scales), bases));
    at += 16;
  } while (at < 4 * count);
}

function scaleTo64(integers: usize, count: i32, base: i64, scale: i32, out: usize): void {
  const bases = i64x2.splat(base);
  const scales = i32x4.splat(scale);
  let at = 0;
  // The last four may be too many for the padding.
  const paired = count & ~3;
  for (let i = paired; i < count; i++) put<i64>(out, i, base + i64(get<u32>(integers, i)) * i64(u32(scale)));
  if (paired === 0) return;
  do {
    const four = v128.load(integers + at);
    v128.store(out + 2 * at, i64x2.add(i64x2.extmul_low_i32x4_u(four, scales), bases));
    v128.store(out + 2 * at, i64x2.add(i64x2.extmul_high_i32x4_u(four, scales), bases), 16);
    at += 16;
  } while (at < 4 * paired);
}

// @inline
function put128(out: usize, index: i32, value: i64): void {
  store<i64>(out + 16 * index, value);
  store<i64>(out + 16 * index, value >> 63, 8);
}

function scaleTo128(integers: usize, count: i32, base: i64, scale: u32, out: usize): void {
  for (let i = 0; i < count; i++) put128(out, i, base + i64(get<u32>(integers, i)) * i64(scale));
}

/** A division gives the double that the decimal digits stand for, where a product with the inverse would not. */
function scaleToDoubles(integers: usize, count: i32, base: i32, scale: i32, out: usize): void {
  const bases = i32x4.splat(base);
  const scales = f64x2.splat(f64(scale));
  let at = 0;
  do {
    const whole = f64x2.convert_low_i32x4_s(i32x4.add(v128.load64_zero(integers + at), bases));
    v128.store(out + 2 * at, f64x2.div(whole, scales));
    at += 8;
  } while (at < 4 * count);
}

export function decodeLowHalves(halves: usize, selection: usize, count: i32, out: usize): void {
  for (let i = 0; i < count; i++) put128(out, i, get<i64>(halves, selected(selection, i)));
}

/** A dictionary's codes are decoded as 32-bit integers with base 0 and scale 1. */
export function decodeNumbers(segment: usize, kind: Kind, first: i32, selection: usize, count: i32, out: usize): void {
  const base = load<i64>(segment, SEGMENT_BASE);
  const scale = load<i32>(segment, SEGMENT_SCALE);
  let done = 0;
  // The commonest case needs no pass through a chunk.
  const isDirect = !selection && !(first & 7) && count >= 8 && scale === 1 && packingOf(segment) === Packing.Fixed;
  if (isDirect && (kind === Kind.Int32 || kind === Kind.Int64)) {
    const source = load<usize>(segment, SEGMENT_VALUES) + (first >> 3) * bitsOf(segment);
    done = count & ~7;
    if (kind === Kind.Int32) unpackTo32(source, bitsOf(segment), done, i32(base), out);
    else unpackTo64(source, bitsOf(segment), done, base, out);
  }
  for (; done < count; done += CHUNK_ROWS) {
    const rows = min(CHUNK_ROWS, count - done);
    const integers = unpackChunk(segment, first, selection, done, rows);
    const at = out + done * widthOf(kind);
    if (kind === Kind.Int32) scaleTo32(integers, rows, i32(base), scale, at);
    else if (kind === Kind.Int64) scaleTo64(integers, rows, base, scale, at);
    else if (kind === Kind.Int128) scaleTo128(integers, rows, base, scale, at);
    else scaleToDoubles(integers, rows, i32(base), scale, at);
  }
}
