/**
 * Learns an FSST table from a sample of texts. Each round encodes the sample with the last round's table, and keeps
 * the symbols, and the pairs of adjacent symbols, that would cover the most bytes.
 *
 * A token is a byte, or 256 plus a symbol's code. A candidate is a pair of tokens, of which the second may be NO_TOKEN.
 */
import { SYMBOL_LENGTHS, SYMBOL_TABLE_BYTES } from '../../segment-abi';
import { get, put, scaleHash } from '../vector/bytes';
import { mix } from '../vector/hash';
import { textBytes, textLength, viewAt } from '../vector/view';
import { ESCAPE, MAX_SYMBOL_BYTES } from './fsst-decode';
import { claimSlot, clearSlots, findMatch, indexSymbols, maskOfBytes, symbolLength } from './fsst-table';

const ROUNDS = 6;
/** The last round's sample. A count then fits below its candidate in one word. */
const SAMPLE_BYTES = 16_000;
const COUNT_BITS = 14;
const MAX_PIECE_BYTES = 256;
const TOKEN_BITS = 9;
const NO_TOKEN = 256 + ESCAPE;
/** A byte without a symbol costs two, so single bytes are favoured, as in the authors' code. */
const SINGLE_BYTE_WEIGHT = 8;

/** A byte of the sample adds at most two candidates, so the hash table of counts never fills. */
const COUNT_SLOTS = 32_768;
const HEAP = 4 * COUNT_SLOTS;
const MAX_RANKED = 4096;
const OLD_TABLE = HEAP + 8 * MAX_RANKED;
export const TRAINING_BYTES = OLD_TABLE + SYMBOL_TABLE_BYTES;

function tally(counts: usize, first: i32, second: i32): void {
  const candidate = u32((first << TOKEN_BITS) | second);
  let slot = scaleHash(candidate * 0x9e3779b1, COUNT_SLOTS);
  while (get<u32>(counts, slot) && get<u32>(counts, slot) >> COUNT_BITS !== candidate) slot = (slot + 1) % COUNT_SLOTS;
  put<u32>(counts, slot, (get<u32>(counts, slot) | (candidate << COUNT_BITS)) + 1);
}

function tallyPiece(matcher: usize, text: usize, length: i32, joins: bool, counts: usize): void {
  let previous = NO_TOKEN;
  for (let at = 0; at < length; ) {
    const byte = i32(load<u8>(text + at));
    const match = i32(findMatch(matcher, load<u64>(text + at), length - at));
    const token = match >> 8 === 1 ? byte : 256 + (match & 255);
    tally(counts, token, NO_TOKEN);
    if (token !== byte) tally(counts, byte, NO_TOKEN);
    if (joins && previous !== NO_TOKEN) {
      tally(counts, previous, token);
      if (token !== byte) tally(counts, previous, byte);
    }
    previous = token;
    at += match >> 8;
  }
}

/** Each round has a larger sample, from other rows. */
function tallySample(matcher: usize, views: usize, count: i32, round: i32, counts: usize): void {
  memory.fill(counts, 0, 4 * COUNT_SLOTS);
  let left = (SAMPLE_BYTES * round) / ROUNDS;
  for (let draw = round * SAMPLE_BYTES; left > 0; draw++) {
    const view = viewAt(views, scaleHash(mix(draw), count));
    const length = min(min(textLength(view), MAX_PIECE_BYTES), left);
    const start = textLength(view) > MAX_PIECE_BYTES ? scaleHash(mix(~draw), textLength(view) - length) : 0;
    tallyPiece(matcher, textBytes(view, 0) + start, length, round < ROUNDS, counts);
    left -= max(length, 1);
  }
}

// @inline
function tokenBytes(table: usize, token: i32): u64 {
  return token < 256 ? u64(token) : get<u64>(table, token - 256);
}

/** NO_TOKEN has no bytes, since the escape has no symbol. */
// @inline
function tokenLength(table: usize, token: i32): i32 {
  return token < 256 ? 1 : symbolLength(table, token - 256);
}

function candidateLength(table: usize, candidate: i32): i32 {
  return min(MAX_SYMBOL_BYTES, tokenLength(table, candidate >> TOKEN_BITS) + tokenLength(table, candidate & NO_TOKEN));
}

function candidateBytes(table: usize, candidate: i32): u64 {
  const firstLength = tokenLength(table, candidate >> TOKEN_BITS);
  const second = firstLength < MAX_SYMBOL_BYTES ? tokenBytes(table, candidate & NO_TOKEN) << (8 * firstLength) : 0;
  return (tokenBytes(table, candidate >> TOKEN_BITS) | second) & maskOfBytes(candidateLength(table, candidate));
}

function siftDown(heap: usize, size: i32, from: i32): void {
  const item = get<u64>(heap, from);
  let at = from;
  for (let child = 2 * at + 1; child < size; child = 2 * at + 1) {
    if (child + 1 < size && get<u64>(heap, child + 1) > get<u64>(heap, child)) child++;
    if (get<u64>(heap, child) <= item) break;
    put<u64>(heap, at, get<u64>(heap, child));
    at = child;
  }
  put<u64>(heap, at, item);
}

/** Makes a heap of the candidates that came up often enough, each below its gain. Returns its size. */
function rankCandidates(table: usize, counts: usize, leastCount: u32, heap: usize): i32 {
  let size = 0;
  for (let slot = 0; slot < COUNT_SLOTS && size < MAX_RANKED; slot++) {
    const times = get<u32>(counts, slot) & ((1 << COUNT_BITS) - 1);
    if (times < leastCount) continue;
    const candidate = i32(get<u32>(counts, slot) >> COUNT_BITS);
    const length = candidateLength(table, candidate);
    put<u64>(heap, size++, (u64(times * (length === 1 ? SINGLE_BYTE_WEIGHT : length)) << 32) | u64(candidate));
  }
  for (let at = size / 2 - 1; at >= 0; at--) siftDown(heap, size, at);
  return size;
}

function hasSymbol(table: usize, symbolCount: i32, symbol: u64, length: i32): bool {
  for (let code = 0; code < symbolCount; code++)
    if (get<u64>(table, code) === symbol && symbolLength(table, code) === length) return true;
  return false;
}

function chooseSymbols(matcher: usize, oldTable: usize, heap: usize, heapSize: i32): void {
  memory.fill(matcher, 0, SYMBOL_TABLE_BYTES);
  clearSlots(matcher);
  for (let size = heapSize, code = 0; size > 0 && code < ESCAPE; ) {
    const candidate = load<i32>(heap);
    store<u64>(heap, get<u64>(heap, --size));
    siftDown(heap, size, 0);
    const symbol = candidateBytes(oldTable, candidate);
    const length = candidateLength(oldTable, candidate);
    if (length < 3 ? hasSymbol(matcher, code, symbol, length) : !claimSlot(matcher, symbol, length, code)) continue;
    put<u64>(matcher, code, symbol);
    store<u8>(matcher + code++, length, SYMBOL_LENGTHS);
  }
}

/** Leaves a table, and its index, at `matcher`. `work` has TRAINING_BYTES. */
export function trainSymbols(matcher: usize, views: usize, count: i32, work: usize): void {
  memory.fill(matcher, 0, SYMBOL_TABLE_BYTES);
  indexSymbols(matcher);
  for (let round = 1; round <= ROUNDS; round++) {
    tallySample(matcher, views, count, round, work);
    memory.copy(work + OLD_TABLE, matcher, SYMBOL_TABLE_BYTES);
    const heapSize = rankCandidates(matcher, work, round < ROUNDS ? max(2, round) : 1, work + HEAP);
    chooseSymbols(matcher, work + OLD_TABLE, work + HEAP, heapSize);
    indexSymbols(matcher);
  }
}
