/** What the planner may assume about an expression, from the descriptions of its operators and functions. */
import {
  argumentsOf,
  contains,
  type Expression,
  type FunctionCall,
  hasValue,
  OPERATORS,
  type Operation,
  type Parameter,
} from '../plan/expression.js';
import { sameType } from '../types/index.js';
import { scalarFunction } from './scalar/index.js';

export function isVolatileCall(expression: Expression): boolean {
  return expression.op === 'function' && scalarFunction(expression.name).volatility === 'volatile';
}

export function isVolatile(expression: Expression): boolean {
  return contains(expression, isVolatileCall);
}

/** Whether it is NULL exactly where one of its arguments is. Nothing is assumed of a volatile function. */
export function isStrict(expression: Operation | FunctionCall): boolean {
  return expression.op === 'function' ? !isVolatileCall(expression) : OPERATORS[expression.op].isStrict;
}

/** False only when it is certain. Any function may fail, if only for want of memory. */
export function mayFail(expression: Expression): boolean {
  return contains(expression, (part) => 'args' in part && (part.op === 'function' || OPERATORS[part.op].mayFail));
}

/** The volatile calls in these expressions, once for each copy. */
export function callsIn(expressions: readonly Expression[], found: object[] = []): object[] {
  for (const expression of expressions) {
    if (expression.op === 'function' && expression.call) found.push(expression.call);
    callsIn(argumentsOf(expression), found);
  }
  return found;
}

const isSameCall = (left: FunctionCall, right: FunctionCall): boolean =>
  left.call !== undefined && left.call === right.call;

/** Whether two expressions are written alike. GROUP BY and ORDER BY match by this, even where they are volatile. */
export function isWrittenAlike(left: Expression, right: Expression): boolean {
  return sameExpression(left, right, () => true);
}

export function sameExpression(left: Expression, right: Expression, sameCall = isSameCall): boolean {
  if (left.op === 'column' && right.op === 'column') return left.index === right.index;
  if (!sameType(left.type, right.type)) return false;
  if (hasValue(left) && hasValue(right)) return Object.is(left.value, right.value);
  if (left.op !== right.op) return false;
  if (left.op === 'parameter') return left.slot === (right as Parameter).slot;
  if (left.op === 'function' && right.op === 'function') {
    if (left.name !== right.name || (isVolatileCall(left) && !sameCall(left, right))) return false;
  }
  const [leftArgs, rightArgs] = [argumentsOf(left), argumentsOf(right)];
  return (
    leftArgs.length === rightArgs.length &&
    leftArgs.every((argument, i) => sameExpression(argument, rightArgs[i], sameCall))
  );
}
