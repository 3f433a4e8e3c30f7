/**
 * A subquery in an expression becomes a dependent join below that expression, and a reference to what the join adds.
 * The planner later turns the join into an ordinary one.
 */
import type { SubLink } from 'libpg-query';
import { SqlState, unsupported } from '../../error.js';
import { compareRows, settle } from '../../functions/typing.js';
import { extended, grouped, named } from '../../logical/build.js';
import { hasExactlyOneRow } from '../../logical/properties.js';
import type { JoinRelation, Relation } from '../../logical/relation.js';
import { conjunctsOf, type Expression, isComparison, operation, predicate } from '../../plan/expression.js';
import { BIGINT, BOOLEAN } from '../../types/index.js';
import { type Node, stringsOf } from '../parse/parser.js';
import type { ExpressionBinder } from './expressions.js';

/** With `nullIsFalse`, the caller does not tell an unknown result from a false one. */
export function bindSubquery(link: SubLink, expressions: ExpressionBinder, nullIsFalse: boolean): Expression {
  const { binder, clause } = expressions;
  const { variables } = binder;
  const { attachments } = clause;
  if (!attachments) throw unsupported(`a subquery in ${clause.name}`);
  const query = binder.query(link.subselect, clause.scope);
  const attach = (
    kind: JoinRelation['kind'],
    right: Relation,
    conditions: Expression[] = [],
  ): Expression | undefined => {
    const mark = kind === 'inner' ? undefined : variables.create('matched', BOOLEAN);
    attachments.push((left, resolver) => ({
      op: 'join',
      kind,
      left,
      right: resolver.subquery(right),
      conditions: conditions.map(resolver.expression),
      mark,
      dependent: true,
    }));
    return mark;
  };
  if (link.subLinkType === 'EXISTS_SUBLINK') return attach('mark', query.relation) as Expression;

  // A plain column may be an outer query's, so each output gets a variable that is surely the subquery's own.
  const outputs = query.outputs.map(({ name, expression }) => ({
    ...named(settle(expression), name, variables),
    variable: variables.create(name, expression.type),
  }));
  const relation = extended(query.relation, outputs);
  const values = outputs.map(({ variable }) => variable);
  if (link.subLinkType === 'EXPR_SUBLINK') {
    if (values.length !== 1) throw binder.error(SqlState.syntaxError, 'the subquery must return one column', link);
    if (hasExactlyOneRow(relation)) return attach('inner', relation) ?? values[0];
    const [rows, value] = [variables.create('rows', BIGINT), variables.copy(values[0])];
    attach(
      'inner',
      grouped(
        relation,
        [],
        [
          { variable: rows, name: 'count' },
          { variable: value, name: 'min', argument: values[0] },
        ],
      ),
    );
    return operation('single_row', value.type, rows, value);
  }

  const name = stringsOf(link.operName).at(-1) ?? '=';
  const isAll = link.subLinkType === 'ALL_SUBLINK';
  if (!isAll && link.subLinkType !== 'ANY_SUBLINK') throw unsupported('a subquery as an array or a row');
  if (!isComparison(name)) throw unsupported(`the operator ${name} with ANY or ALL`);
  const test = compareRows(name, expressions.row(link.testexpr as Node), values);
  // x < ALL (…) is NOT (NOT x < ANY (…)).
  if (isAll) return predicate('not', attach('any', relation, [predicate('not', test)]) as Expression);
  return attach(nullIsFalse ? 'mark' : 'any', relation, conjunctsOf(test)) as Expression;
}
