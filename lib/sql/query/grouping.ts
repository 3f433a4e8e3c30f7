/** The GROUP BY keys and the aggregate calls of one SELECT. */

import { SqlState, unsupported } from '../../error.js';
import { ACCUMULATORS } from '../../functions/aggregate/accumulators.js';
import {
  type AggregateFunction,
  applyAggregate,
  field,
  type StateField,
} from '../../functions/aggregate/definition.js';
import { integerConstant as int } from '../../functions/constants.js';
import { isWrittenAlike, sameExpression } from '../../functions/properties.js';
import { type CallContext, resolve } from '../../functions/signature.js';
import { choose, settle } from '../../functions/typing.js';
import { grouped, named } from '../../logical/build.js';
import type { AggregateTerm, Computed, Relation, SortTerm, Variable } from '../../logical/relation.js';
import { childrenOf } from '../../logical/traversal.js';
import { cast, type Expression, rewrite } from '../../plan/expression.js';
import { BIGINT } from '../../types/index.js';
import type { Binder } from '../binder.js';
import { WindowProgram } from './window-program.js';

export interface AggregateOptions {
  readonly distinct: boolean;
  readonly filter?: Expression;
  readonly order: readonly SortTerm[];
}

interface Call extends AggregateTerm {
  /** The expression of which only one row for each value counts. */
  readonly distinct?: Expression;
}

function sameOrBothAbsent(left: Expression | undefined, right: Expression | undefined): boolean {
  return left && right ? sameExpression(left, right) : left === right;
}

export function sameOrder(left: readonly SortTerm[], right: readonly SortTerm[]): boolean {
  const same = (term: SortTerm, other: SortTerm): boolean =>
    sameExpression(term.expression, other.expression) &&
    term.descending === other.descending &&
    term.nullsFirst === other.nullsFirst;
  return left.length === right.length && left.every((term, i) => same(term, right[i]));
}

export class Grouping {
  private readonly binder: Binder;
  private readonly keys: Computed[] = [];
  private readonly calls: Call[] = [];
  private readonly windows: WindowProgram[] = [];
  private order: readonly SortTerm[] = [];
  private source: Relation | undefined;

  constructor(binder: Binder) {
    this.binder = binder;
  }

  get isEmpty(): boolean {
    return this.keys.length === 0 && this.calls.length === 0;
  }

  addKey(added: Computed): void {
    if (!this.keys.some((key) => sameExpression(key.expression, added.expression))) this.keys.push(added);
  }

  /** Returns undefined for arguments that the function does not take. */
  call(
    definition: AggregateFunction,
    args: readonly Expression[],
    context: CallContext,
    { distinct, filter, order }: AggregateOptions,
  ): Expression | undefined {
    const { name, hasConstantOptions, selects } = definition;
    if (distinct && args.length > 1 && !hasConstantOptions) throw unsupported(`DISTINCT in ${name}`);
    const [given, ...rest] = args;
    let first = filter ? choose(filter, settle(given ?? int(1))) : given;
    if (selects && first) {
      if (!resolve(definition, args)) return undefined;
      first = this.selected(first, distinct, selects);
    }
    const distinctOf = distinct && !selects ? settle(first) : undefined;
    return applyAggregate(definition, first ? [first, ...rest] : [], context, (each) => {
      if (ACCUMULATORS[each.accumulator].keepsOrder) this.requireOrder(order, name);
      return this.accumulate(each, distinctOf);
    });
  }

  /** Rewrites an expression to read the groups. `inputs` are the columns that grouping hides. */
  resolve(expression: Expression, inputs: ReadonlyMap<number, Variable>): Expression {
    return rewrite(expression, (part) => {
      const key = this.keys.find((candidate) => isWrittenAlike(candidate.expression, part));
      if (key || part.op !== 'column') return key?.variable;
      this.checkVisible(part.index, inputs);
      return part;
    });
  }

  checkVisible(index: number, inputs: ReadonlyMap<number, Variable>): void {
    if (!inputs.has(index) || this.keys.some(({ variable }) => variable.index === index)) return;
    if (this.source && this.hasPrimaryKeyOf(index, this.source))
      throw unsupported(`leaving column "${inputs.get(index)?.name}" out of GROUP BY because its primary key is there`);
    throw this.binder.error(
      SqlState.groupingError,
      `column "${inputs.get(index)?.name}" must be in GROUP BY or inside an aggregate function`,
    );
  }

  /**
   * The first DISTINCT argument becomes one more key of an inner aggregation. Any other is handled by sorting,
   * which flags the first row with each value.
   */
  over(source: Relation): Relation {
    this.source = source;
    const hashed = this.calls.some(({ name }) => ACCUMULATORS[name].keepsOrder)
      ? undefined
      : this.calls.find((call) => call.distinct)?.distinct;
    const calls = this.calls.map((call): Call => {
      if (!call.distinct || sameOrBothAbsent(call.distinct, hashed)) return call;
      return {
        ...call,
        distinct: undefined,
        argument: choose(this.firstOfItsValue(call.distinct), call.argument as Expression),
      };
    });
    const input = this.windows.reduce((relation, window) => window.over(relation), source);
    if (!hashed) return { ...grouped(input, this.keys, calls), order: this.order };

    const value =
      this.keys.find((key) => sameExpression(key.expression, hashed)) ??
      named(hashed, 'distinct', this.binder.variables);
    const inner: AggregateTerm[] = [];
    const outer = calls.map(({ variable, name, argument, distinct }): AggregateTerm => {
      if (distinct)
        return {
          variable,
          name,
          argument: rewrite(argument as Expression, (part) =>
            sameExpression(part, hashed) ? value.variable : undefined,
          ),
        };
      inner.push({ variable: this.binder.variables.copy(variable), name, argument });
      return { variable, name: ACCUMULATORS[name].merge, argument: inner[inner.length - 1].variable };
    });
    const keys = this.keys.map(({ variable }) => ({ variable, expression: variable }));
    return grouped(grouped(input, [...new Set([...this.keys, value])], inner), keys, outer);
  }

  /** Whether the keys include the primary key of the table that has this column. */
  private hasPrimaryKeyOf(index: number, relation: Relation): boolean {
    if (relation.op !== 'source') return childrenOf(relation).some((child) => this.hasPrimaryKeyOf(index, child));
    const { source, columns } = relation;
    if (source.from !== 'table' || !columns.some((column) => column.index === index)) return false;
    const isKey = (column: number): boolean =>
      this.keys.some(({ variable }) => variable.index === columns[column].index);
    return source.table.indexes.some((key) => key.constraint === 'PRIMARY KEY' && key.columns.every(isKey));
  }

  private accumulate({ accumulator: name, input: argument, type }: StateField, distinctOf?: Expression): Variable {
    const distinct = ACCUMULATORS[name].ignoresDuplicates ? undefined : distinctOf;
    let call = this.calls.find(
      (other) =>
        other.name === name && sameOrBothAbsent(other.argument, argument) && sameOrBothAbsent(other.distinct, distinct),
    );
    if (!call) {
      call = { name, argument, distinct, variable: this.binder.variables.create(name, type) };
      this.calls.push(call);
    }
    return call.variable;
  }

  private requireOrder(order: readonly SortTerm[], name: string): void {
    if (order.length === 0) return;
    if (this.order.length > 0 && !sameOrder(this.order, order))
      throw unsupported(`${name} with different orders in one SELECT`);
    this.order = order;
  }

  private window(partition: readonly Expression[], order: readonly SortTerm[]): WindowProgram {
    this.windows.push(
      new WindowProgram([...this.keys.map((key) => key.expression), ...partition], order, this.binder.variables),
    );
    return this.windows[this.windows.length - 1];
  }

  private firstOfItsValue(value: Expression): Expression {
    return this.window([value], []).starts('partition');
  }

  /** A value where `selects` takes it from its sorted group, and otherwise NULL. NULLs sort last, out of the way. */
  private selected(given: Expression, distinct: boolean, selects: Required<AggregateFunction>['selects']): Expression {
    const value = distinct ? choose(this.firstOfItsValue(given), given) : given;
    const window = this.window([], [{ expression: value, descending: false, nullsFirst: false }]);
    const count = window.accumulate(field('count', value), { start: 'partition', end: 'partition' }) as Expression;
    return choose(selects(cast(window.positionOf(window.row), BIGINT), count), value);
  }
}
