/**
 * Accumulators: the few ways in which a field of an aggregate's state takes in rows. A field is an ordinary column, so
 * merging the fields of two sets of rows is just another aggregation: a sum of sums, a minimum of minimums.
 */
import { callOf, cast, constant, type Expression, isNotNull, operation } from '../../plan/expression.js';
import type { AccumulatorName, AggregateCall, ScanName } from '../../plan/plan.js';
import { BIGINT, decimal, INTEGER, MAX_DECIMAL_DIGITS, PAIR, type SqlType } from '../../types/index.js';

/** How a window computes a field over a frame: by a running scan, over the field that each row would have alone. */
export interface FrameRule {
  readonly scan: ScanName;
  readonly ofRow: (input: Expression | undefined) => Expression;
  /** Merges two fields, of which either may be NULL. */
  readonly combine: (left: Expression, right: Expression) => Expression;
}

export interface Accumulator {
  /** The field's type, given that of its input. */
  readonly type: (input: SqlType) => SqlType;
  /** The accumulator that takes in such fields. */
  readonly merge: AccumulatorName;
  /** Whether the field of no rows is 0, and not NULL. */
  readonly startsAtZero?: boolean;
  /** Whether a repeated input changes nothing, so that DISTINCT need not be enforced. */
  readonly ignoresDuplicates?: boolean;
  /** Whether the order of the rows is part of the result, so that an ORDER BY in the call counts. */
  readonly keepsOrder?: boolean;
  /** Absent if a window cannot compute it. */
  readonly overFrame?: FrameRule;
}

function sumType(input: SqlType): SqlType {
  if (input.name === 'double' || input.name === 'pair') return PAIR;
  return input.name === 'integer' ? BIGINT : decimal(MAX_DECIMAL_DIGITS, input.scale);
}

function add(left: Expression, right: Expression): Expression {
  const { type } = left;
  const sum = type.name === 'pair' ? callOf('pair_sum', type, left, right) : operation('+', type, left, right);
  return operation('coalesce', type, sum, left, right);
}

function extreme(name: 'min' | 'max', outermost: 'least' | 'greatest'): Accumulator {
  return {
    type: (input) => input,
    merge: name,
    ignoresDuplicates: true,
    overFrame: {
      scan: name,
      ofRow: (input) => input as Expression,
      combine: (left, right) => operation(outermost, left.type, left, right),
    },
  };
}

export const ACCUMULATORS: Readonly<Record<AccumulatorName, Accumulator>> = {
  count: {
    type: () => BIGINT,
    merge: 'add_counts',
    startsAtZero: true,
    overFrame: {
      scan: 'sum',
      ofRow: (input) => (input ? cast(cast(isNotNull(input), INTEGER), BIGINT) : constant(1n, BIGINT)),
      combine: add,
    },
  },
  add_counts: { type: () => BIGINT, merge: 'add_counts', startsAtZero: true },
  sum: {
    type: sumType,
    merge: 'sum',
    overFrame: {
      scan: 'sum',
      ofRow: (input) => cast(input as Expression, sumType((input as Expression).type)),
      combine: add,
    },
  },
  min: extreme('min', 'least'),
  max: extreme('max', 'greatest'),
  concat: { type: (input) => input, merge: 'concat', keepsOrder: true },
  bit_or: { type: (input) => input, merge: 'bit_or', startsAtZero: true, ignoresDuplicates: true },
};

/** Whether the same rows in another order can give another field. The last digits of a sum of doubles can differ. */
export function dependsOnOrder(name: AccumulatorName, fieldType: SqlType): boolean {
  return ACCUMULATORS[name].keepsOrder === true || fieldType.name === 'pair';
}

/** The calls that merge the fields which these calls have put after `keyCount` keys. */
export function mergingCalls(calls: readonly AggregateCall[], keyCount: number): AggregateCall[] {
  return calls.map(({ name }, call) => ({ name: ACCUMULATORS[name].merge, argument: keyCount + call }));
}
