/** Generates the code for the accumulators of a group table. functions/aggregate/accumulators.ts describes them. */

import { castColumn } from '../../expression/cast.js';
import { ACCUMULATORS } from '../../functions/aggregate/accumulators.js';
import { COLUMN_BYTES, COLUMN_HAS_NULLS, Kind, NO_ROW } from '../../kernels/abi.js';
import type { Pointer } from '../../kernels/pointer.js';
import type { Code } from '../../pipeline/code.js';
import {
  allocateArray,
  type Column,
  constantsAt,
  flagsColumn,
  gathered,
  repeatValue,
  type Selected,
  selectWhere,
  whereNull,
} from '../../pipeline/columns.js';
import type { Rows } from '../../pipeline/rows.js';
import type { AccumulatorName, AggregateCall } from '../../plan/plan.js';
import { BIGINT, BOOLEAN, INTEGER, kindOf, type SqlType, widthOf } from '../../types/index.js';
import { outOfRange } from '../../vector/cast.js';
import type { Heap } from '../../vector/heap.js';
import { type Int, i32, i64 } from '../../wasm/terms.js';
import type { GroupTable } from './group-table.js';
import { isFused, type Update, updateStates } from './update-loop.js';

const NO_INPUT = flagsColumn(0);

const directionOf = (name: AccumulatorName): number => (name === 'max' ? 1 : -1);

function presentRows(code: Code, { nulls }: Column, count: Int): Selected {
  if (nulls === 0) return { rows: 0, count };
  const present = { rows: code.let(0), count: code.let(count) };
  code.if(nulls, () => {
    const selected = selectWhere(code, flagsColumn(nulls), false, count);
    code.set(present.rows, selected.rows);
    code.set(present.count, selected.count);
  });
  return present;
}

export class States {
  private readonly table: GroupTable;
  private readonly keyCount: number;
  private readonly types: readonly SqlType[];
  private readonly heap: Heap;
  /**
   * Whether each state is NULL in a new group. One that a loop updates need not be, nor keep track of that, as long as
   * no input can be NULL: each new group gets a value at once.
   */
  private readonly startsAsNull: boolean[] = [];

  /** The table's columns after the keys have these types. */
  constructor(table: GroupTable, calls: readonly AggregateCall[], types: readonly SqlType[], heap: Heap) {
    this.table = table;
    this.keyCount = table.layout.kinds.length - types.length;
    this.types = types;
    this.heap = heap;
    calls.forEach(({ name }, state) => {
      if (name === 'min' || name === 'max') this.startAsWorst(state, name === 'min');
      if (ACCUMULATORS[name].startsAtZero) return;
      if (this.keyCount === 0 || !isFused(name, kindOf(types[state]))) this.startAsNull(state);
      if (this.keyCount === 0) table.layout.noteNulls(state);
    });
  }

  /** Generates the code that folds each row into the group at its address in `groups`. */
  update(rows: Rows, calls: readonly AggregateCall[], groups: Int): void {
    const { code, count } = rows;
    const { layout } = this.table;
    const updates = calls.map(({ name, argument }, state) => {
      const input = argument === undefined ? NO_INPUT : rows.column(argument);
      if (input.nulls !== 0 && !ACCUMULATORS[name].startsAtZero) {
        const hasNulls = (this.keyCount + state) * COLUMN_BYTES + COLUMN_HAS_NULLS;
        this.startAsNull(state);
        code.if(input.nulls, () => code.store(layout.columns.pointer, 1, hasNulls));
      }
      return this.updateOf(state, name, input);
    });
    this.apply(code, updates, groups, count);
  }

  /** Generates the code that folds all the rows into one group. Here a SIMD kernel for each state is faster than one loop for all. */
  updateOne(rows: Rows, calls: readonly AggregateCall[], group: Pointer): void {
    const { code } = rows;
    calls.forEach(({ name, argument }, state) => {
      const input = argument === undefined ? NO_INPUT : rows.column(argument);
      const present = presentRows(code, input, rows.count);
      code.if(input.nulls === 0 ? 1 : present.count, () => {
        const values = name === 'count' ? 0 : gathered(code, widthOf(input.kind), input.values, present);
        this.total(code, this.updateOf(state, name, { kind: input.kind, values, nulls: 0 }), group, present.count);
      });
    });
  }

  /** The states that each row would have as a group of its own. */
  ofEachRow(rows: Rows, calls: readonly AggregateCall[], inputTypes: readonly SqlType[]): Column[] {
    const { code, count } = rows;
    let ones: Column | undefined;
    return calls.map(({ name, argument }, state) => {
      const input = argument === undefined ? NO_INPUT : rows.column(argument);
      if (name !== 'count') {
        const [from, to] = [inputTypes[argument as number], this.types[state]];
        return kindOf(from) === kindOf(to) ? input : castColumn(code, input, count, from, to);
      }
      if (input.nulls === 0) {
        ones ??= repeatValue(code, Kind.Int64, 1n, count);
        return ones;
      }
      const present = code.allocate(count);
      code.kernels.notFlags(whereNull(code, input, count).values, count, present);
      return castColumn(code, castColumn(code, flagsColumn(present), count, BOOLEAN, INTEGER), count, INTEGER, BIGINT);
    });
  }

  /** 128 bits hold a little more than 38 digits, so a finished sum of such numbers is checked once more. */
  checkResults(groups: Rows, calls: readonly AggregateCall[], inputTypes: readonly SqlType[]): void {
    const { code, count } = groups;
    calls.forEach(({ name, argument }, state) => {
      const type = this.types[state];
      if (name !== 'sum' || type.name !== 'decimal' || kindOf(inputTypes[argument as number]) !== Kind.Int128) return;
      const { kind, values, nulls } = groups.column(this.keyCount + state);
      const copy = allocateArray(code, widthOf(kind), count);
      const failed = code.kernels.castExact(kind, kind, 0, type.precision, values, nulls, count, copy);
      code.failIf(i32.ne(failed, NO_ROW), () => outOfRange(type));
    });
  }

  private updateOf(state: number, name: AccumulatorName, input: Column): Update {
    const { layout } = this.table;
    const column = this.keyCount + state;
    const nullBit = this.startsAsNull[state] ? layout.nullBit(column) : undefined;
    return { name, type: this.types[state], input, field: layout.fields[column], nullBit };
  }

  private apply(code: Code, updates: readonly Update[], groups: Int, count: Int): void {
    const { kernels } = code;
    const { pointer } = this.table;
    const fused: Update[] = [];
    for (const update of updates) {
      const { name, input, field, nullBit = 0 } = update;
      const { kind, values, nulls } = input;
      if (isFused(name, kind)) fused.push(update);
      else if (name === 'concat') kernels.appendTexts(pointer, values, nulls, groups, count, field, nullBit);
      else kernels.keepExtremes(pointer, kind, directionOf(name), values, nulls, groups, count, field, nullBit);
    }
    updateStates(code, fused, groups, count);
  }

  /** The input has at least one row, and no NULL. */
  private total(code: Code, update: Update, group: Pointer, count: Int): void {
    const { kernels } = code;
    const { name, type, input, field, nullBit } = update;
    const { kind, values } = input;
    const state = code.parameter(group + field);
    const repeatGroup = (times: Int): Int =>
      kernels.repeated(code.frame, 4, constantsAt(code, Kind.Int32, [group]), times);
    const isExtreme = name === 'min' || name === 'max';
    if (name === 'count') code.store(state, i64.add(i64.load(state), i64.extend(count)));
    else if (name === 'sum' && type.name === 'pair') kernels.totalDoubles(kind !== Kind.Float64, values, count, state);
    else if (name === 'sum' || name === 'add_counts')
      code.failIf(i32.not(kernels.totalExact(kind, kindOf(type), values, count, state)), () => outOfRange(type));
    else if (isExtreme && (kind === Kind.Int32 || kind === Kind.Int64))
      kernels.totalExtreme(kind, name === 'max', values, count, state);
    else if (isExtreme) {
      const best = i32.add(
        values,
        i32.mul(kernels.findExtreme(kind, directionOf(name), values, 0, count), widthOf(kind)),
      );
      kernels.keepExtremes(
        this.table.pointer,
        kind,
        directionOf(name),
        best,
        0,
        repeatGroup(1),
        1,
        field,
        nullBit ?? 0,
      );
    } else this.apply(code, [update], repeatGroup(count), count);
    if (nullBit === undefined) return;
    const flags = code.parameter(group + (nullBit >> 3));
    code.storeByte(flags, i32.and(i32.loadByte(flags), ~(1 << (nullBit & 7))));
  }

  private startAsNull(state: number): void {
    const { layout, blank } = this.table;
    const bit = layout.nullBit(this.keyCount + state);
    this.heap.bytes[blank + (bit >> 3)] |= 1 << (bit & 7);
    this.startsAsNull[state] = true;
  }

  /** Other states start as zeros. */
  private startAsWorst(state: number, isMinimum: boolean): void {
    const { view } = this.heap;
    const { layout, blank } = this.table;
    const [kind, at] = [kindOf(this.types[state]), blank + layout.fields[this.keyCount + state]];
    if (kind === Kind.Int32) view.setInt32(at, isMinimum ? 2 ** 31 - 1 : -(2 ** 31), true);
    else if (kind === Kind.Int64) view.setBigInt64(at, isMinimum ? 2n ** 63n - 1n : -(2n ** 63n), true);
    else if (kind === Kind.Float64) view.setFloat64(at, isMinimum ? NaN : -Infinity, true);
  }
}
