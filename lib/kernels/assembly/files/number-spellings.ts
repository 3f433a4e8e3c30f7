/** Numbers as people write them: 1,234.5 or 1.234,5 or 1 234,5 or 1'234.5, and the Indian 1,23,456. */
import { NO_ROW } from '../../abi';
import { MAX_SPELLED_BYTES, NUMBER_TRAITS, NumberTrait } from '../../file-abi';
import {
  accept,
  COMMA,
  end,
  isDigit,
  MINUS,
  moveTo,
  openText,
  PLUS,
  POINT,
  position,
  SPACE,
  ZERO,
} from '../expression/scanner';
import { isNull } from '../vector/bytes';
import { viewAt, writeView } from '../vector/view';

const APOSTROPHE = 0x27;
/* As little-endian words of UTF-8. */
const NO_BREAK_SPACE = 0xa0c2;
const NARROW_SPACE = 0xaf80e2;
const CURLY_APOSTROPHE = 0x9980e2;

let target: usize = 0;
let traits = 0;

function copyDigits(): i32 {
  const start = position;
  for (; position < end && isDigit(load<u8>(position)); moveTo(position + 1)) store<u8>(target++, load<u8>(position));
  return i32(position - start);
}

/** Takes a thousands separator and returns it, or returns 0. */
function acceptSeparator(mark: i32): i32 {
  const other = mark === POINT ? COMMA : POINT;
  if (accept(other)) return other;
  if (accept(SPACE)) return SPACE;
  if (accept(APOSTROPHE)) return APOSTROPHE;
  const length = load<u16>(position) === NO_BREAK_SPACE ? 2 : 3;
  const found = load<i32>(position) & ((1 << (8 * length)) - 1);
  if (position + length > end || (length === 3 && found !== NARROW_SPACE && found !== CURLY_APOSTROPHE)) return 0;
  moveTo(position + length);
  return found;
}

/** Copies the digits before the mark, and says whether they are grouped properly or not at all. */
function copyWholePart(mark: i32): bool {
  const startsWithZero = load<u8>(position) === ZERO;
  const leading = copyDigits();
  const separator = acceptSeparator(mark);
  if (separator === 0) {
    traits |= NumberTrait.Ungrouped;
    return true;
  }
  if (leading === 0 || leading > 3 || startsWithZero) return false;
  if (separator === POINT || separator === COMMA) traits |= NumberTrait.Punctuated;
  if (separator === POINT || separator === SPACE) traits |= NumberTrait.OddlyGrouped;
  let digits = copyDigits();
  const inner = separator === COMMA && digits === 2 && leading < 3 ? 2 : 3;
  for (let next = acceptSeparator(mark); next !== 0; next = acceptSeparator(mark)) {
    if (next !== separator || digits !== inner) return false;
    digits = copyDigits();
  }
  return digits === 3;
}

function respell(mark: i32): bool {
  if (end - position > usize(MAX_SPELLED_BYTES)) return false;
  if (accept(MINUS)) store<u8>(target++, MINUS);
  else if (accept(PLUS)) store<u8>(target++, PLUS);
  if (!copyWholePart(mark)) return false;
  if (accept(mark)) {
    traits |= NumberTrait.Punctuated;
    store<u8>(target++, POINT);
  }
  for (; position < end; moveTo(position + 1)) {
    if (load<u8>(position) === POINT) return false;
    store<u8>(target++, load<u8>(position));
  }
  return true;
}

/**
 * Drops thousands separators and turns the decimal `mark` into a point. Whether the rest is a number is for parse.ts
 * to say. `bytes` needs MAX_SPELLED_BYTES a row.
 */
// @kernel
export function respellNumbers(
  mark: i32,
  views: usize,
  nulls: usize,
  count: i32,
  bytes: usize,
  out: usize,
  survey: usize,
): i32 {
  target = bytes;
  traits = load<i32>(survey, NUMBER_TRAITS);
  for (let row = 0; row < count; row++) {
    const start = target;
    openText(viewAt(views, row));
    if (!isNull(nulls, row) && !respell(mark)) return row;
    writeView(viewAt(out, row), start, i32(target - start));
  }
  store<i32>(survey, traits, NUMBER_TRAITS);
  return NO_ROW;
}
