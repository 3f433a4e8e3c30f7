/** Runs compiled expressions outside a pipeline: on the host, and in operators that work a batch at a time. */
import { textTooLong } from '../error.js';
import { Kind } from '../kernels/abi.js';
import { MAX_HEAP_BYTES } from '../limits.js';
import { batchOf, rowsOf } from '../pipeline/batches.js';
import { Code } from '../pipeline/code.js';
import type { Column } from '../pipeline/columns.js';
import type { Account } from '../pipeline/control-flow.js';
import { Rows } from '../pipeline/rows.js';
import type { Expression } from '../plan/expression.js';
import { Arena } from '../vector/arena.js';
import type { Batch } from '../vector/batch.js';
import { castValue } from '../vector/cast.js';
import type { Allocator } from '../vector/heap.js';
import { withKernels } from '../vector/host-heap.js';
import type { Value } from '../vector/value.js';
import { readValue, type Selection, type Vector } from '../vector/vector.js';
import { type Int, i32 } from '../wasm/terms.js';
import { Evaluator, evaluate } from './compile.js';
import { selectPassing } from './conditions.js';

/** The caller is charged for the time. */
const UNCHARGED: Account = { name: 'expression', charge() {} };

/** The value of an expression without columns. It fails if one of its functions would read or write more text than is allowed. */
export function calculate(expression: Expression, maxTextBytes = MAX_HEAP_BYTES): Value {
  if ('value' in expression) return expression.value;
  // Most of what is folded is a literal's cast, which is not worth generating a module for.
  if (expression.op === 'cast')
    return castValue(calculate(expression.args[0], maxTextBytes), expression.args[0].type, expression.type);
  return withKernels((arena, allocator) => {
    const code = new Code(allocator, UNCHARGED);
    const bound = (byteCount: Int): void => code.failIf(i32.ltUnsigned(maxTextBytes, byteCount), textTooLong);
    const result = batchOf(code, 1, [new Evaluator(Rows.of(code, 1, []), { bound }).column(expression)]);
    code.link().runThrough();
    return readValue(arena.heap, result(arena).column(0), 0);
  });
}

/** Each result is valid until the next is asked for. */
function compileOver(
  kinds: readonly Kind[],
  allocator: Allocator,
  generate: (rows: Rows) => { count: Int; column: Column },
): (batch: Batch) => Batch {
  const code = new Code(allocator, UNCHARGED);
  const arena = new Arena(allocator);
  const rowCount = code.parameter(0);
  let input: Batch;
  const { count, column } = generate(rowsOf(code, rowCount, kinds, () => input));
  const result = batchOf(code, count, [column]);
  const program = code.link();
  return (batch) => {
    input = batch;
    arena.reset();
    code.write(rowCount, batch.count);
    program.runThrough();
    return result(arena);
  };
}

/** `kinds` are those of the batches' columns. */
export function compileExpression(
  expression: Expression,
  kinds: readonly Kind[],
  allocator: Allocator,
): (batch: Batch) => Vector {
  const run = compileOver(kinds, allocator, (rows) => ({ count: rows.count, column: evaluate(expression, rows) }));
  return (batch) => run(batch).column(0);
}

export function compileConditions(
  conditions: readonly Expression[],
  kinds: readonly Kind[],
  allocator: Allocator,
): (batch: Batch) => Selection {
  const run = compileOver(kinds, allocator, (rows) => {
    const passing = selectPassing(conditions, rows);
    return { count: passing.count, column: { kind: Kind.Int32, values: passing.rows, nulls: 0 } };
  });
  return (batch) => {
    const passing = run(batch);
    return { rows: passing.column(0).values, count: passing.count };
  };
}
