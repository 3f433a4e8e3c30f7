/**
 * Packets are Arrow IPC record batch messages. Their FlatBuffers header has one layout for a given schema,
 * so it is built once and kernels patch its counts and offsets.
 *
 *    0  0xFFFFFFFF, then the header's length from byte 8
 *    8  offset of the Message          12  its vtable        24  the Message: version, type, offset, body length
 *   48  the RecordBatch's vtable       64  the RecordBatch: offset of nodes, rows, offset of buffers
 *   84  the count of nodes, then one for each column; padding; the count of buffers, then each buffer
 */
import {
  COLUMN_HAS_NULLS,
  Kind,
  PACKET_COLUMNS,
  PACKET_ENTRY_BYTES,
  PACKET_METADATA_BYTES,
  PACKET_ROWS,
} from '../kernels/abi.js';
import { VECTOR_ROWS } from '../limits.js';
import { widthOf } from '../types/index.js';
import type { Arena } from '../vector/arena.js';
import { allocateColumns, type CollectorSize } from '../vector/collector.js';
import { ColumnList } from '../vector/descriptors.js';
import type { Vector } from '../vector/vector.js';

const METADATA_V5 = 4;
const HEADER_RECORD_BATCH = 3;

function bufferCountOf(kinds: readonly Kind[]): number {
  return kinds.reduce((count, kind) => count + (kind === Kind.Text ? 3 : 2), 0);
}

function firstBufferEntry(columnCount: number): number {
  return PACKET_COLUMNS + columnCount * PACKET_ENTRY_BYTES + 8;
}

function headerBytesOf(kinds: readonly Kind[]): number {
  return firstBufferEntry(kinds.length) + bufferCountOf(kinds) * PACKET_ENTRY_BYTES;
}

export function headerTemplate(kinds: readonly Kind[]): Uint8Array {
  const header = Buffer.alloc(headerBytesOf(kinds));
  const link = (at: number, target: number): number => header.writeInt32LE(target - at, at);
  const vtable = (at: number, table: number, fields: number[]): void => {
    for (const [index, word] of [4 + 2 * fields.length, 24, ...fields].entries())
      header.writeUInt16LE(word, at + 2 * index);
    header.writeInt32LE(table - at, table);
  };
  const bufferCountAt = firstBufferEntry(kinds.length) - 4;
  header.writeInt32LE(-1, 0);
  header.writeInt32LE(header.length - 8, PACKET_METADATA_BYTES);
  link(8, 24);
  vtable(12, 24, [4, 6, 8, 16]);
  header.writeInt16LE(METADATA_V5, 28);
  header.writeUInt8(HEADER_RECORD_BATCH, 30);
  link(32, 64);
  vtable(48, 64, [8, 4, 16]);
  link(68, PACKET_COLUMNS - 4);
  link(80, bufferCountAt);
  header.writeInt32LE(kinds.length, PACKET_COLUMNS - 4);
  header.writeInt32LE(bufferCountOf(kinds), bufferCountAt);
  return header;
}

/** What a packet spends on its header and, at worst, on padding. */
export function packetOverheadBytes(kinds: readonly Kind[]): number {
  return headerBytesOf(kinds) + 8 * bufferCountOf(kinds) + 4 * kinds.length;
}

/** How many rows a packet holds. When the header alone would fill most of it, the packet spans slots instead. */
export function packetSize(kinds: readonly Kind[], packetBytes: number, maxRows = VECTOR_ROWS): CollectorSize {
  const valueBits = (kind: Kind): number => (kind === Kind.Bool ? 1 : kind === Kind.Text ? 32 : 8 * widthOf(kind));
  const rowBits = kinds.reduce((bits, kind) => bits + 1 + valueBits(kind), kinds.length === 0 ? 1 : 0);
  const overheadBytes = packetOverheadBytes(kinds);
  const fits = overheadBytes + rowBits / 8 <= packetBytes;
  return {
    rowBits,
    maxRows,
    roomBytes: fits ? packetBytes - overheadBytes : Math.max(overheadBytes, Math.ceil(rowBits / 8)),
  };
}

/** One packet of any size, outside the heap. */
export function packVectors(vectors: readonly Vector[], count: number, arena: Arena): Uint8Array {
  const { heap, kernels } = arena;
  const kinds = vectors.map(({ kind }) => kind);
  const columns = new ColumnList(kinds, arena);
  columns.describe(vectors);
  let byteCount = packetOverheadBytes(kinds);
  vectors.forEach(({ kind, values, nulls }, column) => {
    columns.set(column, COLUMN_HAS_NULLS, Number(nulls !== 0));
    byteCount += count * (widthOf(kind) + 1) + (kind === Kind.Text ? kernels.totalTextBytes(values, count) : 0);
  });
  const packet = arena.zeroed(byteCount);
  heap.bytes.set(headerTemplate(kinds), packet);
  return heap.slice(packet, kernels.packRows(columns.pointer, kinds.length, count, packet)).slice();
}

export interface PacketColumn {
  readonly nullCount: number;
  /** A bitmap with 1 for a value. Empty when there is no NULL. */
  readonly validity: Uint8Array;
  /** For text only. */
  readonly offsets: Uint8Array;
  readonly values: Uint8Array;
}

export function packetRowCount(packet: Uint8Array): number {
  return new DataView(packet.buffer, packet.byteOffset).getInt32(PACKET_ROWS, true);
}

export function rowCountOf(packets: readonly Uint8Array[]): number {
  return packets.reduce((rows, packet) => rows + packetRowCount(packet), 0);
}

/** The rows of packets that lie outside the heap, as vectors. */
export function unpackPackets(packets: readonly Uint8Array[], kinds: readonly Kind[], arena: Arena): Vector[] {
  const columns = allocateColumns(kinds, rowCountOf(packets), arena);
  let count = 0;
  for (const packet of packets) {
    const copy = arena.allocate(packet.length);
    arena.heap.bytes.set(packet, copy);
    arena.kernels.unpackRows(copy, columns.pointer, kinds.length, count);
    count += packetRowCount(packet);
  }
  return columns.vectors();
}

/** The buffers of a packet that lies outside a node's memory. */
export function packetColumns(packet: Uint8Array, kinds: readonly Kind[]): PacketColumn[] {
  const view = new DataView(packet.buffer, packet.byteOffset);
  const body = headerBytesOf(kinds);
  let entry = firstBufferEntry(kinds.length);
  const nextBuffer = (): Uint8Array => {
    const start = body + view.getInt32(entry, true);
    entry += PACKET_ENTRY_BYTES;
    return packet.subarray(start, start + view.getInt32(entry - 8, true));
  };
  return kinds.map((kind, column) => ({
    nullCount: view.getInt32(PACKET_COLUMNS + column * PACKET_ENTRY_BYTES + 8, true),
    validity: nextBuffer(),
    offsets: kind === Kind.Text ? nextBuffer() : packet.subarray(0, 0),
    values: nextBuffer(),
  }));
}
