/** Result packets as apache-arrow's objects. The library is slow to load, so this file is imported on first use. */
import {
  Bool,
  type DataType,
  DateDay,
  Decimal,
  Field,
  Float64,
  Int32,
  Int64,
  makeData,
  RecordBatch,
  Schema,
  Struct,
  Table,
  TimestampMicrosecond,
  Utf8,
} from 'apache-arrow';
import { packetColumns, packVectors, rowCountOf, unpackPackets } from '../../network/packet.js';
import { type Column, decimal, kindOf, MAX_DECIMAL_DIGITS, type SqlType } from '../../types/index.js';
import { castVector } from '../../vector/cast.js';
import { withKernels } from '../../vector/host-heap.js';

/** Packets are small, so they are joined into batches of about this many bytes. */
export const BATCH_BYTES = 1 << 20;

const TYPES = {
  boolean: Bool,
  integer: Int32,
  bigint: Int64,
  double: Float64,
  text: Utf8,
  date: DateDay,
  timestamp: TimestampMicrosecond,
};

function arrowType({ name, precision, scale }: SqlType): DataType {
  return name === 'decimal' || name === 'pair' ? new Decimal(scale, precision, 128) : new TYPES[name]();
}

export function schemaOf(columns: readonly Column[]): Schema {
  return new Schema(columns.map(({ name, type }) => new Field(name, arrowType(type), true)));
}

/** One packet with the rows of all. Its decimals have 128 bits, the only width that most Arrow readers know. */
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
    return packVectors(widened, count, arena);
  });
}

export function recordBatchOf(packets: readonly Uint8Array[], columns: readonly Column[], schema: Schema): RecordBatch {
  const types = columns.map(({ type }) => type);
  const wide = types.map((type) => (type.name === 'decimal' ? decimal(MAX_DECIMAL_DIGITS, type.scale) : type));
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
