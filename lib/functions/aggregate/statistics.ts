/** Variance, covariance and correlation. Their sums carry twice a double's digits, so a large mean costs no accuracy. */
import { callOf, cast, constant, type Expression, isNotNull, predicate } from '../../plan/expression.js';
import { DOUBLE, INEXACT_DECIMAL, isFloat, PAIR } from '../../types/index.js';
import { integerConstant as int } from '../constants.js';
import { arithmetic, choose, compare } from '../typing.js';
import { type AggregateFunction, type AggregateSignature, field, type State, type StateField } from './definition.js';
import { SUMMAND } from './general.js';

/** The degrees of freedom that an estimate loses. */
const SAMPLE = 1;
const POPULATION = 0;

const root = (value: Expression): Expression => callOf('sqrt', DOUBLE, value);
const sumOfProducts = (x: Expression, y: Expression): StateField => field('sum', callOf('pair_product', PAIR, x, y));

/** Only rows where both values are present count. */
const whereBoth = ([x, y]: readonly Expression[]): [Expression, Expression] => [
  choose(isNotNull(y), x),
  choose(isNotNull(x), y),
];

/** Σ(x - mean x)(y - mean y) */
function coMoment(count: Expression, sumX: Expression, sumY: Expression, sumXY: Expression): Expression {
  return callOf('co_moment', DOUBLE, cast(count, DOUBLE), sumX, sumY, sumXY);
}

function covarianceState(x: Expression, y: Expression): Record<string, StateField> {
  return { count: field('count', x), sumX: field('sum', x), sumY: field('sum', y), sumXY: sumOfProducts(x, y) };
}

function finalCovariance({ count, sumX, sumY, sumXY }: State, lost: number): Expression {
  const freedom = arithmetic('-', count, int(lost));
  return choose(compare('>', freedom, int(0)), arithmetic('/', coMoment(count, sumX, sumY, sumXY), freedom));
}

function spread(lost: number, finish = (variance: Expression): Expression => variance): AggregateSignature {
  return {
    parameters: [SUMMAND],
    state: ([value]) => covarianceState(cast(value, DOUBLE), cast(value, DOUBLE)),
    final: (state, [value]) =>
      cast(finish(finalCovariance(state, lost)), isFloat(value.type) ? DOUBLE : INEXACT_DECIMAL),
  };
}

function covariance(lost: number): AggregateSignature {
  return {
    parameters: [DOUBLE, DOUBLE],
    state: (args) => covarianceState(...whereBoth(args)),
    final: (state) => finalCovariance(state, lost),
  };
}

const CORRELATION: AggregateSignature = {
  parameters: [DOUBLE, DOUBLE],
  state: (args) => {
    const [x, y] = whereBoth(args);
    return {
      countX: field('count', x),
      sumX: field('sum', x),
      sumXX: sumOfProducts(x, x),
      countY: field('count', y),
      sumY: field('sum', y),
      sumYY: sumOfProducts(y, y),
      sumXY: sumOfProducts(x, y),
    };
  },
  final: ({ countX, sumX, sumXX, countY, sumY, sumYY, sumXY }) => {
    const scale = arithmetic('*', root(coMoment(countX, sumX, sumX, sumXX)), root(coMoment(countY, sumY, sumY, sumYY)));
    return choose(
      predicate('<>', scale, constant(0, DOUBLE)),
      arithmetic('/', coMoment(countX, sumX, sumY, sumXY), scale),
    );
  },
};

export const STATISTICAL_AGGREGATES: readonly AggregateFunction[] = [
  { name: 'variance', aliases: ['var_samp'], signatures: [spread(SAMPLE)] },
  { name: 'var_pop', signatures: [spread(POPULATION)] },
  { name: 'stddev', aliases: ['stddev_samp'], signatures: [spread(SAMPLE, root)] },
  { name: 'stddev_pop', signatures: [spread(POPULATION, root)] },
  { name: 'covar_samp', signatures: [covariance(SAMPLE)] },
  { name: 'covar_pop', signatures: [covariance(POPULATION)] },
  { name: 'corr', signatures: [CORRELATION] },
];
