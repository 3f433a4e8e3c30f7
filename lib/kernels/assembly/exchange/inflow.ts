/** Reading batches from the runs that a receiver has taken. exchange-abi.ts has the structures. */
import { PACKET_BODY_BYTES, PACKET_ROWS } from '../../abi';
import {
  BATCH_COLUMNS,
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
import { headerBytesOf, unpackRows } from './packet';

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
      store<u32>(inflow, run + RUN_BYTES, INFLOW_NEXT);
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
