/** Function calls: scalar, aggregate and window. */
import type { FuncCall, WindowDef } from 'libpg-query';
import { SqlState, unsupported } from '../error.js';
import { allOf, cast, columnsIn, type Expression, sameExpression } from '../plan/expression.js';
import { DOUBLE } from '../vector/types.js';
import { AGGREGATE_FUNCTIONS } from './aggregate-functions.js';
import { suggestion } from './binder.js';
import { ExpressionBinder } from './expressions.js';
import { datePart, SCALAR_FUNCTIONS } from './functions.js';
import { sameOrder } from './grouping.js';
import { timestampConstant } from './literals.js';
import { type Node, refuseClauses, stringsOf } from './parser.js';
import { describeType, settle } from './typing.js';
import { aggregateOverFrame, bindFrame, WINDOW_FUNCTIONS } from './window-functions.js';
import { WindowProgram } from './window-program.js';

const isAggregate = (name: string): boolean => AGGREGATE_FUNCTIONS.has(name) || name === 'median';

/** Well-known functions of PostgreSQL, so that a user is told that we lack them and not that they are misspelt. */
const LACKING = new RegExp(
  `^(${`to_\\w+ regexp_\\w+ array_\\w+ jsonb?_\\w+ percentile_\\w+ regr_\\w+ make_(time|interval|timestamp)\\w* justify_\\w+ quote_\\w+ bit_\\w+
    pg_\\w+ string_to_\\w+ sha\\d+ a?(sin|cos|tan)[hd] cotd? age any_value clock_timestamp date_bin decode div encode factorial format gcd
    gen_random_uuid isfinite lcm md5 mode normalize scale setseed timezone trim_scale unnest version width_bucket`.replace(
    /\s+/g,
    '|',
  )})$`,
);

export function functionName(call: FuncCall): string {
  return stringsOf(call.funcname).at(-1) as string;
}

function bindAggregate(
  name: string,
  call: FuncCall,
  { binder, clause }: ExpressionBinder,
  args: Expression[],
): Expression | undefined {
  if (!clause.aggregates)
    throw binder.error(SqlState.groupingError, `an aggregate function is not allowed in ${clause.name}`, call);
  const inner = new ExpressionBinder(binder, {
    name: 'the argument of another',
    scope: clause.scope,
    attachments: clause.aggregates.below,
  });
  const attached = clause.aggregates.below.length;
  args.push(...(call.args ?? []).map((node) => inner.bind(node)));
  if (name === 'count' && args.length === 0 && !call.agg_star) return undefined;
  const { names } = clause.scope;
  const inScope = [names, ...names.tables].flatMap(({ columns, hidden = [] }) => [...columns, ...hidden]);
  const own = columnsIn(inScope.map(({ expression }) => expression));
  const read = [...columnsIn(args)];
  if (read.length > 0 && attached === clause.aggregates.below.length && !read.some((index) => own.has(index))) {
    throw unsupported("an aggregate of only an outer query's columns");
  }
  const filter = call.agg_filter && allOf(inner.conditions(call.agg_filter));
  return clause.aggregates.grouping.call(name, args, {
    distinct: Boolean(call.agg_distinct),
    filter,
    order: inner.sortTerms(call.agg_order),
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
  if (over.partitionClause || (over.orderClause && base.orderClause)) {
    throw binder.error(
      SqlState.windowingError,
      `cannot override the PARTITION BY or ORDER BY of window "${wanted}"`,
      over,
    );
  }
  return { ...over, partitionClause: base.partitionClause, orderClause: over.orderClause ?? base.orderClause };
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
  refuseClauses(call, {
    agg_distinct: 'DISTINCT in a window function',
    agg_order: 'ORDER BY inside a window function',
  });
  if (name === 'median') throw unsupported('median as a window function');
  const inner = new ExpressionBinder(binder, { ...clause, name: 'a window', windows: undefined });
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
  refuseClauses(call, { agg_filter: `FILTER with ${name}` });
  return WINDOW_FUNCTIONS.get(name)?.(args, window, frame);
}

function bindScalar(
  name: string,
  call: FuncCall,
  expressions: ExpressionBinder,
  args: Expression[],
): Expression | undefined {
  const { binder } = expressions;
  if (call.over || call.agg_star || call.agg_distinct || call.agg_filter || call.agg_order) {
    throw binder.error(SqlState.wrongObjectType, `${name} is not an aggregate or window function`, call);
  }
  const nodes = call.args ?? [];
  if (name === 'now' && nodes.length === 0) return timestampConstant(binder.startedAt);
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
  const known = [
    ...SCALAR_FUNCTIONS.keys(),
    ...AGGREGATE_FUNCTIONS.keys(),
    ...WINDOW_FUNCTIONS.keys(),
    'median',
    'now',
    'extract',
    'date_part',
  ];
  if (!known.includes(name)) {
    if (LACKING.test(name)) throw unsupported(`the function ${name}`);
    if (name === 'generate_series') throw unsupported('generate_series outside FROM');
    throw binder.error(SqlState.undefinedFunction, `function ${name} does not exist`, call, suggestion(name, known));
  }
  refuseClauses(call, { agg_within_group: 'WITHIN GROUP', func_variadic: 'VARIADIC' });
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
  if (LACKING.test(name)) throw unsupported(`the function ${name}(${args.map(describeType).join(', ')})`);
  throw binder.error(
    SqlState.undefinedFunction,
    `function ${name}(${args.map(describeType).join(', ')}) does not exist`,
    call,
  );
}
