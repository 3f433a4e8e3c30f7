/** One generated loop that folds a batch into several states of its rows' groups: counts, sums, and the extremes of numbers. */
import { Kind } from '../../kernels/abi.js';
import type { Code } from '../../pipeline/code.js';
import { type Column, whereNull } from '../../pipeline/columns.js';
import type { AccumulatorName } from '../../plan/plan.js';
import { kindOf, type SqlType, widthOf } from '../../types/index.js';
import { outOfRange } from '../../vector/cast.js';
import type { ValueType } from '../../wasm/encoding.js';
import { type FunctionBody, inMemory, type Variable } from '../../wasm/function.js';
import { f64, type Int, i32, i64, type Long, select, type Term } from '../../wasm/terms.js';

/** More states in one loop would not find registers. */
const MAX_STATES = 12;
/** A loop with fewer states takes several rows a round, up to four, or it would spend half its time on itself. */
const STATES_PER_ROUND = 12;
const MAX_ROWS_PER_ROUND = 4;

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

/** One row's update of one state. */
interface Step extends Update {
  readonly loop: FunctionBody;
  /** Reads the row's value, or a later part of it. */
  read<Type extends ValueType>(load: (address: Int, offset: number) => Term<Type>, offset?: number): Term<Type>;
  /** A part of the group's row. */
  word<Type extends ValueType>(type: Type, offset: number): Variable<Type>;
  /** Ends the query if the addition of these two, which gave `sum`, has overflowed. */
  checkSum(left: Long, right: Long, sum: Long): void;
}

function sumExact({ loop, input: { kind }, type, read, field, word, checkSum }: Step): void {
  const low = word('i64', field);
  const [before, term] = [loop.let(low), loop.let(kind === Kind.Int32 ? read(i64.load32) : read(i64.load))];
  const sum = loop.let(i64.add(before, term));
  loop.set(low, sum);
  if (kindOf(type) === Kind.Int64) {
    // A table takes in too few rows for 32-bit terms to overflow.
    if (kind === Kind.Int64) checkSum(before, term, sum);
    return;
  }
  const high = word('i64', field + 8);
  const carry = (termHigh: Long): Long => i64.add(termHigh, i64.extendUnsigned(i64.ltUnsigned(sum, term)));
  if (kind === Kind.Int128) {
    const termHigh = loop.let(read(i64.load, 8));
    const carried = loop.let(carry(termHigh));
    loop.if(i64.ne(carried, i64.of(0)), () => {
      checkSum(high, termHigh, i64.add(high, carried));
      loop.set(high, i64.add(high, carried));
    });
    return;
  }
  // The high half changes only if the low one's top bit does. That is rare for decimals, but integers may be hashes.
  const mayCarry = type.scale > 0 ? i64.lt(i64.xor(before, sum), i64.of(0)) : 1;
  loop.if(mayCarry, () => loop.set(high, i64.add(high, carry(i64.shr(term, i64.of(63))))));
}

/** Adds a double or a pair to a pair, as `addToPair` in kernels/assembly/expression/pair.ts does. */
function sumPairs({ loop, input, read, field, word }: Step): void {
  const [big, small] = [word('f64', field), word('f64', field + 8)];
  const [before, term] = [loop.let(big), loop.let(read(f64.load))];
  const sum = loop.let(f64.add(before, term));
  const taken = loop.let(f64.sub(sum, before));
  const lost = f64.add(f64.sub(before, f64.sub(sum, taken)), f64.sub(term, taken));
  loop.set(big, sum);
  loop.set(small, f64.add(small, input.kind === Kind.Float64 ? lost : f64.add(lost, read(f64.load, 8))));
}

/** The state starts as the value that every other one beats. NaN is greater than every number. */
function keepExtreme({ loop, name, input: { kind }, read, field, word }: Step): void {
  if (kind === Kind.Float64) {
    const [best, next] = [word('f64', field), loop.let(read(f64.load))];
    const [upper, lower] = name === 'max' ? [next, best] : [best, next];
    loop.if(i32.or(f64.gt(upper, lower), f64.ne(upper, upper)), () => loop.set(best, next));
  } else if (kind === Kind.Int64) {
    const [best, next] = [word('i64', field), loop.let(read(i64.load))];
    loop.set(best, select((name === 'max' ? i64.gt : i64.lt)(next, best), next, best));
  } else {
    const best = word('i32', field);
    loop.set(best, (name === 'max' ? i32.max : i32.min)(loop.let(read(i32.load)), loop.let(best)));
  }
}

function combining(combine: (state: Long, read: Step['read']) => Long): (step: Step) => void {
  return ({ loop, read, field, word }) => loop.set(word('i64', field), combine(word('i64', field), read));
}

const STEPS: Partial<Record<AccumulatorName, (step: Step) => void>> = {
  count: combining((count) => i64.add(count, i64.of(1))),
  add_counts: combining((count, read) => i64.add(count, read(i64.load))),
  bit_or: combining((bits, read) => i64.or(bits, read(i64.load))),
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
function generate(loop: FunctionBody, updates: readonly Update[], flags: Map<Int, Int>, groups: Int, count: Int): Int {
  /** Each array's address at the present row. */
  const cursors = new Map<Int, { readonly at: Variable; readonly width: number }>();
  const track = (array: Int | undefined, width: number): void => {
    if (array && !cursors.has(array)) cursors.set(array, { at: loop.let(array), width });
  };
  const at = (array: Int | undefined): Int => cursors.get(array as Int)?.at as Int;
  track(groups, 4);
  for (const { name, input } of updates) {
    if (name !== 'count') track(input.values, widthOf(input.kind));
    track(flags.get(input.nulls), 1);
  }

  const group = loop.variable('i32');
  const word: Step['word'] = (type, offset) => inMemory(type, group, offset);
  const update = (each: Update, ahead: number): void => {
    const { name, input, nullBit } = each;
    const read: Step['read'] = (load, offset = 0) => load(at(input.values), ahead * widthOf(input.kind) + offset);
    const checkSum: Step['checkSum'] = (left, right, sum) =>
      loop.if(i64.lt(i64.and(i64.xor(left, sum), i64.xor(right, sum)), i64.of(0)), () =>
        loop.return(updates.indexOf(each) + 1),
      );
    STEPS[name]?.({ ...each, loop, read, word, checkSum });
    if (nullBit === undefined) return;
    const bits = word('i32', 4 * (nullBit >> 5));
    loop.set(bits, i32.and(bits, ~(1 << (nullBit & 31))));
  };
  const masks = new Set(updates.map(({ input }) => input.nulls));
  const takeRows = (rowCount: number): void => {
    for (let ahead = 0; ahead < rowCount; ahead++) {
      loop.set(group, i32.load(at(groups), 4 * ahead));
      for (const nulls of masks)
        loop.if(nulls === 0 ? 1 : i32.not(i32.loadByte(at(flags.get(nulls)), ahead)), () => {
          for (const each of updates) if (each.input.nulls === nulls) update(each, ahead);
        });
    }
    for (const { at, width } of cursors.values()) loop.increment(at, rowCount * width);
  };

  const end = loop.let(i32.add(groups, i32.shl(count, 2)));
  for (const rowCount of new Set([Math.min(MAX_ROWS_PER_ROUND, Math.floor(STATES_PER_ROUND / updates.length)), 1])) {
    const last = loop.let(i32.sub(end, 4 * rowCount));
    loop.if(i32.le(at(groups), last), () =>
      loop.doWhile(() => {
        takeRows(rowCount);
        return i32.le(at(groups), last);
      }),
    );
  }
  return 0;
}

/** Each row goes to the group at its address in `groups`. */
export function updateStates(code: Code, updates: readonly Update[], groups: Int, count: Int): void {
  const flags = new Map<Int, Int>();
  for (const { input } of updates)
    if (input.nulls !== 0 && !flags.has(input.nulls)) flags.set(input.nulls, whereNull(code, input, count).values);
  for (let first = 0; first < updates.length; first += MAX_STATES) {
    const some = updates.slice(first, first + MAX_STATES);
    const failed = code.rowLoop('update', (loop) => generate(loop, some, flags, groups, count));
    code.failIf(failed, (number) => outOfRange(some[number - 1].type), failed);
  }
}
