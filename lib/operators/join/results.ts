/**
 * The result builder that every join algorithm shares. An algorithm finds candidates: probe rows, each with a chain
 * of build rows. From there on, key checks, extra conditions and outer, semi and anti forms are all the same.
 */
import { compileConditions } from '../../expression/calculator.js';
import type { Kind } from '../../kernels/abi.js';
import type { Pointer } from '../../kernels/pointer.js';
import { JOIN_KINDS, type JoinKind, type JoinPlan } from '../../plan/plan.js';
import type { Arena } from '../../vector/arena.js';
import { Batch } from '../../vector/batch.js';
import { Cursor } from '../../vector/descriptors.js';
import { flags, gatherArray, type Selection, selectFlags } from '../../vector/vector.js';
import { kindsOf, type OperatorContext } from '../context.js';
import type { RowBlock, RowLayout } from '../rows/layout.js';
import { Pause, type Stream } from '../stream.js';

/** While this many chains go on, all take one step together, so that their cache misses overlap. Fewer are walked one by one. */
const LOCKSTEP_CHAINS = 512;
/** A longer row is mostly bytes that are read once, if at all. */
const MAX_FETCHED_BYTES = 128;

/** Probe row numbers, and beside each the address of a build row. */
export interface Pairs {
  readonly probeRows: Pointer;
  readonly buildRows: Pointer;
  readonly count: number;
  /** Present when `buildRows` are not addresses but something that only this can read. */
  readonly decode?: (rows: Selection, arena: Arena) => Batch;
}

export interface Candidates extends Pairs {
  /** Whether any build row links to another. */
  readonly chained: boolean;
  /** Whether the keys are known to be equal, and not only their hashes. */
  readonly exact: boolean;
  /** The usual size of a build row, when they are too many for the processor's cache. */
  readonly farRowBytes?: number;
}

/** A batch of the probe side, and a flag for each row that has found a partner (0 if the join does not care). */
export interface Probe {
  readonly batch: Batch;
  readonly matched: Pointer;
}

export class JoinResults {
  readonly emits: (typeof JOIN_KINDS)[JoinKind];
  private readonly plan: JoinPlan;
  private readonly context: OperatorContext;
  private readonly layout: RowLayout;
  private readonly probeKinds: Kind[];
  private readonly conditions: ((batch: Batch) => Selection) | undefined;
  private readonly chain: Cursor;
  private readonly arena: Arena;
  /** For the pairs of one step along the chains, and of the next. */
  private readonly stepArenas: Arena[];

  constructor(plan: JoinPlan, buildLayout: RowLayout, context: OperatorContext) {
    this.plan = plan;
    this.context = context;
    this.layout = buildLayout;
    this.emits = JOIN_KINDS[plan.kind];
    this.probeKinds = kindsOf(plan.probe);
    this.conditions =
      plan.conditions.length === 0
        ? undefined
        : compileConditions(plan.conditions, [...this.probeKinds, ...buildLayout.kinds], context.allocator);
    this.chain = Cursor.allocate(context.allocator);
    this.arena = context.arena();
    this.stepArenas = [context.arena(), context.arena()];
  }

  startProbe(batch: Batch, arena: Arena): Probe {
    return { batch, matched: this.emits.probe === 'none' ? 0 : arena.zeroed(batch.count) };
  }

  /** Emits the candidates that match, and marks both their rows. */
  *match(probe: Probe, candidates: Candidates): Stream {
    const { kernels, vectorRows, query } = this.context;
    const { chained, exact, farRowBytes } = candidates;
    const needsOnePartner = !this.emits.pairs && this.emits.build === 'none';
    let heads: Pairs = candidates;
    for (let step = 0; heads.count >= (step === 0 ? 1 : LOCKSTEP_CHAINS); step++) {
      this.arena.reset();
      if (farRowBytes) this.fetch(heads, farRowBytes, exact);
      const next = chained ? this.follow(heads, this.stepArenas[step % 2].reset()) : undefined;
      yield* this.accept(probe, heads, exact, true);
      if (!next) return;
      heads = needsOnePartner && next.count > 0 ? this.unsettled(probe, next, this.stepArenas[step % 2]) : next;
      if (step > 0 && query.isSliceOver()) yield Pause.Busy;
    }
    if (heads.count === 0) return;
    for (this.chain.open(0, 0); this.chain.rows < heads.count; ) {
      const probeRows = this.arena.reset().allocate(vectorRows * 4);
      const buildRows = this.arena.allocate(vectorRows * 4);
      const count = kernels.walkChains(
        heads.probeRows,
        heads.buildRows,
        heads.count,
        this.chain.pointer,
        vectorRows,
        probeRows,
        buildRows,
      );
      yield* this.accept(probe, { probeRows, buildRows, count }, exact, false);
      if (query.isSliceOver()) yield Pause.Busy;
    }
  }

  /** Emits the probe rows that the join wants on their own, once they have met every build row. */
  *finishProbe({ batch, matched }: Probe): Stream {
    const { emits, probeKinds } = this;
    if (emits.probe === 'none') return;
    const arena = this.arena.reset();
    if (emits.probe === 'all') {
      yield batch.beside(probeKinds.length, Batch.of(batch.count, [flags(matched)], arena), arena);
      return;
    }
    const rows = batch.keep(selectFlags(matched, emits.probe === 'matched', batch.count, arena), arena);
    if (rows.count > 0)
      yield rows.beside(probeKinds.length, Batch.ofNulls(rows.count, this.layout.kinds, arena), arena);
  }

  /** Emits the build rows that the join wants on their own, once they have met every probe row. */
  *finishBuild(block: RowBlock): Stream {
    const { emits, layout, arena } = this;
    if (emits.build === 'none') return;
    for (const addresses of layout.addressesOf(block, arena)) {
      const marks = arena.allocate(addresses.count);
      arena.kernels.readRowBits(addresses.rows, addresses.count, layout.markBit, marks);
      const wanted = selectFlags(marks, emits.build === 'matched', addresses.count, arena);
      if (wanted.count > 0) yield this.buildRowsAlone(layout.decode(addresses, arena).keep(wanted, arena), arena);
    }
  }

  buildRowsAlone(rows: Batch, arena: Arena): Batch {
    if (!this.emits.pairs) return rows;
    return Batch.ofNulls(rows.count, this.probeKinds, arena).beside(this.probeKinds.length, rows, arena);
  }

  /** Brings the build rows near, unless they are to be marked where they lie or will not be read. */
  private fetch({ buildRows, count }: Pairs, rowBytes: number, exact: boolean): void {
    const { arena, emits, layout } = this;
    const isKeyOnly = layout.kinds.length === this.plan.buildKeys.length;
    if (emits.build !== 'none' || rowBytes > MAX_FETCHED_BYTES || (exact && isKeyOnly)) return;
    const roomBytes = count * (layout.rowBytes || Math.ceil(1.25 * rowBytes));
    arena.kernels.fetchRows(buildRows, count, layout.rowBytes, rowBytes, arena.allocate(roomBytes), roomBytes);
  }

  private follow({ probeRows, buildRows, count }: Pairs, arena: Arena): Pairs {
    const next = { probeRows: arena.allocate(4 * count), buildRows: arena.allocate(4 * count) };
    return { ...next, count: arena.kernels.followLinks(probeRows, buildRows, count, next.probeRows, next.buildRows) };
  }

  /** The pairs whose probe row has no partner yet. */
  private unsettled(probe: Probe, pairs: Pairs, arena: Arena): Pairs {
    const settled = gatherArray(1, probe.matched, { rows: pairs.probeRows, count: pairs.count }, arena);
    return this.narrow(pairs, selectFlags(settled, false, pairs.count, arena), arena);
  }

  private narrow({ probeRows, buildRows, decode }: Pairs, selection: Selection, arena: Arena): Pairs {
    return {
      probeRows: gatherArray(4, probeRows, selection, arena),
      buildRows: gatherArray(4, buildRows, selection, arena),
      count: selection.count,
      decode,
    };
  }

  /** `distinct` says that no probe row is in two pairs. */
  private *accept(probe: Probe, candidates: Pairs, exact: boolean, distinct: boolean): Generator<Batch> {
    const { arena, emits, layout, plan } = this;
    let pairs = candidates;
    for (let key = 0; !exact && key < plan.probeKeys.length && pairs.count > 0; key++) {
      const { kind, values } = probe.batch.column(plan.probeKeys[key]);
      const field = layout.fields[plan.buildKeys[key]];
      pairs = {
        ...pairs,
        count: arena.kernels.keepEqualKeys(kind, values, field, pairs.probeRows, pairs.buildRows, pairs.count),
      };
    }
    if (pairs.count > 0 && this.conditions) {
      if (this.context.tally) this.context.tally.pairs += pairs.count;
      pairs = this.narrow(pairs, this.conditions(this.batchOf(probe, pairs, distinct)), arena);
    }
    if (pairs.count === 0) return;
    if (probe.matched) arena.kernels.setFlags(pairs.probeRows, pairs.count, probe.matched);
    if (emits.build !== 'none') arena.kernels.writeRowBits(0, pairs.buildRows, pairs.count, layout.markBit);
    if (emits.pairs) yield this.batchOf(probe, pairs, distinct);
  }

  private batchOf({ batch }: Probe, { probeRows, buildRows, count, decode }: Pairs, distinct: boolean): Batch {
    const { arena } = this;
    const rows: Selection = { rows: probeRows, count };
    const left = distinct ? batch.keep(rows, arena) : batch.pick(rows, arena);
    const handles: Selection = { rows: buildRows, count };
    return left.beside(this.probeKinds.length, decode?.(handles, arena) ?? this.layout.decode(handles, arena), arena);
  }
}
