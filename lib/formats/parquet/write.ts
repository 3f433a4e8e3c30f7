import { type Field, type RecordBatch, Table, tableToIPC } from 'apache-arrow';
import { MIB } from '../../limits.js';
import { ParquetLibrary } from './library.js';
import { addLogicalTypes, logicalTypeIdOf } from './logical-types.js';

/** Small enough that the writer's memory stays flat, and that a reader's nodes each get some. */
const ROW_GROUP = { rows: 122_880, bytes: 32 * MIB };

export async function* parquetBytes(batches: AsyncGenerator<RecordBatch, void>): AsyncGenerator<Uint8Array> {
  const library = ParquetLibrary.acquire();
  const { api } = library;
  let failure: { cause: unknown } | undefined;
  let isStopped = false;
  let fields: readonly Field[] = [];
  /** Set when the input has ended, if the footer must be amended. It keeps what the library writes from then on. */
  let held: Uint8Array[] | undefined;
  const noteFailure = (cause: unknown): undefined => {
    failure = { cause };
  };
  // The library does not pass a failure of its input on, so the input ends properly and the failure is thrown here.
  const input = new ReadableStream({
    async pull(controller) {
      const next = isStopped ? undefined : await batches.next().catch(noteFailure);
      if (!next?.value) {
        if (fields.some((field) => logicalTypeIdOf(field) !== undefined)) held = [];
        return controller.close();
      }
      fields = next.value.schema.fields;
      const table = api.Table.fromIPCStream(tableToIPC(new Table(next.value), 'stream'));
      controller.enqueue(table.recordBatch(0));
      table.free();
    },
  });
  const properties = new api.WriterPropertiesBuilder()
    .setCompression(api.Compression.SNAPPY)
    .setMaxRowGroupSize(ROW_GROUP.rows)
    .setMaxRowGroupBytes(ROW_GROUP.bytes)
    .build();
  const output: ReadableStreamDefaultReader<Uint8Array> = (
    await library
      .watch(api.transformParquetStream(input, properties))
      .catch((error) => Promise.reject(failure?.cause ?? error))
  ).getReader();
  const read = (): Promise<ReadableStreamReadResult<Uint8Array>> => library.watch(output.read());
  try {
    for (let next = await read(); !next.done && !failure; next = await read()) {
      if (held) held.push(next.value);
      else yield next.value;
    }
    if (failure) throw failure.cause;
    if (held) yield addLogicalTypes(Buffer.concat(held), fields);
  } finally {
    // Cancelling its output makes the library panic, so what it still has is read and dropped.
    isStopped = true;
    void (async () => {
      while (!(await read()).done);
      library.release();
    })().catch(() => {});
  }
}
