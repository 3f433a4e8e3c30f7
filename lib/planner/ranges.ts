/** The values that conditions allow in a column: for choosing nodes, skipping row groups and estimating. */
import { intersection, overlaps, type ValueRange } from '../catalog/value-range.js';
import type { Constant, Expression } from '../plan/expression.js';
import { isDatetime, isExact, type SqlType } from '../types/index.js';
import type { Value } from '../vector/value.js';

/** Two lists longer than this are not intersected; the shorter stands for both. */
const MAX_INTERSECTED_PAIRS = 10_000;

/** The range on one side of a bound. For whole values an open end becomes the next closed one, which prunes better. */
function beyond(bound: Value, type: SqlType, direction: 1 | -1, open: boolean): ValueRange {
  const steps = open && (isExact(type) || isDatetime(type));
  const end = !steps ? bound : typeof bound === 'bigint' ? bound + BigInt(direction) : (bound as number) + direction;
  return direction > 0
    ? { low: end, lowOpen: open && !steps, high: null }
    : { low: null, high: end, highOpen: open && !steps };
}

function allowedBy(condition: Expression, index: number): ValueRange[] | undefined {
  if (!('args' in condition)) return undefined;
  const { op, args } = condition;
  if (op === 'and') return allowedRanges(args, index);
  if (op === 'or') {
    const alternatives = args.map((argument) => allowedBy(argument, index));
    return alternatives.every(Boolean) ? (alternatives.flat() as ValueRange[]) : undefined;
  }
  const [subject, other] = args;
  if (subject?.op !== 'column' || subject.index !== index || other?.op !== 'constant' || other.value === null)
    return undefined;
  if (op === '=' || op === 'in') return (args.slice(1) as Constant[]).map(({ value }) => ({ low: value, high: value }));
  if (op === '<' || op === '<=' || op === '>' || op === '>=')
    return [beyond(other.value, other.type, op[0] === '>' ? 1 : -1, op.length === 1)];
  return undefined;
}

/** Undefined when the conditions say nothing of the column. Otherwise a row passes only with a value in some range. */
export function allowedRanges(conditions: readonly Expression[], index: number): ValueRange[] | undefined {
  let allowed: ValueRange[] | undefined;
  for (const ranges of conditions.map((condition) => allowedBy(condition, index))) {
    if (!allowed || !ranges) allowed ??= ranges;
    else if (allowed.length * ranges.length > MAX_INTERSECTED_PAIRS)
      allowed = allowed.length < ranges.length ? allowed : ranges;
    else
      allowed = allowed.flatMap((left) =>
        ranges.filter((right) => overlaps(left, right)).map((right) => intersection(left, right)),
      );
  }
  return allowed;
}

/** Of those columns that the conditions restrict. `variables` has the index of each column's variable. */
export function rangesByColumn(
  conditions: readonly Expression[],
  columns: readonly number[],
  variables: readonly number[],
): Map<number, ValueRange[]> {
  const ranges = new Map<number, ValueRange[]>();
  for (const column of columns) {
    const allowed = allowedRanges(conditions, variables[column]);
    if (allowed) ranges.set(column, allowed);
  }
  return ranges;
}
