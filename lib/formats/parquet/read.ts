/** Parquet, decoded by parquet-wasm into Arrow batches. It is handed only the row groups and columns that are wanted. */
import { Field, Schema, Table, TimestampMicrosecond, tableFromIPC, tableToIPC } from 'apache-arrow';
import type { RowGroup } from 'hyparquet';
import { parquetMetadata, parquetSchema } from 'hyparquet/src/metadata.js';
import type { RecordBatch } from 'parquet-wasm';
import type { ColumnarPart, FileBytes } from '../../plan/files.js';
import { extensionOf } from '../arrow/types.js';
import type { ColumnarIndex, Decoded } from '../columnar.js';
import { ByteReader, malformed } from '../source/bytes.js';
import { TAIL_BYTES, thriftText } from './footer.js';
import { type Chunk, checkPages, chunkOf, refuseConcatenated } from './integrity.js';
import { type Api, ParquetLibrary } from './library.js';
import { withLogicalType } from './logical-types.js';

const MAGIC = 'PAR1';
/** A batch has about this many values. Each lies in memory three times on its way to a vector. */
const BATCH_VALUES = 131_072;

interface Footer {
  readonly offset: number;
  /** With its tail. */
  readonly bytes: Buffer<ArrayBuffer>;
  readonly fields: readonly Field[];
  readonly rowGroups: readonly RowGroup[];
}

function fieldsOf(footer: Buffer, api: Api): Field[] {
  const schema = api.readSchema(Buffer.concat([Buffer.from(MAGIC), footer]));
  return tableFromIPC(schema.intoIPCStream()).schema.fields;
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
function readFooter(reader: ByteReader, api: Api): Footer {
  const { name, byteCount } = reader.file;
  if (reader.read(0, 4).toString('latin1') !== MAGIC) throw malformed(name, 'is not Parquet');
  const tail = reader.read(Math.max(0, byteCount - TAIL_BYTES), TAIL_BYTES);
  const offset = byteCount < 12 ? -1 : byteCount - TAIL_BYTES - tail.readUInt32LE(0);
  if (tail.toString('latin1', 4) !== MAGIC || offset < 4)
    throw malformed(name, 'is truncated: its Parquet footer is missing');
  let bytes = reader.read(offset, byteCount - offset);
  let fields = fieldsOf(bytes, api);
  const metadata = parquetMetadata(bytes.buffer, { geoparquet: false });
  refuseConcatenated(reader, metadata, offset);
  const elements = parquetSchema(metadata).children.map(({ element }) => element);
  const isInt96 = elements.map((element) => element.type === 'INT96' && element.repetition_type !== 'REPEATED');
  if (isInt96.includes(true)) {
    fields = fields.map((field, i) =>
      isInt96[i] ? new Field(field.name, new TimestampMicrosecond(), field.nullable) : field,
    );
    bytes = withSchemaHint(bytes, fields);
  }
  fields = fields.map((field, i) => withLogicalType(field, elements[i]));
  return { offset, bytes, fields, rowGroups: metadata.row_groups };
}

export function indexParquet(file: FileBytes): ColumnarIndex {
  const reader = new ByteReader(file);
  try {
    const library = ParquetLibrary.acquire();
    const { fields, rowGroups } = readFooter(reader, library.api);
    library.release();
    const rowCounts = rowGroups.map((group) => Number(group.num_rows));
    if (rowCounts.some((rows) => !(rows >= 0))) throw malformed(file.name, 'is damaged: a row group has no size');
    return { fields, pieces: rowCounts.map((rowCount) => ({ offset: 0, byteCount: 0, rowCount })) };
  } finally {
    reader.close();
  }
}

/** As much of a Blob as parquet-wasm uses: the file's data, and then our footer. `chunks` are checked as they pass. */
function blobOf(reader: ByteReader, footer: Footer, chunks: readonly Chunk[], library: ParquetLibrary): Blob {
  const read = (start: number, end: number): ArrayBuffer => {
    if (end <= footer.offset) return reader.read(start, end - start).buffer;
    const rest = footer.bytes.subarray(Math.max(0, start - footer.offset), end - footer.offset);
    return new Uint8Array(Buffer.concat([reader.read(start, footer.offset - start), rest])).buffer;
  };
  const checked = async (start: number, end: number): Promise<ArrayBuffer> => {
    const bytes = read(start, end);
    for (const chunk of chunks)
      if (chunk.start >= start && chunk.end <= start + bytes.byteLength)
        checkPages(reader.file.name, chunk, new Uint8Array(bytes, chunk.start - start, chunk.end - chunk.start));
    return bytes;
  };
  const slice = (start: number, end: number): object => ({
    size: end - start,
    // The library would answer a failed read with a panic, which hides the cause.
    arrayBuffer: () => checked(start, end).catch((error) => library.fail(error)),
  });
  return { size: footer.offset + footer.bytes.length, slice } as Blob;
}

export async function* readParquet(
  part: ColumnarPart,
  rowGroups: readonly number[],
  fields: readonly number[],
): AsyncGenerator<Decoded> {
  const reader = new ByteReader(part);
  const library = ParquetLibrary.acquire();
  let batches: ReadableStreamDefaultReader<RecordBatch> | undefined;
  try {
    const footer = readFooter(reader, library.api);
    const names = footer.fields.map(({ name }) => name);
    const columns = fields.map((field) => names[field]);
    const chunks = rowGroups
      .flatMap((group) => footer.rowGroups[group].columns.map(chunkOf))
      .filter(({ column }) => columns.includes(column));
    const file = await library.watch(library.api.ParquetFile.fromFile(blobOf(reader, footer, chunks, library)));
    const options = {
      rowGroups: [...rowGroups],
      columns,
      batchSize: Math.ceil(BATCH_VALUES / fields.length),
      concurrency: 1,
    };
    batches = (await library.watch(file.stream(options))).getReader();
    file.free();
    for (let next = await library.watch(batches.read()); !next.done; next = await library.watch(batches.read())) {
      const [batch] = tableFromIPC(next.value.intoIPCStream()).batches;
      // A name can repeat, and then the batch has every column of that name.
      const placeOf = (field: number): number =>
        batch.schema.fields.findIndex(({ name }) => name === names[field]) +
        names.slice(0, field).filter((name) => name === names[field]).length;
      yield {
        batch,
        children: fields.map(placeOf),
        extensions: fields.map((field) => extensionOf(footer.fields[field])),
      };
    }
  } catch (error) {
    batches = undefined;
    library.fail(error);
    throw error;
  } finally {
    // It reads ahead, and must have stopped before the file is closed.
    if (batches) await library.watch(batches.cancel()).catch((error) => library.fail(error));
    library.release();
    reader.close();
  }
}
