/** Functions of numbers. */

import { GammaError, SqlState } from '../../error.js';
import { MathFunction } from '../../kernels/abi.js';
import { callOf, cast, constant, type Expression, operation } from '../../plan/expression.js';
import {
  DOUBLE,
  INEXACT_DECIMAL,
  INTEGER,
  isExact,
  isFloat,
  isInteger,
  isNumeric,
  type SqlType,
} from '../../types/index.js';
import { outOfRange } from '../../vector/cast.js';
import type { Value } from '../../vector/value.js';
import { integerConstant as int, isUntyped, spelledNumber } from '../constants.js';
import { ANY, NUMBER, type TypeClass } from '../signature.js';
import { arithmetic, choose, compare, convert, negate, unify } from '../typing.js';
import { type KernelCall, type ScalarFunction, type ScalarSignature, valuesOf } from './definition.js';

/** A function of one or two doubles. `code` is that of an argument outside its domain. */
export function ofDoubles(
  name: string,
  which: MathFunction,
  signatures: readonly ScalarSignature[],
  { arity = 1, code = SqlState.numericValueOutOfRange as string } = {},
): ScalarFunction {
  const operands = [{ values: 0 }, { values: arity - 1 }];
  const kernel: KernelCall = {
    name: 'mathFunction',
    arguments: [which, ...operands, 'nulls', 'count', 'out'],
    ifInexactDecimal: { name: 'snapToDecimals', arguments: [0, ...operands, 'count', 'out'] },
    failure: (values) => {
      const [x, y] = values as number[];
      const overflows = which === MathFunction.Power && x !== 0 && Number.isFinite(x) && !Number.isNaN(x ** y);
      return new GammaError(
        overflows ? SqlState.numericValueOutOfRange : code,
        `${name}(${values.join(', ')}) has no finite value`,
      );
    },
  };
  return { name, signatures, kernel };
}

/** PostgreSQL has some functions for NUMERIC too, and takes that form when a decimal is given and no float. */
function decimalOrFloat(given: readonly SqlType[]): SqlType {
  const isDecimal = given.some((type) => type.name === 'decimal' || type.isInexactDecimal) && !given.some(isFloat);
  return isDecimal ? INEXACT_DECIMAL : DOUBLE;
}

const OF_FLOAT = [{ parameters: [DOUBLE], returns: DOUBLE }];
const OF_DECIMAL_OR_FLOAT = [{ parameters: [DOUBLE], returns: decimalOrFloat }];
const RADIANS_PER_DEGREE = constant(Math.PI / 180, DOUBLE);

const log10 = (value: Expression): Expression => callOf('log10', decimalOrFloat([value.type]), cast(value, DOUBLE));

function abs([value]: readonly Expression[]): Expression {
  if (!isExact(value.type)) return callOf('abs', value.type, value);
  return choose(compare('<', value, int(0)), negate(value), value);
}

/** NaN is neither above nor below zero here, although it sorts above every number. */
function sign([value]: readonly Expression[]): Expression {
  const isAbove = isExact(value.type) ? compare('>', value, int(0)) : compare('<', negate(value), int(0));
  return arithmetic('-', cast(isAbove, INTEGER), cast(compare('<', value, int(0)), INTEGER));
}

const INVALID_ARGUMENT_FOR_WIDTH_BUCKET = '2201G';
const NUMBER_OR_UNTYPED: TypeClass = { includes: (type, isQuoted) => isQuoted || isNumeric(type) };

const isIntegerOrUntyped = (value: Expression): boolean => isUntyped(value) || isInteger(value.type);

/** Decimals stay exact, so a value at an edge is never rounded into the bucket before it. As in PostgreSQL, three integers are doubles. */
function widthBucket([operand, low, high, count]: readonly Expression[]): Expression {
  const given = [operand, low, high];
  const hasDecimal = given.some(({ type }) => type.name === 'decimal');
  const typed = given.map((each) =>
    (isUntyped(each) ? hasDecimal && spelledNumber(String(each.value)) : !given.every(isIntegerOrUntyped))
      ? each
      : convert(each, DOUBLE),
  );
  const numbers = unify(typed, 'width_bucket');
  return callOf('width_bucket', INTEGER, ...numbers, count, int(numbers[0].type.isInexactDecimal ? 1 : 0));
}

function widthBucketFailure([, low, high, count]: readonly Value[]): GammaError {
  const invalid = (reason: string): GammaError =>
    new GammaError(INVALID_ARGUMENT_FOR_WIDTH_BUCKET, `${reason} in width_bucket`);
  if (Number(count) <= 0) return invalid('the count must be greater than zero');
  if (![low, high].map(Number).every(Number.isFinite)) return invalid('the bounds must be finite');
  return low === high ? invalid('the bounds must differ') : outOfRange(INTEGER);
}

export const MATH_FUNCTIONS: readonly ScalarFunction[] = [
  ofDoubles('cbrt', MathFunction.Cbrt, OF_FLOAT),
  ofDoubles('sin', MathFunction.Sin, OF_FLOAT),
  ofDoubles('cos', MathFunction.Cos, OF_FLOAT),
  ofDoubles('tan', MathFunction.Tan, OF_FLOAT),
  ofDoubles('asin', MathFunction.Asin, OF_FLOAT),
  ofDoubles('acos', MathFunction.Acos, OF_FLOAT),
  ofDoubles('atan', MathFunction.Atan, OF_FLOAT),
  ofDoubles('sqrt', MathFunction.Sqrt, OF_DECIMAL_OR_FLOAT, { code: SqlState.invalidArgumentForPower }),
  ofDoubles('exp', MathFunction.Exp, OF_DECIMAL_OR_FLOAT),
  ofDoubles('ln', MathFunction.Ln, OF_DECIMAL_OR_FLOAT, { code: SqlState.invalidArgumentForLogarithm }),
  ofDoubles('log10', MathFunction.Log10, OF_DECIMAL_OR_FLOAT, { code: SqlState.invalidArgumentForLogarithm }),
  {
    ...ofDoubles('power', MathFunction.Power, [{ parameters: [DOUBLE, DOUBLE], returns: decimalOrFloat }], {
      arity: 2,
      code: SqlState.invalidArgumentForPower,
    }),
    aliases: ['pow'],
  },
  ofDoubles('atan2', MathFunction.Atan2, [{ parameters: [DOUBLE, DOUBLE], returns: DOUBLE }], { arity: 2 }),
  {
    name: 'log',
    signatures: [
      { parameters: [NUMBER], formula: ([value]) => log10(value) },
      {
        parameters: [NUMBER, NUMBER],
        formula: ([base, value]) =>
          arithmetic('/', cast(log10(value), INEXACT_DECIMAL), cast(log10(base), INEXACT_DECIMAL)),
      },
    ],
  },
  { name: 'pi', signatures: [{ parameters: [], formula: () => constant(Math.PI, DOUBLE) }] },
  {
    name: 'radians',
    signatures: [{ parameters: [DOUBLE], formula: ([value]) => arithmetic('*', value, RADIANS_PER_DEGREE) }],
  },
  {
    name: 'degrees',
    signatures: [{ parameters: [DOUBLE], formula: ([value]) => arithmetic('/', value, RADIANS_PER_DEGREE) }],
  },
  {
    name: 'random',
    volatility: 'volatile',
    signatures: [{ parameters: [], returns: DOUBLE }],
    lackingArities: [2],
    kernel: { name: 'randomDoubles', arguments: ['seed', 'count', 'out'] },
  },
  ofDoubles('abs', MathFunction.Abs, [{ parameters: [NUMBER], formula: abs }]),
  { name: 'sign', signatures: [{ parameters: [NUMBER], formula: sign }] },
  {
    name: 'mod',
    signatures: [{ parameters: [NUMBER, NUMBER], formula: ([left, right]) => arithmetic('%', left, right) }],
  },
  {
    name: 'width_bucket',
    signatures: [
      { parameters: [NUMBER_OR_UNTYPED, NUMBER_OR_UNTYPED, NUMBER_OR_UNTYPED, INTEGER], formula: widthBucket },
    ],
    lackingArities: [2],
    kernel: {
      name: 'widthBuckets',
      arguments: [{ kind: 0 }, { integer: 4 }, ...valuesOf(4), 'nulls', 'count', 'out'],
      failure: widthBucketFailure,
    },
  },
  {
    name: 'hash',
    signatures: [{ parameters: [ANY], isVariadic: true, formula: (args) => operation('hash', INTEGER, ...args) }],
  },
];
