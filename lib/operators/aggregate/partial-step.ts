/**
 * The partial step of an aggregation. It never spills: when its table is full, it sends its groups on and starts afresh.
 * If rows have hardly merged by then, it passes the rest through, each as a group of its own.
 */
import type { Code } from '../../pipeline/code.js';
import { allocateArray, type Column, ColumnVariable, type Selected } from '../../pipeline/columns.js';
import { type Pipeline, Rows } from '../../pipeline/rows.js';
import { type AggregatePlan, typesOf } from '../../plan/plan.js';
import { i32, select } from '../../wasm/terms.js';
import type { OperatorContext } from '../context.js';
import { drainInto, mapPipelines, type Pipelines, type Sink } from '../pipelines.js';
import type { RowBlock } from '../rows/layout.js';
import { Aggregator } from './aggregator.js';

/** At this many groups the step judges whether it is worth its cost. */
const TRIAL_GROUPS = 131_072;
/** With fewer expected, a flush is so unlikely that its code is generated only when it comes. Rows then never pass through. */
const FEW_GROUPS = 16_384;
const WORTHWHILE_ROWS_PER_GROUP = 1.3;
/**
 * A table that meets its old groups again merges more rows into each as it grows. With less gain than this from half the trial
 * to its end, equal keys arrive together, and a table that is emptied while it fits the cache merges as many.
 */
const REVISITING_GAIN = 1.03;

enum Mode {
  Merging = 0,
  Flushing = 1,
  Passing = 2,
}

class PartialStep {
  readonly aggregator: Aggregator;
  private readonly plan: AggregatePlan;
  private halfwayRowsPerGroup = 0;
  private isUseless = false;
  private flushed: Iterator<RowBlock> | undefined;

  constructor(plan: AggregatePlan, context: OperatorContext) {
    this.plan = plan;
    this.aggregator = new Aggregator(plan, context);
  }

  /** For few groups. Those of a flush go on in a pipeline of their own. */
  readonly merge: Sink<Pipeline> = (rows, handOver) => {
    const { aggregator } = this;
    const { code, count } = rows;
    code.if(aggregator.table.mayLackRoom(code, count), () =>
      code.if(code.call(this.mustFlush, count), () => handOver(() => aggregator.takeGroups())),
    );
    aggregator.add(rows, this.plan);
  };

  /** Each round of the loop either takes a slice of the batch or hands on a vector of groups. */
  generate(rows: Rows, consume: (rows: Rows) => void): void {
    const { aggregator, plan } = this;
    const { layout, table, states } = aggregator;
    const { code } = rows;
    const mode = code.parameter(this.mode);
    const first = code.let(0);
    const round = (): void => {
      const count = aggregator.sliceCount(rows, first);
      const [outCount, out] = [code.let(0), layout.kinds.map((kind) => new ColumnVariable(code, kind))];
      const handOn = (from: Rows, columns: readonly Column[]): void => {
        code.set(outCount, from.count);
        for (let column = 0; column < out.length; column++) out[column].set(columns[column]);
      };
      code.if(i32.and(i32.eq(mode, Mode.Merging), table.mayLackRoom(code, count)), () =>
        code.set(mode, code.call(this.judge, count)),
      );
      const slice = aggregator.slice(rows, first, count);
      code.increment(first, select(i32.eq(mode, Mode.Flushing), 0, count));
      code.if(i32.eq(mode, Mode.Merging), () => aggregator.add(slice, plan));
      code.if(i32.eq(mode, Mode.Passing), () =>
        handOn(slice, [...slice.columnsAt(plan.keys), ...states.ofEachRow(slice, plan.calls, typesOf(plan.input))]),
      );
      code.if(i32.eq(mode, Mode.Flushing), () => {
        const groups = layout.rowsAt(code, this.nextGroups(code), true);
        handOn(groups, groups.firstColumns(out.length));
        code.if(i32.not(outCount), () =>
          code.set(
            mode,
            code.call(() => this.mode),
          ),
        );
      });
      code.if(outCount, () => consume(Rows.of(code, outCount, out)));
    };
    code.while(() => i32.lt(first, rows.count), round);
  }

  /** Between flushes. */
  private get mode(): Mode {
    return this.isUseless ? Mode.Passing : Mode.Merging;
  }

  private readonly mustFlush = (rowCount: number): boolean => {
    const { table } = this.aggregator;
    const rowsPerGroup = table.mergedRows / table.groupCount;
    if (table.groupCount <= TRIAL_GROUPS / 2) this.halfwayRowsPerGroup = rowsPerGroup;
    const isUseless = rowsPerGroup < WORTHWHILE_ROWS_PER_GROUP;
    const isWorthGrowing = !isUseless && rowsPerGroup >= this.halfwayRowsPerGroup * REVISITING_GAIN;
    if (table.hasRoom(rowCount) && (isWorthGrowing || table.groupCount < TRIAL_GROUPS)) return false;
    this.isUseless = isUseless;
    return true;
  };

  private readonly judge = (rowCount: number): Mode => {
    if (!this.mustFlush(rowCount)) return Mode.Merging;
    this.flushed = this.aggregator.table.takeGroups();
    return Mode.Flushing;
  };

  /** Generates the code that lists the next groups of a flush, or none at its end. */
  private nextGroups(code: Code): Selected {
    const { rowBytes, vectorRows } = this.aggregator.layout;
    const [next, left] = [code.parameter(0), code.parameter(0)];
    const openPage = (): void => {
      const page: RowBlock | undefined = this.flushed?.next().value;
      code.write(next, page?.start ?? 0);
      code.write(left, page?.rowCount ?? 0);
    };
    code.if(i32.not(left), () => code.call(openPage));
    const count = code.let(i32.min(left, code.parameter(vectorRows)));
    const rows = allocateArray(code, 4, count);
    code.set(next, code.kernels.listRows(next, count, rowBytes, rows));
    code.set(left, i32.sub(left, count));
    return { rows, count };
  }
}

export function* partialStep(plan: AggregatePlan, context: OperatorContext): Pipelines {
  const step = new PartialStep(plan, context);
  const input = context.query.pipelinesOf(plan.input);
  if (plan.estimatedRows < FEW_GROUPS && step.aggregator.sliceRows === Infinity)
    yield* drainInto(input, step.merge, context);
  else yield* mapPipelines(input, (rows, consume) => step.generate(rows, consume));
  yield* step.aggregator.takeGroups();
}
