/**
 * Turns subqueries into ordinary joins, so that none is run once for each row. Usually the conditions that read the
 * outer query can be pulled up to become the join's. When they cannot, domain.ts has a way that always works.
 */

import { isVolatile } from '../../functions/properties.js';
import { compare } from '../../functions/typing.js';
import { extended, filtered, grouped, joined, named } from '../../logical/build.js';
import { isOver, memoized, outerColumnsOf, variablesOf } from '../../logical/properties.js';
import type {
  AggregateRelation,
  Computed,
  JoinRelation,
  Relation,
  Variable,
  Variables,
} from '../../logical/relation.js';
import { childrenOf, expressionsOf, mapChildren, subplanOf } from '../../logical/traversal.js';
import {
  allOf,
  anyOf,
  callOf,
  columnsIn,
  conjunctsOf,
  constant,
  type Expression,
  isNotNull,
  mapColumns,
  predicate,
} from '../../plan/expression.js';
import { BIGINT, BOOLEAN, DOUBLE } from '../../types/index.js';
import { Domain, joinGroups, sameValues } from './domain.js';
import { mayBeNull } from './nullability.js';
import { cloneRelation, isDeterministic, shareParts, shareWhole } from './share.js';

/** A relation that no longer reads the outer query, and the conditions that were taken out of it. */
interface Pulled {
  readonly relation: Relation;
  readonly conditions: readonly Expression[];
}

class Decorrelator {
  private readonly outer: Relation;
  private readonly variables: Variables;
  /** Conditions further up, which the outer rows must pass to be of any use. */
  private readonly above: readonly Expression[];

  constructor(outer: Relation, variables: Variables, above: readonly Expression[] = []) {
    this.outer = outer;
    this.above = above;
    this.variables = variables;
  }

  join(join: JoinRelation): Relation {
    const { outer, variables } = this;
    const { kind, right, conditions } = join;
    const plain = { ...join, left: outer, dependent: false };
    if (kind === 'any') return this.any(join);
    if (!this.isRead(right)) return plain;
    if (right.op === 'extend' && kind !== 'left' && !(conditions.length > 0 && expressionsOf(right).some(isVolatile))) {
      const definitions = new Map(right.computed.map(({ variable, expression }) => [variable.index, expression]));
      const inlined = conditions.map((condition) => mapColumns(condition, ({ index }) => definitions.get(index)));
      const below = this.join({ ...join, right: right.input, conditions: inlined });
      return kind === 'inner' ? extended(below, right.computed) : below;
    }
    const isScalar = kind === 'inner' && right.op === 'aggregate' && right.keys.length === 0;
    let pulled: Pulled | undefined;
    if (!this.isVolatile(right)) pulled = isScalar ? this.pullThroughAggregate(right) : this.pull(right);
    if (pulled && isScalar)
      return filtered(
        joinGroups(outer, pulled.relation as AggregateRelation, pulled.conditions, variables),
        conditions,
      );
    if (pulled) return { ...plain, right: pulled.relation, conditions: [...conditions, ...pulled.conditions] };

    const unnested = this.unnest(right);
    return { ...plain, ...unnested, conditions: [...conditions, ...unnested.conditions] };
  }

  /**
   * The two sides of an ordinary join, and its conditions. Where the subquery calls random(), equal outer rows must not
   * share its result, so each gets a random number to tell it from the others.
   */
  private unnest(subquery: Relation): Pick<JoinRelation, 'left' | 'right' | 'conditions'> {
    const { variables } = this;
    let { outer } = this;
    const rowKey = this.isVolatile(subquery) ? variables.create('row', DOUBLE) : undefined;
    if (rowKey) {
      const passed = this.above.filter((condition) => !isVolatile(condition) && isOver(condition, outer));
      outer = extended(filtered(outer, passed), [{ variable: rowKey, expression: callOf('random', DOUBLE) }]);
    }
    const domain = new Domain(outer, subquery, variables, rowKey);
    const pushed = domain.pushInto(subquery);
    return { left: domain.outer, right: pushed.relation, conditions: sameValues(domain.columns, pushed.domain) };
  }

  /** Whether the correlated part of a subquery calls a volatile function. */
  private readonly isVolatile: (relation: Relation) => boolean = memoized((relation) => {
    const subplan = subplanOf(relation);
    const below = subplan ? [subplan.relation] : childrenOf(relation);
    return (
      this.isRead(relation) && (expressionsOf(relation).some(isVolatile) || below.some((part) => this.isVolatile(part)))
    );
  });

  private isRead(relation: Relation): boolean {
    return [...outerColumnsOf(relation)].some((index) => variablesOf(this.outer).has(index));
  }

  private reads(expression: Expression): boolean {
    return [...columnsIn([expression])].some((index) => variablesOf(this.outer).has(index));
  }

  private pull(relation: Relation): Pulled | undefined {
    if (!this.isRead(relation)) return { relation, conditions: [] };
    const readsItself = expressionsOf(relation).some((expression) => this.reads(expression));
    if (relation.op === 'sort') return this.pull(relation.input);
    if (relation.op === 'aggregate') return relation.keys.length > 0 ? this.pullThroughAggregate(relation) : undefined;
    if (relation.op === 'filter' || (relation.op === 'extend' && !readsItself)) {
      const input = this.pull(relation.input);
      if (!input || relation.op === 'extend')
        return input && { ...input, relation: { ...relation, input: input.relation } };
      const parts = relation.conditions.flatMap(conjunctsOf);
      return {
        relation: filtered(
          input.relation,
          parts.filter((part) => !this.reads(part)),
        ),
        conditions: [...input.conditions, ...parts.filter((part) => this.reads(part))],
      };
    }
    if (
      relation.op !== 'join' ||
      relation.kind === 'full' ||
      readsItself ||
      (relation.kind !== 'inner' && this.isRead(relation.right))
    )
      return undefined;
    const [left, right] = [this.pull(relation.left), this.pull(relation.right)];
    return (
      left &&
      right && {
        relation: { ...relation, left: left.relation, right: right.relation },
        conditions: [...left.conditions, ...right.conditions],
      }
    );
  }

  /** `inner = outer` moves above an aggregation that also groups by `inner`. No other condition does. */
  private pullThroughAggregate(aggregate: AggregateRelation): Pulled | undefined {
    const input = expressionsOf(aggregate).some((expression) => this.reads(expression))
      ? undefined
      : this.pull(aggregate.input);
    if (!input) return undefined;
    const keys: Computed[] = [...aggregate.keys];
    const conditions: Expression[] = [];
    for (const condition of input.conditions) {
      const sides = condition.op === '=' ? condition.args : [];
      const [inner, outer] = [
        sides.find((side) => isOver(side, input.relation)),
        sides.find((side) => this.reads(side) && isOver(side, this.outer)),
      ];
      if (!inner || !outer) return undefined;
      const key = named(inner, 'key', this.variables);
      if (!keys.some(({ variable }) => variable.index === key.variable.index)) keys.push(key);
      conditions.push(predicate('=', outer, key.variable));
    }
    return { relation: { ...aggregate, input: input.relation, keys }, conditions };
  }

  /** The outer relation and the subquery, such that a copy of the subquery has the same rows for each outer row. */
  private forTwoLooks(subquery: Relation): [outer: Relation, subquery: Relation] {
    const shared = shareParts(subquery);
    if (isDeterministic(shared) || !this.isRead(subquery)) return [this.outer, shared];
    const { left, right, conditions } = this.unnest(subquery);
    return [left, filtered(shareWhole(right), conditions)];
  }

  /**
   * x = ANY (…) is true if a row matches. Otherwise it is NULL if any comparison was, which a second look at the
   * subquery tells. That look is a count over all nodes, so NOT IN knows of a NULL wherever it lies.
   */
  private any(join: JoinRelation): Relation {
    const { variables } = this;
    const { conditions } = join;
    const result = join.mark as Variable;
    const test = allOf(conditions);
    if (!conditions.some((condition) => mayBeNull(condition, this.outer, join.right)))
      return this.join({ ...join, kind: 'mark' });
    const [outer, right] = this.forTwoLooks(join.right);
    const matched = variables.create('matched', BOOLEAN);
    const first = new Decorrelator(outer, variables).join({ ...join, right, kind: 'mark', mark: matched });
    const next = new Decorrelator(first, variables);
    const renamed = new Map<number, Variable>();
    const again = cloneRelation(right, variables, renamed);
    const inCopy = (expression: Expression): Expression => mapColumns(expression, ({ index }) => renamed.get(index));

    const comparison = test.op === 'not' ? test.args[0] : test;
    let unknown: Expression = variables.create('unknown', BOOLEAN);
    let relation: Relation;
    if (comparison.op === 'and' || comparison.op === 'or' || !('args' in comparison)) {
      relation = next.join({
        ...joined('mark', outer, again, [predicate('is_null', inCopy(test))]),
        mark: unknown as Variable,
      });
    } else {
      const [value, listed] = comparison.args;
      const [rows, present] = [variables.create('rows', BIGINT), variables.create('present', BIGINT)];
      relation = next.join(
        joined(
          'inner',
          outer,
          grouped(
            again,
            [],
            [
              { variable: rows, name: 'count' },
              { variable: present, name: 'count', argument: inCopy(listed) },
            ],
          ),
        ),
      );
      unknown = anyOf([
        compare('>', rows, present),
        allOf([predicate('not', isNotNull(value)), compare('>', rows, constant(0n, BIGINT))]),
      ]);
    }
    return extended(relation, [
      { variable: result, expression: anyOf([matched, allOf([unknown, constant(null, BOOLEAN)])]) },
    ]);
  }
}

export function decorrelate(relation: Relation, variables: Variables, above: readonly Expression[] = []): Relation {
  const isDependent = relation.op === 'join' && relation.dependent;
  const below = mapChildren(relation, (child) => {
    if (relation.op === 'filter') return decorrelate(child, variables, relation.conditions);
    return decorrelate(child, variables, isDependent && child === relation.left ? above : []);
  });
  return below.op === 'join' && isDependent ? new Decorrelator(below.left, variables, above).join(below) : below;
}
