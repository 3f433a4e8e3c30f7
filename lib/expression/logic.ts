/**
 * Comparisons and three-valued logic. CASE, COALESCE, AND and OR evaluate a later argument only on the rows that
 * reach it, so `x = 0 OR 1 / x > 0` does not fail.
 */
import { GammaError, SqlState } from '../error.js';
import { mayFail } from '../functions/properties.js';
import { Comparison, type Kind } from '../kernels/abi.js';
import {
  allocateArray,
  type Column,
  ColumnVariable,
  constantsAt,
  flagsColumn,
  gatherColumn,
  nullColumn,
  type Selected,
  selectWhere,
  whereNull,
} from '../pipeline/columns.js';
import type { Constant, Expression } from '../plan/expression.js';
import { kindOf, widthOf } from '../types/index.js';
import { compareValues } from '../vector/value.js';
import type { Variable } from '../wasm/function.js';
import { type Int, i32, i64, select } from '../wasm/terms.js';
import { type Evaluation, type OperationCompiler, strict } from './operation.js';

function comparing(comparison: Comparison): OperationCompiler {
  return strict(({ kernels, columns, args, count, out }) =>
    kernels.compare(columns[0].kind, comparison, args[0], args[1], count, out),
  );
}

const compileIsSame: OperationCompiler = ({ args }, evaluation) => {
  const { code, count } = evaluation;
  const [left, right] = args.map((argument) => evaluation.column(argument));
  const out = code.allocate(count);
  code.kernels.compare(left.kind, Comparison.Equal, left.values, right.values, count, out);
  code.if(i32.or(left.nulls, right.nulls), () => code.kernels.matchNulls(left.nulls, right.nulls, count, out));
  return flagsColumn(out);
};

function outermost(direction: number): OperationCompiler {
  return ({ type, args }, evaluation) => {
    const { code, count } = evaluation;
    const best = nullColumn(code, kindOf(type), count);
    const bestNulls = code.let(best.nulls);
    for (const argument of args) {
      const { values, nulls } = evaluation.column(argument);
      code.kernels.keepOuter(best.kind, direction, values, nulls, count, best.values, best.nulls);
      code.set(bestNulls, select(nulls, bestNulls, 0));
    }
    return { ...best, nulls: bestNulls };
  };
}

const compileSingleRow: OperationCompiler = ({ args: [rowCount, value] }, evaluation) => {
  const { code, count } = evaluation;
  const { kind, values, nulls } = evaluation.column(rowCount);
  const most = code.kernels.findExtreme(kind, 1, values, nulls, count);
  const rows = (widthOf(kind) === 4 ? i64.load32 : i64.load)(i32.add(values, i32.mul(most, widthOf(kind))));
  code.failIf(
    i32.and(i32.lt(most, count), i64.gt(rows, i64.of(1))),
    () => new GammaError(SqlState.cardinalityViolation, 'a subquery used as a value returned more than one row'),
  );
  return evaluation.column(value);
};

/** A result whose rows are filled in by several arguments in turn. */
class Patchwork {
  private readonly evaluation: Evaluation;
  private readonly kind: Kind;
  private readonly values: Int;
  private readonly nulls: Int;
  private readonly hasNulls: Variable;
  /** The rows without a result so far. */
  private readonly open: { readonly rows: Int; readonly count: Variable };

  constructor(kind: Kind, evaluation: Evaluation) {
    const { code, count } = evaluation;
    this.evaluation = evaluation;
    this.kind = kind;
    this.values = allocateArray(code, widthOf(kind), count);
    this.nulls = code.zeroed(count);
    this.hasNulls = code.let(0);
    this.open = { rows: allocateArray(code, 4, count), count: code.let(count) };
    code.kernels.sequence(0, count, this.open.rows);
  }

  /** Evaluates an argument on the open rows, if there are any. */
  withOpen(argument: Expression, use: (column: Column, open: Selected) => void): void {
    const { code } = this.evaluation;
    code.if(this.open.count, () => use(this.evaluation.over(this.open).column(argument), this.open));
  }

  /** Gives a result to the open rows where a condition is true, or false, and leaves the others open. */
  settle(condition: Column, wanted: boolean, result: (among: Selected, rows: Selected) => Column): void {
    const { evaluation, open } = this;
    const { code } = evaluation;
    const among = selectWhere(code, condition, wanted, open.count);
    code.if(among.count, () => {
      const rows = {
        rows: code.kernels.gathered(code.frame, 4, open.rows, among.rows, among.count),
        count: among.count,
      };
      this.fill(rows, result(among, rows));
      const others = selectWhere(code, condition, wanted, open.count, true);
      code.kernels.gather(4, open.rows, others.rows, others.count, open.rows);
      code.set(open.count, others.count);
    });
  }

  /** Gives the last argument to the rows that are still open. */
  finish(argument: Expression): Column {
    this.withOpen(argument, (column, open) => this.fill(open, column));
    return {
      kind: this.kind,
      values: this.values,
      nulls: this.evaluation.code.let(select(this.hasNulls, this.nulls, 0)),
    };
  }

  private fill({ rows, count }: Selected, { kind, values, nulls }: Column): void {
    const { code } = this.evaluation;
    code.kernels.scatter(widthOf(kind), values, rows, count, this.values);
    code.if(nulls, () => {
      code.kernels.scatter(1, nulls, rows, count, this.nulls);
      code.set(this.hasNulls, 1);
    });
  }
}

const compileCase: OperationCompiler = ({ type, args }, evaluation) => {
  const result = new Patchwork(kindOf(type), evaluation);
  for (let i = 0; i + 1 < args.length; i += 2) {
    const settle = (condition: Column): void =>
      result.settle(condition, true, (_, rows) => evaluation.over(rows).column(args[i + 1]));
    if (i === 0) settle(evaluation.column(args[0]));
    else result.withOpen(args[i], settle);
  }
  return result.finish(args[args.length - 1]);
};

const compileCoalesce: OperationCompiler = ({ type, args }, evaluation) => {
  const { code } = evaluation;
  const first = evaluation.column(args[0]);
  if (first.nulls === 0 || args.length === 1) return first;
  const column = new ColumnVariable(code, first.kind);
  column.set(first);
  code.if(first.nulls, () => {
    const result = new Patchwork(kindOf(type), evaluation);
    const settle = (given: Column, count: Int): void =>
      result.settle(whereNull(code, given, count), false, (among) => gatherColumn(code, { ...given, nulls: 0 }, among));
    settle(first, evaluation.count);
    for (const argument of args.slice(1, -1)) result.withOpen(argument, (given, open) => settle(given, open.count));
    column.set(result.finish(args[args.length - 1]));
  });
  return column;
};

/** `decisive` is the value that settles the result: false for AND, true for OR. */
function connecting(decisive: boolean): OperationCompiler {
  return ({ args }, evaluation) => {
    const { code, count } = evaluation;
    const values = code.kernels.allocateFilled(code.frame, count, Number(!decisive));
    const nulls = code.zeroed(count);
    const sawNull = code.let(0);
    const connect = (next: Column, { rows, count: rowCount }: Selected): void => {
      code.kernels.connect(decisive, next.values, next.nulls, rows, rowCount, values, nulls);
      code.set(sawNull, i32.or(sawNull, next.nulls));
    };
    args.forEach((argument, i) => {
      if (i === 0 || !mayFail(argument)) connect(evaluation.column(argument), { rows: 0, count });
      else
        code.temporarily(() => {
          const open = selectWhere(code, flagsColumn(values), !decisive, count);
          const rows = select(i32.eq(open.count, count), 0, open.rows);
          code.if(open.count, () => connect(evaluation.over(open).column(argument), { ...open, rows }));
        });
    });
    return flagsColumn(values, code.let(select(sawNull, nulls, 0)));
  };
}

const compileIn = strict(({ code, kernels, columns: [{ kind, values, nulls }], count, out, operation }) => {
  const sorted = operation.args.slice(1).map((member) => (member as Constant).value);
  const list = constantsAt(code, kind, sorted.sort(compareValues));
  kernels.isInList(kind, values, nulls, count, list, code.parameter(sorted.length), out);
}, 1);

const compileIsNull: OperationCompiler = ({ args: [argument] }, evaluation) =>
  whereNull(evaluation.code, evaluation.column(argument), evaluation.count);

export const LOGIC = {
  '=': comparing(Comparison.Equal),
  '<>': comparing(Comparison.NotEqual),
  '<': comparing(Comparison.Less),
  '<=': comparing(Comparison.LessOrEqual),
  '>': comparing(Comparison.Greater),
  '>=': comparing(Comparison.GreaterOrEqual),
  and: connecting(false),
  or: connecting(true),
  not: strict(({ kernels, args, count, out }) => kernels.notFlags(args[0], count, out)),
  is_same: compileIsSame,
  greatest: outermost(1),
  least: outermost(-1),
  single_row: compileSingleRow,
  is_null: compileIsNull,
  in: compileIn,
  case: compileCase,
  coalesce: compileCoalesce,
};
