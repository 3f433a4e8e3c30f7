import type { JoinPlan } from '../../plan/plan.js';
import type { Arena } from '../../vector/arena.js';
import type { Batch } from '../../vector/batch.js';
import type { Budget } from '../../vector/budget.js';
import { mergeNulls, selectFlags } from '../../vector/vector.js';
import { kindsOf, type OperatorContext } from '../context.js';
import { type RowBlock, RowLayout } from '../rows/layout.js';
import { flatMap, type Stream } from '../stream.js';
import { JoinResults } from './results.js';

/** Separates the rows whose key has a NULL, which can match nothing. */
function splitNullKeys(batch: Batch, keys: readonly number[], arena: Arena): [keyed: Batch, unkeyed?: Batch] {
  const nulls = mergeNulls(batch.columnsAt(keys), batch.count, arena);
  if (!nulls) return [batch];
  const [keyed, unkeyed] = [false, true].map((wanted) =>
    batch.keep(selectFlags(nulls, wanted, batch.count, arena), arena),
  );
  return unkeyed.count > 0 ? [keyed, unkeyed] : [keyed];
}

/** What a join has on one node, whatever its algorithm: its inputs, row layouts, memory and result builder. */
export class Join {
  readonly plan: JoinPlan;
  readonly context: OperatorContext;
  readonly budget: Budget;
  readonly buildLayout: RowLayout;
  readonly probeLayout: RowLayout;
  readonly results: JoinResults;
  /** For the input batch in hand. */
  readonly arena: Arena;

  constructor(plan: JoinPlan, context: OperatorContext) {
    this.plan = plan;
    this.context = context;
    this.budget = context.budget(plan.memoryBytes);
    this.buildLayout = new RowLayout(kindsOf(plan.build), context);
    this.probeLayout = new RowLayout(kindsOf(plan.probe), context);
    this.results = new JoinResults(plan, this.buildLayout, context);
    this.arena = context.arena();
    context.counters.passes = 1;
  }

  /** Hands over the whole build side as rows, `hashed` or not. Emits those with NULL keys, if the join keeps them. */
  readBuild(hashed: boolean, consume: (block: RowBlock) => void): Stream {
    const { arena, context, plan, results } = this;
    return flatMap(context.query.open(plan.build), (batch) => {
      const [keyed, unkeyed] = splitNullKeys(batch, plan.buildKeys, arena.reset());
      if (keyed.count > 0) {
        const hashes = hashed ? context.hashKeys(keyed.columnsAt(plan.buildKeys), keyed.count, arena) : 0;
        for (const block of this.buildLayout.encode(keyed, hashes, arena)) consume(block);
      }
      return unkeyed && results.emits.build === 'unmatched' ? [results.buildRowsAlone(unkeyed, arena)] : [];
    });
  }

  /** Hands over the whole probe side as batches, but for rows with NULL keys, which are finished at once. */
  readProbe(consume: (batch: Batch) => Stream | never[]): Stream {
    const { arena, context, plan, results } = this;
    return flatMap(context.query.open(plan.probe), function* (batch) {
      const [keyed, unkeyed] = splitNullKeys(batch, plan.probeKeys, arena.reset());
      if (keyed.count > 0) yield* consume(keyed);
      if (unkeyed) yield* results.finishProbe(results.startProbe(unkeyed, arena));
    });
  }

  notePasses(passes: number): void {
    this.context.counters.passes = Math.max(this.context.counters.passes, passes);
  }
}
