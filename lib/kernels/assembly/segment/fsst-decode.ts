/**
 * Decodes FSST (Boncz, Neumann and Leis, 2020): each byte is the code of a symbol of 1 to 8 bytes, or an escape that is
 * followed by one byte of the text itself. A symbol is written as a whole word, so up to 7 bytes past the text are overwritten.
 */
import {
  SEGMENT_LONGEST_TEXT,
  SEGMENT_TABLE,
  SEGMENT_TEXT,
  SEGMENT_TEXT_BYTES,
  SYMBOL_LENGTHS,
} from '../../segment-abi';
import { offsetsToViews } from '../text/text';
import { get, put } from '../vector/bytes';
import { viewAt } from '../vector/view';
import { CHUNK_ROWS, STARTS, unpackChunk, unpackOne, unpackSpans } from './unpack';

export const ESCAPE = 255;
export const MAX_SYMBOL_BYTES = 8;
const PADDING_BYTES = 16;
/** So much room is asked for without looking at the rows. */
const CHEAP_BYTES = 262_144;
const PIECE_CODES = 2048;

/** Where each code of a piece went. */
const POSITIONS = memory.data(4 * (PIECE_CODES + 16), 16);

// @inline
function writeSymbol(table: usize, code: u32, out: usize): usize {
  store<u64>(out, get<u64>(table, code));
  return out + load<u8>(table + code, SYMBOL_LENGTHS);
}

/** Decodes the code at `codes + index`, which is no escape, and notes where it went. */
// @inline
function writeNoted(table: usize, codes: usize, positions: usize, index: i32, out: usize): usize {
  put<usize>(positions, index, out);
  return writeSymbol(table, get<u8>(codes, index), out);
}

// @inline
function hasEscape(codes: u64): bool {
  return ((~codes - 0x0101010101010101) & codes & 0x8080808080808080) !== 0;
}

/** Decodes `count` codes, or one more if the last is an escape. Returns how many, and notes where each went and where they end. */
function decodePiece(table: usize, codes: usize, count: i32, out: usize): i32 {
  let at = out;
  let done = 0;
  while (done < count) {
    const next = codes + done;
    const positions = POSITIONS + 4 * done;
    if (done + 8 <= count && !hasEscape(load<u64>(next))) {
      at = writeNoted(table, next, positions, 1, writeNoted(table, next, positions, 0, at));
      at = writeNoted(table, next, positions, 3, writeNoted(table, next, positions, 2, at));
      at = writeNoted(table, next, positions, 5, writeNoted(table, next, positions, 4, at));
      at = writeNoted(table, next, positions, 7, writeNoted(table, next, positions, 6, at));
      done += 8;
    } else if (load<u8>(next) !== ESCAPE) {
      at = writeNoted(table, next, positions, 0, at);
      done++;
    } else {
      store<usize>(positions, at);
      store<u8>(at++, load<u8>(next, 1));
      done += 2;
    }
  }
  put<usize>(POSITIONS, done, at);
  return done;
}

/** Adjacent rows are decoded as one text, since a loop for each would end in a mispredicted branch. */
function decodeRange(segment: usize, offsets: usize, count: i32, out: usize): void {
  const end = get<i32>(offsets, count);
  let at = out;
  for (let row = 0, from = load<i32>(offsets); row <= count; ) {
    const codes = load<usize>(segment, SEGMENT_TEXT) + from;
    const done = decodePiece(load<usize>(segment, SEGMENT_TABLE), codes, min(PIECE_CODES, end - from), at);
    for (; row <= count && get<i32>(offsets, row) <= from + done; row++)
      put<usize>(STARTS, row, get<usize>(POSITIONS, get<i32>(offsets, row) - from));
    at = get<usize>(POSITIONS, done);
    from += done;
  }
}

/** Each row's codes lie from its place in STARTS up to its place in `ends`. STARTS is left with the decoded rows' addresses. */
function decodeSelected(segment: usize, ends: usize, count: i32, out: usize): void {
  const table = load<usize>(segment, SEGMENT_TABLE);
  const text = load<usize>(segment, SEGMENT_TEXT);
  // The loop below mispredicts the end of each text, and so would wait for one miss of the cache at a time.
  let touched: u32 = 0;
  for (let i = 0; i < count; i++)
    touched += u32(load<u8>(text + get<u32>(STARTS, i))) + u32(load<u8>(text + get<u32>(ends, i)));
  store<u32>(POSITIONS, touched);
  let at = out;
  for (let i = 0; i < count; i++) {
    let next = text + get<u32>(STARTS, i);
    put<usize>(STARTS, i, at);
    for (const end = text + get<u32>(ends, i); next < end; next++) {
      const code = u32(load<u8>(next));
      if (code !== ESCAPE) at = writeSymbol(table, code, at);
      else store<u8>(at++, load<u8>(++next));
    }
  }
  put<usize>(STARTS, count, at);
}

export function decodeFsst(segment: usize, first: i32, selection: usize, count: i32, out: usize, textOut: usize): void {
  let at = textOut;
  for (let done = 0; done < count; done += CHUNK_ROWS) {
    const rows = min(CHUNK_ROWS, count - done);
    if (selection) decodeSelected(segment, unpackSpans(segment, first, selection, done, rows), rows, at);
    else decodeRange(segment, unpackChunk(segment, first, 0, done, rows + 1), rows, at);
    offsetsToViews(STARTS, 0, 0, rows, viewAt(out, done));
    at = get<usize>(STARTS, rows);
  }
}

export function fsstTextBytes(segment: usize, first: i32, selection: usize, count: i32): i32 {
  const longest = i64(load<i32>(segment, SEGMENT_LONGEST_TEXT));
  let byteCount = longest * count;
  if (byteCount > CHEAP_BYTES && !selection) {
    const codeCount = unpackOne(segment, first + count) - unpackOne(segment, first);
    byteCount = min(min(byteCount, i64(codeCount) * MAX_SYMBOL_BYTES), load<i32>(segment, SEGMENT_TEXT_BYTES));
  } else if (byteCount > CHEAP_BYTES) {
    byteCount = 0;
    for (let done = 0; done < count; done += CHUNK_ROWS) {
      const rows = min(CHUNK_ROWS, count - done);
      const ends = unpackSpans(segment, first, selection, done, rows);
      for (let i = 0; i < rows; i++)
        byteCount += min(longest, i64(get<i32>(ends, i) - get<i32>(STARTS, i)) * MAX_SYMBOL_BYTES);
    }
  }
  return i32(min<i64>(byteCount + PADDING_BYTES, i32.MAX_VALUE));
}
