/** Moving a batch's rows to the outlets of a stream. exchange-abi.ts has the structures. */
import { CURSOR_BYTES, CURSOR_ROWS } from '../../abi';
import {
  BATCH_COLUMNS,
  BATCH_FREE_TEXT,
  BATCH_ROWS,
  BATCH_TEXT_BYTES,
  OUTFLOW_COLUMN_COUNT,
  OUTFLOW_COLUMNS,
  OUTFLOW_COUNTS,
  OUTFLOW_ENTRY,
  OUTFLOW_HEADER,
  OUTFLOW_OUTLET_COUNT,
  OUTFLOW_OUTLETS,
  OUTFLOW_OVERHEAD_BYTES,
  OUTFLOW_ROW_BITS,
  OUTFLOW_RUN_PACKETS,
  OUTFLOW_SELECTION_STRIDE,
  OUTFLOW_SELECTIONS,
  OUTFLOW_TAKEN_ROWS,
  OUTFLOW_TEXT_SIZES,
  OUTLET_BATCH,
  OUTLET_BYTES,
  OUTLET_IS_OWN,
  OUTLET_NEEDED_BYTES,
  OUTLET_ROOM_BYTES,
  OUTLET_ROW_CAPACITY,
  OUTLET_RUN_END,
  OUTLET_RUN_PACKETS,
  OUTLET_RUN_POSITION,
  OUTLET_RUN_ROWS,
  OUTLET_RUN_TEXT_BYTES,
} from '../../exchange-abi';
import { allocate } from '../pipeline/frame';
import { copyBytes, get, selected } from '../vector/bytes';
import { appendRows, fitRows, layOutBatch } from './collect';
import { headerBytesOf, packWith } from './packet';
import { groupByDestination } from './split';

const FITTED = memory.data(CURSOR_BYTES);

// @inline
function add(field: usize, amount: i32): void {
  store<i32>(field, load<i32>(field) + amount);
}

/** Begins on a batch that goes to the one outlet whole. */
// @kernel
export function offerAll(outflow: usize, textSizes: usize, count: i32): void {
  store<u32>(outflow, textSizes, OUTFLOW_TEXT_SIZES);
  store<u32>(outflow, 0, OUTFLOW_SELECTIONS);
  // Without selections, the stride is the one count.
  store<i32>(outflow, count, OUTFLOW_SELECTION_STRIDE);
  store<u32>(outflow, outflow + OUTFLOW_SELECTION_STRIDE, OUTFLOW_COUNTS);
  store<i32>(outflow, 0, OUTFLOW_ENTRY);
  store<i32>(outflow, 0, OUTFLOW_TAKEN_ROWS);
}

/** Begins on a batch whose rows each go to the outlet that `entries` names. */
// @kernel
export function offerSplit(frame: usize, outflow: usize, textSizes: usize, entries: usize, count: i32): void {
  const outletCount = load<i32>(outflow, OUTFLOW_OUTLET_COUNT);
  const stride = count + 4;
  const selections = allocate(frame, outletCount * stride * 4);
  const counts = allocate(frame, outletCount * 4);
  groupByDestination(entries, count, outletCount, stride, selections, counts);
  offerAll(outflow, textSizes, stride);
  store<u32>(outflow, selections, OUTFLOW_SELECTIONS);
  store<u32>(outflow, counts, OUTFLOW_COUNTS);
}

/** Appends the next rows on offer to the outlet's batch. */
function hold(outflow: usize, batch: usize, selection: usize, count: i32, textBytes: i32): void {
  const free = appendRows(
    load<u32>(outflow, OUTFLOW_COLUMNS),
    batch + BATCH_COLUMNS,
    load<i32>(outflow, OUTFLOW_COLUMN_COUNT),
    selection,
    load<i32>(outflow, OUTFLOW_TAKEN_ROWS),
    count,
    load<i32>(batch, BATCH_ROWS),
    load<u32>(batch, BATCH_FREE_TEXT),
  );
  store<u32>(batch, free, BATCH_FREE_TEXT);
  add(batch + BATCH_ROWS, count);
  add(batch + BATCH_TEXT_BYTES, textBytes);
  add(outflow + OUTFLOW_TAKEN_ROWS, count);
}

/** Makes a packet of the outlet's batch and the next rows on offer, unless its run has no room for it. */
function pack(outflow: usize, outlet: usize, selection: usize, count: i32, addedTextBytes: i32): bool {
  const batch = load<u32>(outlet, OUTLET_BATCH);
  const held = load<i32>(batch, BATCH_ROWS);
  const textBytes = load<i32>(batch, BATCH_TEXT_BYTES) + addedTextBytes;
  const valueBytes = ((held + count) * load<i32>(outflow, OUTFLOW_ROW_BITS) + 7) >> 3;
  const neededBytes = load<u32>(outflow, OUTFLOW_OVERHEAD_BYTES) + valueBytes + textBytes;
  const packet = load<u32>(outlet, OUTLET_RUN_POSITION);
  if (neededBytes > load<u32>(outlet, OUTLET_RUN_END) - packet) {
    store<u32>(outlet, neededBytes, OUTLET_NEEDED_BYTES);
    return false;
  }
  const header = load<u32>(outflow, OUTFLOW_HEADER);
  const columns = load<u32>(outflow, OUTFLOW_COLUMNS);
  const columnCount = load<i32>(outflow, OUTFLOW_COLUMN_COUNT);
  const first = load<i32>(outflow, OUTFLOW_TAKEN_ROWS);
  copyBytes(packet, header, headerBytesOf(header));
  add(
    outlet + OUTLET_RUN_POSITION,
    packWith(batch + BATCH_COLUMNS, columnCount, held, columns, selection, first, count, packet),
  );
  add(outlet + OUTLET_RUN_PACKETS, 1);
  add(outlet + OUTLET_RUN_ROWS, held + count);
  add(outlet + OUTLET_RUN_TEXT_BYTES, textBytes);
  add(outflow + OUTFLOW_TAKEN_ROWS, count);
  if (held) layOutBatch(batch, columns, columnCount, load<i32>(outlet, OUTLET_ROW_CAPACITY));
  return true;
}

/** Takes rows up to the `offered`-th, and says whether it could without a new buffer. */
function fill(outflow: usize, outlet: usize, selection: usize, offered: i32): bool {
  const batch = load<u32>(outlet, OUTLET_BATCH);
  if (!batch) return false;
  const isOwn = load<bool>(outlet, OUTLET_IS_OWN);
  const textSizes = load<u32>(outflow, OUTFLOW_TEXT_SIZES);
  const rowBits = isOwn ? 0 : load<i32>(outflow, OUTFLOW_ROW_BITS);
  for (
    let first = load<i32>(outflow, OUTFLOW_TAKEN_ROWS);
    first < offered;
    first = load<i32>(outflow, OUTFLOW_TAKEN_ROWS)
  ) {
    const held = load<i32>(batch, BATCH_ROWS);
    let count = min(offered - first, load<i32>(outlet, OUTLET_ROW_CAPACITY) - held);
    let textBytes = 0;
    if (textSizes) {
      const roomBytes = load<i32>(outlet, OUTLET_ROOM_BYTES) - load<i32>(batch, BATCH_TEXT_BYTES);
      textBytes = fitRows(
        textSizes,
        selection,
        first,
        count,
        rowBits,
        f64(roomBytes) * 8 - f64(held * rowBits),
        FITTED,
      );
      count = load<i32>(FITTED, CURSOR_ROWS);
    }
    const isOversized = count === 0 && held === 0;
    if (isOversized) textBytes = get<i32>(textSizes, selected(selection, first));
    if (isOwn || first + count === offered) {
      if (isOversized) store<i32>(outlet, textBytes, OUTLET_NEEDED_BYTES);
      else hold(outflow, batch, selection, count, textBytes);
      return first + count === offered;
    }
    if (!pack(outflow, outlet, selection, isOversized ? 1 : count, textBytes)) return false;
    if (load<i32>(outlet, OUTLET_RUN_PACKETS) >= load<i32>(outflow, OUTFLOW_RUN_PACKETS)) return false;
  }
  return true;
}

// @inline
function outletAt(outflow: usize, entry: i32): usize {
  return outflow + OUTFLOW_OUTLETS + entry * OUTLET_BYTES;
}

/** Goes on with the batch on offer. Returns true if it stopped because the outlet at OUTFLOW_ENTRY needs a new buffer. */
// @kernel
export function fillOutlets(outflow: usize): bool {
  const selections = load<u32>(outflow, OUTFLOW_SELECTIONS);
  for (let entry = load<i32>(outflow, OUTFLOW_ENTRY); entry < load<i32>(outflow, OUTFLOW_OUTLET_COUNT); entry++) {
    const offered = get<i32>(load<u32>(outflow, OUTFLOW_COUNTS), entry);
    const selection = selections + usize((entry * load<i32>(outflow, OUTFLOW_SELECTION_STRIDE)) << 2);
    store<i32>(outflow, entry, OUTFLOW_ENTRY);
    if (offered > 0 && !fill(outflow, outletAt(outflow, entry), selection, offered)) return true;
    store<i32>(outflow, 0, OUTFLOW_TAKEN_ROWS);
  }
  return false;
}

/** Makes a last packet of the rows that an outlet holds, and says whether it could without a new buffer. */
// @kernel
export function packHeldRows(outflow: usize, outlet: usize): bool {
  return load<i32>(load<u32>(outlet, OUTLET_BATCH), BATCH_ROWS) === 0 || pack(outflow, outlet, 0, 0, 0);
}
