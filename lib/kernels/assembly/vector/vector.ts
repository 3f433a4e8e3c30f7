/**
 * Moving values between vectors, and making selection vectors: ascending lists of 32-bit row numbers.
 * Booleans and NULL flags are one byte a row, 0 or 1.
 */
import { get, isNull, put, selected, testBit } from './bytes';
import { appendSelected } from './masks';

/** out[i] = the value that lies selection[i] times `stride` bytes after `source` */
// @inline
export function gatherAs<T>(source: usize, stride: usize, selection: usize, count: i32, out: usize): void {
  let i = 0;
  for (; i + 4 <= count; i += 4) {
    const rows = selection + usize(i << 2);
    const target = out + usize(i) * sizeof<T>();
    store<T>(target, load<T>(source + load<u32>(rows) * stride));
    store<T>(target, load<T>(source + load<u32>(rows, 4) * stride), sizeof<T>());
    store<T>(target, load<T>(source + load<u32>(rows, 8) * stride), 2 * sizeof<T>());
    store<T>(target, load<T>(source + load<u32>(rows, 12) * stride), 3 * sizeof<T>());
  }
  for (; i < count; i++) put<T>(out, i, load<T>(source + get<u32>(selection, i) * stride));
}

/** out[i] = source[selection[i]] */
// @kernel
export function gather(width: i32, source: usize, selection: usize, count: i32, out: usize): void {
  if (!selection) memory.copy(out, source, count * width);
  else if (width === 4) gatherAs<u32>(source, 4, selection, count, out);
  else if (width === 8) gatherAs<u64>(source, 8, selection, count, out);
  else if (width === 16) gatherAs<v128>(source, 16, selection, count, out);
  else gatherAs<u8>(source, 1, selection, count, out);
}

// @inline
function scatterAs<T>(source: usize, selection: usize, count: i32, out: usize): void {
  for (let i = 0; i < count; i++) put<T>(out, selected(selection, i), get<T>(source, i));
}

/** out[selection[i]] = source[i] */
// @kernel
export function scatter(width: i32, source: usize, selection: usize, count: i32, out: usize): void {
  if (width === 4) scatterAs<u32>(source, selection, count, out);
  else if (width === 8) scatterAs<u64>(source, selection, count, out);
  else if (width === 16) scatterAs<v128>(source, selection, count, out);
  else scatterAs<u8>(source, selection, count, out);
}

/** Repeats one value. `out` must be padded to 16 bytes. */
// @kernel
export function repeat(width: i32, value: usize, count: i32, out: usize): void {
  let pattern = v128.load(value);
  if (width === 1) pattern = v128.load8_splat(value);
  else if (width === 4) pattern = v128.load32_splat(value);
  else if (width === 8) pattern = v128.load64_splat(value);
  const end = out + usize(count * width);
  for (let at = out; at < end; at += 16) v128.store(at, pattern);
}

// @kernel
export function setFlags(selection: usize, count: i32, flags: usize): void {
  for (let i = 0; i < count; i++) put<u8>(flags, get<i32>(selection, i), 1);
}

/** first, first + 1, and so on. `out` must be padded to 16 bytes. */
// @kernel
export function sequence(first: i32, count: i32, out: usize): void {
  for (let i = 0; i < count; i += 4)
    v128.store(out + usize(i << 2), i32x4.add(i32x4.splat(first + i), i32x4(0, 1, 2, 3)));
}

// @kernel
export function sequence64(first: f64, count: i32, out: usize): void {
  for (let i = 0; i < count; i++) put<i64>(out, i, i64(first) + i);
}

/** Selects the rows whose flag equals `wanted` and that are not NULL. With `invert`, selects all the others. */
// @kernel
export function selectFlagged(flags: usize, nulls: usize, wanted: bool, invert: bool, count: i32, out: usize): i32 {
  const target = i8x16.splat(i8(wanted));
  let end = out;
  for (let first = 0; first < count; first += 16) {
    let hits = i8x16.eq(v128.load(flags + first), target);
    if (nulls) hits = v128.and(hits, i8x16.eq(v128.load(nulls + first), i8x16.splat(0)));
    let mask = i8x16.bitmask(hits) ^ (invert ? 0xffff : 0);
    if (count - first < 16) mask &= (1 << (count - first)) - 1;
    if (!mask) continue;
    end = appendSelected(end, i32x4.splat(first), mask & 15);
    end = appendSelected(end, i32x4.splat(first + 4), (mask >> 4) & 15);
    end = appendSelected(end, i32x4.splat(first + 8), (mask >> 8) & 15);
    end = appendSelected(end, i32x4.splat(first + 12), mask >> 12);
  }
  return i32(end - out) >> 2;
}

/** `out` must be padded to 16 bytes. */
// @kernel
export function orFlags(left: usize, right: usize, count: i32, out: usize): void {
  for (let i = 0; i < count; i += 16) v128.store(out + i, v128.or(v128.load(left + i), v128.load(right + i)));
}

/** `out` must be padded to 16 bytes. */
// @kernel
export function notFlags(flags: usize, count: i32, out: usize): void {
  for (let i = 0; i < count; i += 16) v128.store(out + i, v128.xor(v128.load(flags + i), i8x16.splat(1)));
}

/** Folds one more operand of AND or OR into the selected rows' results. `decisive` is the value that settles one. */
// @kernel
export function connect(
  decisive: bool,
  flags: usize,
  nulls: usize,
  selection: usize,
  count: i32,
  out: usize,
  outNulls: usize,
): void {
  const settling = i8x16.splat(i8(decisive));
  const one = i8x16.splat(1);
  for (let i = 0; !selection && i < count; i += 16) {
    const unknown = nulls ? v128.load(nulls + i) : i8x16.splat(0);
    const settles = v128.and(i8x16.eq(v128.load(flags + i), settling), i8x16.ne(unknown, one));
    const settled = v128.or(settles, i8x16.eq(v128.load(out + i), settling));
    v128.store(out + i, v128.bitselect(settling, v128.xor(settling, one), settled));
    v128.store(outNulls + i, v128.andnot(v128.or(unknown, v128.load(outNulls + i)), settled));
  }
  for (let i = 0; selection && i < count; i++) {
    const row = get<i32>(selection, i);
    if (isNull(nulls, i)) put<u8>(outNulls, row, 1);
    else if (get<u8>(flags, i) === u8(decisive)) {
      put<u8>(out, row, u8(decisive));
      put<u8>(outNulls, row, 0);
    }
  }
}

/** Packs flags into an Arrow bitmap, padded to 2 bytes. Returns how many flags were set. */
export function flagsToBits(flags: usize, count: i32, invert: bool, out: usize): i32 {
  let set = 0;
  for (let first = 0; first < count; first += 16) {
    const present = count - first < 16 ? (1 << (count - first)) - 1 : 0xffff;
    const mask = i8x16.bitmask(i8x16.ne(v128.load(flags + first), i8x16.splat(0))) & present;
    set += popcnt(mask);
    store<u16>(out + usize(first >> 3), u16(invert ? mask ^ present : mask));
  }
  return set;
}

/** Unpacks the selected bits, counted from bit `first`. */
// @kernel
export function bitsToFlags(bits: usize, first: i32, selection: usize, count: i32, invert: bool, out: usize): void {
  for (let i = 0; i < count; i++) put<u8>(out, i, u8(testBit(bits, first + selected(selection, i)) ^ i32(invert)));
}
