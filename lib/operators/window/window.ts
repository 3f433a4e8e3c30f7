/**
 * Window functions. The rows are sorted and laid out as one tape for each column. Each step of the window's program
 * (sql/query/window-program.ts) then makes one more tape from earlier ones, a chunk at a time, so a partition may be far
 * larger than memory.
 */
import { compileExpression } from '../../expression/calculator.js';
import { Kind, Scan } from '../../kernels/abi.js';
import type { Pointer } from '../../kernels/pointer.js';
import { Rows } from '../../pipeline/rows.js';
import { type ColumnReference, columnsIn } from '../../plan/expression.js';
import type { WindowPlan, WindowStep } from '../../plan/plan.js';
import { type SqlType, widthOf } from '../../types/index.js';
import type { Arena } from '../../vector/arena.js';
import { Batch } from '../../vector/batch.js';
import { Budget } from '../../vector/budget.js';
import { outOfRange } from '../../vector/cast.js';
import type { Value } from '../../vector/value.js';
import { flags, nullVector, readValue, selectRange, type Vector, vectorOf } from '../../vector/vector.js';
import { kindsOf, type OperatorContext } from '../context.js';
import { drainInto, toBatches } from '../pipelines.js';
import { RowLayout } from '../rows/layout.js';
import { scanRows } from '../rows/row-scan.js';
import { ExternalSort } from '../sort/external-sort.js';
import { drain, Pause, type Stream, type Task } from '../stream.js';
import { Tape } from './tape.js';

const SCANS: Record<string, Scan> = { first: Scan.First, sum: Scan.Sum, min: Scan.Min, max: Scan.Max };

type ChunkMaker = (batch: Batch, chunk: number) => Vector;

class Window {
  readonly tapes: Tape[];
  /** The first row of each chunk, and the number of rows. */
  private readonly chunkStarts = [0];
  private readonly plan: WindowPlan;
  private readonly context: OperatorContext;
  private readonly budget: Budget;
  private readonly arena: Arena;

  constructor(plan: WindowPlan, context: OperatorContext) {
    this.plan = plan;
    this.context = context;
    this.budget = context.budget(plan.memoryBytes);
    this.arena = context.arena();
    this.tapes = kindsOf(plan).map((kind) => new Tape(kind, this.budget, context));
  }

  get chunkCount(): number {
    return this.chunkStarts.length - 1;
  }

  chunk(chunk: number): Batch {
    const count = this.chunkStarts[chunk + 1] - this.chunkStarts[chunk];
    return new Batch(count, this.arena.reset(), (column, selection, into) =>
      this.tapes[column].read(chunk, selection, into),
    );
  }

  /** Sorts the input onto the tapes, with the flags that say where partitions and peers start. */
  *load(): Task {
    const { arena, context, plan } = this;
    const { allocator, heap, kernels } = context;
    const layout = new RowLayout(kindsOf(plan.input), context);
    const sorter = new ExternalSort(layout, plan.keys, new Budget(plan.memoryBytes, this.budget), context);
    yield* drainInto(context.query.pipelinesOf(plan.input), (rows) => sorter.append(rows), context);
    yield* sorter.shrinkTo(plan.memoryBytes / 2);
    const width = layout.kinds.length;
    let previous: Pointer = 0;
    const withAddresses = scanRows(layout, sorter.sorted(), (sorted, { rows, count }, consume) =>
      consume(sorted.beside(width, Rows.of(sorted.code, count, [{ kind: Kind.Int32, values: rows, nulls: 0 }]))),
    );
    yield* drain(toBatches(withAddresses, width + 1, context), (batch) => {
      const [rows, { count }] = [batch.column(width).values, batch];
      const chunk = this.chunkCount;
      this.chunkStarts.push(this.chunkStarts[chunk] + count);
      arena.reset();
      for (const [column, vector] of batch.firstColumns(width).entries())
        this.tapes[column].write(chunk, vector, count, arena);
      for (const [step, { kind }] of plan.steps.entries()) {
        if (!kind.startsWith('starts')) continue;
        const starts = arena.allocate(count);
        kernels.flagStarts(
          rows,
          count,
          previous,
          sorter.keys.pointer,
          kind === 'starts_peers' ? plan.keys.length : plan.partitionKeyCount,
          starts,
        );
        this.tapes[width + step].write(chunk, flags(starts), count, arena);
      }
      const last = heap.int32(rows + 4 * (count - 1));
      allocator.free(previous);
      previous = allocator.allocate(layout.sizeOf(last));
      heap.copy(previous, last, layout.sizeOf(last));
    });
  }

  *run(step: WindowStep, column: number): Task {
    if (step.kind.startsWith('starts')) return;
    const backward = step.kind.startsWith('backward');
    const make = this.makerOf(step, this.plan.columns[column].type, backward);
    for (let turn = 0; turn < this.chunkCount; turn++) {
      const chunk = backward ? this.chunkCount - 1 - turn : turn;
      const batch = this.chunk(chunk);
      this.tapes[column].write(chunk, make(batch, chunk), batch.count, this.arena);
      if (this.context.query.isSliceOver()) yield Pause.Busy;
    }
  }

  private makerOf({ kind, args }: WindowStep, type: SqlType, backward: boolean): ChunkMaker {
    const { arena } = this;
    const [first, second] = args.map((argument) =>
      compileExpression(argument, kindsOf(this.plan), this.context.allocator),
    );
    if (kind === 'row')
      return ({ count }, chunk) => ({
        kind: Kind.Int32,
        values: selectRange(this.chunkStarts[chunk], count, arena).rows,
        nulls: 0,
      });
    if (kind === 'compute') return first;
    if (kind === 'fetch')
      return (batch) => this.fetch(this.tapes[(args[0] as ColumnReference).index], second(batch), batch.count);

    const scan = type.name === 'pair' ? Scan.SumPairs : SCANS[kind.replace('backward_', '')];
    let carry: Value = null;
    return (batch) => {
      const { count } = batch;
      const { kind: held, values, nulls } = first(batch);
      const starts = second(batch).values;
      const state = vectorOf(held, [carry], arena).values;
      const result: Vector = {
        kind: held,
        values: arena.allocate(count * widthOf(held)),
        nulls: arena.allocate(count),
      };
      if (
        !arena.kernels.scanValues(
          scan,
          held,
          backward,
          values,
          nulls,
          starts,
          count,
          state,
          carry !== null,
          result.values,
          result.nulls,
        )
      )
        throw outOfRange(type);
      carry = backward && arena.heap.bytes[starts] ? null : readValue(arena.heap, result, backward ? 0 : count - 1);
      return result;
    };
  }

  /** Wanted rows mostly ascend, so they lie in one or two chunks. */
  private fetch(source: Tape, wanted: Vector, count: number): Vector {
    const { arena, chunkStarts } = this;
    const { heap, kernels } = arena;
    const result = nullVector(source.kind, count, arena);
    const [pending, rows, offsets] = [arena.allocate(count), arena.allocate(count * 4), arena.allocate(count * 4)];
    kernels.notFlags(wanted.nulls || arena.zeroed(count), count, pending);
    for (
      let next = heap.slice(pending, count).indexOf(1);
      next >= 0;
      next = heap.slice(pending, count).indexOf(1, next + 1)
    ) {
      const chunk = this.chunkOf(heap.int32(wanted.values + 4 * next));
      const found = kernels.takeWanted(
        wanted.values,
        pending,
        count,
        chunkStarts[chunk],
        chunkStarts[chunk + 1] - chunkStarts[chunk],
        rows,
        offsets,
      );
      const { kind, values, nulls } = source.read(chunk, { rows: offsets, count: found }, arena);
      kernels.scatter(widthOf(kind), values, rows, found, result.values);
      kernels.scatter(1, nulls || arena.zeroed(found), rows, found, result.nulls);
    }
    return result;
  }

  private chunkOf(row: number): number {
    let first = 0;
    for (let last = this.chunkCount - 1; first < last; ) {
      const middle = (first + last + 1) >> 1;
      if (this.chunkStarts[middle] <= row) first = middle;
      else last = middle - 1;
    }
    return first;
  }
}

export function* window(plan: WindowPlan, context: OperatorContext): Stream {
  const state = new Window(plan, context);
  const width = plan.input.columns.length;
  yield* state.load();
  for (const [position, step] of plan.steps.entries()) {
    yield* state.run(step, width + position);
    const readLater = columnsIn(
      plan.steps.slice(position + 1).flatMap(({ args }) => args),
      new Set(plan.wantedColumns),
    );
    for (const column of columnsIn(step.args)) if (!readLater.has(column)) state.tapes[column].discard();
  }
  for (let chunk = 0; chunk < state.chunkCount; chunk++) yield state.chunk(chunk);
}
