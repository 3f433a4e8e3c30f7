/** What the generator of one operator or function is given. */
import { Kind, NO_ROW } from '../kernels/abi.js';
import type { Code } from '../pipeline/code.js';
import { allocateArray, type Column, mergeNulls, type Selected } from '../pipeline/columns.js';
import type { Expression, FunctionCall, Operation } from '../plan/expression.js';
import { kindOf, widthOf } from '../types/index.js';
import type { Value } from '../vector/value.js';
import { readValue } from '../vector/vector.js';
import { type Int, i32 } from '../wasm/terms.js';

/** Generates the code for expressions over one batch. */
export interface Evaluation {
  readonly code: Code;
  readonly count: Int;
  column(expression: Expression): Column;
  /** Told the bytes of text that a kernel is about to read or write. It may start the batch again in smaller slices. */
  readonly bound: ((byteCount: Int) => void) | undefined;
  /** The same over some of the rows, which ascend. */
  over(selection: Selected): Evaluation;
}

export type OperationCompiler<Node = Operation> = (operation: Node, evaluation: Evaluation) => Column;

/** One call of a kernel: its arguments, the rows where any is NULL, and room for the result. */
export interface StrictCall<Node> {
  readonly code: Code;
  readonly kernels: Code['kernels'];
  readonly args: readonly Int[];
  readonly columns: readonly Column[];
  readonly nulls: Int;
  readonly count: Int;
  readonly out: Int;
  readonly operation: Node;
  readonly bound: Evaluation['bound'];
}

/** An operation that is NULL where any argument is, and is otherwise what `run` writes to `out`. It may read only the first arguments. */
export function strict<Node extends Operation | FunctionCall = Operation>(
  run: (call: StrictCall<Node>) => void,
  argumentCount = Infinity,
): OperationCompiler<Node> {
  return (operation, evaluation) => {
    const { code, count } = evaluation;
    const kind = kindOf(operation.type);
    const columns = operation.args.slice(0, argumentCount).map((argument) => evaluation.column(argument));
    const nulls = mergeNulls(code, columns, count);
    const out = allocateArray(code, widthOf(kind), count);
    const args = columns.map(({ values }) => values);
    run({ code, kernels: code.kernels, args, columns, nulls, count, out, operation, bound: evaluation.bound });
    return { kind, values: out, nulls };
  };
}

/** Throws if a kernel has returned a row at fault. The error is made from that row's values of these columns. */
export function checkRow(code: Code, failed: Int, columns: readonly Column[], error: (values: Value[]) => Error): void {
  const { heap } = code.allocator;
  code.failIf(
    i32.ne(failed, NO_ROW),
    (row, ...arrays) =>
      error(columns.map(({ kind }, i) => readValue(heap, { kind, values: arrays[i], nulls: 0 }, row))),
    failed,
    ...columns.map(({ values }) => values),
  );
}

/** So many bytes for each byte of the call's texts, as an unsigned number. */
export function textBytesOf({ kernels, columns, count }: StrictCall<unknown>, factor = 1): Int {
  const texts = columns.filter(({ kind }) => kind === Kind.Text);
  return texts.reduce<Int>((total, { values }) => kernels.addTextBytes(total, values, count, factor), 0);
}
