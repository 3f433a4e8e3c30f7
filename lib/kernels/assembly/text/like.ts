/** The LIKE operator. */
import { LikeOutcome } from '../../pipeline-abi';
import { put } from '../vector/bytes';
import { firstDifference, textBytes, textEnd, textLength, viewAt } from '../vector/view';
import { findBetween, findBytes, nextCharacter } from './text';

const ANY_RUN = 0x25;
const ANY_CHARACTER = 0x5f;
const ESCAPE = 0x5c;

/** About a time slice. */
const LIKE_STEPS = 1 << 18;
/* The fields of `like`'s state, which has LIKE_STATE_BYTES. */
const STATE_ROW = 0;
const STATE_TEXT = 4;
const STATE_PATTERN = 8;
const STATE_RETRY_TEXT = 12;
const STATE_RETRY_PATTERN = 16;

// @inline
function hasAt(at: usize, piece: usize): bool {
  return firstDifference(at, textBytes(piece, 0), textLength(piece)) >= textLength(piece);
}

/** LIKE '%piece%', for a piece that is not empty. */
function likeOnePiece(views: usize, count: i32, piece: usize, out: usize): void {
  const needle = textBytes(piece, 0);
  const length = textLength(piece);
  const head = v128.load8_splat(needle);
  const tail = v128.load8_splat(needle + length - 1);
  for (let i = 0; i < count; i++) {
    const start = textBytes(viewAt(views, i), 0);
    put<u8>(out, i, u8(findBetween(start, start + textLength(viewAt(views, i)), needle, length, head, tail) !== 0));
  }
}

/** LIKE with a pattern that is two or more plain pieces with % between them. */
// @kernel
export function likePieces(views: usize, count: i32, pieces: usize, pieceCount: i32, out: usize): void {
  const last = viewAt(pieces, pieceCount - 1);
  if (pieceCount === 3 && !textLength(pieces) && !textLength(last) && textLength(viewAt(pieces, 1))) {
    likeOnePiece(views, count, viewAt(pieces, 1), out);
    return;
  }
  for (let i = 0; i < count; i++) {
    const view = viewAt(views, i);
    const end = textEnd(view) - textLength(last);
    const fits = textLength(view) >= textLength(pieces) + textLength(last);
    let at =
      fits && hasAt(textBytes(view, 0), pieces) && hasAt(end, last) ? textBytes(view, 0) + textLength(pieces) : 0;
    for (let piece = viewAt(pieces, 1); at && piece < last; piece = viewAt(piece, 1)) {
      at = findBytes(at, end, textBytes(piece, 0), textLength(piece));
      if (at) at += textLength(piece);
    }
    put<u8>(out, i, u8(at !== 0));
  }
}

/**
 * LIKE with any patterns. Only the latest % is ever retried, so nothing is exponential, but one row can still take the
 * product of its text's and its pattern's lengths. So it stops after LIKE_STEPS, and keeps its place in `state`, which
 * starts as zeros. Returns a LikeOutcome.
 */
// @kernel
export function like(views: usize, patterns: usize, count: i32, state: usize, out: usize): i32 {
  let text = load<usize>(state, STATE_TEXT);
  let pattern = load<usize>(state, STATE_PATTERN);
  let retryText = load<usize>(state, STATE_RETRY_TEXT);
  let retryPattern = load<usize>(state, STATE_RETRY_PATTERN);
  let stepsLeft = LIKE_STEPS;
  for (let row = load<i32>(state, STATE_ROW); row < count; row++) {
    const end = textEnd(viewAt(views, row));
    const patternEnd = textEnd(viewAt(patterns, row));
    if (!text) {
      text = textBytes(viewAt(views, row), 0);
      pattern = textBytes(viewAt(patterns, row), 0);
      retryPattern = 0;
    }
    while (text < end) {
      if (--stepsLeft < 0) {
        store<i32>(state, row, STATE_ROW);
        store<usize>(state, text, STATE_TEXT);
        store<usize>(state, pattern, STATE_PATTERN);
        store<usize>(state, retryText, STATE_RETRY_TEXT);
        store<usize>(state, retryPattern, STATE_RETRY_PATTERN);
        return LikeOutcome.Unfinished;
      }
      const symbol = pattern < patternEnd ? i32(load<u8>(pattern)) : -1;
      const escaped = usize(symbol === ESCAPE);
      if (escaped && pattern + 1 === patternEnd) return LikeOutcome.EndsInEscape;
      if (symbol === ANY_RUN) {
        retryPattern = ++pattern;
        retryText = text;
        if (pattern === patternEnd) text = end;
      } else if (symbol === ANY_CHARACTER) {
        pattern++;
        text = nextCharacter(text, end);
      } else if (symbol >= 0 && load<u8>(pattern + escaped) === load<u8>(text)) {
        pattern += 1 + escaped;
        text++;
      } else if (retryPattern) {
        retryText = nextCharacter(retryText, end);
        text = retryText;
        pattern = retryPattern;
      } else break;
    }
    while (pattern < patternEnd && load<u8>(pattern) === ANY_RUN) pattern++;
    put<u8>(out, row, u8(text === end && pattern === patternEnd));
    text = 0;
  }
  return LikeOutcome.Finished;
}
