import type { Code } from '../../../pipeline/code.js';
import { gatherColumn, type Selected } from '../../../pipeline/columns.js';
import { Rows } from '../../../pipeline/rows.js';
import { widthOf } from '../../../types/index.js';
import type { Vector } from '../../../vector/vector.js';
import type { Task } from '../../stream.js';
import type { JoinTable } from './table.js';

const MIN_ROWS = 512;
const MAX_ROW_BYTES = 32;

/**
 * The narrow rows of a table with dense, unique keys, copied to columns in the order of their ranks. A probe then
 * touches only what it reads. A column is made when code is generated that reads it.
 */
export class DenseColumns {
  private readonly table: JoinTable;
  private readonly columns: Vector[] = [];
  private readonly unfilled: number[] = [];

  private constructor(table: JoinTable) {
    this.table = table;
  }

  /** Undefined if the rows do not suit, or there is no memory to spare. */
  static of(table: JoinTable): DenseColumns | undefined {
    const { buildLayout: layout, results } = table.join;
    const { rowCount, byteCount } = table.rows;
    const width = layout.kinds.reduce((bytes, kind) => bytes + widthOf(kind) + 1, 0);
    const hasLongTexts = byteCount > rowCount * layout.fixedBytes;
    const suits = results.emits.build === 'none' && rowCount >= MIN_ROWS && width <= MAX_ROW_BYTES && !hasLongTexts;
    return suits && table.tryReserve(width * rowCount) ? new DenseColumns(table) : undefined;
  }

  /** Must come before any code that reads. The first time that it runs, all that code has been generated. */
  generateFilling(code: Code): void {
    const isFirst = code.parameter(1);
    code.if(isFirst, () => {
      code.suspend(() => this.fill());
      code.set(isFirst, 0);
    });
  }

  readonly read = (code: Code, ranks: Selected): Rows =>
    Rows.through(code, ranks, { flat: (column, wanted = ranks) => gatherColumn(code, this.column(column), wanted) });

  private column(index: number): Vector {
    if (this.columns[index]) return this.columns[index];
    const { allocator, join, rows } = this.table;
    const kind = join.buildLayout.kinds[index];
    const values = allocator.allocate(widthOf(kind) * rows.rowCount);
    const nulls = join.buildLayout.holdsNulls(index) ? allocator.allocate(rows.rowCount) : 0;
    this.unfilled.push(index);
    this.columns[index] = { kind, values, nulls };
    return this.columns[index];
  }

  private *fill(): Task {
    const { context, descriptor, join } = this.table;
    const layout = join.buildLayout;
    const indexes = this.unfilled.splice(0);
    if (indexes.length === 0) return;
    context.enter('build');
    yield* this.table.eachPage(({ start, rowCount }) => {
      for (const index of indexes) {
        const { kind, values, nulls } = this.columns[index];
        const [field, nullBit] = [layout.fields[index], layout.nullBit(index)];
        context.kernels.placeByRank(descriptor, start, rowCount, widthOf(kind), field, nullBit, values, nulls);
      }
    });
    context.enter('probe');
  }
}
