/**
 * Window functions as a short program over rows sorted by partition and order. Its steps are few: compute an
 * expression, scan a running aggregate forwards or backwards, and fetch a column from another row.
 *
 * A sliding frame of w rows uses van Herk's method. Cut the partition into stretches of w rows; any frame is then the
 * end of one stretch and the start of the next, so two scans and two fetches give it, whatever w is.
 */

import { ACCUMULATORS, type FrameRule } from '../../functions/aggregate/accumulators.js';
import type { StateField } from '../../functions/aggregate/definition.js';
import { integerConstant as int } from '../../functions/constants.js';
import { sameExpression } from '../../functions/properties.js';
import { arithmetic, choose, compare, extremeOf } from '../../functions/typing.js';
import type { Frame, Window } from '../../functions/window.js';
import type { Relation, SortTerm, Variable, Variables } from '../../logical/relation.js';
import { constant, type Expression, operation, predicate } from '../../plan/expression.js';
import type { ScanName, WindowStep } from '../../plan/plan.js';
import { BOOLEAN, INTEGER, type SqlType, sameType } from '../../types/index.js';

export class WindowProgram implements Window {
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

  get row(): Expression {
    return this.step('row', INTEGER);
  }

  starts(group: 'partition' | 'peers'): Expression {
    return this.step(group === 'partition' ? 'starts_partition' : 'starts_peers', BOOLEAN);
  }

  firstRowOf(group: 'partition' | 'peers'): Expression {
    return this.scan('first', this.row, this.starts(group));
  }

  lastRowOf(group: 'partition' | 'peers'): Expression {
    return this.scan('first', this.row, this.starts(group), true);
  }

  positionOf(row: Expression): Expression {
    return arithmetic('-', row, this.firstRowOf('partition'));
  }

  scan(name: ScanName, value: Expression, starts: Expression, backward = false): Expression {
    return this.step(backward ? `backward_${name}` : name, value.type, value, starts);
  }

  fetch(value: Expression, row: Expression): Expression {
    const stored = this.steps.some(({ variable }) => variable === value)
      ? value
      : this.step('compute', value.type, value);
    return this.step('fetch', value.type, stored, row);
  }

  bounds({ start, end }: Frame): [first: Expression, last: Expression] {
    const shifted = (offset: number): Expression => arithmetic('+', this.row, int(offset));
    return [
      typeof start === 'number'
        ? extremeOf('>', [shifted(start), this.firstRowOf('partition')])
        : this.firstRowOf(start),
      typeof end === 'number' ? extremeOf('<', [shifted(end), this.lastRowOf('partition')]) : this.lastRowOf(end),
    ];
  }

  /** A field of an aggregate's state over the frame, or undefined if a window cannot compute it. */
  accumulate({ accumulator, input, type }: StateField, frame: Frame): Expression | undefined {
    const { overFrame, startsAtZero } = ACCUMULATORS[accumulator];
    if (!overFrame) return undefined;
    const folded = this.fold(overFrame, overFrame.ofRow(input), frame);
    return startsAtZero ? operation('coalesce', type, folded, constant(0n, type)) : folded;
  }

  private fold({ scan: name, combine }: FrameRule, value: Expression, frame: Frame): Expression {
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
    return combine(tail, head);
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
