/**
 * One loop for a whole tree of exact sums, products and casts, such as `price * (1 - discount)`.
 *
 * It computes in 64 bits, whatever the types, and checks nothing for a row. It only notes how many bits its inputs have.
 * Afterwards that tells whether any step can have overflowed. If so, the checked kernels compute the vector again.
 */
import { Kind } from '../kernels/abi.js';
import { allocateArray, type Column, mergeNulls } from '../pipeline/columns.js';
import { argumentsOf, type Expression } from '../plan/expression.js';
import { isExact, isLosslessCast, kindOf, widthOf } from '../types/index.js';
import type { FunctionBody, Variable } from '../wasm/function.js';
import { type Int, i32, i64, type Long } from '../wasm/terms.js';
import type { Evaluation } from './operation.js';

/** More would not find registers. */
const MAX_STEPS = 16;
/** A power of ten with fewer zeros than this fits 64 bits. */
const LONG_DIGITS = 19;
/** After a vector with large numbers, this many go straight to the kernels. */
const SKIPPED_VECTORS = 32;

const OPERATIONS = { '+': i64.add, '-': i64.sub, '*': i64.mul };

/** A part of the tree: its value in a row, and how many bits that has at most, without its sign. */
interface Step {
  value(row: Int): Long;
  bits(): Int;
}

function isFused(expression: Expression): boolean {
  const { op, type } = expression;
  if (!(op in OPERATIONS || op === 'cast') || !isExact(type)) return false;
  const args = argumentsOf(expression);
  if (!args.every((argument) => isExact(argument.type))) return false;
  if (op !== 'cast') return true;
  const shift = type.scale - args[0].type.scale;
  return shift >= 0 && shift < LONG_DIGITS;
}

const isCheckedCast = (part: Expression): boolean =>
  part.op === 'cast' && !isLosslessCast(part.args[0].type, part.type);

/** A result with no more bits than this is right. */
function allowedBits(part: Expression): number {
  const { name, precision } = part.type;
  if (name === 'decimal' && isCheckedCast(part)) return Math.min(63, Math.floor(precision * Math.log2(10)));
  return name === 'integer' ? 31 : 63;
}

function smallConstant(expression: Expression): bigint | undefined {
  if (expression.op !== 'constant' || expression.value === null) return undefined;
  const value = BigInt(expression.value);
  return value === BigInt.asIntN(64, value) ? value : undefined;
}

const magnitude = (value: Long): Long => i64.xor(value, i64.shr(value, i64.of(63)));
const bitsOf = (magnitudes: Long): Int => i32.sub(64, i32.wrap(i64.leadingZeros(magnitudes)));

/** The parts of the tree that the loop computes. It reads the others' results. */
function stepsOf(root: Expression, isKnown: (part: Expression) => boolean): Set<Expression> {
  const steps = new Set<Expression>();
  const visit = (part: Expression): void => {
    if (steps.size === MAX_STEPS || !isFused(part) || isKnown(part)) return;
    steps.add(part);
    argumentsOf(part).forEach(visit);
  };
  visit(root);
  return steps;
}

class ArithmeticLoop {
  private readonly loop: FunctionBody;
  private readonly evaluation: Evaluation;
  private readonly inputs: ReadonlyMap<Expression, Column>;
  private readonly built = new Map<Expression | Column, Step>();

  constructor(loop: FunctionBody, evaluation: Evaluation, inputs: ReadonlyMap<Expression, Column>) {
    this.loop = loop;
    this.evaluation = evaluation;
    this.inputs = inputs;
  }

  /** Gives 1 if every result is right. */
  generate(root: Expression, out: Int): Int {
    const { loop } = this;
    const [step, kind, target] = [this.stepOf(root), kindOf(root.type), loop.let(out)];
    loop.forEachRow(this.evaluation.count, 1, (row) => {
      const [value, at] = [step.value(row), loop.let(i32.add(target, i32.mul(row, widthOf(kind))))];
      loop.store(at, kind === Kind.Int32 ? i32.wrap(value) : value);
      if (kind === Kind.Int128) loop.store(at, i64.shr(value, i64.of(63)), 8);
    });
    step.bits();
    return 1;
  }

  private stepOf(part: Expression): Step {
    const column = this.inputs.get(part);
    let step = this.built.get(column ?? part);
    if (!step) {
      const constant = smallConstant(part);
      step = column ? this.input(column) : constant === undefined ? this.operation(part) : this.constant(constant);
      let [value, bits]: [Long?, Int?] = [];
      const { value: valueAt, bits: bitCount } = step;
      step = {
        value: (row) => (value ??= this.loop.let(valueAt(row))),
        bits: () => (bits ??= this.loop.let(bitCount())),
      };
      this.built.set(column ?? part, step);
    }
    return step;
  }

  private constant(given: bigint): Step {
    const value = this.loop.let(this.evaluation.code.parameter(given, 'i64'));
    return { value: () => value, bits: () => bitsOf(magnitude(value)) };
  }

  private input({ kind, values }: Column): Step {
    const { loop } = this;
    const start = loop.let(values);
    const magnitudes: Variable<'i64'> = loop.let(i64.of(0));
    const value = (row: Int): Long => {
      const at = loop.let(i32.add(start, i32.mul(row, widthOf(kind))));
      const low = loop.let(kind === Kind.Int32 ? i64.load32(at) : i64.load(at));
      loop.set(magnitudes, i64.or(magnitudes, magnitude(low)));
      if (kind === Kind.Int128) loop.if(i64.ne(i64.load(at, 8), i64.shr(low, i64.of(63))), () => loop.return(0));
      return low;
    };
    return { value, bits: () => bitsOf(magnitudes) };
  }

  private operation(part: Expression): Step {
    const { loop } = this;
    const args = argumentsOf(part);
    const shift = part.type.scale - args[0].type.scale;
    const left = this.stepOf(args[0]);
    const checked = (bits: Int): Int => {
      const most = loop.let(bits);
      loop.if(i32.gt(most, allowedBits(part)), () => loop.return(0));
      return most;
    };
    if (part.op === 'cast' && shift === 0) return { value: left.value, bits: () => checked(left.bits()) };
    const right = part.op === 'cast' ? this.constant(10n ** BigInt(shift)) : this.stepOf(args[1]);
    const op = part.op === 'cast' ? '*' : (part.op as keyof typeof OPERATIONS);
    const bits = (): Int => {
      // A magnitude of n bits stands for numbers from -2^n to 2^n - 1, so a product can need one more than its factors.
      const [first, second] = [left.bits(), right.bits()];
      return checked(i32.add(op === '*' ? i32.add(first, second) : i32.max(first, second), 1));
    };
    return { value: (row) => OPERATIONS[op](left.value(row), right.value(row)), bits };
  }
}

/**
 * Returns nothing if a kernel does as well. `checked` computes the expression a step at a time, and `isKnown` says
 * whether a part has been computed already.
 */
export function fuseArithmetic(
  root: Expression,
  evaluation: Evaluation,
  isKnown: (part: Expression) => boolean,
  checked: () => Column,
): Column | undefined {
  const steps = stepsOf(root, isKnown);
  if (steps.size === 0 || (steps.size === 1 && root.op !== '*' && !isCheckedCast(root))) return undefined;
  const { code, count } = evaluation;
  const inputs = new Map<Expression, Column>();
  for (const argument of [...steps].flatMap(argumentsOf))
    if (!steps.has(argument) && smallConstant(argument) === undefined)
      inputs.set(argument, evaluation.column(argument));
  const kind = kindOf(root.type);
  const values = code.let(allocateArray(code, widthOf(kind), count));
  const skipped = code.parameter(0);
  code.if(i32.not(skipped), () => {
    const isRight = code.rowLoop('arithmetic', (loop) =>
      new ArithmeticLoop(loop, evaluation, inputs).generate(root, values),
    );
    code.set(skipped, i32.mul(i32.not(isRight), SKIPPED_VECTORS));
  });
  code.if(skipped, () => {
    code.set(values, checked().values);
    code.increment(skipped, -1);
  });
  return { kind, values, nulls: mergeNulls(code, [...inputs.values()], count) };
}
