/** The border between generated code and TypeScript that works a batch at a time. */
import type { Kind } from '../kernels/abi.js';
import { Arena } from '../vector/arena.js';
import { Batch } from '../vector/batch.js';
import type { Int } from '../wasm/terms.js';
import type { Code } from './code.js';
import { type Column, ColumnVariable } from './columns.js';
import { Rows } from './rows.js';

/** The batch that TypeScript has in hand whenever the code runs. It still produces a column only when that is asked for. */
export function rowsOf(code: Code, count: Int, kinds: readonly Kind[], batch: () => Batch): Rows {
  return new Rows(code, count, {
    flat(index, selection) {
      const column = new ColumnVariable(code, kinds[index]);
      // What one place in the code has read is dead when that place runs again.
      let arena: Arena | undefined;
      const read = (rows: number, rowCount: number): void => {
        if (rows) arena ??= new Arena(code.allocator);
        column.write(
          rows && arena ? batch().take(index, { rows, count: rowCount }, arena.reset()) : batch().column(index),
        );
      };
      code.call(read, selection?.rows ?? 0, selection?.count ?? 0);
      return column;
    },
  });
}

/** Generates the code that keeps these columns, and returns the function by which TypeScript then reads them. */
export function batchOf(code: Code, count: Int, columns: readonly Column[]): (arena: Arena) => Batch {
  const rowCount = code.let(count);
  const kept = columns.map((column) => {
    const variable = new ColumnVariable(code, column.kind);
    variable.set(column);
    return variable;
  });
  return (arena) =>
    Batch.of(
      code.read(rowCount),
      kept.map((column) => column.read()),
      arena,
    );
}
