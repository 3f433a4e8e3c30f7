/** The bit maps of hash division, as 64-bit words. */
import { get, put } from '../vector/bytes';

/** Each number's bit within its word or, with `counts`, how many bits each word has set. */
// @kernel
export function mapBits(counts: bool, values: usize, count: i32, out: usize): void {
  for (let i = 0; i < count; i++)
    put<u64>(out, i, counts ? popcnt(get<u64>(values, i)) : u64(1) << get<u64>(values, i));
}
