/** Generates the code for the accumulators of a group table. functions/aggregate/accumulators.ts describes them. */

import { castColumn } from '../../expression/cast.js';
import { ACCUMULATORS } from '../../functions/aggregate/accumulators.js';
import { COLUMN_BYTES, COLUMN_HAS_NULLS, Kind, NO_ROW } from '../../kernels/abi.js';
import { allocateArray, type Column, flagsColumn, repeatValue, whereNull } from '../../pipeline/columns.js';
import type { Rows } from '../../pipeline/rows.js';
import type { AggregateCall } from '../../plan/plan.js';
import { BIGINT, BOOLEAN, INTEGER, kindOf, type SqlType, widthOf } from '../../types/index.js';
import { outOfRange } from '../../vector/cast.js';
import type { Heap } from '../../vector/heap.js';
import { i32 } from '../../wasm/terms.js';
import type { GroupTable } from './group-table.js';
import { isFused, type Targets, type Update, updateStates } from './update-loop.js';

const NO_INPUT = flagsColumn(0);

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

  /** Generates the code that folds a batch into its groups. */
  update(rows: Rows, calls: readonly AggregateCall[], targets: Targets): void {
    const { code } = rows;
    const { layout, pointer } = this.table;
    const { groups, single, count } = targets;
    const fused: Update[] = [];
    calls.forEach(({ name, argument }, state) => {
      const [column, type] = [this.keyCount + state, this.types[state]];
      const input = argument === undefined ? NO_INPUT : rows.column(argument);
      const { kind, values, nulls } = input;
      const [field, nullBit] = [layout.fields[column], layout.nullBit(column)];
      if (nulls !== 0 && !single && !ACCUMULATORS[name].startsAtZero) {
        this.startAsNull(state);
        code.if(nulls, () => code.store(layout.columns.pointer, 1, column * COLUMN_BYTES + COLUMN_HAS_NULLS));
      }
      if (isFused(name, kind))
        fused.push({ name, type, input, field, nullBit: this.startsAsNull[state] ? nullBit : undefined });
      else if (name === 'concat')
        code.kernels.appendTexts(pointer, values, nulls, groups, single, count, field, nullBit);
      else {
        const direction = name === 'max' ? 1 : -1;
        code.kernels.keepExtremes(pointer, kind, direction, values, nulls, groups, single, count, field, nullBit);
      }
    });
    updateStates(code, fused, targets);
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
