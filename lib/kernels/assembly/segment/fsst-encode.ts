/** Encodes texts with FSST. A column keeps its table from one row group to the next, for as long as it does well. */
import { SYMBOL_TABLE_BYTES } from '../../segment-abi';
import { put } from '../vector/bytes';
import { textBytes, textLength, viewAt } from '../vector/view';
import { ESCAPE } from './fsst-decode';
import { findMatch, indexSymbols, MATCHER_BYTES } from './fsst-table';
import { TRAINING_BYTES, trainSymbols } from './fsst-train';

/** A text is encoded in pieces of at most so many bytes. A piece has the end of its codes, its row, and room for the codes. */
const PIECE_TEXT_BYTES = 256;
const PIECE_END = 0;
const PIECE_ROW = 4;
const PIECE_CODES = 8;
const PIECE_BYTES = 2 * PIECE_TEXT_BYTES + 64;
const BATCH_PIECES = 128;
/** A job is the text that a piece has still to encode. */
const JOB_NEXT = 0;
const JOB_LEFT = 4;
const JOB_OUT = 8;
const JOB_PIECE = 12;
const JOB_BYTES = 16;

/** A batch uses the room that training has left, which is the larger. */
export const FSST_WORK_BYTES = MATCHER_BYTES + TRAINING_BYTES;
/** Texts that do not shrink to this share of their bytes are not worth decoding. */
const MAX_SHARE = 0.7;
/** A table is learnt anew once its texts take so much more than at first. */
const MAX_DECLINE = 1.15;
/** After a failure, so many row groups are not tried. */
const SKIPPED_GROUPS = 7;

/** After the table: the share that it first achieved, as a double, or 0. Then the row groups still to skip. */
const MEMO_SHARE = SYMBOL_TABLE_BYTES;
const MEMO_SKIPS = MEMO_SHARE + 8;

/**
 * Encodes a batch of pieces, one symbol of each in turn. Within a piece every step waits for the one before, but those of
 * different pieces overlap. A finished piece leaves the list of jobs one idle step late, so that no store's address waits for a match.
 */
function encodePieces(matcher: usize, jobs: usize, jobsEnd: usize): void {
  for (let end = jobsEnd, kept = jobs; end > jobs; end = kept) {
    kept = jobs;
    let job = jobs;
    do {
      const next = load<usize>(job, JOB_NEXT);
      const left = load<i32>(job, JOB_LEFT);
      const out = load<usize>(job, JOB_OUT);
      const piece = load<usize>(job, JOB_PIECE);
      const word = load<u64>(next);
      const match = findMatch(matcher, word, left);
      store<usize>(piece, out, PIECE_END);
      store<u16>(out, (match & 255) | (u32(word) << 8));
      store<usize>(kept, next + (match >> 8), JOB_NEXT);
      store<i32>(kept, left - (match >> 8), JOB_LEFT);
      store<usize>(kept, out + 1 + u32((match & 255) === ESCAPE), JOB_OUT);
      store<usize>(kept, piece, JOB_PIECE);
      kept += JOB_BYTES * usize(left > 0);
      job += JOB_BYTES;
    } while (job < end);
  }
}

/** Returns the bytes of codes, or -1 once they exceed `limit`. It may write one piece past that. */
function encodeTexts(matcher: usize, views: usize, count: i32, limit: i32, offsets: usize, out: usize): i32 {
  const jobs = matcher + MATCHER_BYTES;
  const pieces = jobs + BATCH_PIECES * JOB_BYTES;
  let used = 0;
  put<i32>(offsets, 0, 0);
  for (let row = 0, taken = 0; row < count; ) {
    let job = jobs;
    let end = pieces;
    for (; row < count && end < pieces + BATCH_PIECES * PIECE_BYTES; end += PIECE_BYTES) {
      const view = viewAt(views, row);
      const length = min(textLength(view) - taken, PIECE_TEXT_BYTES);
      store<i32>(end, row, PIECE_ROW);
      store<usize>(job, textBytes(view, 0) + taken, JOB_NEXT);
      store<i32>(job, length, JOB_LEFT);
      store<usize>(job, end, JOB_PIECE);
      store<usize>(job, end + PIECE_CODES, JOB_OUT);
      job += JOB_BYTES;
      taken = taken + length < textLength(view) ? taken + length : 0;
      if (taken === 0) row++;
    }
    encodePieces(matcher, jobs, job);
    for (let piece = pieces; piece < end; piece += PIECE_BYTES) {
      const codeCount = i32(load<usize>(piece, PIECE_END) - piece) - PIECE_CODES;
      for (let at = 0; at < codeCount; at += 32) {
        v128.store(out + used + at, v128.load(piece + at, PIECE_CODES));
        v128.store(out + used + at, v128.load(piece + at, PIECE_CODES + 16), 16);
      }
      used += codeCount;
      if (used > limit) return -1;
      put<i32>(offsets, load<i32>(piece, PIECE_ROW) + 1, used);
    }
  }
  return used;
}

/** Writes a table at `out`, and the codes after it. Returns the bytes of codes, or -1 if the texts do not shrink enough. */
export function encodeFsst(
  views: usize,
  count: i32,
  byteCount: i32,
  memo: usize,
  offsets: usize,
  work: usize,
  out: usize,
): i32 {
  const skips = load<i32>(memo, MEMO_SKIPS);
  if (skips > 0) {
    store<i32>(memo, skips - 1, MEMO_SKIPS);
    return -1;
  }
  const codes = out + SYMBOL_TABLE_BYTES;
  const limit = i32(MAX_SHARE * byteCount) - SYMBOL_TABLE_BYTES;
  const firstShare = load<f64>(memo, MEMO_SHARE);
  let used = -1;
  if (firstShare > 0) {
    memory.copy(work, memo, SYMBOL_TABLE_BYTES);
    indexSymbols(work);
    used = encodeTexts(work, views, count, min(limit, i32(MAX_DECLINE * firstShare * byteCount)), offsets, codes);
  }
  if (used < 0) {
    trainSymbols(work, views, count, work + MATCHER_BYTES);
    used = encodeTexts(work, views, count, limit, offsets, codes);
    memory.copy(memo, work, SYMBOL_TABLE_BYTES);
    store<f64>(memo, f64(used) / byteCount, MEMO_SHARE);
    if (used < 0) store<i32>(memo, SKIPPED_GROUPS, MEMO_SKIPS);
  }
  memory.copy(out, work, SYMBOL_TABLE_BYTES);
  return used;
}
