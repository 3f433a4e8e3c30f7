/**
 * Packets are Arrow IPC record batch messages. Their FlatBuffers header has one layout for a given schema,
 * so it is built once and kernels patch its counts and offsets.
 *
 *    0  0xFFFFFFFF, then the header's length from byte 8
 *    8  offset of the Message          12  its vtable        24  the Message: version, type, offset, body length
 *   48  the RecordBatch's vtable       64  the RecordBatch: offset of nodes, rows, offset of buffers
 *   84  the count of field nodes, then each node; padding; the count of buffers, then each buffer
 *
 * A run is packets end to end, as in an Arrow stream.
 */
import {
  COLUMN_HAS_NULLS,
  Kind,
  PACKET_BODY_BYTES,
  PACKET_COLUMNS,
  PACKET_ENTRY_BYTES,
  PACKET_METADATA_BYTES,
  PACKET_ROWS,
} from '../kernels/abi.js';
import { PACKET_SLACK_BYTES } from '../kernels/exchange-abi.js';
import { VECTOR_ROWS } from '../limits.js';
import { widthOf } from '../types/index.js';
import type { Arena } from '../vector/arena.js';
import { allocateColumns, type CollectorSize } from '../vector/collector.js';
import { ColumnList } from '../vector/descriptors.js';
import type { Vector } from '../vector/vector.js';

const METADATA_V5 = 4;
const HEADER_RECORD_BATCH = 3;

/** What columns add to the header's two lists, whose lengths decide its whole layout. */
interface Entries {
  readonly nodeCount: number;
  readonly bufferCount: number;
}

/** A validity bitmap and values, with offsets between them for text. A column with children would add theirs to its own. */
function entriesOfColumn(kind: Kind): Entries {
  return { nodeCount: 1, bufferCount: kind === Kind.Text ? 3 : 2 };
}

function entriesOf(kinds: readonly Kind[]): Entries {
  const all = { nodeCount: 0, bufferCount: 0 };
  for (const kind of kinds) {
    const { nodeCount, bufferCount } = entriesOfColumn(kind);
    all.nodeCount += nodeCount;
    all.bufferCount += bufferCount;
  }
  return all;
}

function firstBufferEntry(nodeCount: number): number {
  return PACKET_COLUMNS + nodeCount * PACKET_ENTRY_BYTES + 8;
}

function headerBytesOf({ nodeCount, bufferCount }: Entries): number {
  return firstBufferEntry(nodeCount) + bufferCount * PACKET_ENTRY_BYTES;
}

export function headerTemplate(kinds: readonly Kind[]): Uint8Array {
  const entries = entriesOf(kinds);
  const header = Buffer.alloc(headerBytesOf(entries));
  const link = (at: number, target: number): number => header.writeInt32LE(target - at, at);
  const vtable = (at: number, table: number, fields: number[]): void => {
    for (const [index, word] of [4 + 2 * fields.length, 24, ...fields].entries())
      header.writeUInt16LE(word, at + 2 * index);
    header.writeInt32LE(table - at, table);
  };
  const bufferCountAt = firstBufferEntry(entries.nodeCount) - 4;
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
  header.writeInt32LE(entries.nodeCount, PACKET_COLUMNS - 4);
  header.writeInt32LE(entries.bufferCount, bufferCountAt);
  return header;
}

/** What a packet spends on its header and, at worst, on padding. */
export function packetOverheadBytes(kinds: readonly Kind[]): number {
  const entries = entriesOf(kinds);
  return headerBytesOf(entries) + 8 * entries.bufferCount + 4 * entries.nodeCount;
}

/** How many rows a packet holds. When the header alone would fill most of it, the packet is larger instead. */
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
  const packet = arena.zeroed(byteCount + PACKET_SLACK_BYTES);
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

/** Making a DataView for it would take several times as long. */
function int32At(bytes: Uint8Array, at: number): number {
  return bytes[at] | (bytes[at + 1] << 8) | (bytes[at + 2] << 16) | (bytes[at + 3] << 24);
}

export function packetRowCount(packet: Uint8Array): number {
  return int32At(packet, PACKET_ROWS);
}

/** The packets of a run, which share its memory. */
export function packetsOf(run: Uint8Array): Uint8Array[] {
  const packets: Uint8Array[] = [];
  for (let start = 0, end = 0; start < run.length; start = end) {
    end = start + 8 + int32At(run, start + PACKET_METADATA_BYTES) + int32At(run, start + PACKET_BODY_BYTES);
    packets.push(run.subarray(start, end));
  }
  return packets;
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
  const body = 8 + view.getInt32(PACKET_METADATA_BYTES, true);
  let node = PACKET_COLUMNS;
  let entry = firstBufferEntry(view.getInt32(PACKET_COLUMNS - 4, true));
  const nextNullCount = (): number => {
    node += PACKET_ENTRY_BYTES;
    return view.getInt32(node - 8, true);
  };
  const nextBuffer = (): Uint8Array => {
    const start = body + view.getInt32(entry, true);
    entry += PACKET_ENTRY_BYTES;
    return packet.subarray(start, start + view.getInt32(entry - 8, true));
  };
  return kinds.map((kind) => ({
    nullCount: nextNullCount(),
    validity: nextBuffer(),
    offsets: kind === Kind.Text ? nextBuffer() : packet.subarray(0, 0),
    values: nextBuffer(),
  }));
}
