/** Function calls: scalar, aggregate and window. */
import type { FuncCall, WindowDef } from 'libpg-query';
import { SqlState, unsupported } from '../../error.js';
import { timestampConstant } from '../../functions/constants.js';
import { describeType, settle } from '../../functions/typing.js';
import { filtered, valuesOf } from '../../logical/build.js';
import { outerColumnsOf } from '../../logical/properties.js';
import { allOf, cast, columnsIn, type Expression, sameExpression } from '../../plan/expression.js';
import { DOUBLE } from '../../types/index.js';
import { type Binder, suggestion } from '../binder.js';
import { isPostgresFunction } from '../names/postgres-names.js';
import type { Scope } from '../names/scope.js';
import { type Node, stringsOf } from '../parse/parser.js';
import { sameOrder } from '../query/grouping.js';
import { aggregateOverFrame, bindFrame, WINDOW_FUNCTIONS } from '../query/window-functions.js';
import { WindowProgram } from '../query/window-program.js';
import { AGGREGATE_FUNCTIONS } from './aggregate-functions.js';
import { type Attachment, attachAll } from './attachments.js';
import type { ExpressionBinder } from './expressions.js';
import { datePart, SCALAR_FUNCTIONS } from './functions.js';

const isAggregate = (name: string): boolean => AGGREGATE_FUNCTIONS.has(name) || name === 'median';

/** We have these, but PostgreSQL has more forms of them: by name and number of arguments. */
const LACKING_FORMS = /^(to_char\/2|to_timestamp\/2|random\/2|date_trunc\/3|length\/2)$/;
/** The parser's flag for a window that spells out its frame. */
const OWN_FRAME = 0x1;

export function isKnownFunction(name: string): boolean {
  return knownFunctions().includes(name) || isPostgresFunction(name);
}

function knownFunctions(): string[] {
  return [
    ...SCALAR_FUNCTIONS.keys(),
    ...AGGREGATE_FUNCTIONS.keys(),
    ...WINDOW_FUNCTIONS.keys(),
    'median',
    'now',
    'extract',
    'date_part',
  ];
}

/** Refuses what only an aggregate or a window function may have. */
export function checkPlainCall(call: FuncCall, binder: Binder): void {
  if (call.over || call.agg_star || call.agg_distinct || call.agg_filter || call.agg_order)
    throw binder.error(SqlState.wrongObjectType, `${functionName(call)} is not an aggregate or window function`, call);
}

export function functionName(call: FuncCall): string {
  return stringsOf(call.funcname).at(-1) as string;
}

/** An aggregate belongs to the innermost query whose columns it reads, in its subqueries too. */
function belongsToOuterQuery(
  parts: readonly Expression[],
  attachments: readonly Attachment[],
  { names }: Scope,
): boolean {
  const visible = [names, ...names.tables].flatMap(({ columns, hidden = [] }) => [...columns, ...hidden]);
  const own = columnsIn(visible.map(({ expression }) => expression));
  const read = [...outerColumnsOf(filtered(attachAll(valuesOf([], [[]]), attachments), parts))];
  return read.length > 0 && !read.some((index) => own.has(index));
}

function bindAggregate(
  name: string,
  call: FuncCall,
  expressions: ExpressionBinder,
  args: Expression[],
): Expression | undefined {
  const { binder, clause } = expressions;
  const attachments: Attachment[] = [];
  const inner = expressions.within({ name: 'the argument of another', scope: clause.scope, attachments });
  args.push(...(call.args ?? []).map((node) => inner.bind(node)));
  const filter = call.agg_filter && allOf(inner.conditions(call.agg_filter));
  const order = inner.sortTerms(call.agg_order);
  const parts = [...args, ...(filter ? [filter] : []), ...order.map(({ expression }) => expression)];
  if (belongsToOuterQuery(parts, attachments, clause.scope))
    throw unsupported("an aggregate of only an outer query's columns");
  if (!clause.aggregates)
    throw binder.error(SqlState.groupingError, `an aggregate function is not allowed in ${clause.name}`, call);
  if (name === 'count' && args.length === 0 && !call.agg_star) return undefined;
  clause.aggregates.below.push(...attachments);
  return clause.aggregates.grouping.call(name, args, {
    distinct: Boolean(call.agg_distinct),
    filter,
    order,
  });
}

/** An OVER clause with what it takes from the named window that it builds on. */
function completeWindow(over: WindowDef, wanted: string | undefined, { binder, clause }: ExpressionBinder): WindowDef {
  if (wanted === undefined) return over;
  const named = clause.windows?.named.find(
    (window) => window.name === wanted && window !== over && (window.location ?? 0) !== over.location,
  );
  if (!named) throw binder.error(SqlState.undefinedObject, `window "${wanted}" does not exist`, over);
  const base = binder.nested(() => completeWindow(named, named.refname, { binder, clause } as ExpressionBinder));
  if (over.refname === undefined) return base;
  if ((base.frameOptions ?? 0) & OWN_FRAME) {
    const hint = `; OVER ${wanted}, without parentheses, uses it as it is`;
    throw binder.error(SqlState.windowingError, `cannot copy window "${wanted}", because it has a frame`, over, hint);
  }
  if (over.partitionClause || (over.orderClause && base.orderClause)) {
    throw binder.error(
      SqlState.windowingError,
      `cannot override the PARTITION BY or ORDER BY of window "${wanted}"`,
      over,
    );
  }
  return { ...over, partitionClause: base.partitionClause, orderClause: over.orderClause ?? base.orderClause };
}

/** The WINDOW clause must be sound even where no function uses it. */
export function checkWindows(expressions: ExpressionBinder): void {
  const { named = [] } = expressions.clause.windows ?? {};
  for (const window of named) {
    if (named.find(({ name }) => name === window.name) !== window)
      throw expressions.binder.error(SqlState.windowingError, `window "${window.name}" is already defined`, window);
    completeWindow(window, window.refname, expressions);
  }
}

function bindWindowCall(
  name: string,
  call: FuncCall,
  over: WindowDef,
  expressions: ExpressionBinder,
  args: Expression[],
): Expression | undefined {
  const { binder, clause } = expressions;
  if (!clause.windows)
    throw binder.error(SqlState.windowingError, `a window function is not allowed in ${clause.name}`, call);
  if (call.agg_distinct) throw unsupported('DISTINCT in a window function');
  if (call.agg_order) throw unsupported('ORDER BY inside a window function');
  if (name === 'median') throw unsupported('median as a window function');
  const inner = expressions.within({ ...clause, name: 'a window', windows: undefined });
  const bind = (node: Node): Expression => inner.bind(node);
  const definition = completeWindow(over, over.name ?? over.refname, expressions);
  const partition = (definition.partitionClause ?? []).map((node) => settle(bind(node)));
  const order = inner.sortTerms(definition.orderClause);
  const frame = bindFrame(definition, bind);
  args.push(...(call.args ?? []).map(bind));

  const { programs } = clause.windows;
  const samePartition = (other: readonly Expression[]): boolean =>
    other.length === partition.length && other.every((key, i) => sameExpression(key, partition[i]));
  const window =
    programs.find((other) => samePartition(other.partition) && sameOrder(other.order, order)) ??
    new WindowProgram(partition, order, binder.variables);
  if (!programs.includes(window)) programs.push(window);
  if (isAggregate(name))
    return aggregateOverFrame(name, args, call.agg_filter && allOf(inner.conditions(call.agg_filter)), window, frame);
  if (call.agg_filter) throw unsupported(`FILTER with ${name}`);
  return WINDOW_FUNCTIONS.get(name)?.(args, window, frame);
}

function bindScalar(
  name: string,
  call: FuncCall,
  expressions: ExpressionBinder,
  args: Expression[],
): Expression | undefined {
  const { binder } = expressions;
  checkPlainCall(call, binder);
  const nodes = call.args ?? [];
  if (name === 'now' && nodes.length === 0) return timestampConstant(binder.environment.now);
  if ((name === 'extract' || name === 'date_part') && nodes.length === 2) {
    const [field, source] = [expressions.bind(nodes[0]), expressions.operand(nodes[1])];
    args.push(field, ...(source.op === 'interval' ? [] : [source]));
    const part = datePart(field, source);
    // Only extract gives a NUMERIC in PostgreSQL.
    return part && name === 'date_part' && part.type.name === 'double' ? cast(part, DOUBLE) : part;
  }
  args.push(...nodes.map((node) => expressions.bind(node)));
  return SCALAR_FUNCTIONS.get(name)?.(args);
}

export function bindCall(call: FuncCall, expressions: ExpressionBinder): Expression {
  const { binder } = expressions;
  const name = functionName(call);
  const known = knownFunctions();
  if (!known.includes(name)) {
    if (name === 'generate_series') throw unsupported('generate_series outside FROM');
    if (isPostgresFunction(name)) throw unsupported(`the function ${name}`);
    throw binder.error(SqlState.undefinedFunction, `function ${name} does not exist`, call, suggestion(name, known));
  }
  if (WINDOW_FUNCTIONS.has(name) && !call.over)
    throw binder.error(SqlState.wrongObjectType, `window function ${name} needs an OVER clause`, call);
  // Filled in by whichever binds them, for the message below.
  const args: Expression[] = [];
  let bound: Expression | undefined;
  if (call.over && (isAggregate(name) || WINDOW_FUNCTIONS.has(name)))
    bound = bindWindowCall(name, call, call.over, expressions, args);
  else
    bound = isAggregate(name)
      ? bindAggregate(name, call, expressions, args)
      : bindScalar(name, call, expressions, args);
  if (bound) return bound;
  if (LACKING_FORMS.test(`${name}/${args.length}`))
    throw unsupported(`the function ${name}(${args.map(describeType).join(', ')})`);
  throw binder.error(
    SqlState.undefinedFunction,
    `function ${name}(${args.map(describeType).join(', ')}) does not exist`,
    call,
  );
}
