/**
 * The row format that joins, sorts and aggregates share, in memory and on disk. kernels/abi.ts draws it.
 * A row holds no absolute address, so moving or spilling one is a plain copy.
 */
import {
  COLUMN_BYTES,
  COLUMN_DESCENDING,
  COLUMN_FIELD,
  COLUMN_HAS_NULLS,
  COLUMN_NULL_BIT,
  COLUMN_NULLS_FIRST,
  Kind,
  ROW_SIZE,
} from '../../kernels/abi.js';
import type { Pointer } from '../../kernels/pointer.js';
import { KIB } from '../../limits.js';
import type { Code } from '../../pipeline/code.js';
import type { Selected } from '../../pipeline/columns.js';
import { Rows } from '../../pipeline/rows.js';
import type { SortKey } from '../../plan/plan.js';
import { widthOf } from '../../types/index.js';
import { ColumnList, Cursor } from '../../vector/descriptors.js';
import { type Int, i32 } from '../../wasm/terms.js';
import type { OperatorContext } from '../context.js';

/** Rows in flight move in blocks of about this size. */
export const BLOCK_BYTES = 64 * KIB;

/** Whole rows, end to end. */
export interface RowBlock {
  readonly start: Pointer;
  readonly byteCount: number;
  readonly rowCount: number;
}

/** What is left of a block without its leading rows. */
export function blockAfter(block: RowBlock, { byteCount, rowCount }: RowBlock): RowBlock {
  return {
    start: block.start + byteCount,
    byteCount: block.byteCount - byteCount,
    rowCount: block.rowCount - rowCount,
  };
}

export class RowLayout {
  readonly kinds: readonly Kind[];
  /** The byte at which each column lies. */
  readonly fields: readonly number[];
  readonly fixedBytes: number;
  /** The size of every row, or 0 when rows have text and so state their own. */
  readonly rowBytes: number;
  /** A bit that is free for the operator's own use. */
  readonly markBit: number;
  readonly headerBytes: number;
  /** Descriptors of all the columns. Each says whether a NULL was ever written to it; if not, its bits are never read. */
  readonly columns: ColumnList;
  /** The most rows to decode at a time. */
  readonly vectorRows: number;
  private readonly context: OperatorContext;
  private readonly cursor: Cursor;

  constructor(kinds: readonly Kind[], context: OperatorContext) {
    const hasText = kinds.includes(Kind.Text);
    this.kinds = kinds;
    this.context = context;
    this.cursor = Cursor.allocate(context.allocator);
    this.markBit = hasText ? 64 : 32;
    this.headerBytes = 4 * Math.ceil((this.markBit + 1 + kinds.length) / 32);
    let next = this.headerBytes;
    this.fields = kinds.map((kind) => {
      next += widthOf(kind);
      return next - widthOf(kind);
    });
    this.fixedBytes = 4 * Math.ceil(next / 4);
    this.rowBytes = hasText ? 0 : this.fixedBytes;
    this.vectorRows = context.batchRowsOf(kinds);
    this.columns = new ColumnList(kinds, context.allocator);
    for (let column = 0; column < kinds.length; column++) {
      this.columns.set(column, COLUMN_FIELD, this.fields[column]);
      this.columns.set(column, COLUMN_NULL_BIT, this.nullBit(column));
    }
  }

  holdsNulls(column: number): boolean {
    return this.columns.get(column, COLUMN_HAS_NULLS) !== 0;
  }

  noteNulls(column: number): void {
    this.columns.set(column, COLUMN_HAS_NULLS, 1);
  }

  nullBit(column: number): number {
    return this.markBit + 1 + column;
  }

  sizeOf(row: Pointer): number {
    return this.rowBytes || this.context.heap.int32(row + ROW_SIZE);
  }

  /** Descriptors of some columns, for kernels that compare rows. */
  describeKeys(keys: readonly SortKey[]): ColumnList {
    const list = new ColumnList(
      keys.map(({ column }) => this.kinds[column]),
      this.context.allocator,
    );
    keys.forEach(({ column, descending, nullsFirst }, key) => {
      list.set(key, COLUMN_FIELD, this.fields[column]);
      list.set(key, COLUMN_NULL_BIT, this.nullBit(column));
      list.set(key, COLUMN_DESCENDING, Number(descending));
      list.set(key, COLUMN_NULLS_FIRST, Number(nullsFirst));
    });
    return list;
  }

  /** The leading rows of a block that fit `roomBytes`. */
  leading({ start, rowCount }: RowBlock, roomBytes: number): RowBlock {
    const byteCount = this.context.kernels.measureRows(start, rowCount, this.rowBytes, roomBytes, this.cursor.pointer);
    return { start, byteCount, rowCount: this.cursor.rows };
  }

  /** The rows at these addresses. Unless more are yet to be written, the code relies on which columns hold NULLs now. */
  rowsAt(code: Code, addresses: Selected, isGrowing = false): Rows {
    const nullsOf = (column: number, { rows, count }: Selected): Int => {
      const decode = (): Int => code.kernels.decodedBits(code.frame, rows, count, this.nullBit(column));
      if (!isGrowing) return this.holdsNulls(column) ? decode() : 0;
      const nulls = code.let(0);
      code.if(i32.load(this.columns.pointer + column * COLUMN_BYTES, COLUMN_HAS_NULLS), () =>
        code.set(nulls, decode()),
      );
      return nulls;
    };
    return Rows.through(code, addresses, {
      flat: (column, selection = addresses) => {
        const kind = this.kinds[column];
        const values = code.kernels.decodedField(
          code.frame,
          kind,
          selection.rows,
          selection.count,
          this.fields[column],
        );
        return { kind, values, nulls: nullsOf(column, selection) };
      },
    });
  }
}
