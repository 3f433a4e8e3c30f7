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
import { Kind } from '../../kernels/abi.js';
import { type PacketColumn, packetColumns, packetRowCount } from '../../network/packet.js';
import { type Column, kindOf, type SqlType, widthOf } from '../../vector/types.js';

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

interface Piece extends PacketColumn {
  readonly rowCount: number;
}

/** Joins bitmaps. A piece without one has all its bits set. */
function joinBits(pieces: readonly Piece[], field: 'validity' | 'values', rowCount: number): Uint8Array {
  const bits = new Uint8Array(8 * Math.ceil(rowCount / 64));
  let at = 0;
  for (const piece of pieces) {
    const source = piece[field];
    for (let row = 0; row < piece.rowCount; row++, at++)
      bits[at >> 3] |= (source.length === 0 ? 1 : (source[row >> 3] >> (row & 7)) & 1) << (at & 7);
  }
  return bits;
}

function joinValues(pieces: readonly Piece[]): Uint8Array {
  const joined = new Uint8Array(pieces.reduce((bytes, { values }) => bytes + values.length, 0));
  let at = 0;
  for (const { values } of pieces) {
    joined.set(values, at);
    at += values.length;
  }
  return joined;
}

function joinOffsets(pieces: readonly Piece[], rowCount: number): Int32Array {
  const joined = new Int32Array(rowCount + 1);
  let at = 0;
  for (const piece of pieces) {
    const offsets = new Int32Array(piece.offsets.buffer, piece.offsets.byteOffset, piece.rowCount + 1);
    for (let row = 1; row <= piece.rowCount; row++) joined[at + row] = joined[at] + offsets[row];
    at += piece.rowCount;
  }
  return joined;
}

/** Most Arrow readers know only 128-bit decimals. */
function widenDecimals(narrow: Uint8Array): Uint8Array {
  const words = new Int32Array(narrow.buffer);
  const wide = new Int32Array(2 * words.length);
  for (let at = 0; at < words.length; at += 2)
    wide.set([words[at], words[at + 1], words[at + 1] >> 31, words[at + 1] >> 31], 2 * at);
  return new Uint8Array(wide.buffer);
}

export function schemaOf(columns: readonly Column[]): Schema {
  return new Schema(columns.map(({ name, type }) => new Field(name, arrowType(type), true)));
}

export function recordBatchOf(packets: readonly Uint8Array[], columns: readonly Column[], schema: Schema): RecordBatch {
  const kinds = columns.map(({ type }) => kindOf(type));
  const parsed = packets.map((packet) => ({ rowCount: packetRowCount(packet), buffers: packetColumns(packet, kinds) }));
  const length = parsed.reduce((rows, { rowCount }) => rows + rowCount, 0);
  const children = kinds.map((kind, column) => {
    const pieces = parsed.map(({ rowCount, buffers }): Piece => ({ ...buffers[column], rowCount }));
    const nullCount = pieces.reduce((nulls, piece) => nulls + piece.nullCount, 0);
    const values = kind === Kind.Bool ? joinBits(pieces, 'values', length) : joinValues(pieces);
    return makeData({
      type: schema.fields[column].type as Utf8,
      length,
      nullCount,
      nullBitmap: nullCount > 0 ? joinBits(pieces, 'validity', length) : undefined,
      valueOffsets: kind === Kind.Text ? joinOffsets(pieces, length) : [],
      data: columns[column].type.name === 'decimal' && widthOf(kind) === 8 ? widenDecimals(values) : values,
    });
  });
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
