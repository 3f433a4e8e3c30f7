/**
 * Aggregation in Gamma's two steps. Each node first aggregates its own rows; the partial groups are then split by
 * their keys, and each node finishes the groups that it receives.
 *
 * The partial step never spills: when it is full it sends its groups on and starts afresh. The final step partitions its
 * groups to buckets on disk, and then aggregates each bucket alone.
 */

import { mergingCalls } from '../../functions/aggregate/accumulators.js';
import { type AggregatePlan, typesOf } from '../../plan/plan.js';
import type { Arena } from '../../vector/arena.js';
import { Batch } from '../../vector/batch.js';
import { Budget } from '../../vector/budget.js';
import { selectRange } from '../../vector/vector.js';
import { kindsOf, type OperatorContext } from '../context.js';
import { BLOCK_BYTES, RowLayout } from '../rows/layout.js';
import { maxBuckets, Partitioner, passSeed } from '../rows/partitioner.js';
import { drain, flatMap, type Stream } from '../stream.js';
import { GroupTable } from './group-table.js';
import { AggregateState } from './states.js';

/** At this many groups the partial step judges whether it is worth its cost, and stops if rows have hardly merged. */
const TRIAL_GROUPS = 131_072;
const WORTHWHILE_ROWS_PER_GROUP = 1.3;
/**
 * A table that meets its old groups again merges more rows into each as it grows. With less gain than this from half the trial
 * to its end, equal keys arrive together, and a table that is emptied while it fits the cache merges as many.
 */
const REVISITING_GAIN = 1.03;
const SPILL_BUCKETS = 32;
/** Each level divides the groups among its buckets, so only colliding hashes get this deep. They stay in memory. */
const MAX_SPILL_DEPTH = 8;

class Aggregator {
  readonly table: GroupTable;
  readonly states: AggregateState[];
  readonly layout: RowLayout;
  readonly budget: Budget;
  readonly bufferBytes: number;
  /** For groups that come back from disk. */
  private readonly merges: AggregateState[];
  private readonly plan: AggregatePlan;
  private readonly context: OperatorContext;
  private readonly sliceRows: number;
  private readonly inputArena: Arena;
  private readonly outputArena: Arena;

  constructor(plan: AggregatePlan, context: OperatorContext) {
    const { keys, calls, memoryBytes } = plan;
    this.plan = plan;
    this.context = context;
    this.layout = new RowLayout(kindsOf(plan), context);
    [this.states, this.merges] = [calls, mergingCalls(calls, keys.length)].map((list) =>
      list.map((call, i) => new AggregateState(call, keys.length + i, plan.columns[keys.length + i].type, this.layout)),
    );

    this.budget = context.budget(memoryBytes);
    this.bufferBytes = plan.step === 'final' ? Math.min(SPILL_BUCKETS * BLOCK_BYTES, Math.floor(memoryBytes / 8)) : 0;
    this.table = new GroupTable(
      this.layout,
      keys.length,
      new Budget(memoryBytes - this.bufferBytes, this.budget),
      context,
    );
    if (keys.length === 0) for (const state of this.states) state.prepare(undefined, this.table);
    // A batch may be all new groups, so with little memory it is taken in slices.
    const affordableRows = Math.max(1, Math.floor(this.budget.availableBytes / 8 / (this.layout.fixedBytes + 32)));
    this.sliceRows = keys.length === 0 ? Infinity : affordableRows;
    this.inputArena = context.arena();
    this.outputArena = context.arena();
  }

  *slicesOf(batch: Batch): Generator<Batch> {
    for (let first = 0; first < batch.count; first += this.sliceRows) {
      const arena = this.inputArena.reset();
      yield batch.count <= this.sliceRows
        ? batch
        : batch.pick(selectRange(first, Math.min(this.sliceRows, batch.count - first), arena), arena);
    }
  }

  /** One group cannot be divided, so it always has room. */
  hasRoomFor(batch: Batch): boolean {
    return this.table.groupCount <= 1 || this.table.hasRoom(batch.count);
  }

  add(batch: Batch, spilled = false): void {
    const { table, inputArena: arena } = this;
    const single = this.plan.keys.length === 0;
    const states = spilled ? this.merges : this.states;
    for (const state of states) state.prepare(batch, table);
    const groups = table.find(
      spilled ? batch.firstColumns(this.plan.keys.length) : batch.columnsAt(this.plan.keys),
      single ? 1 : batch.count,
      arena,
    );
    for (const state of states) state.update(batch, { table, groups, single }, arena);
  }

  *takeGroups(): Generator<Batch> {
    for (const page of this.table.takeGroups()) yield* this.layout.batchesOf(page, this.outputArena);
  }

  spill(partitioner: Partitioner): void {
    const arena = this.outputArena;
    for (const groups of this.takeGroups()) {
      const hashes = this.context.hashKeys(groups.firstColumns(this.plan.keys.length), groups.count, arena);
      for (const block of this.layout.encode(groups, hashes, arena)) partitioner.partition(block);
    }
  }

  *finish(): Generator<Batch> {
    // Without GROUP BY there is one group, even of no rows.
    if (this.plan.keys.length === 0) this.table.find([], 1, this.inputArena);
    for (const groups of this.takeGroups()) {
      for (const state of this.states) state.checkResult(groups, this.outputArena);
      yield groups;
    }
  }
}

function* partialStep(plan: AggregatePlan, context: OperatorContext): Stream {
  const aggregator = new Aggregator(plan, context);
  const { table, states } = aggregator;
  const inputTypes = typesOf(plan.input);
  const arena = context.arena();
  let rowCount = 0;
  let halfwayRowsPerGroup = 0;
  let passingThrough = false;
  yield* flatMap(context.query.open(plan.input), function* (batch) {
    if (passingThrough) {
      arena.reset();
      yield Batch.of(
        batch.count,
        [...batch.columnsAt(plan.keys), ...states.map((state) => state.ofEachRow(batch, inputTypes, arena))],
        arena,
      );
      return;
    }
    for (const slice of aggregator.slicesOf(batch)) {
      const rowsPerGroup = rowCount / table.groupCount;
      if (table.groupCount <= TRIAL_GROUPS / 2) halfwayRowsPerGroup = rowsPerGroup;
      const useless = rowsPerGroup < WORTHWHILE_ROWS_PER_GROUP;
      const isWorthGrowing = !useless && rowsPerGroup >= halfwayRowsPerGroup * REVISITING_GAIN;
      if (!aggregator.hasRoomFor(slice) || (!isWorthGrowing && table.groupCount >= TRIAL_GROUPS)) {
        passingThrough = useless;
        rowCount = 0;
        yield* aggregator.takeGroups();
      }
      aggregator.add(slice);
      rowCount += slice.count;
    }
  });
  yield* aggregator.takeGroups();
}

function* finalStep(aggregator: Aggregator, input: Stream, depth: number, context: OperatorContext): Stream {
  const { layout, budget, bufferBytes } = aggregator;
  const bucketCount = Math.min(SPILL_BUCKETS, maxBuckets(bufferBytes));
  let partitioner: Partitioner | undefined;
  context.counters.passes = Math.max(context.counters.passes, depth + 1);
  yield* drain(input, (batch) => {
    for (const slice of aggregator.slicesOf(batch)) {
      if (depth < MAX_SPILL_DEPTH && !aggregator.hasRoomFor(slice)) {
        partitioner ??= new Partitioner(
          layout,
          { seed: passSeed(depth), bucketCount, memoryBytes: bufferBytes },
          budget,
          context,
        );
        aggregator.spill(partitioner);
      }
      aggregator.add(slice, depth > 0);
    }
  });
  if (!partitioner) {
    yield* aggregator.finish();
    return;
  }
  aggregator.spill(partitioner);
  const arena = context.arena();
  for (const run of partitioner.finish()) {
    if (run.rowCount > 0)
      yield* finalStep(
        aggregator,
        flatMap(run.consume(), (block) => layout.batchesOf(block, arena)),
        depth + 1,
        context,
      );
  }
  arena.release();
}

export function aggregate(plan: AggregatePlan, context: OperatorContext): Stream {
  if (plan.step === 'partial') return partialStep(plan, context);
  return finalStep(new Aggregator(plan, context), context.query.open(plan.input), 0, context);
}
