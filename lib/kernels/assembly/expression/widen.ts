import { Kind } from '../../abi';

/** Adds `base` to unsigned 32-bit integers. `out` must be padded to 16 bytes. */
// @kernel
export function widenIntegers(
  _kind: Kind,
  source: usize,
  _selection: usize,
  count: i32,
  base: i64,
  _width: i32,
  out: usize,
): void {
  for (let i = 0; i < count; i += 2)
    v128.store(out + 8 * i, i64x2.add(i64x2.splat(base), v128.load32x2_u(source + 4 * i)));
}
