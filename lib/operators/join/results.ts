/**
 * The result builder that every join algorithm shares. An algorithm finds candidates: probe rows, each with a chain
 * of build rows. From there on, key checks, extra conditions and outer, semi and anti forms are all the same.
 *
 * It generates one loop, whose rounds kernels/assembly/join/rounds.ts sets up. Pairs and the rows without a partner go
 * through the same code, which pads one side with NULLs when the round calls for it.
 */
import { selectPassing } from '../../expression/conditions.js';
import { INLINE_TEXT_BYTES, Kind } from '../../kernels/abi.js';
import {
  LOCKSTEP_CHAINS,
  Lone,
  Round,
  STEP_BUILD_ROWS,
  STEP_BUILD_TEXT_BYTES,
  STEP_BYTES,
  STEP_FINISHED_BUILD_COUNT,
  STEP_FINISHED_BUILD_ROWS,
  STEP_FINISHED_PROBE_COUNT,
  STEP_FIXED_BYTES,
  STEP_LONE_BUILD,
  STEP_LONE_PROBE,
  STEP_MARK_BIT,
  STEP_PROBE_ROWS,
  STEP_REPEATS,
  STEP_ROUND,
  STEP_SETTLES,
} from '../../kernels/join-abi.js';
import { VECTOR_TEXT_BYTES } from '../../limits.js';
import type { Code } from '../../pipeline/code.js';
import { ColumnVariable, flagsColumn, nullColumn, type Selected, textSizes } from '../../pipeline/columns.js';
import { Rows } from '../../pipeline/rows.js';
import { JOIN_KINDS, type JoinKind, type JoinPlan } from '../../plan/plan.js';
import type { Variable } from '../../wasm/function.js';
import { type Int, i32, select } from '../../wasm/terms.js';
import { kindsOf, type OperatorContext } from '../context.js';
import type { RowLayout } from '../rows/layout.js';

const LONE = { none: Lone.None, unmatched: Lone.Unmatched, matched: Lone.Matched, all: Lone.All };

/** Ascending probe row numbers, and beside each the address of a build row. Both arrays are overwritten. */
export interface Candidates {
  readonly probeRows: Int;
  readonly buildRows: Int;
  readonly count: Int;
  /** Whether any build row links to another. */
  readonly chained: Int;
  /** Whether the keys are known to be equal, and not only their hashes. */
  readonly exact: Int;
  /** The usual size of a build row, when they are too many for the processor's cache. */
  readonly farRowBytes?: Int;
  /** Present when `buildRows` are not addresses but something that only this can read. */
  readonly read?: (code: Code, handles: Selected) => Rows;
}

/** What an algorithm has for the result builder at one time. Any of the counts may be 0. */
export interface JoinStep {
  readonly probe: Rows;
  /** From `startProbe`. */
  readonly matched: Int;
  readonly candidates: Candidates;
  /** Whether the probe rows have now met every build row. */
  readonly finishesProbe: Int;
  /** The addresses of build rows that have met every probe row. */
  readonly finishedBuild?: Selected;
}

interface Pairs {
  readonly probeRows: Int;
  readonly buildRows: Int;
  readonly count: Variable;
  readonly repeats: Int;
}

/** The same rows or, in a batch where `isMissing` holds, NULLs. */
function padded(rows: Rows, kinds: readonly Kind[], isMissing: Int): Rows {
  const { code } = rows;
  if (isMissing === 0) return rows;
  return new Rows(code, rows.count, {
    flat(index, selection) {
      const column = new ColumnVariable(code, kinds[index]);
      code.if(
        isMissing,
        () => column.set(nullColumn(code, kinds[index], selection?.count ?? rows.count)),
        () => column.set(rows.take(index, selection)),
      );
      return column;
    },
    coded(index, selection) {
      if (kinds[index] !== Kind.Text) return undefined;
      const [codes, nulls, entries, entryCount, dictionaryId] = [0, 0, 0, 0, 0].map((value) => code.let(value));
      const coded = { codes, nulls, entries, entryCount, dictionaryId };
      let mayBeCoded = false;
      code.if(i32.not(isMissing), () => {
        const present = rows.coded(index, selection);
        mayBeCoded = present !== undefined;
        if (present)
          for (const name of Object.keys(coded) as (keyof typeof coded)[]) code.set(coded[name], present[name]);
      });
      return mayBeCoded ? coded : undefined;
    },
  });
}

export class JoinResults {
  readonly emits: (typeof JOIN_KINDS)[JoinKind];
  readonly keepsUnmatchedProbeRows: boolean;
  private readonly plan: JoinPlan;
  private readonly context: OperatorContext;
  private readonly layout: RowLayout;
  private readonly probeKinds: Kind[];
  /** Whether anything but the keys is read from pairs. */
  private readonly readsPairs: boolean;

  constructor(plan: JoinPlan, buildLayout: RowLayout, context: OperatorContext) {
    this.plan = plan;
    this.context = context;
    this.layout = buildLayout;
    this.emits = JOIN_KINDS[plan.kind];
    this.keepsUnmatchedProbeRows = this.emits.probe === 'unmatched' || this.emits.probe === 'all';
    this.probeKinds = kindsOf(plan.probe);
    this.readsPairs = this.emits.pairs || plan.conditions.length > 0;
  }

  /** A flag for each probe row, to be set when it finds a partner. It is 0 if the join does not care. */
  startProbe(code: Code, count: Int): Int {
    return this.emits.probe === 'none' ? 0 : code.zeroed(count);
  }

  /** Generates the code that marks the candidates which match, and emits whatever the join wants of the step. */
  generate(step: JoinStep, consume: (rows: Rows) => void): void {
    const { code } = step.probe;
    const { emits } = this;
    const state = this.start(step);
    const count = code.variable('i32');
    const nextRound = (): Int => {
      code.set(count, code.kernels.nextRound(code.frame, state));
      return count;
    };
    code.while(nextRound, () => {
      const [probeRows, buildRows, round, repeats] = [STEP_PROBE_ROWS, STEP_BUILD_ROWS, STEP_ROUND, STEP_REPEATS].map(
        (field) => i32.load(state, field),
      );
      const pairs = { probeRows, buildRows, count, repeats: step.candidates.chained === 0 ? 0 : repeats };
      code.if(i32.eq(round, Round.Pairs), () => this.accept(step, pairs));
      code.if(emits.pairs ? count : i32.ne(round, Round.Pairs), () => consume(this.resultsOf(step, pairs, round)));
    });
  }

  /** The results for probe rows that have no partner, in a join that keeps such rows. */
  probeRowsAlone(rows: Rows): Rows {
    const { code, count } = rows;
    const others =
      this.emits.probe === 'all'
        ? Rows.of(code, count, [flagsColumn(code.zeroed(count))])
        : Rows.ofNulls(code, count, this.layout.kinds);
    return rows.beside(this.probeKinds.length, others);
  }

  buildRowsAlone(rows: Rows): Rows {
    if (!this.emits.pairs) return rows;
    return Rows.ofNulls(rows.code, rows.count, this.probeKinds).beside(this.probeKinds.length, rows);
  }

  /** Describes the step for the kernels, and returns the address of that. */
  private start({ probe, matched, candidates, finishesProbe, finishedBuild }: JoinStep): Int {
    const { code } = probe;
    const { context, emits, layout, plan, readsPairs } = this;
    const { probeRows, buildRows, count, exact, farRowBytes = 0 } = candidates;
    const settles = !emits.pairs && emits.build === 'none';
    const pointer = code.allocator.zeroed(STEP_BYTES);
    const set = (field: number, value: number): void => context.heap.setInt32(pointer + field, value);
    set(STEP_LONE_PROBE, LONE[emits.probe]);
    set(STEP_LONE_BUILD, LONE[emits.build]);
    set(STEP_SETTLES, Number(settles));
    set(STEP_MARK_BIT, layout.markBit);
    set(STEP_FIXED_BYTES, layout.fixedBytes);
    set(STEP_BUILD_TEXT_BYTES, layout.rowBytes || candidates.read ? 0 : VECTOR_TEXT_BYTES);

    const state = code.parameter(pointer);
    // With equal keys and no conditions, the head of a chain settles its probe row.
    const chained = settles && !readsPairs ? select(exact, 0, candidates.chained) : candidates.chained;
    // Rows that are to be marked must stay where they lie, and those that will not be read may.
    const isKeyOnly = layout.kinds.length === plan.buildKeys.length;
    const fetched = emits.build === 'none' ? select(isKeyOnly ? exact : 0, 0, farRowBytes) : 0;
    const maxPairs = code.parameter(context.batchRowsOf([...this.probeKinds, ...layout.kinds]));
    code.kernels.startStep(state, probeRows, buildRows, count, chained, fetched, maxPairs, matched);
    if (emits.probe !== 'none') code.store(state, select(finishesProbe, probe.count, 0), STEP_FINISHED_PROBE_COUNT);
    if (emits.build !== 'none' && finishedBuild) {
      code.store(state, finishedBuild.rows, STEP_FINISHED_BUILD_ROWS);
      code.store(state, finishedBuild.count, STEP_FINISHED_BUILD_COUNT);
    }
    if (readsPairs && chained !== 0) this.limitRepeats(state, probe, candidates);
    return state;
  }

  /** A few probe rows may have very long texts, which a round must not repeat for a whole vector of partners. */
  private limitRepeats(state: Int, probe: Rows, { probeRows, count, chained }: Candidates): void {
    const { code } = probe;
    const texts = this.probeKinds.flatMap((kind, column) => (kind === Kind.Text ? [column] : []));
    if (texts.length === 0) return;
    code.if(select(chained, i32.ltUnsigned(i32.sub(count, 1), LOCKSTEP_CHAINS), 0), () => {
      const sizes = textSizes(code, probe.pick({ rows: probeRows, count }).columnsAt(texts), count, INLINE_TEXT_BYTES);
      code.kernels.limitPairs(state, sizes, count, VECTOR_TEXT_BYTES);
    });
  }

  /** Narrows the pairs to those that match, and marks both their rows. */
  private accept(step: JoinStep, pairs: Pairs): void {
    const { probe, matched, candidates } = step;
    const { code } = probe;
    const { kernels } = code;
    const { context, emits, layout, plan } = this;
    const { probeRows, buildRows, count } = pairs;
    code.if(i32.not(candidates.exact), () =>
      probe.columnsAt(plan.probeKeys).forEach(({ kind, values }, key) => {
        const field = layout.fields[plan.buildKeys[key]];
        code.set(count, kernels.keepEqualKeys(kind, values, field, probeRows, buildRows, count));
      }),
    );
    code.if(plan.conditions.length > 0 ? count : 0, () => {
      context.count(code, 'pairs', count);
      const both = this.probeSide(step, pairs).beside(this.probeKinds.length, this.buildSide(step, pairs));
      const passing = selectPassing(plan.conditions, both);
      for (const rows of [probeRows, buildRows]) kernels.gather(4, rows, passing.rows, passing.count, rows);
      code.set(count, passing.count);
    });
    if (emits.probe !== 'none') kernels.setFlags(probeRows, count, matched);
    if (emits.build !== 'none') kernels.writeRowBits(0, buildRows, count, layout.markBit);
  }

  private resultsOf(step: JoinStep, pairs: Pairs, round: Int): Rows {
    const { emits, layout, probeKinds } = this;
    const { code, count } = step.probe;
    if (emits.probe === 'all')
      return step.probe.beside(probeKinds.length, Rows.of(code, count, [flagsColumn(step.matched)]));
    if (!emits.pairs) return emits.build === 'none' ? this.probeSide(step, pairs) : this.buildSide(step, pairs);
    const lacksProbe = emits.build === 'none' || !step.finishedBuild ? 0 : i32.eq(round, Round.LoneBuildRows);
    const lacksBuild = emits.probe === 'none' ? 0 : i32.eq(round, Round.LoneProbeRows);
    return padded(this.probeSide(step, pairs), probeKinds, lacksProbe).beside(
      probeKinds.length,
      padded(this.buildSide(step, pairs), layout.kinds, lacksBuild),
    );
  }

  private probeSide({ probe }: JoinStep, { probeRows, count, repeats }: Pairs): Rows {
    const isWhole = select(repeats, 0, i32.eq(count, probe.count));
    return probe.pick({ rows: probe.code.let(select(isWhole, 0, probeRows)), count });
  }

  private buildSide({ probe: { code }, candidates }: JoinStep, { buildRows, count }: Pairs): Rows {
    const handles = { rows: code.let(buildRows), count };
    return candidates.read?.(code, handles) ?? this.layout.rowsAt(code, handles);
  }
}
