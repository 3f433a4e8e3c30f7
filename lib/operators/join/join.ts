import { flagsColumn, mergeNulls, type Selected, selectWhere } from '../../pipeline/columns.js';
import type { Rows } from '../../pipeline/rows.js';
import type { JoinPlan, Plan } from '../../plan/plan.js';
import type { Budget } from '../../vector/budget.js';
import { kindsOf, type OperatorContext } from '../context.js';
import { drainInto, mapPipelines, type Pipelines } from '../pipelines.js';
import { RowLayout } from '../rows/layout.js';
import { JoinResults } from './results.js';

/** Hands the sink the rows whose keys have no NULL, and returns the others, which can match nothing. */
function withoutNullKeys(
  rows: Rows,
  keys: readonly number[],
  sink: (rows: Rows) => void,
  wantsOthers = false,
): Selected {
  const { code, count } = rows;
  const nulls = mergeNulls(code, rows.columnsAt(keys), count);
  const [keyed, unkeyed] = [count, 0].map((rowCount) => ({ rows: code.let(0), count: code.let(rowCount) }));
  code.if(nulls, () => {
    for (const side of wantsOthers ? [keyed, unkeyed] : [keyed]) {
      const selected = selectWhere(code, flagsColumn(nulls), side === unkeyed, count);
      code.set(side.rows, selected.rows);
      code.set(side.count, selected.count);
    }
  });
  if (nulls === 0) sink(rows);
  else code.if(keyed.count, () => sink(rows.keep(keyed)));
  return unkeyed;
}

/** What a join has on one node, whatever its algorithm: its inputs, row layouts, memory and result builder. */
export class Join {
  readonly plan: JoinPlan;
  readonly context: OperatorContext;
  readonly budget: Budget;
  readonly buildLayout: RowLayout;
  readonly probeLayout: RowLayout;
  readonly results: JoinResults;

  constructor(plan: JoinPlan, context: OperatorContext) {
    this.plan = plan;
    this.context = context;
    this.budget = context.budget(plan.memoryBytes);
    this.buildLayout = new RowLayout(kindsOf(plan.build), context);
    this.probeLayout = new RowLayout(kindsOf(plan.probe), context);
    this.results = new JoinResults(plan, this.buildLayout, context);
    context.counters.passes = 1;
  }

  /** Runs the whole build side into a sink, but for rows with NULL keys. Those are emitted, if the join keeps them. */
  readBuild(sink: (rows: Rows) => void): Pipelines {
    const { plan, results } = this;
    const keepsLone = results.emits.build === 'unmatched';
    return this.read(plan.build, plan.buildKeys, sink, keepsLone ? (rows) => results.buildRowsAlone(rows) : undefined);
  }

  /** The same for the probe side. */
  readProbe(sink: (rows: Rows) => void): Pipelines {
    const { plan, results } = this;
    const alone = (rows: Rows): Rows => results.probeRowsAlone(rows);
    return this.read(plan.probe, plan.probeKeys, sink, results.keepsUnmatchedProbeRows ? alone : undefined);
  }

  notePasses(passes: number): void {
    this.context.counters.passes = Math.max(this.context.counters.passes, passes);
  }

  private read(
    side: Plan,
    keys: readonly number[],
    sink: (rows: Rows) => void,
    alone?: (rows: Rows) => Rows,
  ): Pipelines {
    const input = this.context.query.pipelinesOf(side);
    if (!alone || keys.length === 0) return drainInto(input, (rows) => withoutNullKeys(rows, keys, sink), this.context);
    return mapPipelines(input, (rows, consume) => {
      const unkeyed = withoutNullKeys(rows, keys, sink, true);
      rows.code.if(unkeyed.count, () => consume(alone(rows.keep(unkeyed))));
    });
  }
}
