/** Operations on text. */
import { GammaError, SqlState } from '../error.js';
import { Kind, NO_ROW, VIEW_BYTES } from '../kernels/abi.js';
import { mergeNulls } from '../vector/vector.js';
import type { OperationCompiler } from './evaluator.js';
import { flags } from './logic.js';

const compileLike: OperationCompiler = (_, args) => (batch, arena) => {
  const sides = [args[0](batch, arena), args[1](batch, arena)];
  const out = arena.allocate(batch.count);
  if (arena.kernels.like(sides[0].values, sides[1].values, batch.count, out) !== NO_ROW) {
    throw new GammaError(SqlState.invalidEscapeSequence, 'a LIKE pattern must not end with its escape character');
  }
  return flags(out, mergeNulls(sides, batch.count, arena));
};

const compileConcat: OperationCompiler = (_, args) => (batch, arena) => {
  const { kernels } = arena;
  const { count } = batch;
  const [left, right] = [args[0](batch, arena), args[1](batch, arena)];
  const nulls = mergeNulls([left, right], count, arena);
  const bytes = arena.allocate(
    kernels.totalTextBytes(left.values, count) + kernels.totalTextBytes(right.values, count),
  );
  const values = arena.allocate(count * VIEW_BYTES);
  kernels.concatText(left.values, right.values, nulls, count, bytes, values);
  return { kind: Kind.Text, values, nulls };
};

const compileLength: OperationCompiler = (_, args) => (batch, arena) => {
  const text = args[0](batch, arena);
  const values = arena.allocate(batch.count * 4);
  arena.kernels.countCharacters(text.values, batch.count, values);
  return { kind: Kind.Int32, values, nulls: text.nulls };
};

export const TEXTUAL = { like: compileLike, '||': compileConcat, length: compileLength };
