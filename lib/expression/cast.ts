import { NO_ROW } from '../kernels/abi.js';
import type { Code } from '../pipeline/code.js';
import { allocateArray, type Column } from '../pipeline/columns.js';
import type { SqlType } from '../types/index.js';
import { type Caster, castBy } from '../vector/cast.js';
import { type Int, i32 } from '../wasm/terms.js';

export function castColumn(code: Code, input: Column, count: Int, from: SqlType, to: SqlType): Column {
  const caster: Caster<Int> = {
    kernels: code.kernels,
    heap: code.allocator.heap,
    allocate: (width, rowCount) => allocateArray(code, width, rowCount),
    zeroed: (width, rowCount) => code.zeroed(i32.mul(rowCount, width)),
    check: (failed, values, error) => code.failIf(i32.ne(failed, NO_ROW), error, failed, values),
  };
  return castBy(caster, input, count, from, to);
}
