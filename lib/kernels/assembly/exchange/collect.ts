/** Collecting rows from passing vectors in vectors that last. */
import {
  COLUMN_BYTES,
  COLUMN_HAS_NULLS,
  COLUMN_KIND,
  COLUMN_NULLS,
  COLUMN_VALUES,
  CURSOR_ROWS,
  Kind,
  VIEW_ADDRESS,
  widthOf,
} from '../../abi';
import { BATCH_COLUMNS, BATCH_FREE_TEXT, BATCH_LATER_ROWS, BATCH_ROWS, BATCH_TEXT_BYTES } from '../../exchange-abi';
import { columnAt, copyBytes, get, kindOf, selected } from '../vector/bytes';
import { gather } from '../vector/vector';
import { isLong, textBytes, textLength, viewAt } from '../vector/view';

/** Makes an empty batch with the kinds of `columns`. Its room for long texts follows its vectors. */
// @kernel
export function layOutBatch(batch: usize, columns: usize, columnCount: i32, rowCapacity: i32): void {
  const padded = (rowCapacity + 15) & ~15;
  let next = batch + BATCH_COLUMNS + columnCount * COLUMN_BYTES;
  for (let c = 0; c < columnCount; c++) {
    const column = columnAt(batch + BATCH_COLUMNS, c);
    const kind = kindOf(columnAt(columns, c));
    store<i32>(column, kind, COLUMN_KIND);
    store<u32>(column, next, COLUMN_VALUES);
    store<u32>(column, next + padded * widthOf(kind), COLUMN_NULLS);
    next += padded * (widthOf(kind) + 1);
  }
  store<i32>(batch, 0, BATCH_ROWS);
  store<i32>(batch, 0, BATCH_TEXT_BYTES);
  store<i32>(batch, 0, BATCH_LATER_ROWS);
  store<u32>(batch, next, BATCH_FREE_TEXT);
}

/**
 * Counts the selected rows from `first` on that fit `roomBits`, at `rowBits` each plus their text. The count goes to
 * the cursor, and the bytes of their text are returned.
 */
// @kernel
export function fitRows(
  textSizes: usize,
  selection: usize,
  first: i32,
  count: i32,
  rowBits: i32,
  roomBits: f64,
  cursor: usize,
): i32 {
  let room = i64(roomBits);
  let text = 0;
  let rows = 0;
  for (; rows < count; rows++) {
    const size = get<i32>(textSizes, selected(selection, first + rows));
    room -= i64(size) * 8 + rowBits;
    if (room < 0) break;
    text += size;
  }
  store<i32>(cursor, rows, CURSOR_ROWS);
  return text;
}

/** Gathers the selected values from the one at `first` on. */
// @inline
export function gatherFrom(width: i32, source: usize, selection: usize, first: i32, count: i32, out: usize): void {
  if (selection) gather(width, source, selection + usize(first << 2), count, out);
  else memory.copy(out, source + usize(first * width), count * width);
}

/** Where the NULL flags from row `at` go. A column's flags are not kept until its first NULL arrives. */
// @inline
export function startNulls(column: usize, at: i32): usize {
  const nulls = load<u32>(column, COLUMN_NULLS);
  if (!load<i32>(column, COLUMN_HAS_NULLS)) memory.fill(nulls, 0, at);
  store<i32>(column, 1, COLUMN_HAS_NULLS);
  return nulls + at;
}

// @inline
export function appendNoNulls(column: usize, at: i32, count: i32): void {
  if (at === 0) store<i32>(column, 0, COLUMN_HAS_NULLS);
  else if (load<i32>(column, COLUMN_HAS_NULLS)) memory.fill(load<u32>(column, COLUMN_NULLS) + at, 0, count);
}

/** Copies long texts to `bytes`, so that the views outlive their source. Returns the next free byte. */
// @inline
function keepText(views: usize, count: i32, bytes: usize): usize {
  let free = bytes;
  for (let i = 0; i < count; i++) {
    const view = viewAt(views, i);
    if (!isLong(view)) continue;
    copyBytes(free, textBytes(view, 0), textLength(view));
    store<u32>(view, free, VIEW_ADDRESS);
    free += textLength(view);
  }
  return free;
}

// @inline
export function appendNulls(source: usize, target: usize, selection: usize, first: i32, count: i32, at: i32): void {
  const nulls = load<u32>(source, COLUMN_NULLS);
  if (nulls) gatherFrom(1, nulls, selection, first, count, startNulls(target, at));
  else appendNoNulls(target, at, count);
}

/** Appends the selected rows of `sources` from `first` on to `targets` at row `at`. Returns the next free byte of `text`. */
// @kernel
export function appendRows(
  sources: usize,
  targets: usize,
  columnCount: i32,
  selection: usize,
  first: i32,
  count: i32,
  at: i32,
  text: usize,
): usize {
  let free = text;
  for (let c = 0; c < columnCount; c++) {
    const source = columnAt(sources, c);
    const target = columnAt(targets, c);
    const width = widthOf(kindOf(source));
    const values = load<u32>(target, COLUMN_VALUES) + at * width;
    gatherFrom(width, load<u32>(source, COLUMN_VALUES), selection, first, count, values);
    if (kindOf(source) === Kind.Text) free = keepText(values, count, free);
    appendNulls(source, target, selection, first, count, at);
  }
  return free;
}
