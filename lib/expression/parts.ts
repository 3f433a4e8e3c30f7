/** Numbers the parts of expressions, so that equal parts are computed once, and finds those that can run on a dictionary. */
import { isVolatileCall } from '../functions/properties.js';
import { scalarFunction } from '../functions/scalar/index.js';
import { argumentsOf, type Expression, nameOf, OPERATORS } from '../plan/expression.js';
import { plainPatternOf } from './like.js';

export const NO_COLUMN = -1;

export interface Part {
  /** The same for equal parts. */
  readonly id: number;
  /**
   * Its one column, if it cannot fail and is NULL where that column is. Then it may be computed for each entry of a
   * dictionary, whether a wanted row has that entry or not. NO_COLUMN for a constant.
   */
  readonly onlyColumn: number | undefined;
}

function onlyColumnOf(expression: Expression, args: readonly Part[]): number | undefined {
  const { op } = expression;
  if (op === 'column') return expression.index;
  if (op === 'constant' || op === 'parameter') return NO_COLUMN;
  const connects = op === 'and' || op === 'or';
  const columns = new Set(args.map(({ onlyColumn }) => onlyColumn));
  if (!connects) columns.delete(NO_COLUMN);
  if (columns.size !== 1) return undefined;
  let isSafe: boolean;
  if (op === 'function') isSafe = !isVolatileCall(expression) && !scalarFunction(expression.name).kernel?.failure;
  else if (op === 'like') isSafe = plainPatternOf(expression) !== undefined;
  else isSafe = !OPERATORS[op].mayFail && (connects || OPERATORS[op].isStrict);
  return isSafe ? [...columns][0] : undefined;
}

export class Parts {
  private readonly byObject = new Map<Expression, Part>();
  private readonly byKey = new Map<string, Part>();

  of(expression: Expression): Part {
    let part = this.byObject.get(expression);
    if (part) return part;
    const { type } = expression;
    const args = argumentsOf(expression).map((argument) => this.of(argument));
    let detail = isVolatileCall(expression) ? `#${this.byKey.size}` : args.map(({ id }) => id).join();
    if (expression.op === 'column') detail = String(expression.index);
    else if ('value' in expression)
      detail = `${typeof expression.value} ${Object.is(expression.value, -0) ? '-0' : expression.value}`;
    const key = `${nameOf(expression)} ${type.name} ${type.precision} ${type.scale} ${type.isInexactDecimal} ${detail}`;
    part = this.byKey.get(key) ?? { id: this.byKey.size, onlyColumn: onlyColumnOf(expression, args) };
    this.byKey.set(key, part);
    this.byObject.set(expression, part);
    return part;
  }
}
