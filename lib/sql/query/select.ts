/** Binds one SELECT, from its FROM to its ORDER BY. */
import type { ResTarget, SelectStmt } from 'libpg-query';
import { SqlState } from '../../error.js';
import { isWrittenAlike, sameExpression } from '../../functions/properties.js';
import { settle } from '../../functions/typing.js';
import { MAX_COLUMNS } from '../../limits.js';
import { extended, filtered, grouped, keyOver, named } from '../../logical/build.js';
import { outerColumnsOf, variablesOf } from '../../logical/properties.js';
import type { Computed, Output, Query, Relation, SortTerm } from '../../logical/relation.js';
import type { Expression } from '../../plan/expression.js';
import type { Binder } from '../binder.js';
import { type Attachment, attachAll, type Resolver, UNGROUPED } from '../expression/attachments.js';
import { checkWindows, functionName } from '../expression/calls.js';
import { type Clause, ExpressionBinder } from '../expression/expressions.js';
import { typeNameOf } from '../expression/literals.js';
import { Scope, withName } from '../names/scope.js';
import { allAs, as, type Node, nameOfNode, stringsOf } from '../parse/parser.js';
import { bindFrom } from './from.js';
import { Grouping } from './grouping.js';
import { WindowProgram } from './window-program.js';

const NO_NAME = '?column?';
const CONSTRUCT_NAMES: Record<string, string> = { CaseExpr: 'case', CoalesceExpr: 'coalesce' };

/** PostgreSQL's name for a result column without an alias. */
function implicitName(node: Node, scope: Scope, binder: Binder): string {
  if ('ColumnRef' in node) return scope.resolve(node.ColumnRef, binder).name;
  if ('FuncCall' in node) return functionName(node.FuncCall);
  if ('MinMaxExpr' in node) return node.MinMaxExpr.op === 'IS_GREATEST' ? 'greatest' : 'least';
  if ('SQLValueFunction' in node) return String(node.SQLValueFunction.op).slice('SVFOP_'.length).toLowerCase();
  if (as('A_Expr', node)?.kind === 'AEXPR_NULLIF') return 'nullif';
  if ('TypeCast' in node) {
    const inner = implicitName(node.TypeCast.arg as Node, scope, binder);
    return inner === NO_NAME && node.TypeCast.typeName ? typeNameOf(node.TypeCast.typeName) : inner;
  }
  if (!('SubLink' in node)) return CONSTRUCT_NAMES[nameOfNode(node)] ?? NO_NAME;
  if (node.SubLink.subLinkType !== 'EXPR_SUBLINK')
    return node.SubLink.subLinkType === 'EXISTS_SUBLINK' ? 'exists' : NO_NAME;
  const { name, val } = allAs('ResTarget', as('SelectStmt', node.SubLink.subselect)?.targetList)[0] ?? {};
  return name ?? (stringsOf(as('ColumnRef', val)?.fields ?? as('FuncCall', val)?.funcname).at(-1) || NO_NAME);
}

/** A result column before it is bound: GROUP BY must be bound first, and may refer to it. */
interface Target {
  readonly name: string;
  bind(expressions: ExpressionBinder): Expression;
}

export function targetsOf({ name, val }: ResTarget, scope: Scope, binder: Binder): Target[] {
  const node = val as Node;
  const reference = as('ColumnRef', node);
  if (!reference || !as('A_Star', reference.fields?.at(-1))) {
    return [{ name: name ?? implicitName(node, scope, binder), bind: (expressions) => expressions.bind(node) }];
  }
  const columns = reference.fields?.length === 1 ? scope.names.columns : scope.tableOf(reference, binder).columns;
  if (columns.length === 0) throw binder.error(SqlState.syntaxError, 'SELECT * needs a FROM clause', reference);
  return columns.map((column) => ({ name: column.name, bind: () => column.expression }));
}

/** The result columns that an item of GROUP BY or ORDER BY names, by position or by a bare name. */
export function namedResults<Result extends { readonly name: string }>(
  node: Node,
  results: readonly Result[],
  binder: Binder,
): Result[] {
  const literal = as('A_Const', node);
  if (literal) {
    if (!literal.ival)
      throw binder.error(SqlState.syntaxError, 'a constant in GROUP BY or ORDER BY must be a column position', literal);
    const result = results[(literal.ival.ival ?? 0) - 1];
    if (!result)
      throw binder.error(
        SqlState.invalidColumnReference,
        `position ${literal.ival.ival ?? 0} is not in the select list`,
        literal,
      );
    return [result];
  }
  const fields = stringsOf(as('ColumnRef', node)?.fields);
  return fields.length === 1 ? withName(results, fields[0]) : [];
}

export function sorted(input: Relation, order: readonly SortTerm[]): Relation {
  return order.length > 0 ? { op: 'sort', input, order } : input;
}

export function distinctRows({ relation, outputs }: Query, binder: Binder): Query {
  const keys: Computed[] = [];
  const results = outputs.map(({ name, expression }) => {
    const key =
      keys.find((other) => sameExpression(other.expression, expression)) ??
      keyOver(relation, settle(expression), name, binder.variables);
    if (!keys.includes(key)) keys.push(key);
    return { name, expression: key.variable };
  });
  return { relation: grouped(relation, keys), outputs: results };
}

function finish(
  query: Query,
  order: readonly SortTerm[],
  distinct: 'all' | Expression[] | undefined,
  binder: Binder,
): Query {
  if (distinct === 'all') {
    const { relation, outputs } = distinctRows(query, binder);
    const terms = order.map((term) => {
      const position = query.outputs.findIndex(({ expression }) => sameExpression(expression, term.expression));
      if (position < 0)
        throw binder.error(
          SqlState.invalidColumnReference,
          'with SELECT DISTINCT, ORDER BY may only use what is selected',
        );
      return { ...term, expression: outputs[position].expression };
    });
    return { relation: sorted(relation, terms), outputs };
  }
  let { relation } = query;
  if (distinct) {
    const window = new WindowProgram(distinct, order, binder.variables);
    const isFirst = window.starts('partition');
    relation = filtered(window.over(relation), [isFirst]);
  }
  return { relation: sorted(relation, order), outputs: query.outputs };
}

export function bindSelect(select: SelectStmt, outer: Scope, binder: Binder): Query {
  const from = bindFrom(select.fromClause, outer, binder);
  const scope = new Scope(from.names, outer);
  const clause = (parts: Omit<Clause, 'scope'>): ExpressionBinder => new ExpressionBinder(binder, { scope, ...parts });
  const [inWhere, belowGroups, inHaving, inResults]: Attachment[][] = [[], [], [], []];
  const where = clause({ name: 'WHERE', attachments: inWhere }).conditions(select.whereClause);
  const rows = filtered(attachAll(from.relation, inWhere), where);

  const targets = allAs('ResTarget', select.targetList).flatMap((target) => targetsOf(target, scope, binder));
  if (targets.length > MAX_COLUMNS)
    throw binder.error(SqlState.tooManyColumns, `a result can have at most ${MAX_COLUMNS} columns`);
  const grouping = new Grouping(binder);
  const keys = clause({ name: 'GROUP BY', attachments: belowGroups });
  const groupedTargets = new Map<Target, Expression>();
  for (const node of (select.groupClause ?? []).flatMap((item) => as('RowExpr', item)?.args ?? [item])) {
    if (as('GroupingSet', node)?.kind === 'GROUPING_SET_EMPTY') continue;
    const isInputColumn = 'ColumnRef' in node && namedResults(node, scope.names.columns, binder).length > 0;
    const [target] = isInputColumn ? [] : namedResults(node, targets, binder);
    const key = settle(target ? target.bind(keys) : keys.bind(node));
    if (target) groupedTargets.set(target, key);
    grouping.addKey(keyOver(rows, key, target?.name ?? 'key', binder.variables));
  }

  const aggregates = { grouping, below: belowGroups };
  const having = clause({ name: 'HAVING', attachments: inHaving, aggregates }).conditions(select.havingClause);
  const windows = { programs: [] as WindowProgram[], named: allAs('WindowDef', select.windowClause) };
  const results = clause({ name: 'SELECT', attachments: inResults, aggregates, windows });
  checkWindows(results);
  const outputs: Output[] = targets.map((target) => ({
    name: target.name,
    expression: groupedTargets.get(target) ?? target.bind(results),
  }));
  const resultOr = (node: Node): Expression => {
    const [first, ...others] = namedResults(node, outputs, binder);
    if (!first) {
      const bound = results.bind(node);
      return outputs.find(({ expression }) => isWrittenAlike(expression, bound))?.expression ?? bound;
    }
    if (others.every(({ expression }) => sameExpression(expression, first.expression))) return first.expression;
    throw binder.error(SqlState.ambiguousColumn, `ORDER BY "${first.name}" is ambiguous`, as('ColumnRef', node));
  };
  const order = results.sortTerms(select.sortClause, resultOr);
  const distinctOn = select.distinctClause?.filter((node) => nameOfNode(node)).map((node) => settle(resultOr(node)));

  let relation = rows;
  let resolver = UNGROUPED;
  if (!grouping.isEmpty || select.havingClause || select.groupClause) {
    const input = attachAll(rows, belowGroups);
    resolver = groupResolver(grouping, input);
    relation = grouping.over(input);
  }
  const resolve = resolver.expression;
  relation = attachAll(filtered(attachAll(relation, inHaving, resolver), having.map(resolve)), inResults, resolver);
  for (const program of windows.programs) relation = program.over(relation, resolve);

  // A volatile result is computed once, so that ORDER BY sees the value that is returned.
  const computed = outputs.map(({ name, expression }) => named(resolve(expression), name, binder.variables));
  const shared = (expression: Expression): Expression => {
    const position = outputs.findIndex((output) => sameExpression(output.expression, expression));
    return position < 0 || 'value' in expression ? resolve(expression) : computed[position].variable;
  };
  const query: Query = {
    relation: extended(relation, computed),
    outputs: outputs.map(({ name, expression }) => ({ name, expression: shared(expression) })),
  };
  const terms = order.map((term) => ({ ...term, expression: shared(term.expression) }));
  return finish(query, terms, distinctOn && (distinctOn.length > 0 ? distinctOn.map(shared) : 'all'), binder);
}

function groupResolver(grouping: Grouping, input: Relation): Resolver {
  const hidden = variablesOf(input);
  return {
    expression: (expression) => grouping.resolve(expression, hidden),
    subquery(relation) {
      for (const index of outerColumnsOf(relation)) grouping.checkVisible(index, hidden);
      return relation;
    },
  };
}
