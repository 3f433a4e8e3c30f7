/** A memo from small keys straight to their groups. A row's keys make one code, as digits make a number. */
import { Kind } from '../../abi';
import { get, put } from '../vector/bytes';

/** Writes the least and the greatest of at least one integer, as two doubles. */
// @kernel
export function boundIntegers(kind: Kind, values: usize, count: i32, out: usize): void {
  let least = i64.MAX_VALUE;
  let most = i64.MIN_VALUE;
  if (kind === Kind.Int32) {
    let lows = v128.load32_splat(values);
    let highs = lows;
    for (let i = 0; i + 4 <= count; i += 4) {
      lows = i32x4.min_s(lows, v128.load(values + usize(i << 2)));
      highs = i32x4.max_s(highs, v128.load(values + usize(i << 2)));
    }
    v128.store(out, lows);
    for (let lane = 0; lane < 4; lane++) least = min<i64>(least, get<i32>(out, lane));
    v128.store(out, highs);
    for (let lane = 0; lane < 4; lane++) most = max<i64>(most, get<i32>(out, lane));
  }
  for (let i = kind === Kind.Int32 ? count & ~3 : 0; i < count; i++) {
    const value = kind === Kind.Int32 ? i64(get<i32>(values, i)) : get<i64>(values, i);
    if (value < least) least = value;
    if (value > most) most = value;
  }
  put<f64>(out, 0, f64(least));
  put<f64>(out, 1, f64(most));
}

/** Appends a digit to each code: a value's distance from `least`, which is below `size`. `codes` must be padded to 16 bytes. */
// @kernel
export function appendDigits(kind: Kind, values: usize, count: i32, least: f64, size: i32, codes: usize): void {
  const base = i32x4.splat(i32(i64(least)));
  const radix = i32x4.splat(size);
  for (let at: usize = 0; at < usize(count << 2); at += 16) {
    const lows =
      kind === Kind.Int32
        ? v128.load(values + at)
        : i32x4.shuffle(v128.load(values + 2 * at), v128.load(values + 2 * at, 16), 0, 2, 4, 6);
    v128.store(codes + at, i32x4.add(i32x4.mul(v128.load(codes + at), radix), i32x4.sub(lows, base)));
  }
}

/** Selects one row for each code that the memo does not know. `groups` has what the memo said of each row. */
// @kernel
export function selectUnknown(memo: usize, codes: usize, groups: usize, count: i32, out: usize): i32 {
  let found = 0;
  for (let first = 0; first < count; first += 4) {
    if (i32x4.all_true(v128.load(groups + usize(first << 2)))) continue;
    for (let i = first; i < min(first + 4, count); i++) {
      if (get<u32>(memo, get<i32>(codes, i))) continue;
      put<u32>(memo, get<i32>(codes, i), 1);
      put<i32>(out, found++, i);
    }
  }
  return found;
}
