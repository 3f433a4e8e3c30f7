/** The record batches that a module reads. */
import type { RecordBatch } from 'apache-arrow';
import { packetRowCount, packVectors, unpackPackets } from '../network/packet.js';
import { type Column, kindOf } from '../types/index.js';
import { withKernels } from '../vector/host-heap.js';
import { gatherVector, selectRange } from '../vector/vector.js';

/** The same rows in packets of `batchRows`, and a last one with the rest. */
function cut(
  packets: readonly Uint8Array[],
  columns: readonly Column[],
  rowCount: number,
  batchRows: number,
): Uint8Array[] {
  return withKernels((arena) => {
    const kinds = columns.map(({ type }) => kindOf(type));
    const vectors = unpackPackets(packets, kinds, arena);
    return Array.from({ length: Math.ceil(rowCount / batchRows) }, (_, piece) => {
      const rows = selectRange(piece * batchRows, Math.min(batchRows, rowCount - piece * batchRows), arena);
      return packVectors(
        vectors.map((vector) => gatherVector(vector, rows, arena)),
        rows.count,
        arena,
      );
    });
  });
}

/** Every batch but the last has `batchRows`. A job without input never loads apache-arrow. */
async function* regroup(
  packets: AsyncIterable<Uint8Array>,
  columns: readonly Column[],
  batchRows: number,
): AsyncGenerator<RecordBatch, void, void> {
  if (columns.length === 0) return;
  const { recordBatchOf, schemaOf } = await import('../formats/arrow/batches.js');
  const schema = schemaOf(columns);
  let held: Uint8Array[] = [];
  let rowCount = 0;
  for await (const packet of packets) {
    held.push(packet);
    rowCount += packetRowCount(packet);
    if (rowCount < batchRows) continue;
    const batches = rowCount === batchRows ? [held] : cut(held, columns, rowCount, batchRows).map((piece) => [piece]);
    rowCount %= batchRows;
    held = rowCount > 0 ? (batches.pop() as Uint8Array[]) : [];
    for (const batch of batches) yield recordBatchOf(batch, columns, schema);
  }
  if (rowCount > 0) yield recordBatchOf(held, columns, schema);
}

/** It has no `return`, so a loop that breaks leaves the rest to the next loop. */
export function batchesOf(
  packets: AsyncIterable<Uint8Array>,
  columns: readonly Column[],
  batchRows: number,
): AsyncIterableIterator<RecordBatch> {
  const batches = regroup(packets, columns, batchRows);
  return {
    next: () => batches.next(),
    [Symbol.asyncIterator]() {
      return this;
    },
  };
}
