/** ORDER BY on one node. With a LIMIT it keeps only the leading rows, and drops those that cannot be among them. */
import { Comparison } from '../../kernels/abi.js';
import { SHORT_VECTOR_ROWS } from '../../limits.js';
import type { SortKey, SortPlan } from '../../plan/plan.js';
import type { Arena } from '../../vector/arena.js';
import type { Batch } from '../../vector/batch.js';
import type { Value } from '../../vector/value.js';
import { flags, readValue, repeatValue, selectWhere, vectorOf } from '../../vector/vector.js';
import { kindsOf, type OperatorContext } from '../context.js';
import { BLOCK_BYTES, type RowBlock, RowLayout } from '../rows/layout.js';
import { drain, flatMap, type Stream } from '../stream.js';
import { ExternalSort } from './external-sort.js';

/** Drops the rows whose first key sorts after `threshold`. NULLs are left for the sort to judge. */
function notAfter(batch: Batch, { column, descending }: SortKey, threshold: Value, arena: Arena): Batch {
  const { kind, values, nulls } = batch.column(column);
  const bound = repeatValue(kind, vectorOf(kind, [threshold], arena).values, batch.count, arena);
  const after = arena.allocate(batch.count);
  arena.kernels.compare(
    kind,
    descending ? Comparison.Less : Comparison.Greater,
    values,
    bound.values,
    batch.count,
    after,
  );
  return batch.keep(selectWhere(flags(after, nulls), true, batch.count, arena, true), arena);
}

/** Cuts the rows in memory down to the first `rowCount`, and returns the first key of the last of them. */
function keepLeading(sorter: ExternalSort, layout: RowLayout, rowCount: number, column: number, arena: Arena): Value {
  const kept: RowBlock[] = [];
  for (const block of sorter.sortInMemory(BLOCK_BYTES, rowCount)) {
    kept.push({ ...block, start: arena.allocate(block.byteCount) });
    arena.heap.copy(kept[kept.length - 1].start, block.start, block.byteCount);
  }
  for (const block of kept) sorter.rows.insist(block);
  const page = sorter.rows.pages[sorter.rows.pages.length - 1];
  let last: Value = null;
  for (const batch of layout.batchesOf(page, arena))
    last = readValue(arena.heap, batch.column(column), batch.count - 1);
  return last;
}

export function* sort({ input, keys, topRows = Infinity, memoryBytes }: SortPlan, context: OperatorContext): Stream {
  const layout = new RowLayout(kindsOf(input), context);
  const sorter = new ExternalSort(layout, keys, context.budget(memoryBytes), context);
  const arena = context.arena();
  let threshold: Value = null;
  yield* drain(context.query.open(input), (whole) => {
    arena.reset();
    const batch = threshold === null ? whole : notAfter(whole, keys[0], threshold, arena);
    if (batch.count === 0) return;
    for (const block of layout.encode(batch, 0, arena)) sorter.add(block);
    if (sorter.rows.rowCount >= Math.max(4 * topRows, SHORT_VECTOR_ROWS))
      threshold = keepLeading(sorter, layout, topRows, keys[0].column, arena);
  });
  yield* sorter.shrinkTo(memoryBytes);
  context.counters.passes = sorter.passes;
  yield* flatMap(sorter.sorted(), (block) => layout.batchesOf(block, arena));
}
