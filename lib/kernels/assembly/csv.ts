/**
 * The CSV tokeniser (RFC 4180). A quote opens a field only at its start, and stands for itself elsewhere.
 * A record ends at LF, CRLF or CR. The buffer must end with the file, or hold one byte more than is consumed,
 * since a CR or a quote at its very end could be the first of a pair.
 */
import { CSV_FIELD_BYTES, CSV_FIELDS, CSV_LINES, CSV_POSITION, CSV_STOP, CsvStop } from '../abi';
import { put, selected } from './bytes';
import { viewAt, writeView } from './view';

const QUOTE: u8 = 0x22;
const LF: u8 = 0x0a;
const CR: u8 = 0x0d;
const QUOTED: u32 = 1 << 31;
const HAS_DOUBLED_QUOTES: u32 = 1 << 30;
const LENGTH_MASK: u32 = HAS_DOUBLED_QUOTES - 1;

/** The first of `wanted`, LF and CR from `start` on, or `end`. */
// @inline
function findSpecial(start: usize, end: usize, wanted: u8): usize {
  let at = start;
  for (; at < end; at += 16) {
    const bytes = v128.load(at);
    const breaks = v128.or(i8x16.eq(bytes, i8x16.splat(LF)), i8x16.eq(bytes, i8x16.splat(CR)));
    const mask = i8x16.bitmask(v128.or(breaks, i8x16.eq(bytes, i8x16.splat(wanted))));
    if (mask) {
      at += ctz(mask);
      break;
    }
  }
  return min(at, end);
}

// @inline
function afterLineBreak(at: usize, end: usize): usize {
  return at + 1 + usize(load<u8>(at) === CR && at + 1 < end && load<u8>(at + 1) === LF);
}

/* What `findClosingQuote` saw on its way. */
let quotedLines = 0;
let sawDoubledQuote = false;

/** The quote that closes a field whose text begins at `start`, or `end`. */
function findClosingQuote(start: usize, end: usize): usize {
  quotedLines = 0;
  sawDoubledQuote = false;
  let at = findSpecial(start, end, QUOTE);
  while (at < end) {
    if (load<u8>(at) !== QUOTE) {
      quotedLines++;
      at = afterLineBreak(at, end);
    } else if (at + 1 < end && load<u8>(at + 1) === QUOTE) {
      sawDoubledQuote = true;
      at += 2;
    } else break;
    at = findSpecial(at, end, QUOTE);
  }
  return at;
}

/**
 * Tokenises at most `capacity` records that start before `limit`, and returns how many. Field c of record r goes to
 * `fields`[c × capacity + r], and the lines before it to `lines`[r]. Blank lines are skipped unless there is one column.
 */
export function tokenizeCsv(
  state: usize,
  limit: usize,
  end: usize,
  endsFile: bool,
  delimiter: i32,
  columnCount: i32,
  capacity: i32,
  fields: usize,
  lines: usize,
): i32 {
  let records = 0;
  let stop = CsvStop.Full;
  while (records < capacity && stop === CsvStop.Full) {
    let at: usize = load<u32>(state, CSV_POSITION);
    if (at >= limit) break;
    const isBlank = load<u8>(at) === LF || load<u8>(at) === CR;
    let breaks = 1;
    let column = 0;
    for (let more = true; more; column++) {
      let start = at;
      let length: u32;
      if (at < end && load<u8>(at) === QUOTE) {
        at = findClosingQuote(++start, end);
        if (at === end) stop = CsvStop.OpenQuote;
        breaks += quotedLines;
        length = u32(at - start) | QUOTED | (sawDoubledQuote ? HAS_DOUBLED_QUOTES : 0);
        at = min(at + 1, end);
        if (findSpecial(at, end, u8(delimiter)) !== at) stop = CsvStop.AfterQuote;
      } else {
        at = findSpecial(at, end, u8(delimiter));
        length = u32(at - start);
      }
      if (column < columnCount) put<u64>(fields, column * capacity + records, u64(start) | (u64(length) << 32));
      more = at < end && load<u8>(at) === u8(delimiter);
      at += usize(more);
    }
    if (at + 1 >= end && !endsFile) stop = CsvStop.NeedsBytes;
    const skipped = isBlank && columnCount !== 1;
    if (stop === CsvStop.Full && column !== columnCount && !skipped) stop = CsvStop.FieldCount;
    store<i32>(state, column, CSV_FIELDS);
    if (stop !== CsvStop.Full) break;
    if (!skipped) put<i32>(lines, records++, load<i32>(state, CSV_LINES));
    store<i32>(state, load<i32>(state, CSV_LINES) + breaks, CSV_LINES);
    store<u32>(state, at < end ? afterLineBreak(at, end) : end, CSV_POSITION);
  }
  store<i32>(state, stop, CSV_STOP);
  return records;
}

/** Moves the state past whole records, to the first that starts at or after `limit`, without looking for fields. */
export function skipCsvRecords(state: usize, limit: usize, end: usize, endsFile: bool, delimiter: i32): void {
  let record: usize = load<u32>(state, CSV_POSITION);
  let lines = load<i32>(state, CSV_LINES);
  while (record < limit) {
    let breaks = 1;
    let at = findSpecial(record, end, QUOTE);
    while (at < end && load<u8>(at) === QUOTE) {
      if (at === record || load<u8>(at - 1) === u8(delimiter)) {
        at = findClosingQuote(at + 1, end);
        breaks += quotedLines;
      }
      at = findSpecial(at + 1, end, QUOTE);
    }
    if (at + 1 >= end && !endsFile) break;
    lines += breaks;
    record = at < end ? afterLineBreak(at, end) : end;
  }
  store<u32>(state, record, CSV_POSITION);
  store<i32>(state, lines, CSV_LINES);
}

/** Halves doubled quotes in place, and returns the new length. */
function unescapeQuotes(start: usize, length: u32): u32 {
  let target = start;
  for (let at = start; at < start + length; at += 1 + usize(load<u8>(target++) === QUOTE)) {
    store<u8>(target, load<u8>(at));
  }
  return u32(target - start);
}

/** Views of one column's selected fields. An empty field is NULL, unless quoted and `keepsEmpty`. Says if any was. */
export function csvFieldsToViews(
  fields: usize,
  selection: usize,
  count: i32,
  keepsEmpty: bool,
  views: usize,
  nulls: usize,
): bool {
  let anyNull = false;
  for (let i = 0; i < count; i++) {
    const field = fields + usize(selected(selection, i) * CSV_FIELD_BYTES);
    const start = load<u32>(field);
    let length = load<u32>(field, 4);
    if (length & HAS_DOUBLED_QUOTES) {
      length = unescapeQuotes(start, length & LENGTH_MASK) | QUOTED;
      store<u32>(field, length, 4);
    }
    const missing = (keepsEmpty ? length : length & LENGTH_MASK) === 0;
    anyNull = anyNull || missing;
    put<u8>(nulls, i, u8(missing));
    writeView(viewAt(views, i), start, length & LENGTH_MASK);
  }
  return anyNull;
}
