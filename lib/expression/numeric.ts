/** Operators that give numbers, each by a kernel of its own. */
import { GammaError, SqlState } from '../error.js';
import { Arithmetic, FIRST_DAY, Kind, LAST_DAY } from '../kernels/abi.js';
import { placementHashes } from '../pipeline/columns.js';
import type { Account } from '../pipeline/control-flow.js';
import type { Constant, Operation } from '../plan/expression.js';
import { isExact, kindOf } from '../types/index.js';
import { outOfRange } from '../vector/cast.js';
import { f64, i32 } from '../wasm/terms.js';
import { checkRow, type OperationCompiler, strict } from './operation.js';

function divisionByZero(): GammaError {
  return new GammaError(SqlState.divisionByZero, 'division by zero');
}

function calculating(arithmetic: Arithmetic): OperationCompiler {
  const divides = arithmetic === Arithmetic.Divide || arithmetic === Arithmetic.Modulo;
  const cancels = arithmetic !== Arithmetic.Multiply && arithmetic !== Arithmetic.Divide;
  return strict(({ code, kernels, columns, args: [left, right], nulls, count, out, operation: { type } }) => {
    const { kind } = columns[0];
    // Only a product of narrow decimals is wider than its arguments.
    if (kind !== kindOf(type)) return kernels.multiplyWide(left, right, count, out);
    const failed = kernels.arithmetic(kind, arithmetic, left, right, nulls, count, out);
    checkRow(code, failed, divides ? [columns[1]] : [], ([divisor]) =>
      Number(divisor) === 0 ? divisionByZero() : outOfRange(type),
    );
    if (type.name === 'date')
      checkRow(code, kernels.findOutside(out, nulls, count, FIRST_DAY, LAST_DAY), [], () => outOfRange(type));
    if (type.isInexactDecimal) kernels.snapToDecimals(cancels, left, right, count, out);
  });
}

const exactQuotient = strict(({ code, kernels, columns: [left, right], nulls, count, out, operation: { args } }) => {
  const shift = args[1].type.scale - args[0].type.scale;
  const failed = kernels.divideExact(left.kind, right.kind, shift, left.values, right.values, nulls, count, out);
  checkRow(code, failed, [], divisionByZero);
});

/** Exact numbers of any two types can give a double. */
const compileDivision: OperationCompiler = (operation, evaluation) => {
  const givesDouble = operation.type.name === 'double' && isExact(operation.args[0].type);
  return (givesDouble ? exactQuotient : calculating(Arithmetic.Divide))(operation, evaluation);
};

const compileHash: OperationCompiler = ({ args }, evaluation) => {
  const keys = args.map((argument) => evaluation.column(argument));
  const types = args.map(({ type }) => type);
  return { kind: Kind.Int32, values: placementHashes(evaluation.code, keys, types, evaluation.count), nulls: 0 };
};

/** By operator, so that its next pipeline goes on from there. */
const countedRows = new WeakMap<Account, number>();

const compileRowCounter = strict(({ code, count, out }) => {
  const { account } = code;
  const before = countedRows.get(account) ?? 0;
  const rowCount = code.parameter(before, 'f64');
  code.callKernel('sequence64', [rowCount, count, out]);
  code.set(rowCount, f64.add(rowCount, f64.fromInt(count)));
  code.count(count, (total) => countedRows.set(account, before + total));
});

const baseOf = ({ args }: Operation): bigint => (args[1] as Constant).value as bigint;

export const NUMERIC = {
  '+': calculating(Arithmetic.Add),
  '-': calculating(Arithmetic.Subtract),
  '*': calculating(Arithmetic.Multiply),
  '/': compileDivision,
  '%': calculating(Arithmetic.Modulo),
  narrow: strict(({ code, kernels, args, nulls, count, out, operation }) => {
    const fits = kernels.narrowTo32(args[0], nulls, count, baseOf(operation), out);
    code.failIf(i32.not(fits), () => new Error("a value lies outside its column's statistics"));
  }, 1),
  widen: strict(
    ({ kernels, args, count, out, operation }) => kernels.widenFrom32(args[0], count, baseOf(operation), out),
    1,
  ),
  hash: compileHash,
  row_counter: compileRowCounter,
  bit: strict(({ kernels, args, count, out }) => kernels.mapBits(false, args[0], count, out)),
  bit_count: strict(({ kernels, args, count, out }) => kernels.mapBits(true, args[0], count, out)),
};
