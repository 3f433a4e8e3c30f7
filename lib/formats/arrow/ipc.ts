/**
 * Arrow IPC files and streams. The host lists the messages without reading their bodies. A node then hands apache-arrow
 * a stream of its own: the schema, the dictionaries, and its share of the record batches.
 */
import { CompressionType, compressionRegistry, Message, RecordBatchReader, type Schema } from 'apache-arrow';
import type { Footer } from 'apache-arrow/ipc/metadata/file';
import { decompress as unzstd } from 'fzstd';
import type { ColumnarPart, FileBytes, Piece } from '../../plan/files.js';
import { ByteReader, malformed } from '../bytes.js';
import type { ColumnarIndex, Decoded } from '../columnar.js';

import { decodeFooter, decodeMessage } from './headers.js';
import { decodeLz4 } from './lz4.js';

const MAGIC = 'ARROW1';
/** The footer's length and the magic. */
const TAIL_BYTES = 10;
const CONTINUATION = -1;

const aligned = (bytes: Uint8Array): Uint8Array => (bytes.byteOffset % 8 === 0 ? bytes : new Uint8Array(bytes));

/** The registry is the whole process's, so a codec that the caller has put there stays. */
for (const [type, decode] of [
  [CompressionType.LZ4_FRAME, decodeLz4],
  [CompressionType.ZSTD, (bytes: Uint8Array) => aligned(unzstd(bytes))],
] as const) {
  if (!compressionRegistry.get(type)) compressionRegistry.set(type, { decode });
}

/** Undefined at the mark that ends a stream. */
function messageAt(reader: ByteReader, offset: number): { message: Message; piece: Piece } | undefined {
  const { name, byteCount: fileBytes } = reader.file;
  const truncated = (): Error => malformed(name, offset > 0 ? 'is truncated' : 'is truncated, or is not Arrow');
  const prefix = reader.read(offset, 8);
  if (prefix.length < 4) throw truncated();
  // Before version 0.15, the length came without a mark.
  const prefixBytes = prefix.readInt32LE(0) === CONTINUATION ? 8 : 4;
  if (prefix.length < prefixBytes) throw truncated();
  const headerBytes = prefix.readUInt32LE(prefixBytes - 4);
  if (headerBytes === 0) return undefined;
  if (offset + prefixBytes + headerBytes > fileBytes) throw truncated();
  const message = decodeMessage(reader.read(offset + prefixBytes, headerBytes));
  const byteCount = prefixBytes + headerBytes + message.bodyLength;
  if (message.bodyLength < 0 || offset + byteCount > fileBytes) throw truncated();
  return {
    message,
    piece: { offset, byteCount, rowCount: message.isRecordBatch() ? message.header().length : undefined },
  };
}

/** A file has one, and a stream has none. It is the only place where some writers put a file's schema. */
function footerOf(reader: ByteReader): Footer | undefined {
  const { name, byteCount } = reader.file;
  if (reader.read(0, MAGIC.length).toString('latin1') !== MAGIC) return undefined;
  const tail = reader.read(Math.max(0, byteCount - TAIL_BYTES), TAIL_BYTES);
  if (byteCount < 2 * TAIL_BYTES || tail.toString('latin1', 4) !== MAGIC) throw malformed(name, 'is truncated');
  const footerBytes = tail.readUInt32LE(0);
  return decodeFooter(reader.read(Math.max(0, byteCount - TAIL_BYTES - footerBytes), footerBytes));
}

/** A file's dictionaries may lie anywhere, and are put first. */
function indexFile(reader: ByteReader, footer: Footer): ColumnarIndex {
  const pieces = [...footer.dictionaryBatches(), ...footer.recordBatches()].map(({ offset }) => {
    const found = messageAt(reader, offset);
    if (!found) throw malformed(reader.file.name, 'is damaged: a batch is missing');
    return found.piece;
  });
  return { fields: footer.schema.fields, pieces };
}

function indexStream(reader: ByteReader): ColumnarIndex {
  const first = messageAt(reader, 0);
  if (!first?.message.isSchema()) throw malformed(reader.file.name, 'is not Arrow: it does not start with a schema');
  const pieces: Piece[] = [];
  for (let piece: Piece | undefined = first.piece; piece; ) {
    pieces.push(piece);
    const next: number = piece.offset + piece.byteCount;
    piece = next < reader.file.byteCount ? messageAt(reader, next)?.piece : undefined;
  }
  return { fields: first.message.header().fields, pieces };
}

export function indexArrow(file: FileBytes): ColumnarIndex {
  const reader = new ByteReader(file);
  try {
    const footer = footerOf(reader);
    return footer ? indexFile(reader, footer) : indexStream(reader);
  } finally {
    reader.close();
  }
}

function schemaMessage(schema: Schema): Uint8Array {
  const header = Message.encode(Message.from(schema));
  const message = Buffer.alloc(8 + 8 * Math.ceil(header.length / 8));
  message.writeInt32LE(CONTINUATION, 0);
  message.writeInt32LE(message.length - 8, 4);
  message.set(header, 8);
  return message;
}

export function* readArrow(
  part: ColumnarPart,
  wanted: readonly number[],
  fields: readonly number[],
): Generator<Decoded> {
  const reader = new ByteReader(part);
  const own = new Set(wanted);
  function* messages(): Generator<Uint8Array> {
    const footer = footerOf(reader);
    if (footer) yield schemaMessage(footer.schema);
    for (const [index, { offset, byteCount, rowCount }] of part.pieces.slice(0, (wanted.at(-1) ?? 0) + 1).entries())
      if (rowCount === undefined || own.has(index)) yield reader.read(offset, byteCount);
  }
  try {
    for (const batch of RecordBatchReader.from(messages())) yield { batch, children: fields };
  } finally {
    reader.close();
  }
}
