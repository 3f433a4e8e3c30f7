/** The LIKE operator. */
import { GammaError, SqlState } from '../error.js';
import { Kind, NO_ROW } from '../kernels/abi.js';
import { vectorOf } from '../vector/vector.js';
import { type OperationCompiler, strict } from './evaluator.js';

const likeAnyPattern = strict(({ kernels, args, count, out }) => {
  if (kernels.like(args[0], args[1], count, out) !== NO_ROW) {
    throw new GammaError(SqlState.invalidEscapeSequence, 'a LIKE pattern must not end with its escape character');
  }
});

/** The usual pattern is a constant whose only wildcard is %. That is a few substring searches. */
export const compileLike: OperationCompiler = (operation, args, allocator) => {
  const pattern = operation.args[1].op === 'constant' ? operation.args[1].value : null;
  if (typeof pattern !== 'string' || !pattern.includes('%') || /[_\\]/.test(pattern))
    return likeAnyPattern(operation, args, allocator);
  const pieces = pattern.split('%');
  const { values } = vectorOf(Kind.Text, pieces, allocator);
  return strict(({ kernels, args: [text], count, out }) => kernels.likePieces(text, count, values, pieces.length, out))(
    operation,
    [args[0]],
    allocator,
  );
};
