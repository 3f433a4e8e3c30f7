/** Columns of text as CSV or JSON records. */
import { OUT_BYTES, OUT_LEAD, OUT_NULLS, OUT_STYLE, OUT_VIEWS, Style } from '../../file-abi';
import { COMMA, isDigit, MINUS, PLUS, SPACE } from '../expression/scanner';
import { copyBytes, isNull } from '../vector/bytes';
import { textBytes, textEquals, textLength, viewAt } from '../vector/view';
import { BACKSLASH, CR, findAny, LF, QUOTE } from './fields';

const TAB: u8 = 0x09;
const APOSTROPHE: u8 = 0x27;
const SEMICOLON: u8 = 0x3b;
const EQUALS: u8 = 0x3d;
const AT_SIGN: u8 = 0x40;
const LETTER_T: u8 = 0x54;
const PIPE: u8 = 0x7c;
/* As little-endian words: \N, and the start of a byte-order mark. */
const BACKSLASH_N = 0x4e5c;
const MARK_START = 0xbbef;

let out: usize = 0;

// @inline
function writeText(view: usize): void {
  copyBytes(out, textBytes(view, 0), textLength(view));
  out += textLength(view);
}

/** Also what a reader could take for NULL or for padding, and in a lone column for a delimiter. */
function needsQuotes(view: usize, delimiter: u8, nullView: usize, isAlone: bool): bool {
  const start = textBytes(view, 0);
  const end = start + textLength(view);
  return (
    start === end ||
    findAny(start, end, LF, CR, QUOTE, delimiter) < end ||
    load<u8>(start) === SPACE ||
    load<u8>(end - 1) === SPACE ||
    (end - start === 2 && load<u16>(start) === BACKSLASH_N) ||
    (end - start > 2 && load<u16>(start) === MARK_START) ||
    textEquals(view, 0, nullView, 0) ||
    (isAlone && findAny(start, end, u8(COMMA), SEMICOLON, TAB, PIPE) < end)
  );
}

// @inline
function startsFormula(byte: u8): bool {
  return (
    byte === EQUALS || byte === PLUS || byte === MINUS || byte === AT_SIGN || byte === TAB || byte === CR || byte === LF
  );
}

function writeQuoted(view: usize, isDisarmed: bool): void {
  store<u8>(out++, QUOTE);
  if (isDisarmed) store<u8>(out++, APOSTROPHE);
  for (let at = textBytes(view, 0), end = at + textLength(view); at < end; at++) {
    if (load<u8>(at) === QUOTE) store<u8>(out++, QUOTE);
    store<u8>(out++, load<u8>(at));
  }
  store<u8>(out++, QUOTE);
}

function writeJsonEscape(byte: u8): void {
  const named = '"\\\b\f\n\r\t';
  store<u8>(out++, BACKSLASH);
  for (let i = 0; i < named.length; i++) {
    if (named.charCodeAt(i) !== byte) continue;
    store<u8>(out++, '"\\bfnrt'.charCodeAt(i));
    return;
  }
  for (let i = 0; i < 3; i++) store<u8>(out++, 'u00'.charCodeAt(i));
  for (let shift = 4; shift >= 0; shift -= 4)
    store<u8>(out++, '0123456789abcdef'.charCodeAt((i32(byte) >> shift) & 15));
}

function writeJsonString(view: usize, space: u8): void {
  store<u8>(out++, QUOTE);
  for (let at = textBytes(view, 0), end = at + textLength(view); at < end; at++) {
    const byte = load<u8>(at);
    if (byte < u8(SPACE) || byte === QUOTE || byte === BACKSLASH) writeJsonEscape(byte);
    else store<u8>(out++, byte === SPACE ? space : byte);
  }
  store<u8>(out++, QUOTE);
}

/**
 * Writes `count` records, each followed by the text at `endView`, and returns how many bytes they took.
 * `bytes` needs room for six times the texts, three more bytes a value, and the fixed texts.
 */
// @kernel
export function writeRecords(
  columns: usize,
  columnCount: i32,
  count: i32,
  delimiter: i32,
  nullView: usize,
  endView: usize,
  bytes: usize,
): i32 {
  out = bytes;
  for (let row = 0; row < count; row++) {
    for (let column = columns; column < columns + usize(columnCount * OUT_BYTES); column += OUT_BYTES) {
      const style = load<i32>(column, OUT_STYLE);
      const view = viewAt(load<u32>(column, OUT_VIEWS), row);
      const text = textBytes(view, 0);
      writeText(column + OUT_LEAD);
      if (isNull(load<u32>(column, OUT_NULLS), row)) writeText(nullView);
      else if (style === Style.Csv || style === Style.CsvInert) {
        const isDisarmed = style === Style.CsvInert && startsFormula(load<u8>(text));
        if (isDisarmed || needsQuotes(view, u8(delimiter), nullView, columnCount === 1)) writeQuoted(view, isDisarmed);
        else writeText(view);
      } else if (
        style === Style.Bare ||
        (style === Style.JsonDouble && isDigit(load<u8>(text + textLength(view) - 1)))
      ) {
        writeText(view);
      } else writeJsonString(view, style === Style.JsonDatetime ? LETTER_T : u8(SPACE));
    }
    writeText(endView);
  }
  return i32(out - bytes);
}
