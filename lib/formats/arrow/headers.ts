/**
 * Decodes the FlatBuffers headers of an Arrow file. apache-arrow trusts the counts in them, and a damaged one would have
 * it fill the caller's memory. So each header is first decoded through a buffer that checks every read.
 */
import { Message, Schema } from 'apache-arrow';
import { DictionaryBatch as FlatDictionary } from 'apache-arrow/fb/dictionary-batch';
import { Footer as FlatFooter } from 'apache-arrow/fb/footer';
import { Message as FlatMessage } from 'apache-arrow/fb/message';
import { MessageHeader } from 'apache-arrow/fb/message-header';
import { RecordBatch as FlatBatch } from 'apache-arrow/fb/record-batch';
import { Schema as FlatSchema } from 'apache-arrow/fb/schema';
import { Footer } from 'apache-arrow/ipc/metadata/file';
import { DictionaryBatch, RecordBatch } from 'apache-arrow/ipc/metadata/message';
import { ByteBuffer } from 'flatbuffers';

/** A sound header is read a few times over. One whose tables point at each other would be read for ever. */
const READS_PER_BYTE = 16;

class CheckedBuffer extends ByteBuffer {
  private readsLeft = READS_PER_BYTE * this.capacity();

  override readInt32(offset: number): number {
    if (offset < 0 || offset + 4 > this.capacity() || this.readsLeft-- < 0)
      throw new RangeError('a header points outside itself');
    return super.readInt32(offset);
  }

  override __vector_len(offset: number): number {
    const length = super.__vector_len(offset);
    if (length < 0 || length > this.capacity()) throw new RangeError('a list is longer than its header');
    return length;
  }
}

export function decodeMessage(bytes: Uint8Array): Message {
  const flat = FlatMessage.getRootAsMessage(new CheckedBuffer(bytes));
  flat.customMetadataLength();
  if (flat.headerType() === MessageHeader.Schema) Schema.decode(flat.header(new FlatSchema()));
  else if (flat.headerType() === MessageHeader.RecordBatch) RecordBatch.decode(flat.header(new FlatBatch()));
  else if (flat.headerType() === MessageHeader.DictionaryBatch)
    DictionaryBatch.decode(flat.header(new FlatDictionary()));
  else throw new RangeError('a message is not a schema, a dictionary or a record batch');
  return Message.decode(bytes);
}

export function decodeFooter(bytes: Uint8Array): Footer {
  const flat = FlatFooter.getRootAsFooter(new CheckedBuffer(bytes));
  flat.dictionariesLength();
  flat.recordBatchesLength();
  Schema.decode(flat.schema() as FlatSchema);
  return Footer.decode(bytes);
}
