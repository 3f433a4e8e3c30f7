/** Operations that give numbers. */
import { GammaError, SqlState } from '../error.js';
import { Arithmetic, Kind, NO_ROW } from '../kernels/abi.js';
import { placementHashes } from '../vector/hashing.js';
import { formatType, type SqlType, widthOf } from '../vector/types.js';
import { FIRST_DAY, LAST_DAY } from '../vector/value.js';
import { mergeNulls, readValue } from '../vector/vector.js';
import type { OperationCompiler } from './evaluator.js';

export function outOfRange(type: SqlType): GammaError {
  const code =
    type.name === 'date' || type.name === 'timestamp'
      ? SqlState.datetimeFieldOverflow
      : SqlState.numericValueOutOfRange;
  return new GammaError(code, `value out of range for type ${formatType(type)}`);
}

function calculating(arithmetic: Arithmetic): OperationCompiler {
  const divides = arithmetic === Arithmetic.Divide || arithmetic === Arithmetic.Modulo;
  return ({ type }, args) =>
    (batch, arena) => {
      const { kernels } = arena;
      const { count } = batch;
      const sides = [args[0](batch, arena), args[1](batch, arena)];
      const { kind } = sides[0];
      const nulls = mergeNulls(sides, count, arena);
      const values = arena.allocate(count * widthOf(kind));
      const failed = kernels.arithmetic(kind, arithmetic, sides[0].values, sides[1].values, nulls, count, values);
      if (failed !== NO_ROW) {
        const byZero = divides && Number(readValue(arena.heap, sides[1], failed)) === 0;
        throw byZero ? new GammaError(SqlState.divisionByZero, 'division by zero') : outOfRange(type);
      }
      if (type.name === 'date' && kernels.findOutside(values, nulls, count, FIRST_DAY, LAST_DAY) !== NO_ROW) {
        throw outOfRange(type);
      }
      return { kind, values, nulls };
    };
}

const compileHash: OperationCompiler = (operation, args) => {
  const types = operation.args.map(({ type }) => type);
  return (batch, arena) => {
    const keys = args.map((argument) => argument(batch, arena));
    return { kind: Kind.Int32, values: placementHashes(keys, types, batch.count, arena), nulls: 0 };
  };
};

const compileRandom: OperationCompiler = () => (batch, arena) => {
  const values = arena.allocate(batch.count * 8);
  arena.kernels.randomDoubles(Math.random(), batch.count, values);
  return { kind: Kind.Float64, values, nulls: 0 };
};

export const NUMERIC = {
  '+': calculating(Arithmetic.Add),
  '-': calculating(Arithmetic.Subtract),
  '*': calculating(Arithmetic.Multiply),
  '/': calculating(Arithmetic.Divide),
  '%': calculating(Arithmetic.Modulo),
  hash: compileHash,
  random: compileRandom,
};
