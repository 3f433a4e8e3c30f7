/**
 * Addressing and copying. A kernel may read up to 16 bytes past a buffer, which the heap allows for,
 * but never writes past one.
 */
import { COLUMN_BYTES, COLUMN_KIND, Kind } from '../../abi';

// @inline
export function get<T>(array: usize, index: i32): T {
  return load<T>(array + usize(index) * sizeof<T>());
}

// @inline
export function put<T>(array: usize, index: i32, value: T): void {
  store<T>(array + usize(index) * sizeof<T>(), value);
}

// @inline
export function columnAt(columns: usize, index: i32): usize {
  return columns + usize(index * COLUMN_BYTES);
}

// @inline
export function kindOf(column: usize): Kind {
  return load<i32>(column, COLUMN_KIND);
}

// @inline
export function isNull(nulls: usize, index: i32): bool {
  return nulls !== 0 && get<u8>(nulls, index) !== 0;
}

/** The row that a selection vector names at `index`. No selection means every row. */
// @inline
export function selected(selection: usize, index: i32): i32 {
  return selection ? get<i32>(selection, index) : index;
}

// @inline
export function testBit(bits: usize, index: i32): i32 {
  return (i32(load<u8>(bits + usize(index >> 3))) >> (index & 7)) & 1;
}

/** Maps a hash evenly onto 0 to `range` - 1 without a division. It uses the hash's high bits. */
// @inline
export function scaleHash(hash: u32, range: i32): i32 {
  return i32((u64(hash) * u64(u32(range))) >> 32);
}

/** The high halves of four unsigned products. */
// @inline
export function highProducts(left: v128, right: v128): v128 {
  return i32x4.shuffle(i64x2.extmul_low_i32x4_u(left, right), i64x2.extmul_high_i32x4_u(left, right), 1, 3, 5, 7);
}

// @inline
function copyEnds<T>(target: usize, source: usize, length: usize): void {
  const head = load<T>(source);
  const tail = load<T>(source + length - sizeof<T>());
  store<T>(target, head);
  store<T>(target + length - sizeof<T>(), tail);
}

/** Copies a short run without the call that `memory.copy` makes. The target may overlap the source from below. */
// @inline
export function copyBytes(target: usize, source: usize, length: usize): void {
  if (length > 16) {
    const last = length - 16;
    const tail = v128.load(source + last);
    for (let at: usize = 0; at < last; at += 16) v128.store(target + at, v128.load(source + at));
    v128.store(target + last, tail);
  } else if (length >= 8) copyEnds<u64>(target, source, length);
  else if (length >= 4) copyEnds<u32>(target, source, length);
  else if (length >= 2) copyEnds<u16>(target, source, length);
  else if (length === 1) store<u8>(target, load<u8>(source));
}

// @kernel
export function fill(start: usize, byte: i32, length: i32): void {
  memory.fill(start, u8(byte), length);
}

/** The first byte that static data leaves free. */
// @kernel
export function heapBase(): usize {
  return __heap_base;
}
