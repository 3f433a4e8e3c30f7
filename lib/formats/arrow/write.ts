import {
  AsyncByteQueue,
  type Data,
  DataType,
  Message,
  makeData,
  RecordBatch,
  RecordBatchFileWriter,
  RecordBatchStreamWriter,
  Schema,
  Struct,
  type Utf8View,
  util,
} from 'apache-arrow';
import type { Column } from '../../vector/types.js';
import { distinctKeys } from '../names.js';
import { BATCH_BYTES, recordBatchOf, schemaOf } from './batches.js';

/** There is always a batch, if only an empty one to carry the schema. */
export async function* recordBatches(
  runs: AsyncIterable<readonly Uint8Array[]>,
  columns: readonly Column[],
): AsyncGenerator<RecordBatch, void> {
  const names = distinctKeys(columns.map(({ name }) => name));
  const schema = schemaOf(columns.map((column, i) => ({ ...column, name: names[i] })));
  let [packets, byteCount]: [Uint8Array[], number] = [[], 0];
  for await (const run of runs) {
    for (const packet of run) {
      if (byteCount >= BATCH_BYTES) {
        yield recordBatchOf(packets, columns, schema);
        [packets, byteCount] = [[], 0];
      }
      packets.push(packet);
      byteCount += packet.length;
    }
  }
  yield recordBatchOf(packets, columns, schema);
}

class Collected extends AsyncByteQueue {
  readonly chunks: Uint8Array[] = [];

  override write(chunk: Uint8Array): void {
    this.chunks.push(chunk);
  }
}

/** The format has the schema at the start too, where apache-arrow leaves it out. */
class FileWriter extends RecordBatchFileWriter {
  protected override _writeSchema(schema: Schema): this {
    return super._writeSchema(schema)._writeMessage(Message.from(schema));
  }
}

/** apache-arrow 21.2 applies a slice's offset twice when it writes string views. */
function withoutOffset(data: Data): Data {
  const { type, offset, length, nullCount, nullBitmap, values, variadicBuffers } = data;
  if (offset === 0 || !(DataType.isUtf8View(type) || DataType.isBinaryView(type))) return data;
  const validity = nullCount > 0 ? util.truncateBitmap(offset, length, nullBitmap) : undefined;
  return makeData({ type: type as Utf8View, length, nullCount, nullBitmap: validity, views: values, variadicBuffers });
}

export async function* ipcBytes(
  batches: AsyncIterable<RecordBatch> | Iterable<RecordBatch>,
  isFile: boolean,
): AsyncGenerator<Uint8Array> {
  const written = new Collected();
  const writer = (isFile ? new FileWriter() : new RecordBatchStreamWriter()).reset(written);
  for await (const batch of batches) {
    writer.write(batch);
    yield Buffer.concat(written.chunks.splice(0));
  }
  writer.finish();
  yield Buffer.concat(written.chunks.splice(0));
}

/**
 * A caller's batches under one schema object, since a writer ends its stream at a batch whose schema differs, if only
 * in a dictionary's id. A table without batches has only its `schema`.
 */
export async function* rebuiltBatches(
  batches: AsyncIterable<RecordBatch>,
  schema: Schema | undefined,
): AsyncGenerator<RecordBatch> {
  let first: Schema | undefined;
  for await (const batch of batches) {
    first ??= new Schema(batch.schema.fields);
    const { length, children } = batch.data;
    yield new RecordBatch(
      first,
      makeData({ type: new Struct(first.fields), length, children: children.map(withoutOffset) }),
    );
  }
  if (!first && schema) yield new RecordBatch(new Schema(schema.fields), undefined);
}
