/** The columns of the Wisconsin benchmark's relation. */
import { copyBytes, get, put } from '../vector/bytes';
import { viewAt, writeView } from '../vector/view';

const STRING_BYTES = 52;
const LETTERS = 7;
const LETTER_A = 0x41;
const PADDING = memory.data(STRING_BYTES);
memory.fill(PADDING, 0x78, STRING_BYTES);

/** Writes the next `count` values of unique1, and returns the generator's state after them. */
// @kernel
export function scrambleRows(state: i32, generator: i32, prime: i32, rowCount: i32, count: i32, out: usize): i32 {
  let next = u64(state);
  for (let i = 0; i < count; i++) {
    do next = (next * u64(generator)) % u64(prime);
    while (next > u64(rowCount));
    put<i32>(out, i, i32(next) - 1);
  }
  return i32(next);
}

/** (value mod `modulus`) × `factor` + `addend` */
// @kernel
export function deriveColumn(values: usize, count: i32, modulus: i32, factor: i32, addend: i32, out: usize): void {
  for (let i = 0; i < count; i++) put<i32>(out, i, i32(get<u32>(values, i) % u32(modulus)) * factor + addend);
}

/** Spells each value in base 26, or with `cyclic` as one of four repeated letters. `bytes` needs 52 bytes a row. */
// @kernel
export function spellColumn(values: usize, count: i32, cyclic: bool, bytes: usize, out: usize): void {
  for (let i = 0; i < count; i++) {
    const text = bytes + usize(i * STRING_BYTES);
    let value = get<u32>(values, i);
    copyBytes(text, PADDING, STRING_BYTES);
    if (cyclic) store<u32>(text, (LETTER_A + 7 * (value & 3)) * 0x01010101);
    for (let at = LETTERS - 1; !cyclic && at >= 0; at--) {
      store<u8>(text + at, LETTER_A + (value % 26));
      value /= 26;
    }
    writeView(viewAt(out, i), text, STRING_BYTES);
  }
}
