/** Compiles expressions, once for each query. A user's values are data in a node's memory, never source text. */
import { isVolatileCall } from '../functions/properties.js';
import {
  argumentsOf,
  type Constant,
  type Expression,
  nameOf,
  type OperationName,
  type Parameter,
} from '../plan/expression.js';
import { kindOf } from '../types/index.js';
import type { Arena } from '../vector/arena.js';
import type { Batch } from '../vector/batch.js';
import { castVector } from '../vector/cast.js';
import type { Allocator } from '../vector/heap.js';
import { nullVector, repeatValue, type Selection, selectWhere, type Vector, vectorOf } from '../vector/vector.js';
import type { Evaluator, OperationCompiler } from './evaluator.js';
import { compileFunctionCall } from './function-call.js';
import { compileLike } from './like.js';
import { LOGIC } from './logic.js';
import { NUMERIC } from './numeric.js';

const compileCast: OperationCompiler =
  ({ type, args: [{ type: from }] }, [argument]) =>
  (batch, arena) =>
    castVector(argument(batch, arena), batch.count, from, type, arena);

const OPERATIONS: Record<OperationName, OperationCompiler> = {
  ...LOGIC,
  ...NUMERIC,
  like: compileLike,
  cast: compileCast,
};

function compileConstant({ type, value }: Constant | Parameter, allocator: Allocator): Evaluator {
  const kind = kindOf(type);
  if (value === null) return (batch, arena) => nullVector(kind, batch.count, arena);
  let source = 0;
  return (batch, arena) => {
    source ||= vectorOf(kind, [value], allocator).values;
    return repeatValue(kind, source, batch.count, arena);
  };
}

/** Remembers its result for the latest batch. */
function remembering(evaluate: Evaluator): Evaluator {
  let latest: Batch | undefined;
  let result: Vector;
  return (batch, arena) => {
    if (batch !== latest) result = evaluate(batch, arena);
    latest = batch;
    return result;
  };
}

/** Expressions that one of these has compiled share their common parts, and must be evaluated with the same arena. */
export function compiler(allocator: Allocator): (expression: Expression) => Evaluator {
  const known = new Map<string, { id: number; evaluate: Evaluator }>();
  const visit = (expression: Expression): { id: number; evaluate: Evaluator } => {
    const { op, type } = expression;
    const args = argumentsOf(expression).map(visit);
    let detail = isVolatileCall(expression) ? String(known.size) : args.map(({ id }) => id).join();
    if (op === 'column') detail = String(expression.index);
    else if ('value' in expression)
      detail = `${typeof expression.value} ${Object.is(expression.value, -0) ? '-0' : expression.value}`;
    const key = `${nameOf(expression)} ${type.name} ${type.precision} ${type.scale} ${type.isInexactDecimal} ${detail}`;
    let compiled = known.get(key);
    if (compiled) return compiled;
    const evaluators = args.map((argument) => argument.evaluate);
    let evaluate: Evaluator;
    if (op === 'column') evaluate = (batch) => batch.column(expression.index);
    else if (op === 'constant' || op === 'parameter') evaluate = remembering(compileConstant(expression, allocator));
    else if (op === 'function') evaluate = remembering(compileFunctionCall(expression, evaluators, allocator));
    else evaluate = remembering(OPERATIONS[op](expression, evaluators, allocator));
    compiled = { id: known.size, evaluate };
    known.set(key, compiled);
    return compiled;
  };
  return (expression) => visit(expression).evaluate;
}

export function compile(expression: Expression, allocator: Allocator): Evaluator {
  return compiler(allocator)(expression);
}

/** Selects the rows for which every condition is true. There must be at least one condition. */
export function selectPassing(conditions: readonly Evaluator[], batch: Batch, arena: Arena): Selection {
  let passing = selectWhere(conditions[0](batch, arena), true, batch.count, arena);
  for (let i = 1; i < conditions.length && passing.count > 0; i++) {
    const next = selectWhere(conditions[i](batch.keep(passing, arena), arena), true, passing.count, arena);
    if (next.count === passing.count) continue;
    arena.kernels.gather(4, passing.rows, next.rows, next.count, next.rows);
    passing = next;
  }
  return passing;
}
