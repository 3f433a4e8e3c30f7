/** Parquet, decoded by parquet-wasm into Arrow batches. It is handed only the row groups and columns that are wanted. */
import { Field, Schema, Table, TimestampMicrosecond, tableFromIPC, tableToIPC } from 'apache-arrow';
import { parquetMetadata, parquetSchema } from 'hyparquet/src/metadata.js';
import type { RecordBatch } from 'parquet-wasm';
import type { ColumnarPart, FileBytes } from '../../plan/files.js';
import { ByteReader, malformed } from '../bytes.js';
import type { ColumnarIndex, Decoded } from '../columnar.js';
import { discardLibrary, parquetLibrary } from './library.js';

const MAGIC = 'PAR1';
/** The footer's length and the magic. */
const TAIL_BYTES = 8;
/** A batch has about this many values. Each lies in memory three times on its way to a vector. */
const BATCH_VALUES = 131_072;

interface Footer {
  readonly offset: number;
  /** With its tail. */
  readonly bytes: Buffer<ArrayBuffer>;
  readonly fields: readonly Field[];
  readonly rowCounts: readonly number[];
}

function fieldsOf(footer: Buffer): Field[] {
  const schema = parquetLibrary().readSchema(Buffer.concat([Buffer.from(MAGIC), footer]));
  return tableFromIPC(schema.intoIPCStream()).schema.fields;
}

function thriftText(text: string): number[] {
  const length: number[] = [];
  for (let rest = text.length; rest > 0; rest >>>= 7) length.push((rest & 0x7f) | (rest > 0x7f ? 0x80 : 0));
  return [0x18, ...length, ...Buffer.from(text, 'latin1')];
}

/** Ends the footer's Thrift struct with a new field 5, a list of one key and value: the Arrow schema to decode to. */
function withSchemaHint(footer: Buffer, fields: Field[]): Buffer<ArrayBuffer> {
  const hint = Buffer.from(tableToIPC(new Table(new Schema(fields)), 'stream')).toString('base64');
  const added = Buffer.from([0x09, 0x0a, 0x1c].concat(thriftText('ARROW:schema'), thriftText(hint), 0, 0));
  const bytes = Buffer.concat([footer.subarray(0, -TAIL_BYTES - 1), added, footer.subarray(-TAIL_BYTES)]);
  bytes.writeUInt32LE(bytes.length - TAIL_BYTES, bytes.length - TAIL_BYTES);
  return bytes;
}

/** Left alone, parquet-wasm reads INT96 timestamps as nanoseconds, which silently wrap outside the years 1677 to 2262. */
function readFooter(reader: ByteReader): Footer {
  const { name, byteCount } = reader.file;
  if (reader.read(0, 4).toString('latin1') !== MAGIC) throw malformed(name, 'is not Parquet');
  const tail = reader.read(Math.max(0, byteCount - TAIL_BYTES), TAIL_BYTES);
  const offset = byteCount < 12 ? -1 : byteCount - TAIL_BYTES - tail.readUInt32LE(0);
  if (tail.toString('latin1', 4) !== MAGIC || offset < 4)
    throw malformed(name, 'is truncated: its Parquet footer is missing');
  let bytes = reader.read(offset, byteCount - offset);
  let fields = fieldsOf(bytes);
  const metadata = parquetMetadata(bytes.buffer, { geoparquet: false });
  const isInt96 = parquetSchema(metadata).children.map(
    ({ element }) => element.type === 'INT96' && element.repetition_type !== 'REPEATED',
  );
  if (isInt96.includes(true)) {
    fields = fields.map((field, i) =>
      isInt96[i] ? new Field(field.name, new TimestampMicrosecond(), field.nullable) : field,
    );
    bytes = withSchemaHint(bytes, fields);
  }
  return { offset, bytes, fields, rowCounts: metadata.row_groups.map((group) => Number(group.num_rows)) };
}

export function indexParquet(file: FileBytes): ColumnarIndex {
  const reader = new ByteReader(file);
  try {
    const { fields, rowCounts } = readFooter(reader);
    if (rowCounts.some((rows) => !(rows >= 0))) throw malformed(file.name, 'is damaged: a row group has no size');
    return { fields, pieces: rowCounts.map((rowCount) => ({ offset: 0, byteCount: 0, rowCount })) };
  } catch (error) {
    discardLibrary();
    throw error;
  } finally {
    reader.close();
  }
}

/** As much of a Blob as parquet-wasm uses: the file's data, and then our footer. */
function blobOf(reader: ByteReader, footer: Footer): Blob {
  const read = (start: number, end: number): ArrayBuffer => {
    if (end <= footer.offset) return reader.read(start, end - start).buffer;
    const rest = footer.bytes.subarray(Math.max(0, start - footer.offset), end - footer.offset);
    return new Uint8Array(Buffer.concat([reader.read(start, footer.offset - start), rest])).buffer;
  };
  const slice = (start: number, end: number): object => ({
    size: end - start,
    arrayBuffer: async () => read(start, end),
  });
  return { size: footer.offset + footer.bytes.length, slice } as Blob;
}

/** A panic inside the library's own tasks is thrown at no caller. This runs on a node's thread, where nothing else throws so. */
function unlessPanic<T>(work: Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    const onPanic = (error: Error): void => {
      process.off('uncaughtException', onPanic);
      if (!(error instanceof WebAssembly.RuntimeError)) throw error;
      reject(error);
    };
    process.on('uncaughtException', onPanic);
    work.then(resolve, reject).finally(() => process.off('uncaughtException', onPanic));
  });
}

export async function* readParquet(
  part: ColumnarPart,
  rowGroups: readonly number[],
  fields: readonly number[],
): AsyncGenerator<Decoded> {
  const reader = new ByteReader(part);
  let batches: ReadableStreamDefaultReader<RecordBatch> | undefined;
  try {
    const footer = readFooter(reader);
    const names = footer.fields.map(({ name }) => name);
    const file = await unlessPanic(parquetLibrary().ParquetFile.fromFile(blobOf(reader, footer)));
    const options = {
      rowGroups: [...rowGroups],
      columns: fields.map((field) => names[field]),
      batchSize: Math.ceil(BATCH_VALUES / fields.length),
      concurrency: 1,
    };
    batches = (await unlessPanic(file.stream(options))).getReader();
    file.free();
    for (let next = await unlessPanic(batches.read()); !next.done; next = await unlessPanic(batches.read())) {
      const [batch] = tableFromIPC(next.value.intoIPCStream()).batches;
      // A name can repeat, and then the batch has every column of that name.
      const placeOf = (field: number): number =>
        batch.schema.fields.findIndex(({ name }) => name === names[field]) +
        names.slice(0, field).filter((name) => name === names[field]).length;
      yield { batch, children: fields.map(placeOf) };
    }
  } catch (error) {
    batches = undefined;
    discardLibrary();
    throw error;
  } finally {
    // It reads ahead, and must have stopped before the file is closed.
    if (batches) await unlessPanic(batches.cancel());
    reader.close();
  }
}
