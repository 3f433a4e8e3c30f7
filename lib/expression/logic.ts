/**
 * Comparisons and three-valued logic. CASE, COALESCE, AND and OR evaluate a later argument only on the rows that
 * reach it, so `x = 0 OR 1 / x > 0` does not fail.
 */

import { GammaError, SqlState } from '../error.js';
import { mayFail } from '../functions/properties.js';
import { Comparison, Kind } from '../kernels/abi.js';
import type { Pointer } from '../kernels/pointer.js';
import type { Constant, Operation } from '../plan/expression.js';
import { kindOf, widthOf } from '../types/index.js';
import type { Arena } from '../vector/arena.js';
import type { Batch } from '../vector/batch.js';
import { compareValues } from '../vector/value.js';
import {
  gatherArray,
  gatherVector,
  nullVector,
  readValue,
  type Selection,
  selectFlags,
  selectRange,
  selectWhere,
  type Vector,
  vectorOf,
} from '../vector/vector.js';
import { type Evaluator, type OperationCompiler, strict } from './evaluator.js';

export function flags(values: Pointer, nulls: Pointer = 0): Vector {
  return { kind: Kind.Bool, values, nulls };
}

function comparing(comparison: Comparison): OperationCompiler {
  return strict(({ kernels, vectors, args, count, out }) =>
    kernels.compare(vectors[0].kind, comparison, args[0], args[1], count, out),
  );
}

const compileIsSame: OperationCompiler = (_, args) => (batch, arena) => {
  const [left, right] = [args[0](batch, arena), args[1](batch, arena)];
  const out = arena.allocate(batch.count);
  arena.kernels.compare(left.kind, Comparison.Equal, left.values, right.values, batch.count, out);
  if (left.nulls || right.nulls) arena.kernels.matchNulls(left.nulls, right.nulls, batch.count, out);
  return flags(out);
};

function outermost(direction: number): OperationCompiler {
  return ({ type }, args) =>
    (batch, arena) => {
      const best = nullVector(kindOf(type), batch.count, arena);
      let alwaysPresent = false;
      for (const argument of args) {
        const { values, nulls } = argument(batch, arena);
        arena.kernels.keepOuter(best.kind, direction, values, nulls, batch.count, best.values, best.nulls);
        alwaysPresent ||= !nulls;
      }
      return alwaysPresent ? { ...best, nulls: 0 } : best;
    };
}

const compileSingleRow: OperationCompiler =
  (_, [rowCount, value]) =>
  (batch, arena) => {
    const counts = rowCount(batch, arena);
    const most = arena.kernels.findExtreme(counts.kind, 1, counts.values, counts.nulls, batch.count);
    if (most < batch.count && Number(readValue(arena.heap, counts, most)) > 1) {
      throw new GammaError(SqlState.cardinalityViolation, 'a subquery used as a value returned more than one row');
    }
    return value(batch, arena);
  };

/** A result whose rows are filled in by several arguments in turn. */
class Patchwork {
  /** The rows without a result so far. */
  open: Selection;
  private readonly source: Batch;
  private readonly arena: Arena;
  private readonly result: { kind: Kind; values: Pointer; nulls: Pointer };

  constructor(kind: Kind, source: Batch, arena: Arena) {
    this.source = source;
    this.arena = arena;
    this.open = selectRange(0, source.count, arena);
    this.result = { kind, values: arena.allocate(source.count * widthOf(kind)), nulls: 0 };
  }

  get vector(): Vector {
    return this.result;
  }

  evaluate(argument: Evaluator, rows: Selection): Vector {
    return argument(this.source.keep(rows, this.arena), this.arena);
  }

  /** The source rows that a selection among the open rows stands for. */
  among(selection: Selection): Selection {
    return { rows: gatherArray(4, this.open.rows, selection, this.arena), count: selection.count };
  }

  fill(rows: Selection, { kind, values, nulls }: Vector): void {
    const { arena, result } = this;
    arena.kernels.scatter(widthOf(kind), values, rows.rows, rows.count, result.values);
    if (!nulls) return;
    result.nulls ||= arena.zeroed(this.source.count);
    arena.kernels.scatter(1, nulls, rows.rows, rows.count, result.nulls);
  }
}

const compileCase: OperationCompiler =
  ({ type }, args) =>
  (batch, arena) => {
    const result = new Patchwork(kindOf(type), batch, arena);
    for (let i = 0; i + 1 < args.length && result.open.count > 0; i += 2) {
      const condition = result.evaluate(args[i], result.open);
      const taken = result.among(selectWhere(condition, true, result.open.count, arena));
      if (taken.count === 0) continue;
      result.fill(taken, result.evaluate(args[i + 1], taken));
      result.open = result.among(selectWhere(condition, true, result.open.count, arena, true));
    }
    if (result.open.count > 0) result.fill(result.open, result.evaluate(args[args.length - 1], result.open));
    return result.vector;
  };

const compileCoalesce: OperationCompiler =
  ({ type }, args) =>
  (batch, arena) => {
    let vector = args[0](batch, arena);
    if (!vector.nulls) return vector;
    const result = new Patchwork(kindOf(type), batch, arena);
    for (let next = 1; vector.nulls && next < args.length; next++) {
      const present = selectFlags(vector.nulls, false, result.open.count, arena);
      result.fill(result.among(present), { ...gatherVector(vector, present, arena), nulls: 0 });
      result.open = result.among(selectFlags(vector.nulls, true, result.open.count, arena));
      if (result.open.count === 0) return result.vector;
      vector = result.evaluate(args[next], result.open);
    }
    result.fill(result.open, vector);
    return result.vector;
  };

/** `decisive` is the value that settles the result: false for AND, true for OR. */
function connecting(decisive: boolean): OperationCompiler {
  return (operation: Operation, args) => {
    const guarded = operation.args.map((argument, i) => i > 0 && mayFail(argument));
    return (batch, arena) => {
      const { count } = batch;
      const values = arena.heap.fill(arena.allocate(count), count, Number(!decisive));
      const nulls = arena.zeroed(count);
      let sawNull = false;
      for (let i = 0; i < args.length; i++) {
        const open = guarded[i] ? selectFlags(values, !decisive, count, arena) : { rows: 0, count };
        if (open.count === 0) break;
        const next = args[i](batch.keep(open, arena), arena);
        const rows = open.count === count ? 0 : open.rows;
        arena.kernels.connect(decisive, next.values, next.nulls, rows, open.count, values, nulls);
        sawNull ||= next.nulls !== 0;
      }
      return flags(values, sawNull ? nulls : 0);
    };
  };
}

const compileIn: OperationCompiler = ({ args: [subject, ...members] }, [evaluate], allocator) => {
  const sorted = members.map((member) => (member as Constant).value).sort(compareValues);
  const list = vectorOf(kindOf(subject.type), sorted, allocator);
  return (batch, arena) => {
    const { kind, values, nulls } = evaluate(batch, arena);
    const out = arena.allocate(batch.count);
    arena.kernels.isInList(kind, values, nulls, batch.count, list.values, sorted.length, out);
    return flags(out, nulls);
  };
};

const compileIsNull: OperationCompiler =
  (_, [argument]) =>
  (batch, arena) =>
    flags(argument(batch, arena).nulls || arena.zeroed(batch.count));

export const LOGIC = {
  '=': comparing(Comparison.Equal),
  '<>': comparing(Comparison.NotEqual),
  '<': comparing(Comparison.Less),
  '<=': comparing(Comparison.LessOrEqual),
  '>': comparing(Comparison.Greater),
  '>=': comparing(Comparison.GreaterOrEqual),
  and: connecting(false),
  or: connecting(true),
  not: strict(({ kernels, args, count, out }) => kernels.notFlags(args[0], count, out)),
  is_same: compileIsSame,
  greatest: outermost(1),
  least: outermost(-1),
  single_row: compileSingleRow,
  is_null: compileIsNull,
  in: compileIn,
  case: compileCase,
  coalesce: compileCoalesce,
};
