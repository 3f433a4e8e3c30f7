/** Runs an accumulator's kernel on one column of a group table. functions/aggregate/accumulators.ts describes them. */

import { ACCUMULATORS } from '../../functions/aggregate/accumulators.js';
import { Kind, VIEW_BYTES } from '../../kernels/abi.js';
import type { Pointer } from '../../kernels/pointer.js';
import type { AggregateCall } from '../../plan/plan.js';
import { BIGINT, BOOLEAN, INTEGER, kindOf, type SqlType, widthOf } from '../../types/index.js';
import type { Arena } from '../../vector/arena.js';
import type { Batch } from '../../vector/batch.js';
import { castVector, outOfRange } from '../../vector/cast.js';
import { flags, type Vector } from '../../vector/vector.js';
import type { RowLayout } from '../rows/layout.js';
import type { GroupTable } from './group-table.js';

/** Where a batch's rows go. With `single`, all go to the first group. */
export interface Targets {
  readonly table: GroupTable;
  readonly groups: Pointer;
  readonly single: boolean;
}

export class AggregateState {
  readonly column: number;
  private readonly call: AggregateCall;
  private readonly type: SqlType;
  private readonly layout: RowLayout;

  constructor(call: AggregateCall, column: number, type: SqlType, layout: RowLayout) {
    this.call = call;
    this.column = column;
    this.type = type;
    this.layout = layout;
  }

  /**
   * Called before a batch's groups are made, and without a batch for a group that may get no rows. A sum need not
   * start as NULL, nor keep track of that, until a NULL has been seen: each new group gets a value at once.
   */
  prepare(batch: Batch | undefined, table: GroupTable): void {
    const { call, column, layout } = this;
    if (ACCUMULATORS[call.name].startsAtZero) return;
    layout.hasNulls[column] ||= batch?.column(call.argument as number).nulls !== 0;
    if (call.name !== 'sum' || layout.hasNulls[column]) table.startAsNull(column);
  }

  update(batch: Batch, targets: Targets, arena: Arena): void {
    const { call, column, layout } = this;
    const { kernels } = arena;
    const { groups, single } = targets;
    const { count } = batch;
    const [field, nullBit] = [layout.fields[column], layout.hasNulls[column] ? layout.nullBit(column) : -1];
    const input = call.argument === undefined ? flags(0) : batch.column(call.argument);
    const { kind, values, nulls } = input;
    if (call.name === 'count') kernels.countValues(nulls, groups, single, count, field);
    else if (call.name === 'min' || call.name === 'max') this.keepExtremes(input, count, targets, arena);
    else if (call.name === 'bit_or') kernels.orIntoGroups(values, groups, count, field);
    else if (call.name === 'concat') this.appendTexts(input, count, targets, arena);
    else if (this.type.name === 'pair')
      kernels.sumDoubles(kind !== Kind.Float64, values, nulls, groups, single, count, field, nullBit);
    else if (!kernels.sumExact(kind, kindOf(this.type), values, nulls, groups, single, count, field, nullBit))
      throw outOfRange(this.type);
  }

  /** The state that each row would have as a group of its own. */
  ofEachRow(batch: Batch, inputTypes: readonly SqlType[], arena: Arena): Vector {
    const { name, argument } = this.call;
    const { count } = batch;
    const input = argument === undefined ? flags(0) : batch.column(argument);
    if (name !== 'count') {
      const from = inputTypes[argument as number];
      return kindOf(from) === kindOf(this.type) ? input : castVector(input, count, from, this.type, arena);
    }
    const present = arena.allocate(count);
    arena.kernels.notFlags(input.nulls || arena.zeroed(count), count, present);
    return castVector(castVector(flags(present), count, BOOLEAN, INTEGER, arena), count, INTEGER, BIGINT, arena);
  }

  /** 128 bits hold a little more than 38 digits, so a finished sum is checked once more. */
  checkResult(groups: Batch, arena: Arena): void {
    if (this.call.name !== 'sum' || this.type.name !== 'decimal') return;
    const { kind, values, nulls } = groups.column(this.column);
    const copy = arena.allocate(groups.count * widthOf(kind));
    if (arena.kernels.castExact(kind, kind, 0, this.type.precision, values, nulls, groups.count, copy) >= 0)
      throw outOfRange(this.type);
  }

  private appendTexts(
    { values, nulls }: Vector,
    count: number,
    { table, groups, single }: Targets,
    { heap, kernels }: Arena,
  ): void {
    const [field, nullBit] = [this.layout.fields[this.column], this.layout.nullBit(this.column)];
    for (let done = 0; done < count; ) {
      done = kernels.appendTexts(values, nulls, groups, single, done, count, field, nullBit, table.text.pointer);
      if (done < count)
        table.reserveText(
          2 *
            (heap.int32(heap.int32(groups + (single ? 0 : 4 * done)) + field) + heap.int32(values + done * VIEW_BYTES)),
        );
    }
  }

  private keepExtremes(
    { kind, values, nulls }: Vector,
    count: number,
    { table, groups, single }: Targets,
    { kernels }: Arena,
  ): void {
    const { column, layout } = this;
    const direction = this.call.name === 'max' ? 1 : -1;
    const first = single ? kernels.findExtreme(kind, direction, values, nulls, count) : 0;
    if (first === count) return;
    const [start, rows] = [values + first * widthOf(kind), single ? 1 : count];
    if (kind === Kind.Text) table.reserveText(kernels.totalTextBytes(start, rows));
    kernels.keepExtremes(
      kind,
      direction,
      start,
      single ? 0 : nulls,
      groups,
      rows,
      layout.fields[column],
      layout.nullBit(column),
      table.text.pointer,
    );
  }
}
