/**
 * Generates the code for expressions. Comparisons and arithmetic become fused loops, a condition on a dictionary-coded
 * column runs once for each entry, and everything else is a call of a kernel.
 */
import { Kind } from '../kernels/abi.js';
import type { Code } from '../pipeline/code.js';
import {
  type Coded,
  type Column,
  ColumnVariable,
  flagsColumn,
  gatherColumn,
  mergeNulls,
  repeatValue,
  type Selected,
} from '../pipeline/columns.js';
import { Known, Rows } from '../pipeline/rows.js';
import type { Expression, OperationName } from '../plan/expression.js';
import { kindOf } from '../types/index.js';
import { type Int, i32, select } from '../wasm/terms.js';
import { castColumn } from './cast.js';
import { compileFunctionCall } from './function-call.js';
import { fuseArithmetic } from './fused-arithmetic.js';
import { compareFused, isFusedComparison } from './fused-comparisons.js';
import { compileLike } from './like.js';
import { LOGIC } from './logic.js';
import { NUMERIC } from './numeric.js';
import type { Evaluation, OperationCompiler } from './operation.js';
import { NO_COLUMN, Parts } from './parts.js';

const OPERATIONS: Record<OperationName, OperationCompiler> = {
  ...LOGIC,
  ...NUMERIC,
  like: compileLike,
  cast: ({ type, args: [argument] }, evaluation) =>
    castColumn(evaluation.code, evaluation.column(argument), evaluation.count, argument.type, type),
};

/** The expressions over one batch. They share their common parts. */
export class Evaluator implements Evaluation {
  readonly code: Code;
  readonly count: Int;
  readonly rows: Rows;
  readonly bound: Evaluation['bound'];
  private readonly parts: Parts;
  private readonly known: Known<number, Column>;
  /** The batch from which these rows were selected. */
  private outer: { readonly evaluator: Evaluator; readonly selection: Selected } | undefined;
  /** False within the checked version of a fused loop, and for a single row. */
  private fuses: boolean;

  constructor(rows: Rows, { parts = new Parts(), bound }: { parts?: Parts; bound?: Evaluation['bound'] } = {}) {
    this.bound = bound;
    this.code = rows.code;
    this.count = rows.count;
    this.rows = rows;
    this.parts = parts;
    this.known = new Known(rows.code);
    this.fuses = rows.count !== 1;
  }

  column(expression: Expression): Column {
    if (expression.op === 'column') return this.rows.column(expression.index);
    if ('value' in expression) return repeatValue(this.code, kindOf(expression.type), expression.value, this.count);
    const { id } = this.parts.of(expression);
    return this.known.get(id, () => this.fromOuter(id) ?? this.onDictionary(expression) ?? this.compute(expression));
  }

  over(selection: Selected): Evaluator {
    const inner = new Evaluator(this.rows.keep(selection), { parts: this.parts, bound: this.bound });
    inner.outer = { evaluator: this, selection };
    inner.fuses = this.fuses;
    return inner;
  }

  private fromOuter(id: number): Column | undefined {
    if (!this.outer) return undefined;
    const { evaluator, selection } = this.outer;
    const whole = evaluator.known.find(id);
    return whole && gatherColumn(this.code, whole, selection);
  }

  private compute(expression: Exclude<Expression, { op: 'column' | 'constant' | 'parameter' }>): Column {
    if (expression.op === 'function') return compileFunctionCall(expression, this);
    const byKernel = (): Column => OPERATIONS[expression.op](expression, this);
    if (!this.fuses) return byKernel();
    if (isFusedComparison(expression)) return compareFused(expression, this);
    const checked = (): Column => {
      this.fuses = false;
      const column = byKernel();
      this.fuses = true;
      return column;
    };
    const isKnown = (part: Expression): boolean => this.known.find(this.parts.of(part).id) !== undefined;
    return fuseArithmetic(expression, this, isKnown, checked) ?? byKernel();
  }

  /** The same code runs over a dictionary's entries if they are fewer than the rows, and otherwise over the rows. */
  private onDictionary(expression: Expression): Column | undefined {
    const { code, count } = this;
    const { onlyColumn = NO_COLUMN } = this.parts.of(expression);
    const kind = kindOf(expression.type);
    const coded: Coded | undefined =
      onlyColumn === NO_COLUMN || kind === Kind.Text ? undefined : this.rows.coded(onlyColumn);
    if (!coded) return undefined;
    const codes = code.let(select(i32.lt(coded.entryCount, count), coded.codes, 0));
    const texts = new ColumnVariable(code, Kind.Text);
    code.if(
      codes,
      () => texts.set({ kind: Kind.Text, values: coded.entries, nulls: 0 }),
      () => texts.set(this.rows.column(onlyColumn)),
    );
    const entries = new Rows(code, code.let(select(codes, coded.entryCount, count)), {
      flat: (_, selection) => (selection ? gatherColumn(code, texts, selection) : texts),
    });
    const result = gatherColumn(
      code,
      new Evaluator(entries, { parts: this.parts, bound: this.bound }).column(expression),
      { rows: codes, count },
    );
    const nulls = code.let(select(codes, coded.nulls, 0));
    return { ...result, nulls: mergeNulls(code, [result, flagsColumn(0, nulls)], count) };
  }
}

export function evaluate(expression: Expression, rows: Rows): Column {
  return new Evaluator(rows).column(expression);
}
