import {
  AsyncByteQueue,
  Message,
  type RecordBatch,
  RecordBatchFileWriter,
  RecordBatchStreamWriter,
  type Schema,
} from 'apache-arrow';
import type { Column } from '../../types/index.js';
import { distinctKeys } from '../source/column-names.js';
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
