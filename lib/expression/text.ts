/** Operations on text. */
import { GammaError, invalidValue, SqlState } from '../error.js';
import { Kind, NO_ROW } from '../kernels/abi.js';
import type { Pointer } from '../kernels/pointer.js';
import { vectorOf } from '../vector/vector.js';
import { type KernelCall, type OperationCompiler, strict } from './evaluator.js';

const likeAnyPattern = strict(({ kernels, args, count, out }) => {
  if (kernels.like(args[0], args[1], count, out) !== NO_ROW) {
    throw new GammaError(SqlState.invalidEscapeSequence, 'a LIKE pattern must not end with its escape character');
  }
});

/** The usual pattern is a constant whose only wildcard is %. That is a few substring searches. */
const compileLike: OperationCompiler = (operation, args, allocator) => {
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

/** Room for `factor` times the bytes of all the arguments. */
function roomFor({ kernels, args, count, arena }: KernelCall, factor = 1): Pointer {
  return arena.allocate(factor * args.reduce((sum, views) => sum + kernels.totalTextBytes(views, count), 0));
}

/** For a kernel that measures its result when it is given no room. */
function measured(write: (call: KernelCall, bytes: Pointer) => number): OperationCompiler {
  return strict((call) => write(call, call.arena.allocate(write(call, 0))));
}

const measuring = (inBytes: boolean): OperationCompiler =>
  strict(({ kernels, args, count, out }) => kernels.measureText(inBytes, args[0], count, out));
const changingCase = (upper: boolean): OperationCompiler =>
  strict((call) => call.kernels.changeCase(upper, call.args[0], call.count, roomFor(call, 3), call.out));
const trimming = (fromLeft: boolean): OperationCompiler =>
  strict(({ kernels, args, nulls, count, out }) => kernels.trimText(fromLeft, args[0], args[1], nulls, count, out));

export const TEXTUAL = {
  like: compileLike,
  '||': strict((call) =>
    call.kernels.concatText(call.args[0], call.args[1], call.nulls, call.count, roomFor(call), call.out),
  ),
  length: measuring(false),
  octet_length: measuring(true),
  lower: changingCase(false),
  upper: changingCase(true),
  ltrim: trimming(true),
  rtrim: trimming(false),
  reverse: strict((call) => call.kernels.reverseText(call.args[0], call.count, roomFor(call), call.out)),
  ascii: strict(({ kernels, args, count, out }) => kernels.firstCodes(args[0], count, out)),
  chr: strict(({ kernels, args, nulls, count, out, arena }) => {
    const failed = kernels.charactersOf(args[0], nulls, count, arena.allocate(4 * count), out);
    if (failed !== NO_ROW)
      throw new GammaError(
        SqlState.programLimitExceeded,
        `there is no character ${arena.heap.int32(args[0] + 4 * failed)}`,
      );
  }),
  translate: strict((call) =>
    call.kernels.translateText(
      call.args[0],
      call.args[1],
      call.args[2],
      call.nulls,
      call.count,
      roomFor(call, 4),
      call.out,
    ),
  ),
  capitalise: strict((call) => call.kernels.capitaliseWords(call.args[0], call.count, roomFor(call, 3), call.out)),
  strpos: strict(({ kernels, args, count, out }) => kernels.findPositions(args[0], args[1], count, out)),
  replace: measured(({ kernels, args, nulls, count, out }, bytes) =>
    kernels.replaceText(args[0], args[1], args[2], nulls, count, bytes, out),
  ),
  repeat: measured(({ kernels, args, nulls, count, out }, bytes) =>
    kernels.repeatText(args[0], args[1], nulls, count, bytes, out),
  ),
  substring: strict(({ kernels, args, nulls, count, out }) => {
    if (kernels.substrings(args[0], args[1], args[2], nulls, count, out) !== NO_ROW) {
      throw new GammaError(SqlState.substringError, 'the length of a substring must not be negative');
    }
  }),
  split_part: strict(({ kernels, args, nulls, count, out }) => {
    if (kernels.splitParts(args[0], args[1], args[2], nulls, count, out) !== NO_ROW)
      throw invalidValue('the position in split_part must not be zero');
  }),
};
