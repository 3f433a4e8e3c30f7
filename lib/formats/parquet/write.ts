import { type RecordBatch, Table, tableToIPC } from 'apache-arrow';
import { MIB } from '../../limits.js';
import { ParquetLibrary } from './library.js';

/** Small enough that the writer's memory stays flat, and that a reader's nodes each get some. */
const ROW_GROUP = { rows: 122_880, bytes: 32 * MIB };

export async function* parquetBytes(batches: AsyncGenerator<RecordBatch, void>): AsyncGenerator<Uint8Array> {
  const library = ParquetLibrary.acquire();
  const { api } = library;
  let failure: { cause: unknown } | undefined;
  let isStopped = false;
  const noteFailure = (cause: unknown): undefined => {
    failure = { cause };
  };
  // The library does not pass a failure of its input on, so the input ends properly and the failure is thrown here.
  const input = new ReadableStream({
    async pull(controller) {
      const next = isStopped ? undefined : await batches.next().catch(noteFailure);
      if (!next?.value) return controller.close();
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
    for (let next = await read(); !next.done && !failure; next = await read()) yield next.value;
    if (failure) throw failure.cause;
  } finally {
    // Cancelling its output makes the library panic, so what it still has is read and dropped.
    isStopped = true;
    void (async () => {
      while (!(await read()).done);
      library.release();
    })().catch(() => {});
  }
}
