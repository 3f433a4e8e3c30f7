/** Rounding. A double goes to a kernel, and an exact number is rounded by casts and arithmetic. */
import { invalidValue } from '../../error.js';
import { MathFunction } from '../../kernels/abi.js';
import { callOf, cast, constant, type Expression } from '../../plan/expression.js';
import { DOUBLE, decimal, INTEGER, isExact, isInteger, MAX_DECIMAL_DIGITS, wholeDigits } from '../../types/index.js';
import { integerConstant as int } from '../constants.js';
import { type CallContext, NUMBER } from '../signature.js';
import { arithmetic, choose, compare, roundDouble } from '../typing.js';
import type { ScalarFunction, ScalarSignature } from './definition.js';
import { ofDoubles } from './math.js';

function roundExact(value: Expression, digits: number): Expression {
  const whole = wholeDigits(value.type) + 1;
  if (digits >= 0) return cast(value, decimal(whole + digits, Math.min(digits, MAX_DECIMAL_DIGITS)));
  const unit = 10n ** BigInt(Math.min(-digits, MAX_DECIMAL_DIGITS - 1));
  const shrunk = arithmetic('*', truncateExact(value, 0), constant(1n, decimal(-digits, -digits)));
  return arithmetic('*', cast(shrunk, decimal(whole, 0)), int(unit));
}

function truncateExact(value: Expression, digits: number): Expression {
  if (digits >= value.type.scale) return roundExact(value, digits);
  const unit = digits > 0 ? constant(1n, decimal(digits, digits)) : int(10n ** BigInt(-digits));
  return cast(
    arithmetic('-', value, arithmetic('%', value, unit)),
    decimal(wholeDigits(value.type) + 1 + Math.max(digits, 0), Math.max(digits, 0)),
  );
}

function rounding(name: 'round' | 'trunc', exactly: typeof roundExact): ScalarSignature[] {
  const toWhole = ([value]: readonly Expression[]): Expression => {
    if (isExact(value.type)) return isInteger(value.type) ? value : exactly(value, 0);
    return name === 'round' ? roundDouble(value) : callOf(name, value.type, value);
  };
  const toDigits = ([value, count]: readonly Expression[], { constantValue }: CallContext): Expression => {
    if (!isExact(value.type)) return callOf(`${name}_to`, value.type, value, cast(count, DOUBLE));
    const digits = constantValue(count, `the digits of ${name}`) as number | null;
    if (digits !== null && Math.abs(digits) >= MAX_DECIMAL_DIGITS)
      throw invalidValue(`${name} takes fewer than ${MAX_DECIMAL_DIGITS} digits`);
    return digits === null ? constant(null, value.type) : exactly(value, digits);
  };
  return [
    { parameters: [NUMBER], formula: toWhole },
    { parameters: [NUMBER, INTEGER], formula: toDigits },
  ];
}

function stepping(name: 'floor' | 'ceil'): ScalarSignature[] {
  const formula = ([value]: readonly Expression[]): Expression => {
    if (value.type.name !== 'decimal') return isInteger(value.type) ? value : callOf(name, value.type, value);
    const cut = truncateExact(value, 0);
    const stepped = cast(arithmetic(name === 'floor' ? '-' : '+', cut, int(1)), cut.type);
    return choose(compare(name === 'floor' ? '<' : '>', value, cut), stepped, cut);
  };
  return [{ parameters: [NUMBER], formula }];
}

export const ROUNDING_FUNCTIONS: readonly ScalarFunction[] = [
  ofDoubles('round', MathFunction.Round, rounding('round', roundExact)),
  ofDoubles('trunc', MathFunction.Trunc, rounding('trunc', truncateExact)),
  ofDoubles('floor', MathFunction.Floor, stepping('floor')),
  { ...ofDoubles('ceil', MathFunction.Ceil, stepping('ceil')), aliases: ['ceiling'] },
  ofDoubles('round_to', MathFunction.RoundTo, [], { arity: 2 }),
  ofDoubles('trunc_to', MathFunction.TruncTo, [], { arity: 2 }),
];
