/** What a program hands to `load`, as the bytes of a file: Arrow data as a stream, and objects as JSON Lines. */
import type { RecordBatch, Table } from 'apache-arrow';
import { invalidValue } from '../../error.js';
import type { FileFormat } from '../../plan/files.js';
import { formatDouble } from '../../vector/value.js';

export type Rows = Table | RecordBatch | Uint8Array | Iterable<object> | AsyncIterable<object>;

const CHUNK_CHARACTERS = 1 << 18;

/** By shape, since the caller's apache-arrow may not be our copy. */
function isBatch(value: unknown): value is RecordBatch {
  const batch = value as RecordBatch | undefined;
  return Array.isArray(batch?.schema?.fields) && Array.isArray(batch?.data?.children);
}

export function batchesOf(source: Rows): RecordBatch[] | undefined {
  const { batches, schema } = source as Table;
  return isBatch(source) ? [source] : Array.isArray(batches) && schema ? batches : undefined;
}

export function isRow(row: unknown): row is Record<string, unknown> {
  if (typeof row !== 'object' || row === null) return false;
  return !(Array.isArray(row) || ArrayBuffer.isView(row) || row instanceof Map || row instanceof Date || isBatch(row));
}

export function jsonOf(value: unknown, key: string, row: number): string {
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
    if (!isRow(row)) throw invalidValue(`row ${count} is not an object with a property for each column`);
    const members = Object.entries(row).map(([key, value]) => `${JSON.stringify(key)}:${jsonOf(value, key, count)}`);
    text += `{${members.join(',')}}\n`;
    if (text.length < CHUNK_CHARACTERS) continue;
    yield Buffer.from(text);
    text = '';
  }
  yield Buffer.from(text);
}

async function* checkedBytes(chunks: AsyncIterable<unknown>): AsyncGenerator<Uint8Array> {
  for await (const chunk of chunks) {
    if (!(chunk instanceof Uint8Array))
      throw invalidValue('a stream that began with bytes goes on with something else');
    yield chunk;
  }
}

/** Bytes have no `format` yet. */
export async function bytesOfRows(source: Rows): Promise<{ format?: FileFormat; chunks: AsyncIterable<Uint8Array> }> {
  const isObject = typeof source === 'object' && source !== null;
  if (!isObject || !(Symbol.iterator in source || Symbol.asyncIterator in source))
    throw invalidValue('load takes a path, an Arrow table, or an iterable of objects, record batches or bytes');
  const listed = batchesOf(source);
  const items = (async function* (): AsyncGenerator<unknown> {
    yield* listed ?? (source instanceof Uint8Array ? [source] : (source as Iterable<object>));
  })();
  const first = await items.next();
  async function* all<Item>(): AsyncGenerator<Item> {
    try {
      if (!first.done) yield first.value as Item;
      yield* items as AsyncGenerator<Item>;
    } finally {
      await items.return(undefined);
    }
  }
  if (first.value instanceof Uint8Array) return { chunks: checkedBytes(all()) };
  if (!listed && !isBatch(first.value)) return { format: 'json', chunks: jsonLines(all()) };
  const [{ adoptBatches }, { ipcBytes }] = await Promise.all([
    import('../arrow/adopt.js'),
    import('../arrow/write.js'),
  ]);
  return { format: 'arrow', chunks: ipcBytes(adoptBatches(all(), (source as Table).schema), false) };
}
