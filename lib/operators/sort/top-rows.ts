/**
 * The input of a sort of which only the first rows are wanted. Now and then the rows in memory are cut down to so many,
 * and the last of them becomes a bound. A row whose first key sorts after it is dropped before its other columns are read.
 */
import type { Pointer } from '../../kernels/pointer.js';
import { allocateArray } from '../../pipeline/columns.js';
import type { Rows } from '../../pipeline/rows.js';
import type { SortKey } from '../../plan/plan.js';
import { i32 } from '../../wasm/terms.js';
import type { OperatorContext } from '../context.js';
import type { ExternalSort } from './external-sort.js';

/** The rows are cut down when there are this many times too many, but not while they are fewer than MIN_CUT_ROWS. */
const CUT_FACTOR = 4;
const MIN_CUT_ROWS = 512;
const MAX_INT = 2 ** 31 - 1;

export class TopRows {
  private readonly sorter: ExternalSort;
  private readonly keys: readonly SortKey[];
  private readonly rowCount: number;
  private readonly context: OperatorContext;
  /** A copy of the last row that is wanted so far, or 0. */
  private last: Pointer = 0;

  constructor(sorter: ExternalSort, keys: readonly SortKey[], rowCount: number, context: OperatorContext) {
    this.sorter = sorter;
    this.keys = keys;
    this.rowCount = Math.max(1, Math.min(rowCount, MAX_INT));
    this.context = context;
    sorter.rowLimit = this.rowCount;
  }

  append(input: Rows): void {
    const { code, count } = input;
    const { keys, sorter } = this;
    const [last, untilCut] = [code.parameter(this.last), code.parameter(this.rowsUntilCut())];
    // Before a batch and not after it, since a short input has no second.
    code.if(i32.le(untilCut, 0), () =>
      code.call(() => {
        // The rows may have gone to disk meanwhile.
        if (sorter.rows.rowCount >= this.rowCount) this.cut();
        code.write(last, this.last);
        code.write(untilCut, this.rowsUntilCut());
      }),
    );
    const { values, nulls } = input.column(keys[0].column);
    const [key, rows] = [sorter.keys.pointer, allocateArray(code, 4, count)];
    const before = code.kernels.selectBefore(key, last, keys.length > 1, values, nulls, count, rows);
    code.if(before, () => {
      const kept = code.kernels.keepLeading(
        code.frame,
        key,
        values,
        nulls,
        rows,
        before,
        code.parameter(this.rowCount),
      );
      sorter.append(input.keep({ rows, count: kept }));
      code.set(untilCut, i32.sub(untilCut, kept));
    });
  }

  private rowsUntilCut(): number {
    // A few rows are cut down at once, to have a bound.
    const isFirst = !this.last && this.rowCount < MIN_CUT_ROWS;
    const mostRows = isFirst ? this.rowCount : Math.max(CUT_FACTOR * this.rowCount, MIN_CUT_ROWS);
    return Math.min(MAX_INT, mostRows - this.sorter.rows.rowCount);
  }

  private cut(): void {
    const { allocator, heap, kernels } = this.context;
    const { layout, rows } = this.sorter;
    this.sorter.keepLeading();
    const page = rows.pages[rows.pages.length - 1];
    const addresses = allocator.allocate(page.rowCount * 4);
    const row = kernels.listRows(page.start, page.rowCount - 1, layout.rowBytes, addresses);
    allocator.free(addresses);
    allocator.free(this.last);
    this.last = allocator.allocate(layout.sizeOf(row));
    heap.copy(this.last, row, layout.sizeOf(row));
  }
}
