/** The LIKE operator. */
import { GammaError, SqlState } from '../error.js';
import { Kind } from '../kernels/abi.js';
import { LIKE_STATE_BYTES, LikeOutcome } from '../kernels/pipeline-abi.js';
import { constantsAt } from '../pipeline/columns.js';
import type { Operation } from '../plan/expression.js';
import { i32 } from '../wasm/terms.js';
import { type OperationCompiler, strict, textBytesOf } from './operation.js';

/** A search for a longer piece could hold the node up. */
const MAX_PIECES_CHARACTERS = 256;

const likeAnyPattern = strict(({ code, kernels, args, count, out }) => {
  const [state, outcome] = [code.zeroed(LIKE_STATE_BYTES), code.let(LikeOutcome.Unfinished)];
  code.while(
    () => i32.eq(outcome, LikeOutcome.Unfinished),
    () => code.set(outcome, kernels.like(args[0], args[1], count, state, out)),
  );
  code.failIf(
    i32.eq(outcome, LikeOutcome.EndsInEscape),
    () => new GammaError(SqlState.invalidEscapeSequence, 'a LIKE pattern must not end with its escape character'),
  );
});

/** The pattern, if it is a constant without escapes. Then matching cannot fail. */
export function plainPatternOf({ args: [, pattern] }: Operation): string | undefined {
  const text = pattern.op === 'constant' ? pattern.value : null;
  return typeof text === 'string' && !text.includes('\\') ? text : undefined;
}

/** The usual pattern is a constant whose only wildcard is %. That is a few substring searches. */
export const compileLike: OperationCompiler = (operation, evaluation) => {
  const pattern = plainPatternOf(operation);
  if (!pattern?.includes('%') || pattern.includes('_') || pattern.length > MAX_PIECES_CHARACTERS)
    return likeAnyPattern(operation, evaluation);
  const pieces = pattern.split('%');
  return strict((call) => {
    const { code, kernels, args, count, out } = call;
    call.bound?.(textBytesOf(call));
    kernels.likePieces(args[0], count, constantsAt(code, Kind.Text, pieces), code.parameter(pieces.length), out);
  }, 1)(operation, evaluation);
};
