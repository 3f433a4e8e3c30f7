/** Reading batches from the runs that a receiver has taken. exchange-abi.ts has the structures. */
import { COLUMN_NULLS, COLUMN_VALUES, PACKET_BODY_BYTES, PACKET_ROWS, widthOf } from '../../abi';
import {
  BATCH_COLUMNS,
  BATCH_LATER_ROWS,
  BATCH_ROWS,
  INFLOW_BATCH,
  INFLOW_COLUMN_COUNT,
  INFLOW_END,
  INFLOW_NEXT,
  INFLOW_ROW_CAPACITY,
  RUN_BYTES,
  RUN_END,
  RUN_POSITION,
} from '../../exchange-abi';
import { columnAt, kindOf } from '../vector/bytes';
import { headerBytesOf, unpackRows } from './packet';

/** Makes a batch describe its next rows, and says whether they are its last. */
function nextVectors(batch: usize, columnCount: i32, rowCapacity: i32): bool {
  const described = load<i32>(batch, BATCH_ROWS);
  const later = load<i32>(batch, BATCH_LATER_ROWS);
  for (let c = 0; later && c < columnCount; c++) {
    const column = columnAt(batch + BATCH_COLUMNS, c);
    store<u32>(column, load<u32>(column, COLUMN_VALUES) + described * widthOf(kindOf(column)), COLUMN_VALUES);
    store<u32>(column, load<u32>(column, COLUMN_NULLS) + described, COLUMN_NULLS);
  }
  const left = later ? later : described;
  store<i32>(batch, min(left, rowCapacity), BATCH_ROWS);
  store<i32>(batch, max(0, left - rowCapacity), BATCH_LATER_ROWS);
  return left <= rowCapacity;
}

/** The next batch, or 0 when the runs are read. One from the node itself is used where it lies. */
// @kernel
export function nextBatch(inflow: usize): usize {
  const batch = load<u32>(inflow, INFLOW_BATCH);
  let run = load<u32>(inflow, INFLOW_NEXT);
  let rows = 0;
  while (run < load<u32>(inflow, INFLOW_END)) {
    const packet = load<u32>(run, RUN_POSITION);
    if (!load<u32>(run, RUN_END)) {
      if (rows) break;
      const isRead = nextVectors(
        packet,
        load<i32>(inflow, INFLOW_COLUMN_COUNT),
        load<i32>(inflow, INFLOW_ROW_CAPACITY),
      );
      store<u32>(inflow, isRead ? run + RUN_BYTES : run, INFLOW_NEXT);
      return packet;
    }
    if (rows + load<i32>(packet, PACKET_ROWS) > load<i32>(inflow, INFLOW_ROW_CAPACITY)) break;
    unpackRows(packet, batch + BATCH_COLUMNS, load<i32>(inflow, INFLOW_COLUMN_COUNT), rows);
    rows += load<i32>(packet, PACKET_ROWS);
    const next = packet + headerBytesOf(packet) + load<u32>(packet, PACKET_BODY_BYTES);
    store<u32>(run, next, RUN_POSITION);
    if (next === load<u32>(run, RUN_END)) run += RUN_BYTES;
  }
  store<u32>(inflow, run, INFLOW_NEXT);
  if (!rows) return 0;
  store<i32>(batch, rows, BATCH_ROWS);
  return batch;
}
