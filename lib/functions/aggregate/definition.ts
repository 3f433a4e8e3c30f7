/**
 * How an aggregate function is described: by the fields of its state, and a final function of those fields. Each field
 * names an accumulator, which gives its type and says how it is updated and merged, and the input that it takes from
 * a row. The mean of an integer x is:
 *
 *   state: ([x]) => ({ sum: field('sum', x), count: field('count', x) }),
 *   final: ({ sum, count }) => quotient(sum, count),
 *
 * All fields are updated in one pass, and calls that need the same field share it. GROUP BY and window frames each
 * have their own way to compute a field, and read the same description.
 */
import type { Expression } from '../../plan/expression.js';
import type { AccumulatorName } from '../../plan/plan.js';
import { BIGINT, type SqlType } from '../../types/index.js';
import { type CallContext, resolve, type Signature, type SqlFunction } from '../signature.js';
import { ACCUMULATORS } from './accumulators.js';

export interface StateField {
  readonly accumulator: AccumulatorName;
  readonly type: SqlType;
  /** Rows in which it is NULL are skipped. Absent for a count of all rows. */
  readonly input?: Expression;
}

/** The value of each field of a state, by its name. */
export type State = Readonly<Record<string, Expression>>;

export interface AggregateSignature extends Signature {
  readonly state: (args: readonly Expression[], context: CallContext) => Readonly<Record<string, StateField>>;
  /** The result has the type of the expression that this gives. */
  readonly final: (state: State, args: readonly Expression[], context: CallContext) => Expression;
}

export interface AggregateFunction extends SqlFunction<AggregateSignature> {
  /** Whether DISTINCT may go by the first argument alone, because the others are constants. */
  readonly hasConstantOptions?: boolean;
  /**
   * For an aggregate of the sorted values of its first argument: whether a value enters the state, given how many
   * come before it and how many there are. Both are BIGINTs that leave out NULLs.
   */
  readonly selects?: (position: Expression, count: Expression) => Expression;
}

export function field(accumulator: AccumulatorName, input?: Expression): StateField {
  return { accumulator, input, type: input ? ACCUMULATORS[accumulator].type(input.type) : BIGINT };
}

/**
 * What a call becomes, or undefined if the function does not take these arguments. `compute` gives a field's value for
 * the current group or frame.
 */
export function applyAggregate(
  definition: AggregateFunction,
  given: readonly Expression[],
  context: CallContext,
  compute: (field: StateField) => Expression,
): Expression | undefined {
  const resolved = resolve(definition, given);
  if (!resolved) return undefined;
  const { signature, args } = resolved;
  const fields = Object.entries(signature.state(args, context));
  return signature.final(Object.fromEntries(fields.map(([name, each]) => [name, compute(each)])), args, context);
}
