/** Packets as CSV, JSON or JSON Lines. */

import { Kind, VIEW_BYTES } from '../../kernels/abi.js';
import { OUT_BYTES, OUT_LEAD, OUT_NULLS, OUT_STYLE, OUT_VIEWS, Style } from '../../kernels/file-abi.js';
import { rowCountOf, unpackPackets } from '../../network/packet.js';
import type { WriteOptions } from '../../plan/files.js';
import { type Column, definitionOf, kindOf, type SqlType, TEXT } from '../../types/index.js';
import { Arena } from '../../vector/arena.js';
import { castVector } from '../../vector/cast.js';
import { hostAllocator } from '../../vector/host-heap.js';
import { type Vector, vectorOf } from '../../vector/vector.js';
import { distinctKeys } from '../source/column-names.js';

/** The fixed texts of a record. */
interface Frame {
  /** Before each value. */
  readonly leads: readonly string[];
  readonly end: string;
  readonly nullText: string;
  readonly delimiter: number;
  styleOf(type: SqlType): Style;
}

/** The most that an escape makes of a byte: \u001b. */
const ESCAPED_BYTES = 6;

function csvFrame(columns: readonly Column[], { delimiter, nullText = '', escapeFormulas }: WriteOptions): Frame {
  const leads = columns.map((_, column) => (column > 0 ? delimiter : ''));
  const styleOf = ({ name }: SqlType): Style => (escapeFormulas && name === 'text' ? Style.CsvInert : Style.Csv);
  return { leads, end: '\n', nullText, delimiter: delimiter.charCodeAt(0), styleOf };
}

/** In an array each record starts with the comma that ends the line before. */
function jsonFrame(columns: readonly Column[], isArray: boolean): Frame {
  const keys = distinctKeys(columns.map(({ name }) => name));
  const leads = keys.map((key, column) => `${column > 0 ? ',' : isArray ? ',\n{' : '{'}${JSON.stringify(key)}:`);
  const styleOf = (type: SqlType): Style => definitionOf(type).json;
  return { leads, end: isArray ? '}' : '}\n', nullText: 'null', delimiter: 0, styleOf };
}

function records(
  vectors: readonly Vector[],
  types: readonly SqlType[],
  count: number,
  frame: Frame,
  arena: Arena,
): Uint8Array {
  const { heap, kernels } = arena;
  const fixed = vectorOf(Kind.Text, [frame.nullText, frame.end, ...frame.leads], arena).values;
  const columns = arena.allocate(vectors.length * OUT_BYTES);
  let capacity =
    count *
    (Buffer.byteLength(frame.leads.join('') + frame.end) + vectors.length * (3 + Buffer.byteLength(frame.nullText)));
  vectors.forEach((vector, index) => {
    const texts = vector.kind === Kind.Text ? vector : castVector(vector, count, types[index], TEXT, arena);
    const column = columns + index * OUT_BYTES;
    heap.setInt32(column + OUT_VIEWS, texts.values);
    heap.setInt32(column + OUT_NULLS, texts.nulls);
    heap.setInt32(column + OUT_STYLE, frame.styleOf(types[index]));
    heap.copy(column + OUT_LEAD, fixed + (2 + index) * VIEW_BYTES, VIEW_BYTES);
    capacity += ESCAPED_BYTES * kernels.totalTextBytes(texts.values, count);
  });
  const bytes = arena.allocate(capacity);
  return heap
    .slice(
      bytes,
      kernels.writeRecords(columns, vectors.length, count, frame.delimiter, fixed, fixed + VIEW_BYTES, bytes),
    )
    .slice();
}

export async function* textBytes(
  runs: AsyncIterable<readonly Uint8Array[]>,
  columns: readonly Column[],
  options: WriteOptions,
): AsyncGenerator<Uint8Array> {
  const [isArray, isCsv] = [options.format === 'json', options.format === 'csv' || options.format === 'tsv'];
  const frame = isCsv ? csvFrame(columns, options) : jsonFrame(columns, isArray);
  const types = columns.map(({ type }) => type);
  const allocator = hostAllocator();
  try {
    const arena = new Arena(allocator);
    if (isArray) yield Buffer.from('[');
    if (isCsv && options.header !== false) {
      const names = columns.map(({ name }) => vectorOf(Kind.Text, [name], arena));
      yield records(
        names,
        names.map(() => TEXT),
        1,
        frame,
        arena,
      );
    }
    let isFirst = true;
    for await (const packets of runs) {
      const count = rowCountOf(packets);
      if (count === 0) continue;
      const vectors = unpackPackets(packets, types.map(kindOf), arena.reset());
      yield records(vectors, types, count, frame, arena).subarray(Number(isArray && isFirst));
      isFirst = false;
    }
    if (isArray) yield Buffer.from('\n]\n');
  } finally {
    allocator.freeAll();
  }
}
