/** Text functions that work a character at a time. */
import { NO_ROW } from '../../abi';
import { convertCase } from '../host';
import { copyBytes, get, isNull, put } from '../vector/bytes';
import { textBytes, textEnd, viewAt, writeView } from '../vector/view';
import { charactersIn, findBytes, nextCharacter } from './text';

const CASE_BIT = 0x20;

/** Returns the end of what it wrote. */
export function writeUtf8(code: i32, out: usize): usize {
  const extra = i32(code >= 0x80) + i32(code >= 0x800) + i32(code >= 0x10000);
  store<u8>(out, extra === 0 ? code : (0xff80 >> extra) | (code >> (6 * extra)));
  for (let i = 1; i <= extra; i++) store<u8>(out + i, 0x80 | ((code >> (6 * (extra - i))) & 0x3f));
  return out + 1 + extra;
}

/** The code of each text's first character, or 0. */
// @kernel
export function firstCodes(views: usize, count: i32, out: usize): void {
  for (let i = 0; i < count; i++) {
    const start = textBytes(viewAt(views, i), 0);
    const length = start < textEnd(viewAt(views, i)) ? i32(nextCharacter(start, textEnd(viewAt(views, i))) - start) : 0;
    let code = i32(load<u8>(start)) & (length > 1 ? 0x7f >> length : 0x7f * length);
    for (let at = 1; at < length; at++) code = (code << 6) | (load<u8>(start + at) & 0x3f);
    put<i32>(out, i, code);
  }
}

/** `bytes` needs four a row. */
// @kernel
export function charactersOf(codes: usize, nulls: usize, count: i32, bytes: usize, out: usize): i32 {
  for (let i = 0; i < count; i++) {
    const code = get<i32>(codes, i);
    const start = bytes + usize(4 * i);
    if (isNull(nulls, i)) writeView(viewAt(out, i), start, 0);
    else if (code < 1 || code > 0x10ffff || code >> 11 === 0x1b) return i;
    else writeView(viewAt(out, i), start, i32(writeUtf8(code, start) - start));
  }
  return NO_ROW;
}

/** `bytes` needs four times the room of the texts. */
// @kernel
export function translateText(
  views: usize,
  sources: usize,
  targets: usize,
  nulls: usize,
  count: i32,
  bytes: usize,
  out: usize,
): void {
  let free = bytes;
  for (let i = 0; i < count; i++) {
    const start = free;
    const end: usize = isNull(nulls, i) ? 0 : textEnd(viewAt(views, i));
    const source = textBytes(viewAt(sources, i), 0);
    for (let at = textBytes(viewAt(views, i), 0); at < end; at = nextCharacter(at, end)) {
      const found = findBytes(source, textEnd(viewAt(sources, i)), at, i32(nextCharacter(at, end) - at));
      const limit = found ? textEnd(viewAt(targets, i)) : end;
      let character = found ? textBytes(viewAt(targets, i), 0) : at;
      for (let skipped = found ? charactersIn(source, found) : 0; skipped > 0 && character < limit; skipped--)
        character = nextCharacter(character, limit);
      const length = character < limit ? nextCharacter(character, limit) - character : 0;
      copyBytes(free, character, length);
      free += length;
    }
    writeView(viewAt(out, i), start, i32(free - start));
  }
}

/** Raises the first letter of each word. Any character beyond ASCII counts as a letter. `bytes` needs three times the room. */
// @kernel
export function capitaliseWords(views: usize, count: i32, bytes: usize, out: usize): void {
  let free = bytes;
  for (let i = 0; i < count; i++) {
    const start = free;
    const end = textEnd(viewAt(views, i));
    let isInWord = false;
    for (let at = textBytes(viewAt(views, i), 0); at < end; at = nextCharacter(at, end)) {
      const byte = u32(load<u8>(at));
      const isLetter = (byte | CASE_BIT) - 0x61 < 26;
      let length = i32(nextCharacter(at, end) - at);
      copyBytes(free, at, length);
      if (!isInWord && isLetter) store<u8>(free, byte & ~CASE_BIT);
      else if (!isInWord && byte > 0x7f) length = convertCase(true, at, length, free);
      free += length;
      isInWord = isLetter || byte > 0x7f || byte - 0x30 < 10;
    }
    writeView(viewAt(out, i), start, i32(free - start));
  }
}
