/** Function calls: scalar, aggregate and window. */

import type { FuncCall, WindowDef } from 'libpg-query';
import { SqlState, unsupported } from '../../error.js';
import { type AggregateFunction, applyAggregate } from '../../functions/aggregate/definition.js';
import { integerConstant } from '../../functions/constants.js';
import { sameExpression } from '../../functions/properties.js';
import { type Entry, FUNCTIONS } from '../../functions/registry.js';
import { applyScalar, type ScalarFunction } from '../../functions/scalar/definition.js';
import { type CallContext, resolve } from '../../functions/signature.js';
import { choose, describeType, settle } from '../../functions/typing.js';
import { filtered, valuesOf } from '../../logical/build.js';
import { outerColumnsOf } from '../../logical/properties.js';
import { allOf, columnsIn, type Expression } from '../../plan/expression.js';
import { type Binder, suggestion } from '../binder.js';
import { isPostgresFunction } from '../names/postgres-names.js';
import type { Scope } from '../names/scope.js';
import { type Node, stringsOf } from '../parse/parser.js';
import { bindFrame } from '../query/frames.js';
import { sameOrder } from '../query/grouping.js';
import { WindowProgram } from '../query/window-program.js';
import { type Attachment, attachAll } from './attachments.js';
import type { ExpressionBinder } from './expressions.js';
import { constantValue } from './parameters.js';

/** The parser's flag for a window that spells out its frame. */
const OWN_FRAME = 0x1;

export function isKnownFunction(name: string): boolean {
  return FUNCTIONS.has(name) || isPostgresFunction(name);
}

export function contextOf({ environment }: Binder): CallContext {
  return { now: environment.now, constantValue };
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
  definition: AggregateFunction,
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
  if (args.length === 0 && !call.agg_star) return undefined;
  clause.aggregates.below.push(...attachments);
  return clause.aggregates.grouping.call(definition, args, contextOf(binder), {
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
  entry: Exclude<Entry, { kind: 'scalar' }>,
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
  const name = functionName(call);
  if (entry.kind === 'aggregate' && entry.definition.selects) throw unsupported(`${name} as a window function`);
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
  const context = contextOf(binder);
  if (entry.kind === 'window') {
    if (call.agg_filter) throw unsupported(`FILTER with ${name}`);
    const resolved = resolve(entry.definition, args);
    return resolved?.signature.formula(resolved.args, { ...context, window, frame });
  }
  const filter = call.agg_filter && allOf(inner.conditions(call.agg_filter));
  return applyAggregate(entry.definition, args, context, (field) => {
    const input = filter ? choose(filter, field.input ?? integerConstant(1)) : field.input;
    const value = window.accumulate({ ...field, input }, frame);
    if (!value) throw unsupported(`${name} as a window function`);
    return value;
  });
}

function bindScalar(
  definition: ScalarFunction,
  call: FuncCall,
  expressions: ExpressionBinder,
  args: Expression[],
): Expression | undefined {
  checkPlainCall(call, expressions.binder);
  const context = contextOf(expressions.binder);
  const { ofInterval, volatility = 'immutable' } = definition;
  if (volatility !== 'immutable') expressions.binder.isRepeatable = false;
  const nodes = call.args ?? [];
  for (const node of nodes) {
    const operand = ofInterval && node === nodes.at(-1) ? expressions.operand(node) : expressions.bind(node);
    // Binding an interval as a value fails, and says what can be done with one.
    if (operand.op === 'interval') return ofInterval?.(args, operand, context) ?? expressions.bind(node);
    args.push(operand);
  }
  return applyScalar(definition, args, context);
}

export function bindCall(call: FuncCall, expressions: ExpressionBinder): Expression {
  const { binder } = expressions;
  const name = functionName(call);
  const entry = FUNCTIONS.get(name);
  if (!entry) {
    if (name === 'generate_series') throw unsupported('generate_series outside FROM');
    if (isPostgresFunction(name)) throw unsupported(`the function ${name}`);
    const hint = suggestion(name, FUNCTIONS.keys());
    throw binder.error(SqlState.undefinedFunction, `function ${name} does not exist`, call, hint);
  }
  // Filled in by whichever binds them, for the message below.
  const args: Expression[] = [];
  let bound: Expression | undefined;
  if (entry.kind === 'scalar') bound = bindScalar(entry.definition, call, expressions, args);
  else if (call.over) bound = bindWindowCall(entry, call, call.over, expressions, args);
  else if (entry.kind === 'aggregate') bound = bindAggregate({ ...entry.definition, name }, call, expressions, args);
  else throw binder.error(SqlState.wrongObjectType, `window function ${name} needs an OVER clause`, call);
  if (bound) return bound;
  const form = `${name}(${args.map(describeType).join(', ')})`;
  // An alias is another function in PostgreSQL, with forms of its own.
  if (name === entry.definition.name && entry.definition.lackingArities?.includes(args.length))
    throw unsupported(`the function ${form}`);
  throw binder.error(SqlState.undefinedFunction, `function ${form} does not exist`, call);
}
