/** Conversions between numbers, and between dates and timestamps. "Exact" means an integer or a DECIMAL. */
import { Kind, NO_ROW } from '../../abi';
import { parseDouble } from '../host';
import { get, isNull, put } from '../vector/bytes';
import { fitsDigits, high, loadWide, low, powerLow, setWide, shiftDigits, storeWide } from '../vector/int128';
import { dayOfMicros } from './calendar';
import { writeExact } from './format';

const DIGITS = memory.data(48);
const EXACT_DOUBLE: i64 = 1 << 53;
const TWO_TO_63: f64 = 9223372036854775808.0;

/** Multiplies into 64 bits, where the caller knows that every product fits. */
// @kernel
export function widenTo64(kind: Kind, factor: i64, values: usize, count: i32, out: usize): void {
  if (kind === Kind.Int32) for (let i = 0; i < count; i++) put<i64>(out, i, i64(get<i32>(values, i)) * factor);
  else for (let i = 0; i < count; i++) put<i64>(out, i, get<i64>(values, i) * factor);
}

// @kernel
export function widenTo128(values: usize, count: i32, out: usize): void {
  for (let i = 0; i < count; i++) {
    put<i64>(out, 2 * i, get<i64>(values, i));
    put<i64>(out, 2 * i + 1, get<i64>(values, i) >> 63);
  }
}

/** Undoes `narrowTo32`. `out` must be padded to 16 bytes. */
// @kernel
export function widenFrom32(values: usize, count: i32, base: i64, out: usize): void {
  for (let i = 0; i < count; i += 2)
    v128.store(out + 8 * i, i64x2.add(i64x2.splat(base), v128.load32x2_u(values + 4 * i)));
}

/** Writes each 64-bit value's distance from `base` in 32 bits, and says whether all fit. `out` must be padded to 16 bytes. */
// @kernel
export function narrowTo32(values: usize, nulls: usize, count: i32, base: i64, out: usize): bool {
  const bases = i64x2.splat(base);
  let united = i64x2.splat(0);
  for (let i = 0; i < count; i += 4) {
    const first = i64x2.sub(v128.load(values + (i << 3)), bases);
    const second = i64x2.sub(v128.load(values + (i << 3), 16), bases);
    united = v128.or(united, v128.or(first, second));
    v128.store(out + (i << 2), v128.shuffle<i32>(first, second, 0, 2, 4, 6));
  }
  if (!v128.any_true(i64x2.shr_u(united, 32))) return true;
  // What lies under a NULL or behind the last value does not count.
  let fits = true;
  for (let i = 0; i < count; i++) fits &= isNull(nulls, i) | (u64(get<i64>(values, i) - base) >> 32 === 0);
  return fits;
}

/** Moves the point by `shift` digits. `precision` bounds the result; 0 leaves that to its kind. */
// @kernel
export function castExact(
  from: Kind,
  to: Kind,
  shift: i32,
  precision: i32,
  values: usize,
  nulls: usize,
  count: i32,
  out: usize,
): i32 {
  for (let i = 0; i < count; i++) {
    loadWide(from, values, i);
    const fits = (shift === 0 || shiftDigits(shift)) && (precision === 0 || fitsDigits(precision));
    if (!(fits && storeWide(to, out, i)) && !isNull(nulls, i)) return i;
  }
  return NO_ROW;
}

/** Whether doubles hold both the 128-bit result and 10^scale exactly, so that one division gives the nearest. */
// @inline
export function dividesAsDoubles(scale: i32): bool {
  const value = i64(low);
  return i64(high) === value >> 63 && scale <= 18 && value > -EXACT_DOUBLE && value < EXACT_DOUBLE;
}

/** The double nearest to the 128-bit result divided by 10^scale. */
export function wideToDouble(scale: i32): f64 {
  const value = i64(low);
  if (dividesAsDoubles(scale)) return f64(value) / f64(powerLow(scale));
  if (scale === 0 && i64(high) === value >> 63) return f64(value);
  return parseDouble(DIGITS, i32(writeExact(scale, DIGITS) - DIGITS));
}

// @kernel
export function exactToDouble(kind: Kind, scale: i32, values: usize, nulls: usize, count: i32, out: usize): void {
  for (let i = 0; i < count; i++) {
    loadWide(kind, values, i);
    put<f64>(out, i, isNull(nulls, i) ? 0 : wideToDouble(scale));
  }
}

/** Rounds half to even, as PostgreSQL does. */
// @kernel
export function doubleToInteger(kind: Kind, values: usize, nulls: usize, count: i32, out: usize): i32 {
  for (let i = 0; i < count; i++) {
    const rounded = nearest(get<f64>(values, i));
    setWide(i64(rounded), i64(rounded) >> 63);
    const fits = rounded >= -TWO_TO_63 && rounded < TWO_TO_63 && storeWide(kind, out, i);
    if (!fits && !isNull(nulls, i)) return i;
  }
  return NO_ROW;
}

// @kernel
export function flagsToIntegers(flags: usize, count: i32, out: usize): void {
  for (let i = 0; i < count; i++) put<i32>(out, i, i32(get<u8>(flags, i)));
}

// @kernel
export function timestampToDate(values: usize, count: i32, out: usize): void {
  for (let i = 0; i < count; i++) put<i32>(out, i, dayOfMicros(get<i64>(values, i)));
}

/** Finds a 32-bit value outside `least` to `most`. */
// @kernel
export function findOutside(values: usize, nulls: usize, count: i32, least: i32, most: i32): i32 {
  for (let i = 0; i < count; i++) {
    const value = get<i32>(values, i);
    if ((value < least || value > most) && !isNull(nulls, i)) return i;
  }
  return NO_ROW;
}
