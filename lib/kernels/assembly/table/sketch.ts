/** HyperLogLog sketches, which count distinct values. They are stored, so they are made from placement hashes. */
import { get, isNull, put } from '../vector/bytes';

const REGISTER_BITS = 10;

// @kernel
export function addToSketch(registers: usize, hashes: usize, nulls: usize, count: i32): void {
  for (let i = 0; i < count; i++) {
    const hash = get<u32>(hashes, i);
    const register = i32(hash >> (32 - REGISTER_BITS));
    const rank = u8(clz((hash << REGISTER_BITS) | (1 << (REGISTER_BITS - 1))) + 1);
    if (rank > get<u8>(registers, register) && !isNull(nulls, i)) put<u8>(registers, register, rank);
  }
}
