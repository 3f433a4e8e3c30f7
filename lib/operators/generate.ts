/** Operators whose rows come from the plan itself. */
import { WisconsinGenerator } from '../formats/wisconsin.js';
import { VECTOR_ROWS } from '../limits.js';
import type { ValuesPlan, WisconsinPlan } from '../plan/plan.js';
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
export function* wisconsin({ rowCount, nodes, tableColumns }: WisconsinPlan, context: OperatorContext): Stream {
  const arena = context.arena();
  const share = nodes.indexOf(context.query.node);
  const [first, end] = [share, share + 1].map((shares) => Math.floor((rowCount * shares) / nodes.length));
  const generator = new WisconsinGenerator(rowCount);
  while (generator.nextRow < first) {
    generator.next(Math.min(VECTOR_ROWS, first - generator.nextRow), [], arena.reset());
    if (context.query.isSliceOver()) yield Pause.Busy;
  }
  while (generator.nextRow < end) {
    yield generator.next(Math.min(context.vectorRows, end - generator.nextRow), tableColumns, arena.reset());
  }
}
