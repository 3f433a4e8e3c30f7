/** What generated code needs around its row loops: memory for vectors, the clock, and a way back to TypeScript. */
import {
  CHUNK_END,
  CHUNK_HEADER_BYTES,
  CHUNK_NEXT,
  FRAME_ACCOUNT,
  FRAME_ADD_CHUNK,
  FRAME_CALLBACK,
  FRAME_CHUNK,
  FRAME_CLOCK_MS,
  FRAME_SLICE_END_MS,
  FRAME_TOP,
} from '../../pipeline-abi';
import { callBack, readClock } from '../host';
import { gather, orFlags, repeat } from '../vector/vector';

/** Memory until the pipeline's innermost loop goes round. It is padded to 16 bytes, so that a kernel may write whole SIMD words. */
// @kernel
export function allocate(frame: usize, byteCount: u32): usize {
  const size = (min<u32>(byteCount, 0x7fffffff) + 31) & ~15;
  let top = load<usize>(frame, FRAME_TOP);
  let chunk = load<usize>(frame, FRAME_CHUNK);
  if (size > load<u32>(chunk, CHUNK_END) - u32(top)) {
    chunk = load<usize>(chunk, CHUNK_NEXT);
    if (!chunk || size > load<u32>(chunk, CHUNK_END) - u32(chunk + CHUNK_HEADER_BYTES))
      chunk = callBack(load<i32>(frame, FRAME_ADD_CHUNK), size);
    store<usize>(frame, chunk, FRAME_CHUNK);
    top = chunk + CHUNK_HEADER_BYTES;
  }
  store<usize>(frame, top + size, FRAME_TOP);
  return top;
}

// @kernel
export function allocateFilled(frame: usize, byteCount: u32, byte: i32): usize {
  const start = allocate(frame, byteCount);
  memory.fill(start, u8(byte), byteCount);
  return start;
}

/** The selected values. Without a selection, or without values, nothing is copied. */
// @kernel
export function gathered(frame: usize, width: i32, source: usize, selection: usize, count: i32): usize {
  if (!selection || !source) return source;
  const out = allocate(frame, count * width);
  gather(width, source, selection, count, out);
  return out;
}

/** The rows that `inner` selects among those that `outer` does. Either may be 0, for all. */
// @kernel
export function composed(frame: usize, outer: usize, inner: usize, count: i32): usize {
  return outer ? gathered(frame, 4, outer, inner, count) : inner;
}

// @kernel
export function repeated(frame: usize, width: i32, value: usize, count: i32): usize {
  const out = allocate(frame, count * width);
  repeat(width, value, count, out);
  return out;
}

/** The rows that are NULL in either of two vectors. */
// @kernel
export function mergedNulls(frame: usize, left: usize, right: usize, count: i32): usize {
  if (!left || !right) return left | right;
  const out = allocate(frame, count);
  orFlags(left, right, count, out);
  return out;
}

// @kernel
export function callTypeScript(frame: usize, index: i32): i32 {
  return callBack(load<i32>(frame, FRAME_CALLBACK), index);
}

/** Charges the time since the last call to the operator that has just run, and says whether the slice is over. */
// @kernel
export function chargeTime(frame: usize): bool {
  const nowMs = readClock();
  const account = frame + load<usize>(frame, FRAME_ACCOUNT);
  store<f64>(account, load<f64>(account) + nowMs - load<f64>(frame, FRAME_CLOCK_MS));
  store<f64>(frame, nowMs, FRAME_CLOCK_MS);
  return nowMs >= load<f64>(frame, FRAME_SLICE_END_MS);
}
