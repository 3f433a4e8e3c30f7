/** Result packets as apache-arrow's objects. The library is slow to load, so this file is imported on first use. */
import { makeData, RecordBatch, Schema, Struct, Table, type Utf8 } from 'apache-arrow';
import { packetColumns, packVectors, rowCountOf, unpackPackets } from '../../network/packet.js';
import { type Column, definitionOf, kindOf, type SqlType, widthOf } from '../../types/index.js';
import type { Arena } from '../../vector/arena.js';
import { castVector } from '../../vector/cast.js';
import { withKernels } from '../../vector/host-heap.js';
import type { Vector } from '../../vector/vector.js';
import { fieldOf } from './types.js';

/** Packets are small, so they are joined into batches of about this many bytes. */
export const BATCH_BYTES = 1 << 20;

export function schemaOf(columns: readonly Column[]): Schema {
  return new Schema(columns.map(fieldOf));
}

function encoded(vector: Vector, type: SqlType, count: number, arena: Arena): Vector {
  const { encode } = definitionOf(type).arrow;
  if (!encode) return vector;
  const out = arena.allocate(count * widthOf(vector.kind));
  encode({ ...vector, kernels: arena.kernels, count, out });
  return { ...vector, values: out };
}

/** One packet with the rows of all. Its columns are cast to the `wide` types, and lie as Arrow has them. */
function joinPackets(
  packets: readonly Uint8Array[],
  types: readonly SqlType[],
  wide: readonly SqlType[],
  count: number,
): Uint8Array {
  return withKernels((arena) => {
    const vectors = unpackPackets(packets, types.map(kindOf), arena);
    const widened = vectors.map((vector, column) =>
      wide[column] === types[column] ? vector : castVector(vector, count, types[column], wide[column], arena),
    );
    return packVectors(
      widened.map((vector, column) => encoded(vector, wide[column], count, arena)),
      count,
      arena,
    );
  });
}

export function recordBatchOf(packets: readonly Uint8Array[], columns: readonly Column[], schema: Schema): RecordBatch {
  const types = columns.map(({ type }) => type);
  const wide = types.map((type) => definitionOf(type).arrow.writtenAs?.(type) ?? type);
  const length = rowCountOf(packets);
  const buffers = packetColumns(joinPackets(packets, types, wide, length), wide.map(kindOf));
  const children = buffers.map(({ nullCount, validity, offsets, values }, column) =>
    makeData({
      type: schema.fields[column].type as Utf8,
      length,
      nullCount,
      nullBitmap: nullCount > 0 ? validity : undefined,
      valueOffsets: new Int32Array(offsets.buffer, offsets.byteOffset, offsets.length / 4),
      data: values,
    }),
  );
  return new RecordBatch(schema, makeData({ type: new Struct(schema.fields), length, children }));
}

export function tableOf(packets: readonly Uint8Array[], columns: readonly Column[]): Table {
  const schema = schemaOf(columns);
  const groups: Uint8Array[][] = [[]];
  let bytes = 0;
  for (const packet of packets) {
    if (bytes >= BATCH_BYTES) {
      groups.push([]);
      bytes = 0;
    }
    groups[groups.length - 1].push(packet);
    bytes += packet.length;
  }
  return new Table(
    schema,
    groups.map((group) => recordBatchOf(group, columns, schema)),
  );
}
