/** Operators that give numbers. */

import { GammaError, SqlState } from '../error.js';
import { Arithmetic, FIRST_DAY, Kind, LAST_DAY, NO_ROW } from '../kernels/abi.js';
import type { Constant } from '../plan/expression.js';
import { isExact, kindOf } from '../types/index.js';
import { outOfRange } from '../vector/cast.js';
import { placementHashes } from '../vector/hashing.js';
import { readValue } from '../vector/vector.js';
import { type OperationCompiler, type StrictCall, strict } from './evaluator.js';

function divisionByZero(): GammaError {
  return new GammaError(SqlState.divisionByZero, 'division by zero');
}

function calculating(arithmetic: Arithmetic): OperationCompiler {
  const divides = arithmetic === Arithmetic.Divide || arithmetic === Arithmetic.Modulo;
  const cancels = arithmetic !== Arithmetic.Multiply && arithmetic !== Arithmetic.Divide;
  return strict(({ kernels, vectors, args: [left, right], nulls, count, out, arena, operation: { type } }) => {
    const { kind } = vectors[0];
    // Only a product of narrow decimals is wider than its arguments.
    if (kind !== kindOf(type)) return kernels.multiplyWide(left, right, count, out);
    const failed = kernels.arithmetic(kind, arithmetic, left, right, nulls, count, out);
    if (failed !== NO_ROW && divides && Number(readValue(arena.heap, vectors[1], failed)) === 0) throw divisionByZero();
    if (
      failed !== NO_ROW ||
      (type.name === 'date' && kernels.findOutside(out, nulls, count, FIRST_DAY, LAST_DAY) !== NO_ROW)
    ) {
      throw outOfRange(type);
    }
    if (type.isInexactDecimal) kernels.snapToDecimals(cancels, left, right, count, out);
  });
}

const exactQuotient = strict(({ kernels, vectors: [left, right], nulls, count, out, operation: { args } }) => {
  const shift = args[1].type.scale - args[0].type.scale;
  if (kernels.divideExact(left.kind, right.kind, shift, left.values, right.values, nulls, count, out) !== NO_ROW)
    throw divisionByZero();
});

/** Exact numbers of any two types can give a double. */
const compileDivision: OperationCompiler = (operation, ...rest) => {
  const givesDouble = operation.type.name === 'double' && isExact(operation.args[0].type);
  return (givesDouble ? exactQuotient : calculating(Arithmetic.Divide))(operation, ...rest);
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
function fromBase(run: (call: StrictCall, base: bigint) => void): OperationCompiler {
  return (operation, [value], allocator) => {
    const base = (operation.args[1] as Constant).value as bigint;
    return strict((call) => run(call, base))(operation, [value], allocator);
  };
}

export const NUMERIC = {
  '+': calculating(Arithmetic.Add),
  '-': calculating(Arithmetic.Subtract),
  '*': calculating(Arithmetic.Multiply),
  '/': compileDivision,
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
};
