/** The LIKE operator. */
import { GammaError, SqlState } from '../error.js';
import { Kind } from '../kernels/abi.js';
import { constantsAt } from '../pipeline/columns.js';
import type { Operation } from '../plan/expression.js';
import { checkRow, type OperationCompiler, strict } from './operation.js';

const likeAnyPattern = strict(({ code, kernels, args, count, out }) =>
  checkRow(
    code,
    kernels.like(args[0], args[1], count, out),
    [],
    () => new GammaError(SqlState.invalidEscapeSequence, 'a LIKE pattern must not end with its escape character'),
  ),
);

/** The pattern, if it is a constant without escapes. Then matching cannot fail. */
export function plainPatternOf({ args: [, pattern] }: Operation): string | undefined {
  const text = pattern.op === 'constant' ? pattern.value : null;
  return typeof text === 'string' && !text.includes('\\') ? text : undefined;
}

/** The usual pattern is a constant whose only wildcard is %. That is a few substring searches. */
export const compileLike: OperationCompiler = (operation, evaluation) => {
  const pattern = plainPatternOf(operation);
  if (!pattern?.includes('%') || pattern.includes('_')) return likeAnyPattern(operation, evaluation);
  const pieces = pattern.split('%');
  return strict(
    ({ code, kernels, args: [text], count, out }) =>
      kernels.likePieces(text, count, constantsAt(code, Kind.Text, pieces), code.parameter(pieces.length), out),
    1,
  )(operation, evaluation);
};
