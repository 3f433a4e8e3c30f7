/** What a program hands to `load`, as the bytes of a file: Arrow data as a stream, and objects as JSON Lines. */
import type { RecordBatch, Table } from 'apache-arrow';
import { invalidValue } from '../error.js';
import type { FileFormat } from '../plan/files.js';
import { formatDouble } from '../vector/value.js';

export type Rows = Table | RecordBatch | Iterable<object> | AsyncIterable<object>;

const CHUNK_CHARACTERS = 1 << 18;

/** By shape, since the caller's apache-arrow may not be our copy. */
function isBatch(value: unknown): value is RecordBatch {
  const batch = value as RecordBatch | undefined;
  return Array.isArray(batch?.schema?.fields) && Array.isArray(batch?.data?.children);
}

function batchesOf(source: Rows): RecordBatch[] | undefined {
  const { batches, schema } = source as Table;
  return isBatch(source) ? [source] : Array.isArray(batches) && schema ? batches : undefined;
}

function jsonOf(value: unknown, key: string, row: number): string {
  if (value === null || value === undefined) return 'null';
  if (typeof value === 'bigint') return String(value);
  if (typeof value === 'number')
    return Number.isSafeInteger(value) && !Object.is(value, -0)
      ? String(value)
      : formatDouble(value).replace(/^-0$/, '-0.0');
  const isDate = value instanceof Date;
  const isData = typeof value !== 'object' || isDate || Array.isArray(value) || String(value) === '[object Object]';
  const json =
    isData && !(isDate && Number.isNaN(value.getTime()))
      ? JSON.stringify(value, (_, part) => (typeof part === 'bigint' ? String(part) : part))
      : undefined;
  if (json === undefined)
    throw invalidValue(
      `row ${row}, column "${key}": ${isDate ? 'an invalid Date' : `a value of type ${value.constructor?.name}`} cannot be stored`,
    );
  return json;
}

async function* jsonLines(rows: AsyncIterable<unknown>): AsyncGenerator<Uint8Array> {
  let [text, count] = ['', 0];
  for await (const row of rows) {
    count++;
    if (typeof row !== 'object' || row === null || Array.isArray(row) || row instanceof Map || isBatch(row))
      throw invalidValue(`row ${count} is not an object with a property for each column`);
    const members = Object.entries(row).map(([key, value]) => `${JSON.stringify(key)}:${jsonOf(value, key, count)}`);
    text += `{${members.join(',')}}\n`;
    if (text.length < CHUNK_CHARACTERS) continue;
    yield Buffer.from(text);
    text = '';
  }
  yield Buffer.from(text);
}

async function* sameSchema(batches: AsyncIterable<unknown>, first: RecordBatch): AsyncGenerator<RecordBatch> {
  for await (const batch of batches) {
    if (!isBatch(batch) || String(batch.schema.fields) !== String(first.schema.fields))
      throw invalidValue('the record batches do not all have the same columns');
    yield batch;
  }
}

export async function bytesOfRows(source: Rows): Promise<{ format: FileFormat; chunks: AsyncIterable<Uint8Array> }> {
  if (
    typeof source !== 'object' ||
    source === null ||
    !(Symbol.iterator in source || Symbol.asyncIterator in source) ||
    ArrayBuffer.isView(source)
  )
    throw invalidValue('load takes a path, an Arrow table, or an iterable of objects or record batches');
  const listed = batchesOf(source);
  const items = (async function* (): AsyncGenerator<unknown> {
    yield* listed ?? (source as Iterable<object>);
  })();
  const first = await items.next();
  async function* all(): AsyncGenerator<unknown> {
    try {
      if (!first.done) yield first.value;
      yield* items;
    } finally {
      await items.return(undefined);
    }
  }
  if (!listed && !isBatch(first.value)) return { format: 'json', chunks: jsonLines(all()) };
  const { rebuiltBatches, ipcBytes } = await import('./arrow/write.js');
  return {
    format: 'arrow',
    chunks: ipcBytes(rebuiltBatches(sameSchema(all(), first.value), (source as Table).schema), false),
  };
}
