/** One SIMD loop for comparisons of numbers, four rows at a time. Constants stay in registers. */
import { Kind } from '../kernels/abi.js';
import {
  allocateArray,
  type Column,
  constantsAt,
  flagsColumn,
  mergeNulls,
  type Selected,
} from '../pipeline/columns.js';
import { argumentsOf, type Expression, isComparison } from '../plan/expression.js';
import { kindOf, widthOf } from '../types/index.js';
import type { FunctionBody } from '../wasm/function.js';
import { f64x2, type Int, i32, i32x4, i64x2, type Lanes, v128 } from '../wasm/terms.js';
import type { Evaluation } from './operation.js';

/** A longer list is searched by halves. */
const MAX_MEMBERS = 8;
const LOW_HALVES = [0, 2, 4, 6];
/** Times four bits, this has each at the start of a byte of its own. */
const SPREAD_BITS = 0x204081;
const FOUR_FLAGS = 0x01010101;

type Test = (left: Lanes, right: Lanes) => Lanes;

function testsOf(equal: Test, less: Test, lessOrEqual: Test): Record<string, Test> {
  const not =
    (test: Test): Test =>
    (left, right) =>
      v128.not(test(left, right));
  return {
    '=': equal,
    in: equal,
    '<>': not(equal),
    '<': less,
    '>=': not(less),
    '<=': lessOrEqual,
    '>': not(lessOrEqual),
  };
}

function integerTests({ eq, gt }: { eq: Test; gt: Test }): Record<string, Test> {
  const atMost: Test = (left, right) => v128.not(gt(left, right));
  return { ...testsOf(eq, (left, right) => gt(right, left), atMost), '>': gt };
}

/** NaN is greater than every number. These tests agree with that as long as it is not on the right. */
const TESTS: Partial<Record<Kind, Record<string, Test>>> = {
  [Kind.Int32]: integerTests(i32x4),
  [Kind.Int64]: integerTests(i64x2),
  [Kind.Float64]: testsOf(f64x2.eq, f64x2.lt, f64x2.le),
};

const isNumber = (part: Expression): boolean =>
  part.op === 'constant' && part.value !== null && !Number.isNaN(part.value);

export function isFusedComparison(expression: Expression): boolean {
  const args = argumentsOf(expression);
  if (!isComparison(expression.op) && !(expression.op === 'in' && args.length <= 1 + MAX_MEMBERS)) return false;
  const kind = kindOf(args[0].type);
  return kind in TESTS && (kind !== Kind.Float64 || args.slice(1).every(isNumber));
}

class Comparisons {
  readonly nulls: Int;
  private readonly comparisons: readonly Expression[];
  private readonly evaluation: Evaluation;
  private readonly inputs = new Map<Expression, Column>();

  constructor(comparisons: readonly Expression[], evaluation: Evaluation) {
    this.comparisons = comparisons;
    this.evaluation = evaluation;
    for (const argument of comparisons.flatMap(argumentsOf))
      if (!isNumber(argument)) this.inputs.set(argument, evaluation.column(argument));
    this.nulls = mergeNulls(evaluation.code, [...this.inputs.values()], evaluation.count);
  }

  /** `use` is given four rows' outcomes as bits. Those beyond the last row are arbitrary. */
  forEachFour(loop: FunctionBody, use: (bits: Int, row: Int) => void): void {
    const readers = new Map<Expression | Column, (row: Int, half: number) => Lanes>();
    for (const argument of this.comparisons.flatMap(argumentsOf)) {
      const input = this.inputs.get(argument) ?? argument;
      if (!readers.has(input)) readers.set(input, this.readerOf(loop, argument));
    }
    loop.forEachRow(this.evaluation.count, 4, (row) => {
      const outcomes = this.comparisons.map((comparison) => {
        const args = argumentsOf(comparison);
        const kind = kindOf(args[0].type);
        const test = (TESTS[kind] as Record<string, Test>)[comparison.op];
        const compare = (half: number): Lanes => {
          const [left, ...others] = args.map(
            (part) => readers.get(this.inputs.get(part) ?? part)?.(row, half) as Lanes,
          );
          return others.map((right) => test(left, right)).reduce(v128.or);
        };
        return kind === Kind.Int32 ? compare(0) : v128.shuffle(compare(0), compare(1), LOW_HALVES);
      });
      use(i32x4.bitmask(outcomes.reduce(v128.and)), row);
    });
  }

  private readerOf(loop: FunctionBody, argument: Expression): (row: Int, half: number) => Lanes {
    const [kind, column] = [kindOf(argument.type), this.inputs.get(argument)];
    if (!column) {
      const address = constantsAt(this.evaluation.code, kind, ['value' in argument ? argument.value : null]);
      const lanes = loop.let((kind === Kind.Int32 ? i32x4 : i64x2).loadSplat(address));
      return () => lanes;
    }
    const start = loop.let(column.values);
    const loaded: Lanes[] = [];
    return (row, half) => {
      loaded[half] ??= loop.let(v128.load(i32.add(start, i32.mul(row, widthOf(kind))), 16 * half));
      return loaded[half];
    };
  }
}

export function compareFused(comparison: Expression, evaluation: Evaluation): Column {
  const { code, count } = evaluation;
  const comparisons = new Comparisons([comparison], evaluation);
  const flags = code.allocate(count);
  code.rowLoop('compare', (loop) => {
    const out = loop.let(flags);
    comparisons.forEachFour(loop, (bits, row) =>
      loop.store(i32.add(out, row), i32.and(i32.mul(bits, SPREAD_BITS), FOUR_FLAGS)),
    );
    return 0;
  });
  return flagsColumn(flags, comparisons.nulls);
}

/** The rows for which all of the comparisons are true. */
export function selectFused(list: readonly Expression[], evaluation: Evaluation): Selected {
  const { code, count } = evaluation;
  const comparisons = new Comparisons(list, evaluation);
  const rows = allocateArray(code, 4, count);
  const setLanes = code.parameter(code.allocator.heap.kernels.setLanesTable());
  const end = code.rowLoop('select', (loop) => {
    const [next, lanes] = [loop.let(rows), loop.let(setLanes)];
    comparisons.forEachFour(loop, (outcomes, row) => {
      const bits = loop.let(outcomes);
      loop.store(next, i32x4.add(i32x4.splat(row), v128.load(i32.add(lanes, i32.shl(bits, 4)))));
      loop.increment(next, i32.shl(i32.popcount(bits), 2));
    });
    return next;
  });
  return { rows, count: code.kernels.trimSelected(rows, end, count, comparisons.nulls) };
}
