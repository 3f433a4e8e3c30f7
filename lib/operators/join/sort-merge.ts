/**
 * Sort-merge join. Sorts both inputs on the key, externally if need be, and walks them together a piece at a time.
 *
 * Build rows with the same key as the end of a probe piece may be wanted by the next piece too. They are held,
 * on disk when they outgrow memory, and replayed until the probe side moves past that key.
 */
import type { Pointer } from '../../kernels/pointer.js';
import type { SortKey } from '../../plan/plan.js';
import type { Arena } from '../../vector/arena.js';
import { Budget } from '../../vector/budget.js';
import { gatherArray, type Selection } from '../../vector/vector.js';
import type { Pipelines } from '../pipelines.js';
import type { RowBlock, RowLayout } from '../rows/layout.js';
import { RowStore } from '../rows/row-store.js';
import { SpillRun } from '../rows/spill-run.js';
import { ExternalSort } from '../sort/external-sort.js';
import { flatMap, isPause, pull, type Stream } from '../stream.js';
import type { Join } from './join.js';

/** What the merge hands to the result builder. A field that is left out is 0. */
type Step = Partial<Record<(typeof STEP_FIELDS)[number], number>>;
const STEP_FIELDS = [
  'probe',
  'probeCount',
  'matched',
  'finishesProbe',
  'probeRows',
  'buildRows',
  'count',
  'chained',
  'finished',
  'finishedCount',
] as const;

function* finishBuild({ buildLayout, results }: Join, block: RowBlock, arena: Arena): Stream<Step> {
  if (results.emits.build === 'none') return;
  for (const { addresses, rowCount } of piecesOf(block, buildLayout, arena))
    yield { finished: addresses.rows, finishedCount: rowCount };
}

/** Up to a vector of sorted rows that lie end to end. */
interface Piece extends RowBlock {
  readonly addresses: Selection;
  readonly last: Pointer;
  /** The first row of each key, chained to the others. Made when a build piece is first joined. */
  heads?: Selection;
  readonly arena: Arena;
}

/** The arena is reset before each. */
function* piecesOf(block: RowBlock, layout: RowLayout, arena: Arena): Generator<Piece> {
  for (let [start, left] = [block.start, block.rowCount]; left > 0; left -= layout.vectorRows) {
    const count = Math.min(left, layout.vectorRows);
    const rows = arena.reset().allocate(count * 4);
    const end = arena.kernels.listRows(start, count, layout.rowBytes, rows);
    const last = arena.heap.int32(rows + 4 * (count - 1));
    yield { start, byteCount: end - start, rowCount: count, addresses: { rows, count }, last, arena };
    start = end;
  }
}

/** Build pieces that all end in one key. */
class HeldRows {
  /** A row with that key, or 0 when nothing is held. */
  keyRow: Pointer = 0;
  private readonly join: Join;
  private readonly store: RowStore;
  private readonly arena: Arena;
  private first: RowBlock = { start: 0, byteCount: 0, rowCount: 0 };
  private overflow: SpillRun;

  constructor(join: Join) {
    this.join = join;
    this.store = new RowStore(join.buildLayout, join.budget, 0, join.context);
    this.overflow = new SpillRun(join.context);
    this.arena = join.context.arena();
  }

  add(piece: Piece): void {
    if (this.keyRow) {
      this.overflow.append(this.store.add(piece));
      return;
    }
    // The first piece stays whole, as a vector in flight, so that keys which are not hot never spill.
    const { allocator, heap } = this.join.context;
    const start = allocator.allocate(piece.byteCount);
    heap.copy(start, piece.start, piece.byteCount);
    this.first = { start, byteCount: piece.byteCount, rowCount: piece.rowCount };
    this.keyRow = start + piece.last - piece.start;
  }

  *replay(use: (piece: Piece) => Stream<Step>): Stream<Step> {
    const { arena } = this;
    const { buildLayout, context, results } = this.join;
    function* useBlock(block: RowBlock): Stream<Step> {
      for (const piece of piecesOf(block, buildLayout, arena)) yield* use(piece);
    }
    for (const block of [this.first, ...this.store.pages]) yield* useBlock(block);
    // Build rows carry the mark of having matched, so a join that needs it writes them anew.
    const marked = results.emits.build === 'none' ? undefined : new SpillRun(context);
    yield* flatMap(marked ? this.overflow.consume() : this.overflow.read(), function* (block) {
      yield* useBlock(block);
      marked?.append(block);
    });
    this.overflow = marked ?? this.overflow;
  }

  *release(): Stream<Step> {
    if (!this.keyRow) return;
    const { arena, join } = this;
    const { results, context } = join;
    yield* finishBuild(join, this.first, arena);
    context.allocator.free(this.first.start);
    for (const page of this.store.takePages()) yield* finishBuild(join, page, arena);
    if (results.emits.build !== 'none')
      yield* flatMap(this.overflow.read(), (block) => finishBuild(join, block, arena));
    this.overflow.discard();
    this.keyRow = 0;
  }
}

function* merge(join: Join, build: ExternalSort, probe: ExternalSort): Stream<Step> {
  const { buildLayout, probeLayout, results, context } = join;
  const { kernels } = context;
  const keyCount = join.plan.buildKeys.length;
  const [buildKeys, probeKeys] = [build.keys.pointer, probe.keys.pointer];
  const prefixIsKey = build.prefixIsKey(false);
  const compare = (buildRow: Pointer, probeRow: Pointer): number =>
    kernels.compareRows(buildRow, buildKeys, probeRow, probeKeys, keyCount);
  const pairArena = context.arena();

  function* joinPieces(piece: Piece, { addresses }: Piece, probing: Step): Stream<Step> {
    if (!piece.heads) {
      const rows = gatherArray(4, piece.addresses.rows, { rows: 0, count: piece.rowCount }, piece.arena);
      piece.heads = { rows, count: kernels.chainEqualRows(rows, piece.rowCount, buildKeys, keyCount, prefixIsKey) };
    }
    const { heads } = piece;
    const probeRows = pairArena.reset().allocate(addresses.count * 4);
    const buildRows = pairArena.allocate(addresses.count * 4);
    const count = kernels.mergeWithHeads(
      addresses.rows,
      addresses.count,
      probeKeys,
      heads.rows,
      heads.count,
      buildKeys,
      keyCount,
      prefixIsKey,
      probeRows,
      buildRows,
    );
    if (count > 0) yield { ...probing, probeRows, buildRows, count, chained: Number(heads.count < piece.rowCount) };
  }

  const [buildArena, probeArena] = [context.arena(), context.arena()];
  const buildPieces = flatMap(build.sorted(), (block) => piecesOf(block, buildLayout, buildArena));
  const held = new HeldRows(join);
  let current = yield* pull(buildPieces);
  for (const piece of flatMap(probe.sorted(), (block) => piecesOf(block, probeLayout, probeArena))) {
    if (isPause(piece)) {
      yield piece;
      continue;
    }
    if (!current && !held.keyRow && results.emits.probe === 'none') break;
    const probing = {
      probe: piece.addresses.rows,
      probeCount: piece.rowCount,
      matched: probeArena.zeroed(piece.rowCount),
    };
    if (held.keyRow && compare(held.keyRow, piece.start) === 0)
      yield* held.replay((earlier) => joinPieces(earlier, piece, probing));
    if (held.keyRow && compare(held.keyRow, piece.last) < 0) yield* held.release();
    for (; current; current = yield* pull(buildPieces)) {
      yield* joinPieces(current, piece, probing);
      const order = compare(current.last, piece.last);
      if (order > 0) break;
      if (order === 0) held.add(current);
      else yield* finishBuild(join, current, pairArena);
    }
    if (results.emits.probe !== 'none') yield { ...probing, finishesProbe: 1 };
  }
  yield* held.release();
  for (; current && results.emits.build !== 'none'; current = yield* pull(buildPieces))
    yield* finishBuild(join, current, pairArena);
}

function ascending(columns: readonly number[]): SortKey[] {
  return columns.map((column) => ({ column, descending: false, nullsFirst: false }));
}

function* emit({ probeLayout, results }: Join, steps: Stream<Step>): Pipelines {
  try {
    yield (code, consume): void => {
      const variables = STEP_FIELDS.map(() => code.variable('i32'));
      const [probe, probeCount, matched, finishesProbe, probeRows, buildRows, count, chained, finished, finishedCount] =
        variables;
      const goesOn = code.variable('i32');
      function* advance(): Stream<never> {
        const step = yield* pull(steps);
        code.write(goesOn, Number(step !== undefined));
        for (const [field, name] of STEP_FIELDS.entries()) code.write(variables[field], step?.[name] ?? 0);
      }
      code.while(
        () => {
          code.suspend(advance);
          return goesOn;
        },
        () =>
          results.generate(
            {
              probe: probeLayout.rowsAt(code, { rows: probe, count: probeCount }),
              matched,
              candidates: { probeRows, buildRows, count, chained, exact: 1 },
              finishesProbe,
              finishedBuild: { rows: finished, count: finishedCount },
            },
            consume,
          ),
      );
    };
  } finally {
    steps.return();
  }
}

export function* sortMergeJoin(join: Join): Pipelines {
  const { budget, context, plan, probeLayout } = join;
  // Both sides are read at once in the end, so each merges its runs in half the memory.
  const half = Math.floor(budget.limitBytes / 2);
  const build = new ExternalSort(
    join.buildLayout,
    ascending(plan.buildKeys),
    new Budget(budget.limitBytes, budget),
    context,
  );
  yield* join.readBuild((rows) => build.append(rows));
  yield* build.shrinkTo(half);

  const probe = new ExternalSort(
    probeLayout,
    ascending(plan.probeKeys),
    new Budget(budget.limitBytes, budget),
    context,
  );
  yield* join.readProbe((rows) => probe.append(rows));
  yield* probe.shrinkTo(budget.limitBytes - build.finalBytes);
  join.notePasses(Math.max(build.passes, probe.passes));
  yield* emit(join, merge(join, build, probe));
}
