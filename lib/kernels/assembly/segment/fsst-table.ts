/**
 * An FSST table while it is used for encoding: the stored table, followed by what finds the longest symbol that a text
 * starts with. A match is a symbol's length times 256, plus its code.
 */
import { SYMBOL_LENGTHS, SYMBOL_TABLE_BYTES } from '../../segment-abi';
import { get, put } from '../vector/bytes';
import { ESCAPE } from './fsst-decode';

const SLOT_BITS = 11;
const SLOT_BYTES = 32;
const SLOT_MASK = 8;
const SLOT_MATCH = 16;
/** Symbols of 3 bytes or more, by a hash of the first 3. No two share a slot. An empty slot matches nothing. */
const SLOTS = SYMBOL_TABLE_BYTES;
/** The 16-bit match of each byte, and of each two. */
const BYTE_MATCHES = SLOTS + (SLOT_BYTES << SLOT_BITS);
const PAIR_MATCHES = BYTE_MATCHES + 2 * 256;
export const MATCHER_BYTES = PAIR_MATCHES + 2 * 65_536;

// @inline
function slotOf(matcher: usize, word: u64): usize {
  return matcher + ((u32(word) * 0x9e377900) >> (32 - SLOT_BITS)) * SLOT_BYTES;
}

// @inline
export function symbolLength(table: usize, code: i32): i32 {
  return load<u8>(table + code, SYMBOL_LENGTHS);
}

// @inline
export function maskOfBytes(length: i32): u64 {
  return u64.MAX_VALUE >> (64 - 8 * length);
}

/** The match for the text that starts with `word` and has `length` bytes left. */
// @inline
export function findMatch(matcher: usize, word: u64, length: u32): u32 {
  const slot = slotOf(matcher, word);
  const long = load<u32>(slot, SLOTS + SLOT_MATCH);
  const index = select<u32>(u32(word) & 0xff, 256 + (u32(word) & 0xffff), length === 1);
  const short = u32(load<u16>(matcher + 2 * index, BYTE_MATCHES));
  const differences = (word & load<u64>(slot, SLOTS + SLOT_MASK)) ^ load<u64>(slot, SLOTS);
  return select<u32>(select<u32>(long, short, long >> 8 <= length), short, differences === 0);
}

export function clearSlots(matcher: usize): void {
  for (let slot = matcher + SLOTS; slot < matcher + BYTE_MATCHES; slot += SLOT_BYTES) v128.store(slot, i64x2(1, 0));
}

/** Says whether a symbol's slot was free. Symbols of 1 or 2 bytes need none. */
export function claimSlot(matcher: usize, symbol: u64, length: i32, code: i32): bool {
  if (length < 3) return true;
  const slot = slotOf(matcher, symbol) + SLOTS;
  if (load<u64>(slot, SLOT_MASK)) return false;
  store<u64>(slot, symbol);
  store<u64>(slot, maskOfBytes(length), SLOT_MASK);
  store<i32>(slot, (length << 8) | code, SLOT_MATCH);
  return true;
}

/** Makes a matcher of the table at its start. */
export function indexSymbols(matcher: usize): void {
  const bytes = matcher + BYTE_MATCHES;
  const pairs = matcher + PAIR_MATCHES;
  clearSlots(matcher);
  for (let byte = 0; byte < 256; byte++) put<u16>(bytes, byte, u16(256 | ESCAPE));
  for (let code = 0; code < ESCAPE; code++)
    if (symbolLength(matcher, code) === 1) put<u16>(bytes, i32(get<u64>(matcher, code)), u16(256 | code));
  for (let second = 0; second < 256; second++) memory.copy(pairs + 512 * second, bytes, 512);
  for (let code = 0; code < ESCAPE; code++) {
    const symbol = get<u64>(matcher, code);
    if (symbolLength(matcher, code) === 2) put<u16>(pairs, i32(symbol), u16(512 | code));
    else claimSlot(matcher, symbol, symbolLength(matcher, code), code);
  }
}
