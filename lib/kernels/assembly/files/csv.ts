/**
 * The CSV tokeniser: RFC 4180, with the dialect in its state. A quote opens a field only at its start, and stands for
 * itself elsewhere. A record ends at LF, CRLF or CR. The buffer must end with the file, or hold one byte more than is
 * consumed, since a CR or a quote at its very end could be the first of a pair.
 */
import {
  Habit,
  Stop,
  TEXT_DELIMITER,
  TEXT_ESCAPE,
  TEXT_HABITS,
  TEXT_LINES,
  TEXT_POSITION,
  TEXT_QUOTE,
  TEXT_STOP,
  TEXT_STOP_ADDRESS,
  TEXT_STOP_COUNT,
  TEXT_STOP_LINES,
} from '../../file-abi';
import { SPACE } from '../expression/scanner';
import { put } from '../vector/bytes';
import { CR, ESCAPED, findAny, LF, putField, QUOTED } from './fields';

// @inline
function findEnd(start: usize, end: usize, wanted: u8): usize {
  return findAny(start, end, LF, CR, wanted, wanted);
}

// @inline
function afterLineBreak(at: usize, end: usize): usize {
  return at + 1 + usize(load<u8>(at) === CR && at + 1 < end && load<u8>(at + 1) === LF);
}

// @inline
function skipSpaces(start: usize, end: usize): usize {
  let at = start;
  while (at < end && load<u8>(at) === SPACE) at++;
  return at;
}

// @inline
function beforeSpaces(start: usize, end: usize): usize {
  let at = end;
  while (at > start && load<u8>(at - 1) === SPACE) at--;
  return at;
}

/* What `findClosingQuote` saw on its way. */
let quotedLines = 0;
let sawEscape = false;

/** The quote that closes a field whose text begins at `start`, or `end`. */
function findClosingQuote(start: usize, end: usize, quote: u8, escaping: u8): usize {
  quotedLines = 0;
  sawEscape = false;
  let at = findAny(start, end, LF, CR, quote, escaping);
  while (at < end) {
    const byte = load<u8>(at);
    const next = at + 1 < end ? load<u8>(at + 1) : LF;
    if (byte === LF || byte === CR) {
      quotedLines++;
      at = afterLineBreak(at, end);
    } else if (next === quote || next === byte) {
      sawEscape = true;
      at += 2;
    } else if (byte === quote) break;
    else at++;
    at = findAny(at, end, LF, CR, quote, escaping);
  }
  return at;
}

/** Whether a record is only spaces, and perhaps delimiters. */
function isEmptyRow(start: usize, end: usize, delimiter: u8): bool {
  for (let at = start; at < end; at++) if (load<u8>(at) !== SPACE && load<u8>(at) !== delimiter) return false;
  return true;
}

/**
 * Tokenises at most `capacity` records that start before `limit`, and returns how many. Field c of record r goes to
 * `fields`[c × capacity + r], and the lines before it to `lines`[r]. Blank lines are skipped unless there is one column.
 */
// @kernel
export function tokenizeCsv(
  state: usize,
  limit: usize,
  end: usize,
  endsFile: bool,
  columnCount: i32,
  capacity: i32,
  fields: usize,
  lines: usize,
): i32 {
  const delimiter = load<u8>(state, TEXT_DELIMITER);
  const quote = load<u8>(state, TEXT_QUOTE);
  const habits = load<i32>(state, TEXT_HABITS);
  const trims = (habits & Habit.Trims) !== 0;
  let record: usize = load<u32>(state, TEXT_POSITION);
  let line = load<i32>(state, TEXT_LINES);
  let records = 0;
  let stop = Stop.Full;
  while (records < capacity && record < limit) {
    let at = record;
    let breaks = 1;
    let column = 0;
    for (let more = true; more; column++) {
      let start = trims ? skipSpaces(at, end) : at;
      let length: u32;
      if (start < end && load<u8>(start) === quote) {
        at = findClosingQuote(++start, end, quote, load<u8>(state, TEXT_ESCAPE));
        if (at === end) stop = Stop.OpenQuote;
        breaks += quotedLines;
        length = u32(at - start) | QUOTED | (sawEscape ? ESCAPED : 0);
        at = skipSpaces(min(at + 1, end), delimiter === SPACE ? 0 : end);
        if (findEnd(at, end, delimiter) !== at) stop = Stop.AfterQuote;
      } else {
        at = findEnd(start, end, delimiter);
        length = u32((trims ? beforeSpaces(start, at) : at) - start);
      }
      if (column < columnCount) putField(fields, column * capacity + records, start, length);
      more = at < end && load<u8>(at) === delimiter;
      at += usize(more);
    }
    if (at + 1 >= end && !endsFile) stop = Stop.NeedsBytes;
    if (stop !== Stop.Full) break;
    const next = at < end ? afterLineBreak(at, end) : end;
    const mayBeSkipped = (habits & Habit.SkipsEmptyRows) !== 0 || (column === 1 && columnCount !== 1);
    if (!mayBeSkipped || !isEmptyRow(record, at, delimiter)) {
      if (column !== columnCount) {
        stop = Stop.FieldCount;
        store<i32>(state, column, TEXT_STOP_COUNT);
        store<u32>(state, next, TEXT_STOP_ADDRESS);
        store<i32>(state, breaks, TEXT_STOP_LINES);
        break;
      }
      put<i32>(lines, records++, line);
    }
    line += breaks;
    record = next;
  }
  store<u32>(state, record, TEXT_POSITION);
  store<i32>(state, line, TEXT_LINES);
  store<i32>(state, stop, TEXT_STOP);
  return records;
}

/** Moves the state past whole records, to the first that starts at or after `limit`, without looking for fields. */
// @kernel
export function skipCsvRecords(state: usize, limit: usize, end: usize, endsFile: bool): void {
  const quote = load<u8>(state, TEXT_QUOTE);
  const trims = (load<i32>(state, TEXT_HABITS) & Habit.Trims) !== 0;
  let record: usize = load<u32>(state, TEXT_POSITION);
  let lines = load<i32>(state, TEXT_LINES);
  while (record < limit) {
    let breaks = 1;
    let at = findEnd(record, end, quote);
    while (at < end && load<u8>(at) === quote) {
      const start = trims ? beforeSpaces(record, at) : at;
      if (start === record || load<u8>(start - 1) === load<u8>(state, TEXT_DELIMITER)) {
        at = findClosingQuote(at + 1, end, quote, load<u8>(state, TEXT_ESCAPE));
        breaks += quotedLines;
      }
      at = findEnd(at + 1, end, quote);
    }
    if (at + 1 >= end && !endsFile) break;
    lines += breaks;
    record = at < end ? afterLineBreak(at, end) : end;
  }
  store<u32>(state, record, TEXT_POSITION);
  store<i32>(state, lines, TEXT_LINES);
}
