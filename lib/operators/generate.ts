/** Operators whose rows come from the plan itself. */
import { WisconsinGenerator } from '../formats/wisconsin.js';
import { Kind } from '../kernels/abi.js';
import { VECTOR_ROWS } from '../limits.js';
import { allocateArray } from '../pipeline/columns.js';
import { Rows } from '../pipeline/rows.js';
import type { SeriesPlan, ValuesPlan, WisconsinPlan } from '../plan/plan.js';
import { Batch } from '../vector/batch.js';
import { vectorOf } from '../vector/vector.js';
import { f64, i32, select } from '../wasm/terms.js';
import { kindsOf, type OperatorContext } from './context.js';
import type { Pipelines } from './pipelines.js';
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

export function* series(plan: SeriesPlan, context: OperatorContext): Pipelines {
  const [first, end] = shareOf(plan, context);
  if (first === end) return;
  yield (code, consume): void => {
    const [next, stop, most] = [first, end, context.vectorRows].map((value) => code.parameter(value, 'f64'));
    code.while(
      () => f64.lt(next, stop),
      () => {
        const left = f64.sub(stop, next);
        const count = code.let(i32.fromDouble(select(f64.lt(left, most), left, most)));
        const values = allocateArray(code, 8, count);
        code.callKernel('sequence64', [next, count, values]);
        consume(Rows.of(code, count, [{ kind: Kind.Int64, values, nulls: 0 }]));
        code.set(next, f64.add(next, most));
      },
    );
  };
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
