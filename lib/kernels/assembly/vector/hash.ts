/**
 * Two 32-bit hashes. Each folds one more column into `hashes`, which start as zeros.
 *
 * The placement hash sends a row to its node. It is part of the file format, and is the same for equal values of
 * different types. The key hash serves joins and aggregates within a node, and may change at will.
 */
import { INLINE_TEXT_BYTES, Kind } from '../../abi';
import { MICROS_PER_DAY } from '../expression/calendar';
import { dividesAsDoubles, wideToDouble } from '../expression/cast';
import { get, highProducts, isNull, put } from './bytes';
import { divideMagnitude, high, isNegative, loadWide, low, negateIf, remainderLow, setWide } from './int128';
import { orderedBits } from './order';
import { maskOfFirst, textBytes, textLength, viewAt } from './view';

const MIX_FIRST: u32 = 0x85ebca6b;
const MIX_SECOND: u32 = 0xc2b2ae35;
const GOLDEN_32: u32 = 0x9e3779b1;
const GOLDEN_64: u64 = 0x9e3779b97f4a7c15;
const PLACEMENT_SEED: u32 = 0x2545f491;
const KEY_SEED: u32 = 0x68e31da4;
const NULL_WORD: u32 = 0xb5297a4d;
/** Texts are folded to words first, which are then mixed four at a time. */
const TEXT_WORD_COUNT = 256;
const TEXT_WORDS = memory.data(4 * TEXT_WORD_COUNT, 16);
const TWO_TO_63: f64 = 9223372036854775808.0;

/** MurmurHash3's finaliser. It is a bijection, so the hash of one 32-bit key stands for the key. */
// @inline
export function mix(word: u32): u32 {
  const first = (word ^ (word >> 16)) * MIX_FIRST;
  const second = (first ^ (first >> 13)) * MIX_SECOND;
  return second ^ (second >> 16);
}

// @inline
function mix4(words: v128): v128 {
  const first = i32x4.mul(v128.xor(words, i32x4.shr_u(words, 16)), i32x4.splat(MIX_FIRST));
  const second = i32x4.mul(v128.xor(first, i32x4.shr_u(first, 13)), i32x4.splat(MIX_SECOND));
  return v128.xor(second, i32x4.shr_u(second, 16));
}

/** Folds 64 bits to 32, leaving a value that fits 32 bits as it is. */
// @inline
function integerWord(value: i64): u32 {
  const excess = u64(value - i64(i32(value)));
  return u32(value) + u32((((excess >> 32) * GOLDEN_64) >> 32) ^ (excess >> 32));
}

/** The same for four values. */
// @inline
function integerWords(values: usize): v128 {
  const lows = i32x4.shuffle(v128.load(values), v128.load(values, 16), 0, 2, 4, 6);
  const excess = i32x4.sub(i32x4.shuffle(v128.load(values), v128.load(values, 16), 1, 3, 5, 7), i32x4.shr_s(lows, 31));
  const scaled = i32x4.add(
    highProducts(excess, i32x4.splat(u32(GOLDEN_64))),
    i32x4.mul(excess, i32x4.splat(u32(GOLDEN_64 >> 32))),
  );
  return i32x4.add(lows, v128.xor(scaled, excess));
}

// @inline
function stir(state: u64, word: u64): u64 {
  const product = (state ^ word) * GOLDEN_64;
  return product ^ (product >> 29);
}

// @inline
function textWord(view: usize): u32 {
  const length = textLength(view);
  if (length <= INLINE_TEXT_BYTES) return u32(stir(stir(0, load<u64>(view)), load<u64>(view, 8)) >> 32);
  let at = textBytes(view, 0);
  let even = u64(length);
  let odd = GOLDEN_64;
  let left = length;
  for (; left > 16; left -= 16, at += 16) {
    even = stir(even, load<u64>(at));
    odd = stir(odd, load<u64>(at, 8));
  }
  even = stir(even, load<u64>(at) & load<u64>(maskOfFirst(left)));
  odd = stir(odd, load<u64>(at, 8) & load<u64>(maskOfFirst(left), 8));
  return u32(stir(stir(0, even), odd) >> 32);
}

// @inline
function storedWord(kind: Kind, values: usize, row: i32): u32 {
  if (kind === Kind.Int32) return get<u32>(values, row);
  if (kind === Kind.Int64) return integerWord(get<i64>(values, row));
  if (kind === Kind.Text) return textWord(viewAt(values, row));
  if (kind === Kind.Bool) return get<u8>(values, row);
  if (kind === Kind.Float64) return integerWord(orderedBits(get<f64>(values, row)));
  return integerWord(get<i64>(values, row * 2) ^ (get<i64>(values, row * 2 + 1) * GOLDEN_64));
}

// @inline
function absorb(hashes: usize, row: i32, seed: u32, word: u32): void {
  put<u32>(hashes, row, mix(get<u32>(hashes, row) * GOLDEN_32 + seed + word));
}

// @inline
function absorb4(hashes: usize, seed: u32, words: v128): void {
  const earlier = i32x4.add(i32x4.mul(v128.load(hashes), i32x4.splat(GOLDEN_32)), i32x4.splat(seed));
  v128.store(hashes, mix4(i32x4.add(earlier, words)));
}

// @inline
function absorbEach(kind: Kind, seed: u32, values: usize, nulls: usize, count: i32, hashes: usize): void {
  for (let i = 0; i < count; i++) absorb(hashes, i, seed, isNull(nulls, i) ? NULL_WORD : storedWord(kind, values, i));
}

/** `hashes` must be padded to 16 bytes. */
function absorbColumn(kind: Kind, seed: u32, values: usize, nulls: usize, count: i32, hashes: usize): void {
  // The SIMD loops test at the bottom, or V8 would work out their constants in every round.
  if (count === 0) return;
  let at: usize = 0;
  if (kind === Kind.Int32 && !nulls) {
    do {
      absorb4(hashes + at, seed, v128.load(values + at));
      at += 16;
    } while (at < usize(count << 2));
  } else if (kind === Kind.Int64 && !nulls) {
    do {
      absorb4(hashes + at, seed, integerWords(values + 2 * at));
      at += 16;
    } while (at < usize(count << 2));
  } else if (kind === Kind.Int64) absorbEach(Kind.Int64, seed, values, nulls, count, hashes);
  else if (kind === Kind.Text) absorbEach(Kind.Text, seed, values, nulls, count, hashes);
  else absorbEach(kind, seed, values, nulls, count, hashes);
}

// @inline
function pairWord(first: u64, second: u64): u64 {
  return rotl<u64>(first * GOLDEN_64, 29) + second;
}

/** Cheaper than `textWord`: the last word is read from the text's end, so that nothing is masked. */
// @inline
export function keyTextWord(view: usize): u32 {
  const length = textLength(view);
  if (length <= INLINE_TEXT_BYTES) return u32(stir(0, pairWord(load<u64>(view), load<u64>(view, 8))) >> 32);
  const bytes = textBytes(view, 0);
  const last = bytes + length - 8;
  let state = stir(length, pairWord(load<u64>(bytes), load<u64>(last)));
  for (let at = bytes + 8; at < last; at += 16)
    state = stir(state, pairWord(load<u64>(at), load<u64>(min(at + 8, last))));
  return u32(state >> 32);
}

// @kernel
export function hashKeys(kind: Kind, values: usize, nulls: usize, count: i32, hashes: usize): void {
  if (kind !== Kind.Text) absorbColumn(kind, KEY_SEED, values, nulls, count, hashes);
  else {
    for (let first = 0; first < count; first += TEXT_WORD_COUNT) {
      const rows = min(TEXT_WORD_COUNT, count - first);
      for (let i = 0; i < rows; i++) put<u32>(TEXT_WORDS, i, keyTextWord(viewAt(values, first + i)));
      for (let i = 0; nulls && i < rows; i++) if (get<u8>(nulls, first + i)) put<u32>(TEXT_WORDS, i, NULL_WORD);
      absorbColumn(Kind.Int32, KEY_SEED, TEXT_WORDS, 0, rows, hashes + usize(first << 2));
    }
  }
}

/** A whole double counts as that integer. */
function doubleWord(value: f64): u32 {
  const whole = value === trunc(value) && value >= -TWO_TO_63 && value < TWO_TO_63;
  return integerWord(whole ? i64(value) : orderedBits(value));
}

/** A whole decimal counts as that integer, and any other as the nearest double. */
function decimalWord(scale: i32): u32 {
  if (dividesAsDoubles(scale)) return doubleWord(wideToDouble(scale));
  const negative = isNegative();
  negateIf(negative);
  let digits = scale;
  for (; digits > 0; digits--) {
    const keptLow = low;
    const keptHigh = high;
    divideMagnitude(10, 0);
    if (remainderLow !== 0) {
      setWide(keptLow, keptHigh);
      break;
    }
  }
  negateIf(negative);
  return digits === 0 && i64(high) === i64(low) >> 63 ? integerWord(low) : doubleWord(wideToDouble(digits));
}

/** For a type whose values equal those of no type with another layout. */
// @kernel
export function hashPlacementBytes(kind: Kind, values: usize, nulls: usize, count: i32, hashes: usize): void {
  absorbColumn(kind, PLACEMENT_SEED, values, nulls, count, hashes);
}

/** For numbers and dates. A date counts as the timestamp of its midnight. */
// @kernel
export function hashPlacement(
  kind: Kind,
  scale: i32,
  isDate: bool,
  values: usize,
  nulls: usize,
  count: i32,
  hashes: usize,
): void {
  if (kind !== Kind.Float64 && kind !== Kind.Int128 && scale === 0 && !isDate) {
    absorbColumn(kind, PLACEMENT_SEED, values, nulls, count, hashes);
    return;
  }
  for (let i = 0; i < count; i++) {
    let word: u32;
    if (isNull(nulls, i)) word = NULL_WORD;
    else if (isDate) word = integerWord(i64(get<i32>(values, i)) * MICROS_PER_DAY);
    else if (kind === Kind.Float64) word = doubleWord(get<f64>(values, i));
    else {
      loadWide(kind, values, i);
      word = decimalWord(scale);
    }
    absorb(hashes, i, PLACEMENT_SEED, word);
  }
}

/** Doubles from 0 up to 1. */
// @kernel
export function randomDoubles(seed: f64, count: i32, out: usize): void {
  for (let i = 0; i < count; i++) {
    const bits = stir(stir(reinterpret<u64>(seed), 0) + u64(i) * GOLDEN_64, 0);
    put<f64>(out, i, f64(stir(bits, bits >> 32) >> 11) / f64(u64(1) << 53));
  }
}
