/**
 * Join by index look-up. Each input row finds its partners in the index of each copy that this node serves. The partners of a whole
 * batch are sorted by row id and then fetched, so their pages are read in order.
 *
 * Invariant: in a left, semi or anti join, all of a row's partners are on the one node that it was sent to.
 */
import { compileConditions } from '../../expression/calculator.js';
import { VECTOR_ROWS } from '../../limits.js';
import type { IndexJoinPlan } from '../../plan/tables.js';
import { withPrefix } from '../../storage/tree/btree.js';
import { Batch } from '../../vector/batch.js';
import { gatherArray, mergeNulls, selectFlags } from '../../vector/vector.js';
import { kindsOf, type OperatorContext } from '../context.js';
import { flatMap, Pause, type Stream } from '../stream.js';
import { ownCopies, TableAccess } from '../table/access.js';
import { IndexKeys, keyAt } from '../table/index/keys.js';
import { IndexReader } from '../table/index/look-up.js';
import { RowReader, selectionOf } from '../table/read.js';

/** Partners are fetched once there are this many. */
const MAX_PAIRS = 1 << 17;

export function* indexJoin(plan: IndexJoinPlan, context: OperatorContext): Stream {
  const { kind, input } = plan;
  const { heap } = context;
  const copies = ownCopies(plan.copies, context).map(({ home }) => {
    const access = new TableAccess(plan.table, context, home);
    return {
      access,
      index: new IndexReader(access, plan.index, plan.forWrite),
      rows: new RowReader(access, plan.tableColumns),
    };
  });
  const keys = new IndexKeys(plan.index, copies[0].access);
  const kinds = [...kindsOf(input), ...copies[0].access.kindsAt(plan.tableColumns)];
  const selectPassing = compileConditions(plan.conditions, kinds, context.allocator);
  const [batchArena, arena] = [context.arena(), context.arena()];

  /** A pair is one number, which sorts by the partner's id. */
  function* fetch(
    { access, index, rows }: (typeof copies)[0],
    outer: Batch,
    found: readonly number[],
    matched: number,
  ): Stream {
    const pairs = Float64Array.from(found).sort();
    const ids = new Uint32Array(pairs.map((pair) => pair / VECTOR_ROWS));
    const owners = pairs.map((pair) => pair % VECTOR_ROWS);
    yield* access.lockRows(ids, index.pageMode);
    let done = 0;
    for (const partners of rows.withIds(ids)) {
      const selection = selectionOf(owners.subarray(done, done + partners.count), 0, arena.reset());
      const both = outer.pick(selection, arena).beside(input.columns.length, partners, arena);
      const passing = selectPassing(both);
      done += partners.count;
      heap.kernels.setFlags(gatherArray(4, selection.rows, passing, arena), passing.count, matched);
      if (passing.count > 0 && (kind === 'inner' || kind === 'left')) yield both.keep(passing, arena);
    }
  }

  yield* flatMap(context.query.open(input), function* (outer) {
    const vectors = outer.columnsAt(plan.keys);
    const prefixes = keys.prefixesOf(vectors, outer.count, batchArena.reset());
    const nulls = mergeNulls(vectors, outer.count, batchArena);
    const matched = batchArena.zeroed(outer.count);
    for (const copy of copies) {
      const found: number[] = [];
      yield* copy.index.open();
      for (let row = 0; row < outer.count; row++) {
        if (nulls && heap.bytes[nulls + row]) continue;
        yield* copy.index.read(withPrefix(keyAt(heap, prefixes, row)), (ids) => {
          for (const id of ids) found.push(id * VECTOR_ROWS + row);
          return true;
        });
        if (found.length >= MAX_PAIRS) yield* fetch(copy, outer, found.splice(0), matched);
        if (context.query.isSliceOver()) yield Pause.Busy;
      }
      yield* fetch(copy, outer, found, matched);
    }
    if (kind === 'inner') return;
    const alone = outer.keep(selectFlags(matched, kind === 'semi', outer.count, arena.reset()), arena);
    if (alone.count === 0) return;
    const padding = Batch.ofNulls(alone.count, copies[0].access.kindsAt(plan.tableColumns), arena);
    yield kind === 'left' ? alone.beside(input.columns.length, padding, arena) : alone;
  });
}
