/**
 * Aggregate functions, as formulas over a few mergeable states: count, sum, min, max and concat. GROUP BY and window
 * frames each have their own way to compute a state, and share these formulas.
 */

import { integerConstant, isUntyped } from '../../functions/constants.js';
import { arithmetic, choose, compare, convert, quotient, settle } from '../../functions/typing.js';
import { cast, constant, type Expression, isNotNull, operation, predicate } from '../../plan/expression.js';
import {
  BIGINT,
  BOOLEAN,
  DOUBLE,
  decimal,
  INEXACT_DECIMAL,
  INTEGER,
  isExact,
  isFloat,
  isNumeric,
  MAX_DECIMAL_DIGITS,
  PAIR,
  type SqlType,
  TEXT,
} from '../../types/index.js';
import { accept, concatenate, substring } from './functions.js';
import { constantValue } from './parameters.js';

export type StateName = 'count' | 'sum' | 'min' | 'max' | 'concat';

/** Gives the state's value for the current group or frame. */
export type StateMaker = (name: StateName, argument?: Expression) => Expression;

type AggregateFunction = (args: readonly Expression[], state: StateMaker) => Expression | undefined;

export function stateType(name: StateName, argument?: Expression): SqlType {
  if (name === 'count' || !argument) return BIGINT;
  const { type } = argument;
  if (name !== 'sum') return type;
  if (type.name === 'double' || type.name === 'pair') return PAIR;
  return type.name === 'integer' ? BIGINT : decimal(MAX_DECIMAL_DIGITS, type.scale);
}

function sumOf(value: Expression, state: StateMaker): Expression {
  const sum = state('sum', value);
  if (sum.type.name !== 'pair') return sum;
  const total = cast(sum, value.type);
  if (isFloat(value.type)) return total;
  // Each term has been rounded, and so has the total.
  const size = (of: Expression): Expression => operation('abs', DOUBLE, of);
  return operation('snap', value.type, total, arithmetic('+', cast(state('sum', size(value)), DOUBLE), size(total)));
}

function ofNumber(formula: (value: Expression, state: StateMaker) => Expression): AggregateFunction {
  return ([argument, ...rest], state) => {
    const value = argument && isUntyped(argument) ? convert(argument, INTEGER) : argument;
    return value && rest.length === 0 && isNumeric(value.type) ? formula(value, state) : undefined;
  };
}

function ofOne(name: StateName, type?: SqlType): AggregateFunction {
  return ([argument, ...rest], state) => {
    const value = argument && (type ? accept(argument, type) : settle(argument));
    return value && rest.length === 0 ? state(name, value) : undefined;
  };
}

/** Σ(x - mean x)(y - mean y), from sums that carry twice a double's digits, so a large mean costs no accuracy. */
function coMoment(x: Expression, y: Expression, state: StateMaker): Expression {
  const count = cast(state('count', x), DOUBLE);
  return operation(
    'co_moment',
    DOUBLE,
    count,
    state('sum', x),
    state('sum', y),
    state('sum', operation('pair_product', PAIR, x, y)),
  );
}

/** `lost` is the degrees of freedom lost: 1 for a sample, 0 for a population. */
function covariance(x: Expression, y: Expression, lost: number, state: StateMaker): Expression {
  const freedom = arithmetic('-', state('count', x), integerConstant(lost));
  return choose(compare('>', freedom, integerConstant(0)), arithmetic('/', coMoment(x, y, state), freedom));
}

const root = (value: Expression): Expression => operation('sqrt', DOUBLE, value);

function spread(lost: number, finish = (variance: Expression): Expression => variance): AggregateFunction {
  return ofNumber((value, state) =>
    cast(
      finish(covariance(cast(value, DOUBLE), cast(value, DOUBLE), lost, state)),
      isFloat(value.type) ? DOUBLE : INEXACT_DECIMAL,
    ),
  );
}

/** Only rows where both values are present count. */
function ofTwo(formula: (x: Expression, y: Expression, state: StateMaker) => Expression): AggregateFunction {
  return (args, state) => {
    const [x, y] = args.map((argument) => accept(argument, DOUBLE));
    return args.length === 2 && x && y ? formula(choose(isNotNull(y), x), choose(isNotNull(x), y), state) : undefined;
  };
}

const correlation = ofTwo((x, y, state) => {
  const scale = arithmetic('*', root(coMoment(x, x, state)), root(coMoment(y, y, state)));
  return choose(predicate('<>', scale, constant(0, DOUBLE)), arithmetic('/', coMoment(x, y, state), scale));
});

/** Every value is joined with its separator in front, and the first separator is cut off at the end. */
const stringAggregate: AggregateFunction = (args, state) => {
  const [value, given] = args.map((argument) => accept(argument, TEXT));
  if (args.length !== 2 || !value || !given) return undefined;
  const separator = (constantValue(given, 'the separator of string_agg', '') ?? '') as string;
  return substring(
    state('concat', concatenate(constant(separator, TEXT), value)),
    integerConstant([...separator].length + 1),
  );
};

export const average = ofNumber((value, state) => {
  const [sum, count] = [sumOf(value, state), state('count', value)];
  return isExact(sum.type) ? quotient(sum, count) : arithmetic('/', sum, count);
});

export const AGGREGATE_FUNCTIONS = new Map<string, AggregateFunction>([
  ['count', (args, state) => (args.length === 0 ? state('count') : ofOne('count')(args, state))],
  ['sum', ofNumber(sumOf)],
  ['avg', average],
  ['min', ofOne('min')],
  ['max', ofOne('max')],
  ['bool_and', ofOne('min', BOOLEAN)],
  ['every', ofOne('min', BOOLEAN)],
  ['bool_or', ofOne('max', BOOLEAN)],
  ['variance', spread(1)],
  ['var_samp', spread(1)],
  ['var_pop', spread(0)],
  ['stddev', spread(1, root)],
  ['stddev_samp', spread(1, root)],
  ['stddev_pop', spread(0, root)],
  ['covar_samp', ofTwo((x, y, state) => covariance(x, y, 1, state))],
  ['covar_pop', ofTwo((x, y, state) => covariance(x, y, 0, state))],
  ['corr', correlation],
  ['string_agg', stringAggregate],
]);
