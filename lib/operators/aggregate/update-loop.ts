/**
 * One generated loop that folds a batch into several states of its rows' groups: counts, sums, and the extremes of
 * numbers. When there is only one group, the states stay in registers.
 */
import { Kind } from '../../kernels/abi.js';
import type { Code } from '../../pipeline/code.js';
import { type Column, whereNull } from '../../pipeline/columns.js';
import type { AccumulatorName } from '../../plan/plan.js';
import { kindOf, type SqlType, widthOf } from '../../types/index.js';
import { outOfRange } from '../../vector/cast.js';
import type { ValueType } from '../../wasm/encoding.js';
import { type FunctionBody, Variable } from '../../wasm/function.js';
import { f64, type Int, i32, i64, LOADS, type Long, memoryInstruction, select } from '../../wasm/terms.js';

/** More states in one loop would not find registers. */
const MAX_GROUPED_STATES = 12;
const MAX_SINGLE_STATES = 6;

/** What a batch does to one state. */
export interface Update {
  readonly name: AccumulatorName;
  readonly type: SqlType;
  readonly input: Column;
  /** Where the state lies in a group's row. */
  readonly field: number;
  /** Absent if the state is never NULL. */
  readonly nullBit?: number;
}

/** Where a batch's rows go: each to the group at its address in `groups` or, with `single`, all to the first. */
export interface Targets {
  readonly groups: Int;
  readonly single: boolean;
  readonly count: Int;
}

/** One row's update of one state. */
interface Step extends Update {
  readonly loop: FunctionBody;
  /** The address of the row's value. */
  readonly value: Int;
  /** A part of the group's row. */
  word<Type extends ValueType>(type: Type, offset: number): Variable<Type>;
  /** Ends the query if the addition of these two, which gave `sum`, has overflowed. */
  checkSum(left: Long, right: Long, sum: Long): void;
}

function sumExact({ loop, input: { kind }, type, value, field, word, checkSum }: Step): void {
  const low = word('i64', field);
  const [before, term] = [loop.let(low), loop.let(kind === Kind.Int32 ? i64.load32(value) : i64.load(value))];
  const sum = loop.let(i64.add(before, term));
  loop.set(low, sum);
  if (kindOf(type) === Kind.Int64) {
    checkSum(before, term, sum);
    return;
  }
  const high = word('i64', field + 8);
  const termHigh = loop.let(kind === Kind.Int128 ? i64.load(value, 8) : i64.shr(term, i64.of(63)));
  const carried = loop.let(i64.add(termHigh, i64.extendUnsigned(i64.ltUnsigned(sum, term))));
  // Decimals seldom change the high half. Integers may be hashes, which would do so unpredictably.
  loop.if(kind === Kind.Int128 || type.scale > 0 ? i64.ne(carried, i64.of(0)) : 1, () => {
    const highSum = loop.let(i64.add(high, carried));
    if (kind === Kind.Int128) checkSum(high, termHigh, highSum);
    loop.set(high, highSum);
  });
}

/** Adds a double or a pair to a pair, as `addToPair` in kernels/assembly/expression/pair.ts does. */
function sumPairs({ loop, input, value, field, word }: Step): void {
  const [big, small] = [word('f64', field), word('f64', field + 8)];
  const [before, term] = [loop.let(big), loop.let(f64.load(value))];
  const sum = loop.let(f64.add(before, term));
  const taken = loop.let(f64.sub(sum, before));
  const lost = f64.add(f64.sub(before, f64.sub(sum, taken)), f64.sub(term, taken));
  loop.set(big, sum);
  loop.set(small, f64.add(small, input.kind === Kind.Float64 ? lost : f64.add(lost, f64.load(value, 8))));
}

/** The state starts as the value that every other one beats. NaN is greater than every number. */
function keepExtreme({ loop, name, input: { kind }, value, field, word }: Step): void {
  if (kind === Kind.Float64) {
    const [best, next] = [word('f64', field), loop.let(f64.load(value))];
    const [upper, lower] = name === 'max' ? [next, best] : [best, next];
    loop.if(i32.or(f64.gt(upper, lower), f64.ne(upper, upper)), () => loop.set(best, next));
  } else if (kind === Kind.Int64) {
    const [best, next] = [word('i64', field), loop.let(i64.load(value))];
    loop.set(best, select((name === 'max' ? i64.gt : i64.lt)(next, best), next, best));
  } else {
    const best = word('i32', field);
    loop.set(best, (name === 'max' ? i32.max : i32.min)(loop.let(i32.load(value)), loop.let(best)));
  }
}

function combining(combine: (state: Long, value: Int) => Long): (step: Step) => void {
  return ({ loop, value, field, word }) => loop.set(word('i64', field), combine(word('i64', field), value));
}

const STEPS: Partial<Record<AccumulatorName, (step: Step) => void>> = {
  count: combining((count) => i64.add(count, i64.of(1))),
  add_counts: combining((count, value) => i64.add(count, i64.load(value))),
  bit_or: combining((bits, value) => i64.or(bits, i64.load(value))),
  sum: (step) => (step.type.name === 'pair' ? sumPairs : sumExact)(step),
  min: keepExtreme,
  max: keepExtreme,
};

/** Whether `updateStates` can update such a state. */
export function isFused(name: AccumulatorName, kind: Kind): boolean {
  if (name === 'min' || name === 'max') return kind === Kind.Int32 || kind === Kind.Int64 || kind === Kind.Float64;
  return name in STEPS;
}

/** Gives 0, or the number from 1 of the update that has overflowed. `flags` has an array for each input that may have NULLs. */
function generate(loop: FunctionBody, updates: readonly Update[], flags: Map<Int, Int>, targets: Targets): Int {
  const { single, count } = targets;
  const groups = loop.let(targets.groups);
  const group = loop.let(i32.load(groups));
  const starts = new Map<Int, Int>();
  for (const { name, input } of updates)
    for (const array of [name === 'count' ? 0 : input.values, flags.get(input.nulls) ?? 0])
      if (!starts.has(array)) starts.set(array, array && loop.let(array));

  const inRow = <Type extends ValueType>(type: Type, offset: number): Variable<Type> =>
    new Variable(type, [group], memoryInstruction(LOADS[type], offset), offset);
  const registers = new Map<number, Variable<ValueType>>();
  for (const [type, offset] of single ? updates.flatMap(wordsOf) : [])
    if (!registers.has(offset)) registers.set(offset, loop.let(inRow(type, offset)));
  const word = <Type extends ValueType>(type: Type, offset: number): Variable<Type> =>
    (registers.get(offset) as Variable<Type> | undefined) ?? inRow(type, offset);

  const update = (each: Update, row: Int): void => {
    const { name, input, nullBit } = each;
    const value = i32.add(starts.get(input.values) ?? 0, i32.mul(row, widthOf(input.kind)));
    const checkSum = (left: Long, right: Long, sum: Long): void =>
      loop.if(i64.lt(i64.and(i64.xor(left, sum), i64.xor(right, sum)), i64.of(0)), () =>
        loop.return(updates.indexOf(each) + 1),
      );
    STEPS[name]?.({ ...each, loop, value, word, checkSum });
    if (nullBit === undefined) return;
    const bits = word('i32', offsetOfBit(nullBit));
    loop.set(bits, i32.and(bits, ~(1 << (nullBit & 31))));
  };
  loop.forEachRow(count, 1, (row) => {
    if (!single) loop.set(group, i32.load(i32.add(groups, i32.shl(row, 2))));
    for (const nulls of new Set(updates.map(({ input }) => input.nulls))) {
      const isNull = nulls && i32.loadByte(i32.add(starts.get(flags.get(nulls) as Int) as Int, row));
      loop.if(i32.not(isNull), () => {
        for (const each of updates) if (each.input.nulls === nulls) update(each, row);
      });
    }
  });
  for (const [offset, register] of registers) loop.store(group, register, offset);
  return 0;
}

const offsetOfBit = (bit: number): number => 4 * (bit >> 5);

/** The parts of a group's row that an update changes. */
function wordsOf({ type, field, nullBit }: Update): [ValueType, number][] {
  const kind = kindOf(type);
  const isFloat = kind === Kind.Float64 || type.name === 'pair';
  const word = isFloat ? 'f64' : kind === Kind.Int32 ? 'i32' : 'i64';
  const words: [ValueType, number][] = [[word, field]];
  if (kind === Kind.Int128) words.push([word, field + 8]);
  if (nullBit !== undefined) words.push(['i32', offsetOfBit(nullBit)]);
  return words;
}

export function updateStates(code: Code, updates: readonly Update[], targets: Targets): void {
  const flags = new Map<Int, Int>();
  for (const { input } of updates)
    if (input.nulls !== 0 && !flags.has(input.nulls))
      flags.set(input.nulls, whereNull(code, input, targets.count).values);
  const most = targets.single ? MAX_SINGLE_STATES : MAX_GROUPED_STATES;
  for (let first = 0; first < updates.length; first += most) {
    const some = updates.slice(first, first + most);
    const failed = code.rowLoop('update', (loop) => generate(loop, some, flags, targets));
    code.failIf(failed, (number) => outOfRange(some[number - 1].type), failed);
  }
}
