/**
 * Text views, laid out in abi.ts. `base` is what a view's address counts from: 0 in a vector, the row in a row.
 */
import { INLINE_TEXT_BYTES, VIEW_ADDRESS, VIEW_BYTES, VIEW_INLINE } from '../../abi';

const ONES_THEN_ZEROS = memory.data<i64>([-1, -1, 0, 0], 32);

// @inline
export function viewAt(views: usize, index: i32): usize {
  return views + usize(index * VIEW_BYTES);
}

// @inline
export function textLength(view: usize): i32 {
  return load<i32>(view);
}

// @inline
export function isLong(view: usize): bool {
  return textLength(view) > INLINE_TEXT_BYTES;
}

// @inline
export function textBytes(view: usize, base: usize): usize {
  return isLong(view) ? base + load<u32>(view, VIEW_ADDRESS) : view + VIEW_INLINE;
}

// @inline
export function textEnd(view: usize): usize {
  return textBytes(view, 0) + usize(textLength(view));
}

/** The address of 16 bytes of which the first `length` (at most 16) are all ones, and the others zero. */
// @inline
export function maskOfFirst(length: i32): usize {
  return ONES_THEN_ZEROS + 16 - usize(length);
}

/** The 16 bytes at `bytes`, with all but the first `length` (at most 16) set to zero. */
// @inline
export function loadFirst(bytes: usize, length: i32): v128 {
  return v128.and(v128.load(bytes), v128.load(maskOfFirst(length)));
}

// @inline
export function writeView(view: usize, bytes: usize, length: i32): void {
  if (length > INLINE_TEXT_BYTES) {
    store<u64>(view, u64(u32(length)) | (u64(load<u32>(bytes)) << 32));
    store<u64>(view, u64(bytes), VIEW_ADDRESS);
  } else {
    v128.store(view, i32x4.replace_lane(loadFirst(bytes - VIEW_INLINE, length + VIEW_INLINE), 0, length));
  }
}

/** The index of the first byte that differs, or at least `length` when none does. */
// @inline
export function firstDifference(left: usize, right: usize, length: i32): i32 {
  let at = 0;
  for (; at < length; at += 16) {
    const differing = i8x16.bitmask(i8x16.eq(v128.load(left + at), v128.load(right + at))) ^ 0xffff;
    if (differing) {
      at += ctz(differing);
      break;
    }
  }
  return at;
}

// @inline
export function textEquals(left: usize, leftBase: usize, right: usize, rightBase: usize): bool {
  if (load<u64>(left) !== load<u64>(right)) return false;
  if (!isLong(left)) return load<u64>(left, 8) === load<u64>(right, 8);
  const length = textLength(left);
  return firstDifference(textBytes(left, leftBase), textBytes(right, rightBase), length) >= length;
}

export function compareText(left: usize, leftBase: usize, right: usize, rightBase: usize): i32 {
  const leftBytes = textBytes(left, leftBase);
  const rightBytes = textBytes(right, rightBase);
  const shared = min(textLength(left), textLength(right));
  const at = firstDifference(leftBytes, rightBytes, shared);
  if (at >= shared) return textLength(left) - textLength(right);
  return i32(load<u8>(leftBytes + at)) - i32(load<u8>(rightBytes + at));
}
