/** Operators whose rows come from the plan itself. */
import { WisconsinGenerator } from '../formats/wisconsin.js';
import { Kind } from '../kernels/abi.js';
import { VECTOR_ROWS } from '../limits.js';
import type { SeriesPlan, ValuesPlan, WisconsinPlan } from '../plan/plan.js';
import { Batch } from '../vector/batch.js';
import { vectorOf } from '../vector/vector.js';
import { kindsOf, type OperatorContext } from './context.js';
import { Pause, type Stream } from './stream.js';

export function* values(plan: ValuesPlan, context: OperatorContext): Stream {
  const arena = context.arena();
  const kinds = kindsOf(plan);
  for (let first = 0; first < plan.rows.length; first += context.vectorRows) {
    const rows = plan.rows.slice(first, first + context.vectorRows);
    arena.reset();
    const vectors = kinds.map((kind, column) =>
      vectorOf(
        kind,
        rows.map((row) => row[column]),
        arena,
      ),
    );
    yield Batch.of(rows.length, vectors, arena);
  }
}

/** Each node generates one run of consecutive rows. */
function shareOf({ rowCount, nodes }: SeriesPlan | WisconsinPlan, { query }: OperatorContext): number[] {
  const share = nodes.indexOf(query.node);
  return [share, share + 1].map((shares) => Math.floor(rowCount * (shares / nodes.length)));
}

export function* series(plan: SeriesPlan, context: OperatorContext): Stream {
  const arena = context.arena();
  const [first, end] = shareOf(plan, context);
  for (let next = first; next < end; next += context.vectorRows) {
    const count = Math.min(context.vectorRows, end - next);
    const numbers = arena.reset().allocate(count * 8);
    arena.kernels.sequence64(next, count, numbers);
    yield Batch.of(count, [{ kind: Kind.Int64, values: numbers, nulls: 0 }], arena);
  }
}

export function* wisconsin(plan: WisconsinPlan, context: OperatorContext): Stream {
  const arena = context.arena();
  const [first, end] = shareOf(plan, context);
  const generator = new WisconsinGenerator(plan.rowCount);
  while (generator.nextRow < first) {
    generator.next(Math.min(VECTOR_ROWS, first - generator.nextRow), [], arena.reset());
    if (context.query.isSliceOver()) yield Pause.Busy;
  }
  while (generator.nextRow < end) {
    yield generator.next(
      Math.min(context.batchRowsOf(kindsOf(plan)), end - generator.nextRow),
      plan.tableColumns,
      arena.reset(),
    );
  }
}
