/**
 * The final step of an aggregation. When its table is full, it partitions its groups to buckets on disk. One more
 * pipeline then aggregates each bucket alone, and partitions it again if need be.
 */
import { mergingCalls } from '../../functions/aggregate/accumulators.js';
import type { Code } from '../../pipeline/code.js';
import type { Rows } from '../../pipeline/rows.js';
import type { AggregatePlan } from '../../plan/plan.js';
import { i32 } from '../../wasm/terms.js';
import type { OperatorContext } from '../context.js';
import { drainInto, type Pipelines } from '../pipelines.js';
import { BLOCK_BYTES } from '../rows/layout.js';
import { maxBuckets, Partitioner, passSeed } from '../rows/partitioner.js';
import { type Blocks, forEachVector } from '../rows/row-scan.js';
import { RowWriter } from '../rows/row-writer.js';
import type { SpillRun } from '../rows/spill-run.js';
import { Aggregator, type Inputs } from './aggregator.js';

const SPILL_BUCKETS = 32;
/** Each level divides the groups among its buckets, so only colliding hashes get this deep. They stay in memory. */
const MAX_SPILL_DEPTH = 8;

class FinalStep {
  private readonly plan: AggregatePlan;
  private readonly context: OperatorContext;
  private readonly aggregator: Aggregator;
  private readonly bufferBytes: number;
  private readonly writer: RowWriter;
  /** Those that wait for their pass, the next one last. */
  private readonly buckets: { readonly run: SpillRun; readonly depth: number }[] = [];
  /** Of the present pass, which has a partitioner once it has spilled. */
  private depth = 0;
  private partitioner: Partitioner | undefined;

  constructor(plan: AggregatePlan, context: OperatorContext) {
    this.plan = plan;
    this.context = context;
    this.bufferBytes = Math.min(SPILL_BUCKETS * BLOCK_BYTES, Math.floor(plan.memoryBytes / 8));
    this.aggregator = new Aggregator(plan, context, this.bufferBytes);
    this.writer = new RowWriter(this.aggregator.layout, context);
  }

  *run(): Pipelines {
    const { aggregator, context, plan } = this;
    context.counters.passes = 1;
    yield* drainInto(context.query.pipelinesOf(plan.input), (rows) => this.take(rows, plan), context);
    if (this.partitioner) yield (code, consume): void => this.mergeBuckets(code, consume);
    else yield* aggregator.takeResults();
  }

  private take(rows: Rows, inputs: Inputs): void {
    const { aggregator } = this;
    const { code } = rows;
    const first = code.let(0);
    const takeSlice = (): void => {
      const count = aggregator.sliceCount(rows, first);
      code.if(aggregator.table.mayLackRoom(code, count), () =>
        code.if(code.call(this.mustSpill, count), () => this.spill(code)),
      );
      aggregator.add(aggregator.slice(rows, first, count), inputs);
      code.increment(first, count);
    };
    code.while(() => i32.lt(first, rows.count), takeSlice);
  }

  private readonly mustSpill = (rowCount: number): boolean => {
    const { context, depth, bufferBytes: memoryBytes } = this;
    const { layout, table, budget } = this.aggregator;
    if (table.hasRoom(rowCount) || depth >= MAX_SPILL_DEPTH) return false;
    const bucketCount = Math.min(SPILL_BUCKETS, maxBuckets(memoryBytes));
    this.partitioner ??= new Partitioner(layout, { seed: passSeed(depth), bucketCount, memoryBytes }, budget, context);
    this.writer.spillTo(this.partitioner);
    return true;
  };

  /** A group's row can point to texts elsewhere, so it is encoded anew. */
  private spill(code: Code): void {
    const { table } = this.aggregator;
    this.aggregator.forEachGroup(code, (groups) =>
      this.writer.append(groups, table.hashesOf(code, groups.firstColumns(this.plan.keys.length), groups.count)),
    );
  }

  /** Each round ends a pass, and then takes in the next bucket. */
  private mergeBuckets(code: Code, consume: (rows: Rows) => void): void {
    const { aggregator, plan } = this;
    const { layout } = aggregator;
    const spilled = { keys: [...plan.keys.keys()], calls: mergingCalls(plan.calls, plan.keys.length) };
    const goesOn = code.let(1);
    const round = (): void => {
      code.if(
        code.call(() => this.partitioner !== undefined),
        () => this.spill(code),
        () => aggregator.forEachGroup(code, (groups) => consume(aggregator.checked(groups))),
      );
      code.set(goesOn, code.call(this.endPass));
      code.if(goesOn, () =>
        forEachVector(code, layout, this.nextBucket, (addresses) => this.take(layout.rowsAt(code, addresses), spilled)),
      );
    };
    code.while(() => goesOn, round);
  }

  /** Says whether any bucket is left. */
  private readonly endPass = (): boolean => {
    for (const run of this.partitioner?.finish().toReversed() ?? [])
      if (run.rowCount > 0) this.buckets.push({ run, depth: this.depth + 1 });
    this.partitioner = undefined;
    return this.buckets.length > 0;
  };

  private readonly nextBucket = (): Blocks => {
    const { counters } = this.context;
    const [{ run, depth }] = this.buckets.splice(-1);
    this.depth = depth;
    counters.passes = Math.max(counters.passes, depth + 1);
    return run.consume();
  };
}

export function finalStep(plan: AggregatePlan, context: OperatorContext): Pipelines {
  return new FinalStep(plan, context).run();
}
