/**
 * The general way to remove a correlation (Neumann and Kemper, Unnesting Arbitrary Queries, 2015). The subquery is
 * evaluated once for all the distinct values that it reads from outside, its domain, by pushing a join with the domain
 * down to where nothing is correlated any more.
 */

import { unsupported } from '../../error.js';
import { ACCUMULATORS } from '../../functions/aggregate/accumulators.js';
import { integerConstant } from '../../functions/constants.js';
import { compare } from '../../functions/typing.js';
import { asComputed, extended, filtered, grouped, joined, readerOf } from '../../logical/build.js';
import { outerColumnsOf, variablesOf } from '../../logical/properties.js';
import type {
  AggregateRelation,
  JoinRelation,
  LimitRelation,
  Reader,
  Relation,
  Subplan,
  Variable,
  Variables,
} from '../../logical/relation.js';
import { childrenOf, mapChildren, mapExpressions } from '../../logical/traversal.js';
import { allOf, constant, type Expression, mapColumns, operation, predicate } from '../../plan/expression.js';
import { WindowProgram } from '../../sql/query/window-program.js';
import { cloneRelation, shareParts } from './share.js';

/** Joins groups to the rows that they were computed for. A row without a group gets counts of 0, and otherwise NULLs. */
export function joinGroups(
  rows: Relation,
  groups: AggregateRelation,
  conditions: readonly Expression[],
  variables: Variables,
): Relation {
  const counts = groups.calls.filter(({ name }) => ACCUMULATORS[name].startsAtZero);
  const found = counts.map(({ variable }) => variables.copy(variable));
  const calls = groups.calls.map((call) => ({ ...call, variable: found[counts.indexOf(call)] ?? call.variable }));
  const orZero = counts.map(({ variable }, i) => ({
    variable,
    expression: operation('coalesce', variable.type, found[i], constant(0n, variable.type)),
  }));
  return extended(joined('left', rows, { ...groups, calls }, conditions), orZero);
}

export function sameValues(left: readonly Expression[], right: readonly Expression[]): Expression[] {
  return left.map((value, i) => predicate('is_same', value, right[i]));
}

/** A relation, and the columns in it that stand for the outer ones. */
interface WithDomain {
  readonly relation: Relation;
  readonly domain: readonly Variable[];
}

export class Domain {
  /** The outer columns that the subquery reads. */
  readonly columns: readonly Variable[];
  /** What takes the place of the outer relation, so that its rows have the very values that the domain has. */
  readonly outer: Relation;
  private readonly source: Relation;
  private readonly variables: Variables;
  private readonly subplans = new Map<Subplan, Subplan>();

  /** With `rowKey` among the columns, the subquery is evaluated for each outer row by itself. */
  constructor(outer: Relation, subquery: Relation, variables: Variables, rowKey?: Variable) {
    const read = [...outerColumnsOf(subquery)].flatMap((index) => variablesOf(outer).get(index) ?? []);
    this.columns = rowKey ? [...read, rowKey] : read;
    [this.outer, this.source] = this.narrowest(outer);
    this.variables = variables;
  }

  pushInto(relation: Relation): WithDomain {
    if (!this.isRead(relation)) {
      const values = this.values();
      return { ...values, relation: joined('inner', relation, values.relation) };
    }
    if (relation.op === 'source') return this.pushIntoSubplan(relation as Reader);
    if (relation.op === 'join') return this.pushIntoJoin(relation);
    if (relation.op === 'limit') return this.pushIntoLimit(relation);
    if (relation.op === 'union') {
      const domain = this.columns.map((column) => this.variables.copy(column));
      const branches = relation.branches.map(({ input, outputs }) => {
        const pushed = this.pushInto(input);
        return {
          input: pushed.relation,
          outputs: [...outputs.map((output) => this.substitute(output, pushed.domain)), ...pushed.domain],
        };
      });
      return { relation: { op: 'union', columns: [...relation.columns, ...domain], branches }, domain };
    }
    const { relation: input, domain } = this.pushInto(childrenOf(relation)[0]);
    const own = mapExpressions(
      mapChildren(relation, () => input),
      (expression) => this.substitute(expression, domain),
    );
    if (own.op === 'window') return { relation: { ...own, partition: [...domain, ...own.partition] }, domain };
    if (own.op !== 'aggregate') return { relation: own, domain };

    const groups = { ...own, keys: [...own.keys, ...asComputed(domain)] };
    if (own.keys.length > 0) return { relation: groups, domain };
    const all = this.values();
    return {
      relation: joinGroups(all.relation, groups, sameValues(all.domain, domain), this.variables),
      domain: all.domain,
    };
  }

  private isRead(relation: Relation): boolean {
    return this.columns.some(({ index }) => outerColumnsOf(relation).has(index));
  }

  private substitute(expression: Expression, domain: readonly Variable[]): Expression {
    return mapColumns(expression, ({ index }) => domain[this.columns.findIndex((column) => column.index === index)]);
  }

  /**
   * The outer relation, and the part of it that the domain is taken from. A domain may hold values that no outer row has,
   * so earlier subqueries and limits need not be run again for it.
   */
  private narrowest(outer: Relation): [whole: Relation, part: Relation] {
    const dropsRows = outer.op === 'limit' || outer.op === 'sort' || outer.op === 'extend' || outer.op === 'window';
    const addsColumns = outer.op === 'join' && outer.kind !== 'full' && outer.kind !== 'inner';
    const [first] = childrenOf(outer);
    if ((dropsRows || addsColumns) && this.columns.every(({ index }) => variablesOf(first).has(index))) {
      const [below, part] = this.narrowest(first);
      return [mapChildren(outer, (child) => (child === first ? below : child)), part];
    }
    const shared = shareParts(outer);
    return [shared, shared];
  }

  private values(): WithDomain {
    const renamed = new Map<number, Variable>();
    const rows = cloneRelation(this.source, this.variables, renamed);
    const domain = this.columns.map(({ index }) => renamed.get(index) as Variable);
    return {
      relation: grouped(rows, asComputed(domain)),
      domain,
    };
  }

  /** A correlated subplan stays shared, and gets the domain's columns after its own. */
  private pushIntoSubplan({ source: { subplan }, columns }: Reader): WithDomain {
    if (!this.subplans.has(subplan)) {
      const { relation, domain } = this.pushInto(subplan.relation);
      this.subplans.set(subplan, { ...subplan, relation, columns: [...subplan.columns, ...domain] });
    }
    const domain = this.columns.map((column) => this.variables.copy(column));
    return { relation: readerOf(this.subplans.get(subplan) as Subplan, [...columns, ...domain]), domain };
  }

  private pushIntoJoin(join: JoinRelation): WithDomain {
    if (join.kind === 'full') throw unsupported("a FULL JOIN that reads an outer query's columns");
    const onlyRight = join.kind === 'inner' && !this.isRead(join.left) && this.isRead(join.right);
    const left = onlyRight ? undefined : this.pushInto(join.left);
    const right = this.isRead(join.right) ? this.pushInto(join.right) : undefined;
    const { domain } = (left ?? right) as WithDomain;
    const conditions = [
      ...join.conditions.map((condition) => this.substitute(condition, domain)),
      ...(left && right ? sameValues(left.domain, right.domain) : []),
    ];
    return {
      relation: { ...join, left: left?.relation ?? join.left, right: right?.relation ?? join.right, conditions },
      domain,
    };
  }

  /** A limit for each value of the domain is a filter on row numbers. */
  private pushIntoLimit({ input, offset, count }: LimitRelation): WithDomain {
    const { relation, domain } = this.pushInto(input);
    const [rows, order] = relation.op === 'sort' ? [relation.input, relation.order] : [relation, []];
    const window = new WindowProgram(domain, order, this.variables);
    const position = window.positionOf(window.row);
    const before = count < Infinity ? [compare('<', position, integerConstant(offset + count))] : [];
    return {
      relation: filtered(window.over(rows), [allOf([compare('>=', position, integerConstant(offset)), ...before])]),
      domain,
    };
  }
}
