/**
 * Arrow IPC files and streams. The host lists the messages without reading their bodies. A node then hands apache-arrow
 * a stream of its own: the schema, the dictionaries, and its share of the record batches.
 */
import { CompressionType, compressionRegistry, Message, RecordBatchReader, type Schema } from 'apache-arrow';
import type { Footer } from 'apache-arrow/ipc/metadata/file';
import { MIB } from '../../limits.js';
import type { ColumnarPart, FileBytes, Piece } from '../../plan/files.js';
import type { ColumnarIndex, Decoded } from '../columnar.js';
import { ByteReader, malformed, nextNonZero } from '../source/bytes.js';
import { decodeFooter, decodeMessage } from './headers.js';
import { decodeLz4 } from './lz4.js';
import { extensionOf } from './types.js';
import { decodeZstd } from './zstd.js';

const MAGIC = 'ARROW1';
/** The footer's length and the magic. */
const TAIL_BYTES = 10;
const CONTINUATION = -1;
/** Between its last batch and its footer a file has at most a schema and an end mark. */
const MAX_GAP_BYTES = 16 * MIB;

/** The registry is the whole process's, so a codec that the caller has put there stays. */
for (const [type, decode] of [
  [CompressionType.LZ4_FRAME, decodeLz4],
  [CompressionType.ZSTD, decodeZstd],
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
  // Of files joined end to end only the last footer is seen, and its offsets lead into the first file.
  const { name, byteCount } = reader.file;
  const end = pieces.reduce((last, piece) => Math.max(last, piece.offset + piece.byteCount), 0);
  const gapBytes = byteCount - TAIL_BYTES - reader.read(byteCount - TAIL_BYTES, 4).readUInt32LE(0) - end;
  if (gapBytes > MAX_GAP_BYTES || reader.read(end, gapBytes).includes(MAGIC + MAGIC))
    throw malformed(name, 'is several Arrow files joined end to end; name the separate files with a pattern');
  return { fields: footer.schema.fields, pieces };
}

/** Equal for two schemas if the batches of one can be read with the other. */
function layoutOf({ fields, dictionaries }: Schema): string {
  return `${fields} ${[...dictionaries.keys()]}`;
}

/** Streams that follow one another are read as one, under the first one's schema. Zeros after a stream are padding. */
function indexStream(reader: ByteReader): ColumnarIndex {
  const { name, byteCount } = reader.file;
  const first = messageAt(reader, 0);
  if (!first?.message.isSchema()) throw malformed(name, 'is not Arrow: it does not start with a schema');
  const schema = first.message.header();
  const pieces = [first.piece];
  for (let at = first.piece.byteCount; at < byteCount; ) {
    const found = messageAt(reader, at);
    if (!found) {
      at = afterEndMark(reader, at);
      continue;
    }
    if (!found.message.isSchema()) pieces.push(found.piece);
    else if (layoutOf(found.message.header()) !== layoutOf(schema))
      throw malformed(name, `has a second Arrow stream with other columns, at byte ${at}`);
    at += found.piece.byteCount;
  }
  return { fields: schema.fields, pieces };
}

/** Where the next stream starts, or the file ends. */
function afterEndMark(reader: ByteReader, mark: number): number {
  const { file } = reader;
  const next = nextNonZero(file, mark + 4);
  if (next === file.byteCount) return next;
  const isMarked = reader.read(next, 4).equals(Buffer.alloc(4, CONTINUATION));
  if (isMarked && messageAt(reader, next)?.message.isSchema()) return next;
  throw malformed(file.name, `has other data after the end of its Arrow stream, at byte ${next}`);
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
    for (const batch of RecordBatchReader.from(messages()))
      yield { batch, children: fields, extensions: fields.map((field) => extensionOf(batch.schema.fields[field])) };
  } finally {
    reader.close();
  }
}
