/**
 * Bit filters. Each joining node enters the keys of its build side in a filter and sends it to the nodes that scan the
 * probe side, where rows without a partner are dropped before they are decoded or sent.
 */
import { Evaluator } from '../../expression/compile.js';
import { allocateArray } from '../../pipeline/columns.js';
import type { BitFilterPlan, BuildFilterPlan } from '../../plan/plan.js';
import { i32, select } from '../../wasm/terms.js';
import type { OperatorContext } from '../context.js';
import { mapPipelines, type Pipelines } from '../pipelines.js';
import type { Task } from '../stream.js';
import { bloomMaker, bloomTest } from './bloom.js';
import type { FilterTest } from './form.js';
import { rangeMaker, rangeTest } from './range.js';

/** A filter that drops less than one in so many rows of a trial is skipped for the next batches. */
const WEAK_DROP_ODDS = 4;
const TRIAL_ROWS = 4096;
const SKIPPED_BATCHES = 64;

export function* buildFilter(plan: BuildFilterPlan, context: OperatorContext): Pipelines {
  const { query } = context;
  if (plan.onlyOn !== undefined && plan.onlyOn !== query.node) return yield* query.pipelinesOf(plan.input);
  const maker = plan.form.type === 'range' ? rangeMaker(plan.form, context) : bloomMaker(plan, context);
  yield* mapPipelines(query.pipelinesOf(plan.input), (rows, consume) => {
    maker.add(rows.code, rows.columnsAt(plan.keys), rows.count);
    consume(rows);
  });
  const receivers = plan.receivers === 'self' ? [query.node] : plan.receivers;
  query.exchanges.sendControlMessage(receivers, plan.id, maker.finish());
}

function* receiveFilters(plan: BitFilterPlan, context: OperatorContext): Task<FilterTest> {
  const { query } = context;
  const builders = plan.builders === 'self' ? [query.node] : plan.builders;
  const messages = yield* context.controlMessagesFrom(builders, plan.source);
  query.exchanges.controlMessagesOf(plan.source).clear();
  return plan.form.type === 'range' ? rangeTest(plan.form, messages, context) : bloomTest(plan, messages, context);
}

export function* bitFilter(plan: BitFilterPlan, context: OperatorContext): Pipelines {
  const test = yield* receiveFilters(plan, context);
  yield* mapPipelines(context.query.pipelinesOf(plan.input), (rows, consume) => {
    const { code, count } = rows;
    const [tried, dropped, batchesToSkip] = [0, 0, 0].map((value) => code.parameter(value));
    const passing = { rows: allocateArray(code, 4, count), count: code.let(count) };
    const evaluator = new Evaluator(rows);
    // Keys that are computed here, outside the condition, are there for the join too.
    const keys = plan.keys.map((key) => evaluator.column(key));
    const apply = (): void => {
      code.set(passing.count, test(code, keys, count, passing.rows));
      code.increment(tried, count);
      code.increment(dropped, i32.sub(count, passing.count));
      code.if(i32.ge(tried, TRIAL_ROWS), () => {
        code.set(batchesToSkip, select(i32.lt(i32.mul(dropped, WEAK_DROP_ODDS), tried), SKIPPED_BATCHES, 0));
        code.set(tried, 0);
        code.set(dropped, 0);
      });
    };
    code.if(batchesToSkip, () => code.increment(batchesToSkip, -1), apply);
    code.if(passing.count, () => consume(rows.keep(passing)));
  });
}
