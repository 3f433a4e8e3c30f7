/** Operations that give numbers. */
import { GammaError, SqlState } from '../error.js';
import { Arithmetic, FIRST_DAY, Kind, LAST_DAY, MathFunction, NO_ROW } from '../kernels/abi.js';
import type { Constant, MathName } from '../plan/expression.js';
import { placementHashes } from '../vector/hashing.js';
import { formatType, isMoment, kindOf, type SqlType } from '../vector/types.js';
import { readValue } from '../vector/vector.js';
import { type KernelCall, type OperationCompiler, strict } from './evaluator.js';

export function outOfRange(type: SqlType): GammaError {
  const code = isMoment(type) ? SqlState.datetimeFieldOverflow : SqlState.numericValueOutOfRange;
  return new GammaError(code, `value out of range for type ${formatType(type)}`);
}

function calculating(arithmetic: Arithmetic): OperationCompiler {
  const divides = arithmetic === Arithmetic.Divide || arithmetic === Arithmetic.Modulo;
  return strict(({ kernels, vectors, args: [left, right], nulls, count, out, arena, operation: { type } }) => {
    const { kind } = vectors[0];
    // Only a product of narrow decimals is wider than its arguments.
    if (kind !== kindOf(type)) return kernels.multiplyWide(left, right, count, out);
    const failed = kernels.arithmetic(kind, arithmetic, left, right, nulls, count, out);
    if (failed !== NO_ROW && divides && Number(readValue(arena.heap, vectors[1], failed)) === 0) {
      throw new GammaError(SqlState.divisionByZero, 'division by zero');
    }
    if (
      failed !== NO_ROW ||
      (type.name === 'date' && kernels.findOutside(out, nulls, count, FIRST_DAY, LAST_DAY) !== NO_ROW)
    ) {
      throw outOfRange(type);
    }
  });
}

function math(name: MathFunction, code: string = SqlState.numericValueOutOfRange): OperationCompiler {
  return strict(({ kernels, vectors, args: [x, y = x], nulls, count, out, arena, operation }) => {
    const failed = kernels.mathFunction(name, x, y, nulls, count, out);
    if (failed === NO_ROW) return;
    const given = vectors.map((vector) => readValue(arena.heap, vector, failed) as number);
    const overflows = name === MathFunction.Power && given[0] !== 0 && !Number.isNaN(given[0] ** given[1]);
    throw new GammaError(
      overflows ? SqlState.numericValueOutOfRange : code,
      `${operation.op}(${given.join(', ')}) has no finite value`,
    );
  });
}

const MATH: Record<MathName, OperationCompiler> = {
  abs: math(MathFunction.Abs),
  round: math(MathFunction.Round),
  trunc: math(MathFunction.Trunc),
  floor: math(MathFunction.Floor),
  ceil: math(MathFunction.Ceil),
  sqrt: math(MathFunction.Sqrt, SqlState.invalidArgumentForPower),
  cbrt: math(MathFunction.Cbrt),
  exp: math(MathFunction.Exp),
  ln: math(MathFunction.Ln, SqlState.invalidArgumentForLogarithm),
  log10: math(MathFunction.Log10, SqlState.invalidArgumentForLogarithm),
  sin: math(MathFunction.Sin),
  cos: math(MathFunction.Cos),
  tan: math(MathFunction.Tan),
  asin: math(MathFunction.Asin),
  acos: math(MathFunction.Acos),
  atan: math(MathFunction.Atan),
  atan2: math(MathFunction.Atan2),
  power: math(MathFunction.Power, SqlState.invalidArgumentForPower),
  round_to: math(MathFunction.RoundTo),
  trunc_to: math(MathFunction.TruncTo),
};

const compileHash: OperationCompiler = (operation, args) => {
  const types = operation.args.map(({ type }) => type);
  return (batch, arena) => {
    const keys = args.map((argument) => argument(batch, arena));
    return { kind: Kind.Int32, values: placementHashes(keys, types, batch.count, arena), nulls: 0 };
  };
};

const compileRowCounter: OperationCompiler = (...parts) => {
  let rowCount = 0;
  return strict(({ kernels, count, out }) => {
    kernels.sequence64(rowCount, count, out);
    rowCount += count;
  })(...parts);
};

/** An operation on a column and a constant base, which is never made into a vector. */
function fromBase(run: (call: KernelCall, base: bigint) => void): OperationCompiler {
  return (operation, [value], allocator) => {
    const base = (operation.args[1] as Constant).value as bigint;
    return strict((call) => run(call, base))(operation, [value], allocator);
  };
}

export const NUMERIC = {
  ...MATH,
  '+': calculating(Arithmetic.Add),
  '-': calculating(Arithmetic.Subtract),
  '*': calculating(Arithmetic.Multiply),
  '/': calculating(Arithmetic.Divide),
  '%': calculating(Arithmetic.Modulo),
  narrow: fromBase(({ kernels, args, nulls, count, out }, base) => {
    if (!kernels.narrowTo32(args[0], nulls, count, base, out))
      throw new Error("a value lies outside its column's statistics");
  }),
  widen: fromBase(({ kernels, args, count, out }, base) =>
    kernels.widenIntegers(Kind.Int64, args[0], 0, count, base, 4, out),
  ),
  hash: compileHash,
  row_counter: compileRowCounter,
  bit: strict(({ kernels, args, count, out }) => kernels.mapBits(false, args[0], count, out)),
  bit_count: strict(({ kernels, args, count, out }) => kernels.mapBits(true, args[0], count, out)),
  random: strict(({ kernels, count, out }) => kernels.randomDoubles(Math.random(), count, out)),
  pair_product: strict(({ kernels, args, count, out }) => kernels.pairProducts(args[0], args[1], count, out)),
  pair_sum: strict(({ kernels, args, count, out }) => kernels.pairSums(args[0], args[1], count, out)),
  co_moment: strict(({ kernels, args: [n, x, y, xy], count, out }) => kernels.coMoments(n, x, y, xy, count, out)),
};
