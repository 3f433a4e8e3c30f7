/**
 * Encodes vectors as rows, straight into the pages of a store and the write buffers of buckets. A few rows at a time
 * are given their places, and then filled in a column at a time while they are still in the processor's cache.
 */
import {
  COLUMN_FIELD,
  COLUMN_HAS_NULLS,
  COLUMN_NULL_BIT,
  COLUMN_NULLS,
  COLUMN_VALUES,
  CURSOR_BYTES,
  CURSOR_END,
  CURSOR_POSITION,
  CURSOR_ROWS,
  Kind,
  ROW_HASH,
  ROW_SIZE,
  widthOf,
} from '../../abi';
import {
  RESIDENT,
  WRITER_BUCKET_COUNT,
  WRITER_BUCKETS,
  WRITER_BYTE_TOTAL,
  WRITER_COLUMN_COUNT,
  WRITER_COLUMNS,
  WRITER_CUTOFF,
  WRITER_FIXED_BYTES,
  WRITER_FULL_BUCKET,
  WRITER_HEADER_BYTES,
  WRITER_MAKE_ROOM,
  WRITER_ROW_TOTAL,
  WRITER_SEED,
  WRITER_STORE,
} from '../../rows-abi';
import { callBack } from '../host';
import { columnAt, get, kindOf, put, selected } from '../vector/bytes';
import { isLong, textLength, viewAt } from '../vector/view';
import { bucketOf, passHash, touchBuckets } from './buckets';
import { writeField, writeTextField } from './rows';

const STEP_BYTES = 24_576;
const MIN_STEP_ROWS = 32;
const MAX_STEP_ROWS = 2048;
/** The addresses of the rows that have just been placed. */
const PLACES = memory.data(MAX_STEP_ROWS * 4, 16);

/** A row's size counts only its fields until its texts are written. */
// @inline
function startRow(row: usize, hash: u32, headerBytes: i32, statedBytes: u32): void {
  store<u64>(row, u64(hash) | (u64(statedBytes) << (8 * ROW_SIZE)), ROW_HASH);
  for (let at = 8; at < headerBytes; at += 4) store<u32>(row + at, 0);
}

// @inline
function addTo(total: usize, amount: u32): void {
  store<f64>(total, load<f64>(total) + f64(amount));
}

/** The usual rows of a join or a sort: one size, a header of one word, and all for the store. Returns how many fit. */
function placeAlike(writer: usize, hashes: usize, count: i32): i32 {
  const cursor = load<usize>(writer, WRITER_STORE);
  const size = load<u32>(writer, WRITER_FIXED_BYTES);
  let row = load<u32>(cursor, CURSOR_POSITION);
  const fitting = min(count, i32((load<u32>(cursor, CURSOR_END) - row) / size));
  for (let i = 0; i < fitting; i++, row += size) {
    store<u64>(row, hashes ? get<u32>(hashes, i) : 0, ROW_HASH);
    put<u32>(PLACES, i, row);
  }
  store<u32>(cursor, row, CURSOR_POSITION);
  store<i32>(cursor, load<i32>(cursor, CURSOR_ROWS) + fitting, CURSOR_ROWS);
  store<i32>(writer, RESIDENT, WRITER_FULL_BUCKET);
  addTo(writer + WRITER_BYTE_TOTAL, fitting * size);
  return fitting;
}

/** Stops at a row for which there is no room, and returns how many came before it. */
function placeEach(writer: usize, hashes: usize, textSizes: usize, selection: usize, first: i32, count: i32): i32 {
  const fixedBytes = load<u32>(writer, WRITER_FIXED_BYTES);
  const headerBytes = load<i32>(writer, WRITER_HEADER_BYTES);
  const statedBytes = textSizes ? fixedBytes : 0;
  const resident = load<usize>(writer, WRITER_STORE);
  const buckets = load<usize>(writer, WRITER_BUCKETS);
  const bucketCount = load<i32>(writer, WRITER_BUCKET_COUNT);
  const seed = load<u32>(writer, WRITER_SEED);
  const cutoff = load<u32>(writer, WRITER_CUTOFF);
  let byteCount: u32 = 0;
  let i = 0;
  for (; i < count; i++) {
    const source = selected(selection, first + i);
    const hash = hashes ? get<u32>(hashes, source) : 0;
    let cursor = resident;
    if (bucketCount) {
      const scrambled = passHash(hash, seed);
      cursor = select<usize>(resident, buckets + bucketOf(scrambled, bucketCount) * CURSOR_BYTES, scrambled < cutoff);
    }
    const size = textSizes ? fixedBytes + get<u32>(textSizes, source) : fixedBytes;
    const row = load<u32>(cursor, CURSOR_POSITION);
    if (size > load<u32>(cursor, CURSOR_END) - row) {
      store<i32>(writer, cursor === resident ? RESIDENT : i32(cursor - buckets) / CURSOR_BYTES, WRITER_FULL_BUCKET);
      break;
    }
    store<u32>(cursor, row + size, CURSOR_POSITION);
    store<i32>(cursor, load<i32>(cursor, CURSOR_ROWS) + 1, CURSOR_ROWS);
    startRow(row, hash, headerBytes, statedBytes);
    put<u32>(PLACES, i, row);
    byteCount += size;
  }
  addTo(writer + WRITER_BYTE_TOTAL, byteCount);
  return i;
}

// @inline
function writeSelectedAs<T>(values: usize, selection: usize, count: i32, field: i32): void {
  for (let i = 0; i < count; i++) store<T>(get<u32>(PLACES, i) + field, get<T>(values, get<i32>(selection, i)));
}

function writeSelected(kind: Kind, values: usize, selection: usize, count: i32, field: i32): void {
  if (kind === Kind.Text)
    for (let i = 0; i < count; i++) writeTextField(get<u32>(PLACES, i), field, viewAt(values, get<i32>(selection, i)));
  else if (kind === Kind.Int32) writeSelectedAs<u32>(values, selection, count, field);
  else if (kind === Kind.Int128) writeSelectedAs<v128>(values, selection, count, field);
  else if (kind === Kind.Bool) writeSelectedAs<u8>(values, selection, count, field);
  else writeSelectedAs<u64>(values, selection, count, field);
}

function writeNullBits(column: usize, selection: usize, first: i32, count: i32): void {
  const nulls = load<usize>(column, COLUMN_NULLS);
  const bit = load<i32>(column, COLUMN_NULL_BIT);
  let any = load<i32>(column, COLUMN_HAS_NULLS);
  for (let i = 0; i < count; i++) {
    const flag = i32(get<u8>(nulls, selected(selection, first + i)));
    const byte = get<u32>(PLACES, i) + usize(bit >> 3);
    store<u8>(byte, i32(load<u8>(byte)) | (flag << (bit & 7)));
    any |= flag;
  }
  store<i32>(column, any, COLUMN_HAS_NULLS);
}

function writeColumns(writer: usize, selection: usize, first: i32, count: i32): void {
  for (let index = 0; index < load<i32>(writer, WRITER_COLUMN_COUNT); index++) {
    const column = columnAt(load<usize>(writer, WRITER_COLUMNS), index);
    const kind = kindOf(column);
    const values = load<usize>(column, COLUMN_VALUES);
    const field = load<i32>(column, COLUMN_FIELD);
    if (selection) writeSelected(kind, values, selection + first * 4, count, field);
    else writeField(kind, values + first * widthOf(kind), PLACES, count, field);
    if (load<usize>(column, COLUMN_NULLS)) writeNullBits(column, selection, first, count);
  }
}

/**
 * Writes the selected rows of the vectors that the writer's columns describe. `textSizes` has each row's bytes of long
 * texts, and is 0 when no column is text. Every row that has a place is whole before TypeScript is asked for room.
 */
// @kernel
export function encodeRows(writer: usize, hashes: usize, textSizes: usize, selection: usize, count: i32): void {
  const fixedBytes = load<i32>(writer, WRITER_FIXED_BYTES);
  const step = max(MIN_STEP_ROWS, min(MAX_STEP_ROWS, STEP_BYTES / fixedBytes));
  const areAlike = !textSizes && !selection && load<i32>(writer, WRITER_HEADER_BYTES) === 8;
  for (let first = 0; first < count; ) {
    const wanted = min(step, count - first);
    const bucketCount = load<i32>(writer, WRITER_BUCKET_COUNT);
    if (bucketCount) touchBuckets(load<usize>(writer, WRITER_BUCKETS), bucketCount, wanted * fixedBytes);
    const placed =
      areAlike && !bucketCount
        ? placeAlike(writer, hashes ? hashes + first * 4 : 0, wanted)
        : placeEach(writer, hashes, textSizes, selection, first, wanted);
    writeColumns(writer, selection, first, placed);
    addTo(writer + WRITER_ROW_TOTAL, placed);
    first += placed;
    if (placed === wanted) continue;
    const textBytes = textSizes ? get<i32>(textSizes, selected(selection, first)) : 0;
    callBack(load<i32>(writer, WRITER_MAKE_ROOM), fixedBytes + textBytes);
  }
}

/** For the machine model: the bytes that those rows take beyond their values. */
// @kernel
export function formatBytesOf(writer: usize, selection: usize, count: i32): i32 {
  let byteCount = count * load<i32>(writer, WRITER_FIXED_BYTES);
  for (let index = 0; index < load<i32>(writer, WRITER_COLUMN_COUNT); index++) {
    const column = columnAt(load<usize>(writer, WRITER_COLUMNS), index);
    if (kindOf(column) !== Kind.Text) byteCount -= count * widthOf(kindOf(column));
    else
      for (let i = 0; i < count; i++) {
        const view = viewAt(load<usize>(column, COLUMN_VALUES), selected(selection, i));
        if (!isLong(view)) byteCount -= textLength(view);
      }
  }
  return byteCount;
}
