/**
 * Keeps vectors bounded in bytes where expressions work on text. A join can repeat one long text in every row of a
 * batch, and `repeat` can make long texts from nothing. So such expressions run on slices of a batch, and a slice that
 * turns out to hold too much text is started again with fewer rows.
 */
import { Kind } from '../kernels/abi.js';
import { VECTOR_TEXT_BYTES } from '../limits.js';
import { selectRange } from '../pipeline/columns.js';
import type { Rows } from '../pipeline/rows.js';
import { argumentsOf, contains, type Expression } from '../plan/expression.js';
import { kindOf } from '../types/index.js';
import { type Int, i32 } from '../wasm/terms.js';
import { Evaluator } from './compile.js';

/** A source's vector is not cut, even for a function that reserves four bytes for each that it reads. */
const MAX_SLICE_BYTES = 8 * VECTOR_TEXT_BYTES;

export function worksOnText(expression: Expression): boolean {
  const isText = ({ type }: Expression): boolean => kindOf(type) === Kind.Text;
  return contains(
    expression,
    (part) => (part.op === 'function' || part.op === 'like') && argumentsOf(part).some(isText),
  );
}

/** `use` must evaluate the expressions that work on text before it does anything that cannot be done twice. */
export function inSlices(rows: Rows, expressions: readonly Expression[], use: (evaluator: Evaluator) => void): void {
  if (!expressions.some(worksOnText)) {
    use(new Evaluator(rows));
    return;
  }
  const { code } = rows;
  const [first, mostRows] = [code.let(0), code.parameter(2 ** 30)];
  code.while(
    () => i32.lt(first, rows.count),
    (startAgain) => {
      const slice = { rows: code.let(0), count: code.let(i32.min(mostRows, i32.sub(rows.count, first))) };
      code.if(i32.lt(slice.count, rows.count), () => code.set(slice.rows, selectRange(code, first, slice.count).rows));
      const bound = (byteCount: Int): void =>
        code.if(i32.and(i32.ltUnsigned(MAX_SLICE_BYTES, byteCount), i32.gt(slice.count, 1)), () => {
          code.set(mostRows, i32.shr(slice.count, 1));
          startAgain();
        });
      use(new Evaluator(rows.pick(slice), { bound }));
      code.increment(first, slice.count);
      // Slices grow back, in case the long texts were few.
      code.if(i32.eq(slice.count, mostRows), () => code.increment(mostRows, i32.add(i32.shr(mostRows, 4), 1)));
    },
  );
}
