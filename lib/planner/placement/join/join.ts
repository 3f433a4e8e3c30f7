/** Plans one join: which side builds, on which nodes, and how the rows get there. */

import type { NodeId } from '../../../catalog/schema.js';
import { sharedShare } from '../../../catalog/statistics.js';
import { GammaError } from '../../../error.js';
import { calculate } from '../../../expression/calculator.js';
import { Kind } from '../../../kernels/abi.js';
import { KIB, MIB } from '../../../limits.js';
import type { JoinRelation, Relation, Variable } from '../../../logical/relation.js';
import { algorithmOf, JOIN_ALGORITHMS } from '../../../operators/join/algorithms.js';
import {
  column,
  columnsIn,
  constant,
  type Expression,
  mapColumns,
  operation,
  predicate,
} from '../../../plan/expression.js';
import { type HotKeys, JOIN_KINDS, type JoinKind, type RunTimeChoice } from '../../../plan/plan.js';
import { kindOf, type SqlType } from '../../../types/index.js';
import { operatorMemoryBytes } from '../../../vector/budget.js';
import { compareValues, type Value } from '../../../vector/value.js';
import { FILTER_LEAK, splitConditions } from '../../estimate.js';
import { mayBeNull } from '../../optimizer/nullability.js';
import {
  keysAmong,
  laidOut,
  type Placed,
  type Placement,
  type PlanBuilder,
  positionOf,
  sameNodes,
} from '../plan-builder.js';
import { filterFormOf, findFilterSite } from './bit-filters.js';
import { isNarrowingWorthwhile, Narrowing } from './narrowing.js';
import { chooseJoinNodes } from './nodes.js';

const SWAPPED: Partial<Record<JoinRelation['kind'], JoinKind>> = {
  left: 'right',
  full: 'full',
  semi: 'right_semi',
  anti: 'right_anti',
};

/** Building a row costs about as much as sending this many, so a broadcast must save more than that. */
const SENT_ROWS_PER_BUILT_ROW = 4;
const MAX_BROADCAST_ROWS = 2_000_000;
/** So few rows cost less to copy than an exchange for the probe side does to start. */
const TINY_ROWS = 100;
/** A key is hot when it has this share of one node's fair part of the probe side. */
const HOT_SHARE = 0.3;
const MIN_HOT_ROWS = 1000;
const DEAR_FILTER_ROWS = 500_000;
const NEARLY_ALL = 0.85;

interface Side extends Placed {
  readonly keys: readonly Variable[];
  readonly relation: Relation;
  /** The keys as written. */
  readonly written: readonly Expression[];
}

/** The two inputs, on the same nodes. */
interface Meeting {
  readonly probe: Placed;
  readonly build: Placed;
  readonly placement?: Placement;
  /** Which keys route a row to its node by hash. An empty list says that every node has the whole build side. */
  readonly routedBy?: readonly number[];
}

const ZEROS: Record<Kind, Value> = {
  [Kind.Bool]: false,
  [Kind.Int32]: 0,
  [Kind.Int64]: 0n,
  [Kind.Int128]: 0n,
  [Kind.Float64]: 0,
  [Kind.Text]: '',
};
const zeroOf = (type: SqlType): Expression => constant(ZEROS[kindOf(type)], type);

/** Where NULL is to match NULL, a key becomes two that are never NULL. */
function keysOf(join: JoinRelation): { pairs: Expression[][]; others: Expression[] } {
  const { keys, others } = splitConditions(join);
  const pairs = keys.flatMap((pair) => {
    const sides = [pair[0], pair[1]];
    if (!pair.nullsMatch || !mayBeNull(pair[0], join.left) || !mayBeNull(pair[1], join.right)) return [sides];
    return [
      sides.map((key) => operation('coalesce', key.type, key, zeroOf(key.type))),
      sides.map((key) => predicate('is_null', key)),
    ];
  });
  return { pairs, others };
}

class JoinPlacer {
  private readonly builder: PlanBuilder;
  private readonly kind: JoinKind;
  private readonly probe: Side;
  private readonly build: Side;
  private readonly joinNodes: readonly NodeId[];
  /** A build side that is on several nodes at once cannot tell which of its rows have matched. */
  private readonly mayCopyBuild: boolean;

  private readonly mayFilter: boolean;
  private readonly resultRows: number;

  constructor(kind: JoinKind, probe: Side, build: Side, resultRows: number, builder: PlanBuilder) {
    this.builder = builder;
    this.kind = kind;
    this.probe = probe;
    this.build = build;
    this.joinNodes = chooseJoinNodes(probe, build, builder);
    this.resultRows = resultRows;
    this.mayFilter =
      builder.settings.bit_filters &&
      probe.keys.length > 0 &&
      ['none', 'matched'].includes(JOIN_KINDS[kind].probe) &&
      !this.isFilterWasted();
    this.mayCopyBuild = JOIN_KINDS[kind].build === 'none';
  }

  meet(): Meeting {
    const { builder, probe, build, joinNodes } = this;
    const mayStay = (side: Placed): boolean => side.nodes.every((node) => joinNodes.includes(node));
    if (probe.keys.length === 0) {
      if (!this.mayCopyBuild) return this.broadcast(builder.gather(probe, joinNodes[0]));
      const isHeavy =
        probe.nodes.length < joinNodes.length && probe.plan.estimatedRows * build.plan.estimatedRows > 1e6;
      return this.broadcast(
        mayStay(probe) && !isHeavy ? probe : builder.exchange(probe, { method: 'round_robin', first: 0 }, joinNodes),
      );
    }
    const local = mayStay(probe) ? this.local() : undefined;
    if (local) return local;
    const maxRows = builder.settings.broadcast_joins && mayStay(probe) ? this.broadcastLimit() : -1;
    const mostRows = builder.estimator.unfilteredRows(build.relation);
    const isTiny = maxRows >= 0 && mostRows <= TINY_ROWS;
    const isSmall = isTiny || build.plan.estimatedRows <= maxRows;
    const hot = this.hotValues();
    const reused = hot.length > 0 ? undefined : this.reusePlacement(probe, build);
    const mayWait = maxRows >= 0 && !builder.estimator.isExact(build.relation) && sameNodes(probe.nodes, joinNodes);
    // Waiting to count the build side costs a stage, so it is left out if even the worst estimate would do no harm.
    const isSafe = isTiny || !mayWait || mostRows <= this.broadcastLimit(false);
    if (isSmall && isSafe && (!reused || probe.nodes.length === 1)) return this.broadcast(probe);
    return (
      reused ??
      (isSmall || hot.length > 0 ? undefined : this.reusePlacement(build, probe)) ??
      this.redistribute(hot, mayWait ? maxRows : undefined)
    );
  }

  /** A large filter is dear to make. It is left out when the build side is a whole table that has nearly all the probe side's keys. */
  private isFilterWasted(): boolean {
    const { probe, build } = this;
    const { estimator } = this.builder;
    const sketchOf = (key: Expression): Uint8Array | undefined =>
      key.op === 'column' ? estimator.profile(key.index)?.sketch : undefined;
    const isShared = (key: Expression, i: number): boolean => {
      const [own, other] = [sketchOf(key), sketchOf(build.written[i])];
      return own !== undefined && other !== undefined && sharedShare(own, other) >= NEARLY_ALL;
    };
    return (
      build.plan.estimatedRows >= DEAR_FILTER_ROWS &&
      estimator.isExact(build.relation) &&
      this.resultRows >= NEARLY_ALL * probe.plan.estimatedRows &&
      probe.written.every(isShared)
    );
  }

  /** The most build rows for which a broadcast is cheaper than moving both sides, and fits memory with ease. */
  private broadcastLimit(isFiltered = this.mayFilter): number {
    const { builder, probe, build } = this;
    const { settings, machine } = builder;
    const copies = probe.nodes.length;
    if (copies === 1) return probe.plan.estimatedRows + build.plan.estimatedRows < 20_000 ? Infinity : -1;
    if (!this.mayCopyBuild) return -1;
    const memoryBytes = settings.join_memory / copies || operatorMemoryBytes(machine.nodeMemoryBytes) / 4;
    const probeRows = probe.plan.estimatedRows;
    const sentRows = isFiltered ? Math.min(probeRows, this.resultRows + FILTER_LEAK * probeRows) : probeRows;
    const rowBytes = builder.bytesOf(build) / Math.max(1, build.plan.estimatedRows);
    return Math.floor(
      Math.min(MAX_BROADCAST_ROWS, memoryBytes / 2 / rowBytes, sentRows / SENT_ROWS_PER_BUILT_ROW / copies),
    );
  }

  private broadcast(probe: Placed): Meeting {
    const { builder, build } = this;
    const copied =
      probe.nodes.length === 1
        ? builder.gather(build, probe.nodes[0])
        : builder.exchange(build, { method: 'broadcast' }, probe.nodes);
    return { probe, build: copied, placement: probe.placement, routedBy: [] };
  }

  private local(): Meeting | undefined {
    const { probe, build } = this;
    if (!sameNodes(probe.nodes, build.nodes)) return undefined;
    const spreads =
      probe.nodes.length < this.joinNodes.length &&
      (!this.builder.settings.broadcast_joins || this.broadcastLimit() < 0);
    const [first, second] = [keysAmong(probe, probe.keys), keysAmong(build, build.keys)];
    const [left, right] = [probe.placement, build.placement];
    if (
      !first ||
      !second ||
      !left ||
      !right ||
      String(first) !== String(second) ||
      !sameNodes(left.slots, right.slots) ||
      !sameBounds(left, right)
    ) {
      return probe.nodes.length === 1 && !spreads ? { probe, build, routedBy: [] } : undefined;
    }
    const routes = !left.bounds && sameNodes(left.slots, probe.nodes);
    return { probe, build, placement: this.merged(left, first), routedBy: routes ? first : undefined };
  }

  /** Sends `mover` to where `stayer` already lies, if that is split by a hash of some of the keys. */
  private reusePlacement(stayer: Side, mover: Side): Meeting | undefined {
    const routedBy = keysAmong(stayer, stayer.keys);
    const { placement, nodes } = stayer;
    if (
      !routedBy ||
      !placement ||
      placement.bounds ||
      !sameNodes(placement.slots, nodes) ||
      !sameNodes(nodes, this.joinNodes)
    )
      return undefined;
    const moved = this.builder.exchange(
      mover,
      { method: 'hash', keys: routedBy.map((key) => positionOf(mover, mover.keys[key])) },
      nodes,
    );
    const [probe, build] = stayer === this.probe ? [stayer, moved] : [moved, stayer];
    return { probe, build, placement: this.merged(placement, routedBy), routedBy };
  }

  private redistribute(hotValues: readonly Value[], maxRows: number | undefined): Meeting {
    const { builder, probe, build, joinNodes } = this;
    const buildExchange = builder.nextId();
    const choice: RunTimeChoice | undefined =
      maxRows === undefined
        ? undefined
        : {
            buildExchange,
            buildSenders: build.nodes,
            maxRows,
            memoryBytes: Math.min(32 * MIB, builder.machine.nodeMemoryBytes / 8),
          };
    const send = (side: Side, action: HotKeys['action'], id?: number): Placed => {
      const hot = hotValues.length > 0 ? { values: hotValues, action } : undefined;
      return builder.exchange(
        side,
        { method: 'hash', keys: side.keys.map((key) => positionOf(side, key)), hot, choice },
        joinNodes,
        id,
      );
    };
    const routedBy = [...probe.keys.keys()];
    const sent = send(probe, 'spread');
    return {
      probe: sent,
      build: send(build, 'broadcast', buildExchange),
      placement: sent.placement && this.merged(sent.placement, routedBy),
      routedBy,
    };
  }

  /** The values of the first key that the probe table's statistics show to be hot. */
  private hotValues(): Value[] {
    const [key] = this.probe.written;
    const [index, ...others] = columnsIn([key]);
    const profile = this.builder.estimator.profile(index);
    if (!profile?.frequent || others.length > 0 || !this.mayCopyBuild || this.joinNodes.length === 1) return [];
    const leastRows = Math.max(MIN_HOT_ROWS, (HOT_SHARE * profile.originRows) / this.joinNodes.length);
    const nulls = { value: null, rowCount: (profile.nullShare ?? 0) * profile.originRows };
    return [...profile.frequent, nulls]
      .filter(({ rowCount }) => rowCount >= leastRows)
      .flatMap(({ value }) => {
        try {
          return [calculate(mapColumns(key, ({ type }) => constant(value, type)))];
        } catch (error) {
          if (error instanceof GammaError) return [];
          throw error;
        }
      });
  }

  /** After the join, both sides' keys tell where a row lies, unless an outer join has made them NULL. */
  private merged(placement: Placement, routedBy: readonly number[]): Placement | undefined {
    const { probe, build, kind } = this;
    const emits = JOIN_KINDS[kind];
    const sides = [...(emits.build === 'unmatched' ? [] : [probe]), ...(emits.probe === 'unmatched' ? [] : [build])];
    const equalTo = (side: Side, key: number): readonly number[] => {
      const { index } = side.keys[key];
      return side.placement?.keys.find((equal) => equal.includes(index)) ?? [index];
    };
    return { ...placement, keys: routedBy.map((key) => sides.flatMap((side) => equalTo(side, key))) };
  }

  /** Puts a filter's maker above the build side and its user deep in the probe side. */
  withBitFilter(meeting: Meeting): Meeting {
    const { builder, probe, build } = this;
    const { settings, machine } = builder;
    const { routedBy } = meeting;
    const { nodes } = meeting.probe;
    if (!this.mayFilter) return meeting;
    const isWhole = routedBy?.length === 0;
    const keys = routedBy?.length ? routedBy : [...probe.keys.keys()];
    const probeKeys = keys.map((key) => column(positionOf(probe, probe.keys[key]), probe.keys[key].type));
    const site = findFilterSite(
      { plan: meeting.probe.plan, keys: probeKeys, nodes, isRemote: false, replace: (plan) => plan },
      routedBy !== undefined,
    );
    const rowsOnNode = build.plan.estimatedRows / (isWhole ? 1 : nodes.length);
    const builders = site.isRemote ? nodes.slice(0, isWhole ? 1 : undefined) : 'self';
    const maxBytes = Math.max(
      4 * KIB,
      Math.min(machine.nodeMemoryBytes / 8, settings.join_memory / 8 || Infinity, 64 * MIB) / nodes.length,
    );
    const builderCount = builders === 'self' ? 1 : builders.length;
    const use = { site, buildRows: build.plan.estimatedRows, builderCount, maxBytes };
    const form = filterFormOf(
      keys.map((key) => build.written[key]),
      use,
      builder.estimator,
    );
    const tested = <Key>(all: readonly Key[]): readonly Key[] => (form.type === 'range' ? [all[form.key]] : all);
    const maker = builder.above(meeting.build, {
      op: 'build_filter',
      input: meeting.build.plan,
      keys: tested(keys).map((key) => positionOf(build, build.keys[key])),
      receivers: site.isRemote ? site.nodes : 'self',
      onlyOn: site.isRemote && isWhole ? nodes[0] : undefined,
      expectedRows: Math.max(16_384, rowsOnNode * (builder.estimator.isExact(build.relation) ? 1 : 8)),
      maxBytes,
      form,
    });
    const user = builder.operator(
      { op: 'bit_filter', input: site.plan, source: maker.plan.id, keys: tested(site.keys), builders, form },
      site.plan.columns,
      site.plan.estimatedRows,
    );
    return { ...meeting, build: maker, probe: { ...meeting.probe, plan: site.replace(user) } };
  }
}

function sameBounds({ bounds: left }: Placement, { bounds: right }: Placement): boolean {
  if (!left || !right) return left === right;
  return (
    left.length === right.length &&
    left.every((bound, i) => typeof bound === typeof right[i] && compareValues(bound, right[i]) === 0)
  );
}

export function placeJoin(
  join: JoinRelation,
  needed: ReadonlySet<number>,
  builder: PlanBuilder,
  place: (relation: Relation, needed: ReadonlySet<number>) => Placed,
): Placed {
  const { settings, estimator } = builder;
  const { pairs, others } =
    settings.join_algorithm === 'nested_loops' ? { pairs: [], others: [...join.conditions] } : keysOf(join);
  const swappedKind = settings.join_order === 'auto' && pairs.length > 0 ? SWAPPED[join.kind] : undefined;
  const swaps = swappedKind !== undefined && estimator.rows(join.left) < estimator.rows(join.right);
  const kind = swaps ? swappedKind : (join.kind as JoinKind);
  const read = columnsIn(others, new Set(needed));
  const sides = (swaps ? [1, 0] : [0, 1]).map((side): Side => {
    const relation = [join.left, join.right][side];
    const written = pairs.map((pair) => pair[side]);
    const [placed, keys] = builder.prepare(place(relation, columnsIn(written, new Set(read))), read, written);
    return { ...placed, ordered: false, keys, relation, written };
  });
  const narrowing = isNarrowingWorthwhile(sides[1], builder) ? new Narrowing(builder) : undefined;
  const [probe, build] = sides.map((side) => ({
    ...side,
    ...narrowing?.narrow(side, columnsIn([...side.keys, ...others])),
  }));

  const placer = new JoinPlacer(kind, probe, build, estimator.rows(join), builder);
  const meeting = placer.withBitFilter(placer.meet());
  const { nodes } = meeting.probe;
  const emits = JOIN_KINDS[kind];
  const both = [...probe.layout, ...build.layout];
  const layout = emits.pairs
    ? both
    : emits.probe === 'none'
      ? build.layout
      : [...probe.layout, ...(join.mark ? [join.mark] : [])];
  const shares = meeting.routedBy?.length === 0 ? 1 : nodes.length;
  const draft = {
    op: 'join',
    kind,
    algorithm:
      pairs.length === 0
        ? 'nested_loops'
        : (JOIN_ALGORITHMS.find(({ name }) => name === settings.join_algorithm)?.name ?? 'hybrid'),
    probe: meeting.probe.plan,
    build: meeting.build.plan,
    probeKeys: probe.keys.map((key) => positionOf(probe, key)),
    buildKeys: build.keys.map((key) => positionOf(build, key)),
    conditions: others.map((condition) => laidOut(condition, both)),
    memoryBytes: Math.floor(
      Math.min(settings.join_memory / nodes.length, operatorMemoryBytes(builder.machine.nodeMemoryBytes)),
    ),
    expectedBuildRows: build.plan.estimatedRows / shares,
  } as const;
  const plan = builder.operator(draft, layout, estimator.rows(join));
  const sorted = algorithmOf(plan).operator === 'sort_merge' ? builder.bytesOf(probe) / nodes.length : 0;
  if (settings.join_memory === 0) builder.claim(plan, builder.bytesOf(build) / shares + sorted);
  const joined = { plan, layout, nodes, placement: meeting.placement };
  return narrowing?.widen(joined) ?? joined;
}
