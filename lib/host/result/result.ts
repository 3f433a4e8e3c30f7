/** A statement's result. It keeps the packets as they arrived, and makes JavaScript values only when asked. */
import { constants } from 'node:buffer';
import type { Table } from 'apache-arrow';
import { textTooLong } from '../../error.js';
import { distinctKeys } from '../../formats/source/column-names.js';
import type { FileReport } from '../../formats/source/read-options.js';
import { Kind } from '../../kernels/abi.js';
import { type PacketColumn, packetColumns, packetRowCount, packVectors, rowCountOf } from '../../network/packet.js';
import { type Column, definitionOf, formatType, kindOf, widthOf } from '../../types/index.js';
import { withKernels } from '../../vector/host-heap.js';
import type { Value } from '../../vector/value.js';
import { readFixed, vectorOf } from '../../vector/vector.js';
import type { QueryStats } from './stats.js';

export type Row = Record<string, Value>;

export interface ResultColumn {
  readonly name: string;
  /** The SQL type, such as 'INTEGER' or 'DECIMAL(15,2)'. */
  readonly type: string;
}

function decodeColumn({ nullCount, validity, offsets, values }: PacketColumn, kind: Kind): (row: number) => Value {
  const view = new DataView(values.buffer, values.byteOffset, values.length);
  const width = widthOf(kind);
  let read = (row: number): Value => readFixed(view, kind, row * width);
  if (kind === Kind.Bool) read = (row) => ((values[row >> 3] >> (row & 7)) & 1) === 1;
  if (kind === Kind.Text) {
    const ends = new Int32Array(offsets.buffer, offsets.byteOffset, offsets.length / 4);
    const bytes = Buffer.from(values.buffer, values.byteOffset, values.length);
    read = (row) => {
      if (ends[row + 1] - ends[row] > constants.MAX_STRING_LENGTH) throw textTooLong();
      return bytes.toString('utf8', ends[row], ends[row + 1]);
    };
  }
  return nullCount === 0 ? read : (row) => ((validity[row >> 3] >> (row & 7)) & 1 ? read(row) : null);
}

/** Each row's values, as the engine holds them. */
export function* decodeRows(packets: readonly Uint8Array[], columns: readonly Column[]): Generator<Value[]> {
  const kinds = columns.map(({ type }) => kindOf(type));
  for (const packet of packets) {
    const readers = packetColumns(packet, kinds).map((buffers, column) => decodeColumn(buffers, kinds[column]));
    for (let row = 0, rowCount = packetRowCount(packet); row < rowCount; row++) yield readers.map((read) => read(row));
  }
}

/** One column of text that the host has made itself, such as a plan. */
export function packLines(lines: readonly string[]): Uint8Array {
  return withKernels((arena) => packVectors([vectorOf(Kind.Text, lines, arena)], lines.length, arena));
}

export class Result {
  readonly columns: readonly ResultColumn[];
  /** The rows returned, or those that a statement changed or wrote. */
  readonly rowCount: number;
  readonly stats: QueryStats;
  /** What was decided about each file that the statement read. */
  readonly files: readonly FileReport[];
  /** Says that a statement did not do what it might seem to, as when COMMIT ends a transaction that had failed. */
  readonly notice: string | undefined;
  readonly #columns: readonly Column[];
  readonly #packets: readonly Uint8Array[];

  constructor(
    columns: readonly Column[],
    packets: readonly Uint8Array[],
    {
      changedRows,
      stats,
      files,
      notice,
    }: Pick<Result, 'stats' | 'files' | 'notice'> & { readonly changedRows: number },
  ) {
    this.columns = columns.map(({ name, type }) => ({ name, type: formatType(type) }));
    this.rowCount = rowCountOf(packets) + changedRows;
    this.notice = notice;
    this.stats = stats;
    this.files = files;
    this.#columns = columns;
    this.#packets = packets;
  }

  /** The rows one at a time, as arrays. */
  *[Symbol.iterator](): Generator<Value[]> {
    const columns = this.#columns;
    const presenters = columns.map(({ type }) => definitionOf(type).javaScript.present);
    for (const row of decodeRows(this.#packets, columns)) {
      for (let column = 0; column < row.length; column++) {
        const value = row[column];
        const present = presenters[column];
        if (present && value !== null) row[column] = present(value, columns[column].type);
      }
      yield row;
    }
  }

  arrays(): Value[][] {
    return [...this];
  }

  rows(): Row[] {
    const keys = distinctKeys(this.columns.map(({ name }) => name));
    // Copying a template makes each key an own property, even one called __proto__.
    const template: Row = Object.fromEntries(keys.map((key) => [key, null]));
    return Array.from(this, (values) => {
      const row = { ...template };
      for (let column = 0; column < keys.length; column++) row[keys[column]] = values[column];
      return row;
    });
  }

  async toArrow(): Promise<Table> {
    const { tableOf } = await import('../../formats/arrow/batches.js');
    return tableOf(this.#packets, this.#columns);
  }
}
