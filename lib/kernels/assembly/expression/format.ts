/** Values to text, spelled as PostgreSQL spells them. */
import { Kind, Syntax } from '../../abi';
import { formatDouble } from '../host';
import { get, isNull } from '../vector/bytes';
import { divideMagnitude, high, isNegative, loadWide, low, negateIf, remainderLow } from '../vector/int128';
import { viewAt, writeView } from '../vector/view';
import { day, dayOfMicros, MICROS_PER_DAY, MICROS_PER_SECOND, month, splitDays, year } from './calendar';

const ZERO = 0x30;
const DIGITS = memory.data(48);

function writeWord(word: string, out: usize): usize {
  for (let i = 0; i < word.length; i++) store<u8>(out + i, word.charCodeAt(i));
  return out + word.length;
}

function writePadded(value: i32, digits: i32, out: usize): usize {
  let rest = value;
  for (let i = digits - 1; i >= 0; i--) {
    store<u8>(out + i, ZERO + (rest % 10));
    rest /= 10;
  }
  return out + digits;
}

/** Writes the 128-bit result with `scale` digits after the point, and returns the end. */
export function writeExact(scale: i32, out: usize): usize {
  let at = isNegative() ? writeWord('-', out) : out;
  negateIf(isNegative());
  let digits = 0;
  while ((low | high) !== 0 || digits <= scale) {
    divideMagnitude(10, 0);
    store<u8>(DIGITS + digits++, ZERO + i32(remainderLow));
  }
  while (digits > 0) {
    if (digits === scale) at = writeWord('.', at);
    store<u8>(at++, load<u8>(DIGITS + --digits));
  }
  return at;
}

function writeDate(days: i32, out: usize): usize {
  splitDays(days);
  const afterYear = writeWord('-', writePadded(year, 4 + i32(year > 9999) + i32(year > 99_999), out));
  return writePadded(day, 2, writeWord('-', writePadded(month, 2, afterYear)));
}

function writeTimestamp(micros: i64, out: usize): usize {
  const days = dayOfMicros(micros);
  const time = micros - i64(days) * MICROS_PER_DAY;
  const seconds = i32(time / MICROS_PER_SECOND);
  const fraction = i32(time % MICROS_PER_SECOND);
  let at = writePadded(seconds / 3600, 2, writeWord(' ', writeDate(days, out)));
  at = writePadded((seconds / 60) % 60, 2, writeWord(':', at));
  at = writePadded(seconds % 60, 2, writeWord(':', at));
  if (fraction === 0) return at;
  at = writePadded(fraction, 6, writeWord('.', at));
  while (load<u8>(at - 1) === ZERO) at--;
  return at;
}

function writeValue(syntax: Syntax, kind: Kind, scale: i32, values: usize, row: i32, out: usize): usize {
  if (syntax === Syntax.Boolean) return writeWord(get<u8>(values, row) ? 'true' : 'false', out);
  if (syntax === Syntax.Double) return out + formatDouble(get<f64>(values, row), out);
  if (syntax === Syntax.Date) return writeDate(get<i32>(values, row), out);
  if (syntax === Syntax.Timestamp) return writeTimestamp(get<i64>(values, row), out);
  loadWide(kind, values, row);
  return writeExact(scale, out);
}

/** Formats a vector. `bytes` needs room for 48 bytes a row. */
// @kernel
export function formatText(
  syntax: Syntax,
  kind: Kind,
  scale: i32,
  values: usize,
  nulls: usize,
  count: i32,
  bytes: usize,
  out: usize,
): void {
  let at = bytes;
  for (let row = 0; row < count; row++) {
    const end = isNull(nulls, row) ? at : writeValue(syntax, kind, scale, values, row, at);
    writeView(viewAt(out, row), at, i32(end - at));
    at = end;
  }
}
