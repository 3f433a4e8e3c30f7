/**
 * Window functions as a short program over rows sorted by partition and order. Its steps are few: compute an
 * expression, scan a running aggregate forwards or backwards, and fetch a column from another row.
 *
 * A sliding frame of w rows uses van Herk's method. Cut the partition into stretches of w rows; any frame is then the
 * end of one stretch and the start of the next, so two scans and two fetches give it, whatever w is.
 */

import { integerConstant as int } from '../../functions/constants.js';
import { arithmetic, choose, compare, extremeOf } from '../../functions/typing.js';
import type { Relation, SortTerm, Variable, Variables } from '../../logical/relation.js';
import {
  cast,
  constant,
  type Expression,
  isNotNull,
  operation,
  predicate,
  sameExpression,
} from '../../plan/expression.js';
import type { ScanName, WindowStep } from '../../plan/plan.js';
import { BIGINT, BOOLEAN, INTEGER, type SqlType, sameType } from '../../types/index.js';
import { type StateName, stateType } from '../expression/aggregate-functions.js';

/** One end of a frame: that of the partition, that of the current row's peers, or so many rows after the current one. */
export type FrameEnd = 'partition' | 'peers' | number;

export interface Frame {
  readonly start: FrameEnd;
  readonly end: FrameEnd;
}

export class WindowProgram {
  readonly partition: readonly Expression[];
  readonly order: readonly SortTerm[];
  private readonly variables: Variables;
  private readonly steps: (WindowStep & { variable: Variable })[] = [];

  constructor(partition: readonly Expression[], order: readonly SortTerm[], variables: Variables) {
    this.partition = partition;
    this.order = order;
    this.variables = variables;
  }

  /** `resolve` rewrites the expressions that the program takes from outside. */
  over(input: Relation, resolve = (expression: Expression): Expression => expression): Relation {
    return {
      op: 'window',
      input,
      partition: this.partition.map(resolve),
      order: this.order.map((term) => ({ ...term, expression: resolve(term.expression) })),
      steps: this.steps.map((step) => ({ ...step, args: step.args.map(resolve) })),
    };
  }

  /** The row's number among all the rows on its node. */
  get row(): Expression {
    return this.step('row', INTEGER);
  }

  /** Whether a row is the first of its partition or of its peers. */
  starts(group: 'partition' | 'peers'): Expression {
    return this.step(group === 'partition' ? 'starts_partition' : 'starts_peers', BOOLEAN);
  }

  firstRowOf(group: 'partition' | 'peers'): Expression {
    return this.scan('first', this.row, this.starts(group));
  }

  lastRowOf(group: 'partition' | 'peers'): Expression {
    return this.scan('first', this.row, this.starts(group), true);
  }

  /** How many rows of the partition come before this one. */
  positionOf(row: Expression): Expression {
    return arithmetic('-', row, this.firstRowOf('partition'));
  }

  /** A running aggregate that starts afresh in each stretch of rows. `starts` flags the first row of each. */
  scan(name: ScanName, value: Expression, starts: Expression, backward = false): Expression {
    return this.step(backward ? `backward_${name}` : name, value.type, value, starts);
  }

  /** The value in another row, or NULL where `row` is. */
  fetch(value: Expression, row: Expression): Expression {
    const stored = this.steps.some(({ variable }) => variable === value)
      ? value
      : this.step('compute', value.type, value);
    return this.step('fetch', value.type, stored, row);
  }

  /** The first and the last row of the frame. When the frame is empty, the first comes after the last. */
  bounds({ start, end }: Frame): [first: Expression, last: Expression] {
    const shifted = (offset: number): Expression => arithmetic('+', this.row, int(offset));
    return [
      typeof start === 'number'
        ? extremeOf('>', [shifted(start), this.firstRowOf('partition')])
        : this.firstRowOf(start),
      typeof end === 'number' ? extremeOf('<', [shifted(end), this.lastRowOf('partition')]) : this.lastRowOf(end),
    ];
  }

  /** An aggregate's state over the frame. */
  state(name: Exclude<StateName, 'concat'>, argument: Expression | undefined, frame: Frame): Expression {
    if (name !== 'count') return this.fold(name, cast(argument as Expression, stateType(name, argument)), frame);
    const one = argument ? cast(cast(isNotNull(argument), INTEGER), BIGINT) : constant(1n, BIGINT);
    return operation('coalesce', BIGINT, this.fold('sum', one, frame), constant(0n, BIGINT));
  }

  private fold(name: ScanName, value: Expression, frame: Frame): Expression {
    const { start, end } = frame;
    if (start === 'partition' && end === 0) return this.scan(name, value, this.starts(start));
    const [first, last] = this.bounds(frame);
    const ifAny = (row: Expression): Expression => choose(compare('<=', first, last), row);
    if (typeof start !== 'number' && (start === 'partition' || end === 'peers')) {
      return this.fetch(this.scan(name, value, this.starts(start)), typeof end === 'number' ? ifAny(last) : last);
    }
    if (typeof start !== 'number' || typeof end !== 'number')
      return this.fetch(this.scan(name, value, this.starts('partition'), true), ifAny(first));

    const width = int(Math.max(1, end - start + 1));
    const offsetInStretch = (row: Expression): Expression => arithmetic('%', this.positionOf(row), width);
    const starts = compare('=', offsetInStretch(this.row), int(0));
    const startsStretch = compare('=', offsetInStretch(first), int(0));
    const reachesNext = compare('>=', arithmetic('+', offsetInStretch(first), arithmetic('-', last, first)), width);
    const tail = this.fetch(
      this.scan(name, value, starts, true),
      choose(predicate('not', startsStretch), ifAny(first)),
    );
    const head = this.fetch(
      this.scan(name, value, starts),
      choose(predicate('or', startsStretch, reachesNext), ifAny(last)),
    );
    if (name !== 'sum') return extremeOf(name === 'max' ? '>' : '<', [tail, head]);
    return operation(
      'coalesce',
      value.type,
      operation(value.type.name === 'pair' ? 'pair_sum' : '+', value.type, tail, head),
      tail,
      head,
    );
  }

  private step(kind: WindowStep['kind'], type: SqlType, ...args: Expression[]): Variable {
    const isSame = (step: (typeof this.steps)[number]): boolean =>
      step.kind === kind &&
      sameType(step.variable.type, type) &&
      step.args.every((argument, i) => sameExpression(argument, args[i]));
    if (!this.steps.some(isSame)) this.steps.push({ kind, args, variable: this.variables.create(kind, type) });
    return (this.steps.find(isSame) ?? this.steps[this.steps.length - 1]).variable;
  }
}
