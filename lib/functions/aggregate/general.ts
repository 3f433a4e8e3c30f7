/** The general-purpose aggregates. */
import { allOf, callOf, cast, type Expression } from '../../plan/expression.js';
import type { AccumulatorName } from '../../plan/plan.js';
import { BOOLEAN, DOUBLE, INTEGER, isExact, isNumeric, TEXT } from '../../types/index.js';
import { integerConstant as int, textConstant } from '../constants.js';
import { concatenate, substring } from '../scalar/text.js';
import { ANY, type CallContext, type ParameterType, type TypeClass } from '../signature.js';
import { arithmetic, compare, quotient } from '../typing.js';
import { type AggregateFunction, type AggregateSignature, field, type State, type StateField } from './definition.js';

/** A number, where a quoted one is an integer. */
export const SUMMAND: TypeClass = { includes: isNumeric, untypedAs: INTEGER };

/** A state of one field, which is the result. */
function accumulating(accumulator: AccumulatorName, ...parameters: ParameterType[]): AggregateSignature {
  return { parameters, state: ([input]) => ({ value: field(accumulator, input) }), final: ({ value }) => value };
}

const abs = (value: Expression): Expression => callOf('abs', DOUBLE, value);

/** The sum of inexact decimals is snapped to a short decimal, as far as the size of its terms allows. */
function sumState([value]: readonly Expression[]): Record<string, StateField> {
  const sum = field('sum', value);
  return value.type.isInexactDecimal ? { sum, size: field('sum', abs(value)) } : { sum };
}

function finalSum({ sum, size }: State, [value]: readonly Expression[]): Expression {
  if (isExact(value.type)) return sum;
  const total = cast(sum, value.type);
  // Each term has been rounded, and so has the total.
  return size ? callOf('snap', value.type, total, arithmetic('+', cast(size, DOUBLE), abs(total))) : total;
}

const MEAN: AggregateSignature = {
  parameters: [SUMMAND],
  state: (args) => ({ ...sumState(args), count: field('count', args[0]) }),
  final: (state, args) => {
    const sum = finalSum(state, args);
    return isExact(sum.type) ? quotient(sum, state.count) : arithmetic('/', sum, state.count);
  },
};

function isInMiddle(position: Expression, count: Expression): Expression {
  const twice = arithmetic('*', position, int(2));
  return allOf([compare('>=', twice, arithmetic('-', count, int(2))), compare('<=', twice, count)]);
}

const separatorOf = (given: Expression, { constantValue }: CallContext): string =>
  (constantValue(given, 'the separator of string_agg', '') ?? '') as string;

/** Every value is joined with its separator in front, and the first separator is cut off at the end. */
const JOINING: AggregateSignature = {
  parameters: [TEXT, TEXT],
  state: ([value, separator], context) => ({
    joined: field('concat', concatenate(textConstant(separatorOf(separator, context)), value)),
  }),
  final: ({ joined }, [, separator], context) =>
    substring(joined, int([...separatorOf(separator, context)].length + 1)),
};

export const GENERAL_AGGREGATES: readonly AggregateFunction[] = [
  { name: 'count', signatures: [accumulating('count'), accumulating('count', ANY)] },
  { name: 'sum', signatures: [{ parameters: [SUMMAND], state: sumState, final: finalSum }] },
  { name: 'avg', signatures: [MEAN] },
  { name: 'min', signatures: [accumulating('min', ANY)] },
  { name: 'max', signatures: [accumulating('max', ANY)] },
  { name: 'bool_and', aliases: ['every'], signatures: [accumulating('min', BOOLEAN)] },
  { name: 'bool_or', signatures: [accumulating('max', BOOLEAN)] },
  { name: 'string_agg', signatures: [JOINING], hasConstantOptions: true },
  // The mean of the one or two middle values.
  { name: 'median', signatures: [{ ...MEAN, parameters: [{ includes: isNumeric }] }], selects: isInMiddle },
];
