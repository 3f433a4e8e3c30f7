/** Turns a logical plan into a physical one: lays out columns, chooses nodes, and adds the exchanges between them. */

import { mergingCalls } from '../../functions/aggregate/accumulators.js';
import { mayFail } from '../../functions/properties.js';
import { asComputed } from '../../logical/build.js';
import type {
  AggregateRelation,
  FilterRelation,
  LimitRelation,
  Reader,
  Relation,
  SortRelation,
  SortTerm,
  UnionRelation,
  Variable,
  WindowRelation,
} from '../../logical/relation.js';
import { expressionsOf, subplanOf } from '../../logical/traversal.js';
import { columnsIn, type Expression } from '../../plan/expression.js';
import type { AggregateCall, SortKey } from '../../plan/plan.js';
import { placeDivision } from './join/division.js';
import { placeIndexJoin } from './join/index-join.js';
import { placeJoin } from './join/join.js';
import { keysAmong, laidOut, type Placed, type PlanBuilder, positionOf } from './plan-builder.js';
import { asOperand, onWorkNodes } from './schedule.js';
import { placeSource } from './source.js';
import { SpoolPlacer } from './spool.js';

/** Fewer rows than this are sorted on one node. */
const PARALLEL_SORT_ROWS = 10_000;

type Needed = ReadonlySet<number>;

const ascending = (expression: Expression): SortTerm => ({ expression, descending: false, nullsFirst: false });

export class Placer {
  private readonly builder: PlanBuilder;
  private readonly spools: SpoolPlacer;

  constructor(builder: PlanBuilder) {
    this.builder = builder;
    this.spools = new SpoolPlacer(builder, this.place);
  }

  /** The whole of a statement's query, with its spools. */
  placeRoot(relation: Relation, needed: Needed): Placed {
    const placed = this.place(relation, needed);
    this.spools.attachTo(placed.plan);
    return placed;
  }

  /** The result has at least the `needed` columns that the relation has. */
  private readonly place = (relation: Relation, needed: Needed): Placed => {
    const { builder } = this;
    switch (relation.op) {
      case 'source':
        return subplanOf(relation)
          ? this.spools.placeReader(relation as Reader)
          : placeSource(relation, needed, [], builder);
      case 'join':
        return relation.kind === 'divide'
          ? placeDivision(relation, builder, this.localOperand)
          : (placeIndexJoin(relation, needed, builder, this.operand) ??
              placeJoin(relation, needed, builder, this.operand));
      case 'filter':
        return this.filter(relation, needed);
      case 'extend': {
        const computed = relation.computed.filter(({ variable }) => needed.has(variable.index));
        const input = this.inputOf(relation, needed);
        return computed.length === 0
          ? input
          : builder.project(input, [...asComputed(input.layout.filter(({ index }) => needed.has(index))), ...computed]);
      }
      case 'aggregate':
        return this.aggregate(relation);
      case 'window':
        return this.window(relation, needed);
      case 'sort':
        return this.sort(relation, needed, Infinity);
      case 'limit':
        return this.limit(relation, needed);
      case 'union':
        return this.union(relation);
    }
  };

  /** The input of an operator that is an instruction of its own. Filters, projections and limits are part of the one below. */
  private readonly operand = (relation: Relation, needed: Needed): Placed =>
    asOperand(this.place(relation, needed), needed, this.builder);

  /** The same for an operator that, unlike a join, starts its work where its input lies. */
  private readonly localOperand = (relation: Relation, needed: Needed): Placed =>
    onWorkNodes(this.operand(relation, needed), this.builder);

  private inputOf(relation: Relation & { input: Relation }, needed: Needed = new Set(), place = this.place): Placed {
    return place(relation.input, columnsIn(expressionsOf(relation), new Set(needed)));
  }

  private operandOf(relation: Relation & { input: Relation }, needed?: Needed): Placed {
    return { ...this.inputOf(relation, needed, this.localOperand), ordered: false };
  }

  /** Cheap and selective conditions go first. Those that can fail keep their order, after all that might guard them. */
  private filter(relation: FilterRelation, needed: Needed): Placed {
    const { builder } = this;
    const { input: below } = relation;
    const rows = builder.estimator.rows(relation);
    const input =
      below.op === 'source' && !subplanOf(below)
        ? placeSource(below, columnsIn(relation.conditions, new Set(needed)), relation.conditions, builder)
        : this.inputOf(relation, needed);
    const rank = (condition: Expression): number => {
      if (mayFail(condition)) return 3;
      return (
        builder.estimator.share([condition]) +
        Number(input.layout.some(({ index, type }) => type.name === 'text' && columnsIn([condition]).has(index))) / 2
      );
    };
    const conditions = relation.conditions
      .toSorted((left, right) => rank(left) - rank(right))
      .map((condition) => laidOut(condition, input.layout));
    return builder.above(input, { op: 'filter', input: input.plan, conditions }, input.layout, rows);
  }

  private sortKeys(input: Placed, terms: readonly SortTerm[], variables: readonly Variable[]): SortKey[] {
    return terms.map(({ descending, nullsFirst }, i) => ({
      column: positionOf(input, variables[i]),
      descending,
      nullsFirst,
    }));
  }

  private sortedLocally(input: Placed, keys: readonly SortKey[], topRows = Infinity): Placed {
    const { builder } = this;
    const plan = builder.operator(
      { op: 'sort', input: input.plan, keys, topRows: topRows < Infinity ? topRows : undefined, memoryBytes: 0 },
      input.layout,
      input.plan.estimatedRows,
    );
    return {
      ...input,
      plan: builder.claim(
        plan,
        (builder.bytesOf(input) / input.nodes.length) * Math.min(1, (4 * topRows) / (input.plan.estimatedRows + 1)),
      ),
    };
  }

  private limited(input: Placed, offset: number, count: number): Placed {
    return this.builder.above(
      input,
      { op: 'limit', input: input.plan, offset, count },
      input.layout,
      Math.min(count, input.plan.estimatedRows),
    );
  }

  private sort(relation: SortRelation, needed: Needed, topRows: number): Placed {
    const { builder } = this;
    const order = relation.order.filter(({ expression }) => expression.op !== 'constant');
    if (order.length === 0) return this.inputOf(relation, needed);
    let [input, variables] = builder.prepare(
      this.operandOf(relation, needed),
      needed,
      order.map(({ expression }) => expression),
    );
    const keys = this.sortKeys(input, order, variables);
    if (input.nodes.length === 1) return this.sortedLocally(input, keys, topRows);
    const isParallel = builder.settings.debug_force_spilling
      ? topRows === Infinity
      : Math.min(topRows, input.plan.estimatedRows) >= PARALLEL_SORT_ROWS;
    if (isParallel) {
      const split = builder.claim(
        { method: 'quantiles', key: keys[0], memoryBytes: 0 } as const,
        builder.bytesOf(input) / input.nodes.length / 2,
      );
      return { ...this.sortedLocally(builder.exchange(input, split, builder.workNodes), keys, topRows), ordered: true };
    }
    if (topRows < Infinity) input = this.limited(this.sortedLocally(input, keys, topRows), 0, topRows);
    return this.sortedLocally(builder.gather(input), keys, topRows);
  }

  private limit({ input: below, offset, count }: LimitRelation, needed: Needed): Placed {
    const { builder } = this;
    let input = below.op === 'sort' ? this.sort(below, needed, Math.max(1, offset + count)) : this.place(below, needed);
    [input] = builder.prepare(input, needed);
    if (count === 0)
      return {
        plan: builder.operator({ op: 'values', rows: [] }, input.layout, 0),
        layout: input.layout,
        nodes: builder.workNodes.slice(0, 1),
      };
    if (input.nodes.length > 1 && count < Infinity) input = this.limited(input, 0, offset + count);
    return this.limited(builder.gather(input), offset, count);
  }

  private aggregate(relation: AggregateRelation): Placed {
    const { builder } = this;
    const { keys, calls, order } = relation;
    const rows = builder.estimator.rows(relation);
    const given = [
      ...keys.map(({ expression }) => expression),
      ...order.map(({ expression }) => expression),
      ...calls.flatMap(({ argument }) => argument ?? []),
    ];
    let [input, variables] = builder.prepare(this.operandOf(relation), new Set(), given);
    const keyVariables = variables.splice(0, keys.length);
    if (order.length > 0) {
      input = builder.bringTogether(input, keyVariables);
      input = this.sortedLocally(input, this.sortKeys(input, order, variables.splice(0, order.length)));
    }
    const layout = [...keys, ...calls].map(({ variable }) => variable);
    const step = (
      from: Placed,
      which: 'partial' | 'final',
      keyColumns: readonly Variable[],
      list: readonly AggregateCall[],
    ): Placed => {
      const draft = {
        op: 'aggregate',
        input: from.plan,
        step: which,
        keys: keyColumns.map((key) => positionOf(from, key)),
        calls: list,
        memoryBytes: 0,
      } as const;
      const placedBy = keysAmong(from, keyColumns);
      const placement = from.placement &&
        placedBy && { ...from.placement, keys: placedBy.map((key) => [layout[key].index]) };
      const placed = { plan: builder.operator(draft, layout, rows), layout, nodes: from.nodes, placement };
      // One group cannot spill, so a share of memory would only be lost to the operators that can.
      if (keys.length > 0) builder.claim(placed.plan, builder.bytesOf(placed) / from.nodes.length);
      return placed;
    };
    const first = calls.map(({ name, argument }) => ({
      name,
      argument: argument && positionOf(input, variables.shift() as Variable),
    }));
    if (input.nodes.length === 1 || keysAmong(input, keyVariables)) return step(input, 'final', keyVariables, first);
    const groupKeys = layout.slice(0, keys.length);
    return step(
      builder.bringTogether(step(input, 'partial', keyVariables, first), groupKeys),
      'final',
      groupKeys,
      mergingCalls(first, keys.length),
    );
  }

  private window(relation: WindowRelation, needed: Needed): Placed {
    const { builder } = this;
    const terms = [...relation.partition.map(ascending), ...relation.order];
    const read = columnsIn(
      relation.steps.flatMap(({ args }) => args),
      new Set(needed),
    );
    const [prepared, variables] = builder.prepare(
      this.operandOf(relation, needed),
      read,
      terms.map(({ expression }) => expression),
    );
    const input = builder.bringTogether(prepared, variables.slice(0, relation.partition.length));
    const layout = [...input.layout, ...relation.steps.map(({ variable }) => variable)];
    const draft = {
      op: 'window',
      input: input.plan,
      keys: this.sortKeys(input, terms, variables),
      partitionKeyCount: relation.partition.length,
      steps: relation.steps.map(({ kind, args }) => ({
        kind,
        args: args.map((argument) => laidOut(argument, layout)),
      })),
      wantedColumns: layout.flatMap(({ index }, position) => (needed.has(index) ? [position] : [])),
      memoryBytes: 0,
    } as const;
    const plan = builder.claim(
      builder.operator(draft, layout, input.plan.estimatedRows),
      (2 * builder.bytesOf(input)) / input.nodes.length,
    );
    // The other columns are gone, so nothing above may copy them.
    return builder.prepare({ ...input, plan, layout }, needed)[0];
  }

  private union(relation: UnionRelation): Placed {
    const { builder } = this;
    const { columns } = relation;
    const branches = relation.branches.map(({ input, outputs }) => {
      const { plan, nodes } = builder.project(
        this.localOperand(input, columnsIn(outputs)),
        columns.map((variable, i) => ({ variable, expression: outputs[i] })),
      );
      return { input: plan, nodes };
    });
    const nodes = builder.liveNodes.filter((node) => branches.some((branch) => branch.nodes.includes(node)));
    return {
      plan: builder.operator({ op: 'union', branches }, columns, builder.estimator.rows(relation)),
      layout: columns,
      nodes,
    };
  }
}
