/** A physical plan under construction, with what the planner knows of its columns and of where its rows lie. */
import type { DownNodes } from '../../catalog/copies.js';
import type { NodeId, Table } from '../../catalog/schema.js';
import { GammaError, SqlState } from '../../error.js';
import { asComputed, named } from '../../logical/build.js';
import type { Computed, Variable, Variables } from '../../logical/relation.js';
import { column, type Expression, mapColumns, withoutWidening } from '../../plan/expression.js';
import type { ExchangePlan, Plan, Split } from '../../plan/plan.js';
import type { Column } from '../../types/index.js';
import type { Value } from '../../vector/value.js';
import { Estimator } from '../estimate.js';
import type { MachineShape, Settings } from '../settings.js';

/** Rows with equal keys lie on the same node. */
export interface Placement {
  /** For each key, the columns that are known to equal it. */
  readonly keys: readonly (readonly number[])[];
  /** The split table's entries. Conditions may have left some of them without rows. */
  readonly slots: readonly NodeId[];
  /** Present for ranges, absent for a hash. */
  readonly bounds?: readonly Value[];
}

export interface Placed {
  readonly plan: Plan;
  /** The variable at each position. */
  readonly layout: readonly Variable[];
  readonly nodes: readonly NodeId[];
  readonly placement?: Placement;
  /** Whether the nodes' rows, taken one node after another, are in the order that was asked for. */
  readonly ordered?: boolean;
}

export interface Machine extends MachineShape {
  readonly nodeMemoryBytes: number;
  readonly downNodes: DownNodes;
}

/** All that a plan depends on, beside its statement. */
export interface PlanContext {
  /** Those that the statement was bound with. */
  readonly variables: Variables;
  readonly settings: Settings;
  readonly machine: Machine;
  /** By node, how many queries have been allotted it or wait for it. */
  readonly demand: readonly number[];
  /** The ids of tables that writers may be changing, so that their statistics are no bounds. */
  readonly changingTables: ReadonlySet<number>;
}

/** A plan node without the fields that the builder fills in. */
type Draft = Plan extends infer Each
  ? Each extends Plan
    ? Omit<Each, 'id' | 'columns' | 'estimatedRows'>
    : never
  : never;

/** The memory of an operator, to be settled once all of them are known. */
export interface MemoryClaim {
  readonly expectedBytes: number;
  grant(memoryBytes: number): void;
}

export function sameNodes(left: readonly NodeId[], right: readonly NodeId[]): boolean {
  return left.length === right.length && left.every((node, i) => node === right[i]);
}

/** For each key of the placement, which of the expressions equals it. Undefined unless all are there. */
export function keysAmong({ placement }: Placed, expressions: readonly Expression[]): number[] | undefined {
  const columns = expressions
    .map(withoutWidening)
    .map((expression) => (expression.op === 'column' ? expression.index : -1));
  const found = placement?.keys.map((equal) => columns.findIndex((index) => equal.includes(index)));
  return found?.includes(-1) ? undefined : found;
}

export function positionOf({ layout }: Placed, { index }: { index: number }): number {
  return layout.findIndex((variable) => variable.index === index);
}

/** An expression that reads positions in place of variables. */
export function laidOut(expression: Expression, layout: readonly Variable[]): Expression {
  return mapColumns(expression, ({ index, type }) => {
    const position = layout.findIndex((variable) => variable.index === index);
    if (position < 0) throw new Error(`the plan has lost column ${index}`);
    return column(position, type);
  });
}

export class PlanBuilder {
  readonly machine: Machine;
  readonly settings: Settings;
  readonly demand: readonly number[];
  readonly changingTables: ReadonlySet<number>;
  readonly estimator = new Estimator();
  readonly variables: Variables;
  readonly liveNodes: readonly NodeId[];
  /** Those that work which is tied to no disk may go to: all that are up, unless the query has been allotted its own. */
  workNodes: readonly NodeId[];
  readonly claims: MemoryClaim[] = [];
  /** The id of the table that the statement changes. */
  writtenTable: number | undefined;
  /** By variable, the columns of tables that are read whole and not changed. */
  readonly scannedColumns = new Map<number, { readonly table: Table; readonly position: number }>();
  /** Those whose statistics the plan takes for bounds. */
  readonly boundedTables = new Set<Table>();
  private operatorCount = 0;

  constructor({ machine, settings, variables, demand, changingTables }: PlanContext) {
    this.machine = machine;
    this.settings = settings;
    this.demand = demand;
    this.changingTables = changingTables;
    this.variables = variables.fork();
    this.liveNodes = Array.from({ length: machine.nodeCount }, (_, node) => node).filter(
      (node) => !machine.downNodes.has(node),
    );
    this.workNodes = this.liveNodes;
    if (this.liveNodes.length === 0) throw new GammaError(SqlState.systemError, 'every node is down; repair them');
  }

  nextId(): number {
    return ++this.operatorCount;
  }

  operator<Kind extends Draft>(
    draft: Kind,
    layout: readonly Column[],
    estimatedRows: number,
    id = this.nextId(),
  ): Extract<Plan, { op: Kind['op'] }> {
    // Fields after a spread cost several times as much.
    return { id, columns: layout.map(({ name, type }) => ({ name, type })), estimatedRows, ...draft } as never;
  }

  /** An operator on top of `input`, on the same nodes. */
  above(input: Placed, draft: Draft, layout = input.layout, estimatedRows = input.plan.estimatedRows): Placed {
    return { ...input, layout, plan: this.operator(draft, layout, estimatedRows) };
  }

  /** Asks for memory for an operator, whose `memoryBytes` is set once the whole plan is known. */
  claim<Holder extends { readonly memoryBytes: number }>(holder: Holder, expectedBytes: number): Holder {
    this.claims.push({ expectedBytes, grant: (memoryBytes) => Object.assign(holder, { memoryBytes }) });
    return holder;
  }

  bytesOf({ plan, layout }: Placed): number {
    return plan.estimatedRows * (24 + this.estimator.bytesOf(layout));
  }

  /** Exactly these columns, in this order. */
  project(input: Placed, columns: readonly Computed[]): Placed {
    const expressions = columns.map(({ expression }) => laidOut(expression, input.layout));
    const layout = columns.map(({ variable }) => variable);
    const isSame =
      expressions.length === input.layout.length &&
      expressions.every((part, i) => part.op === 'column' && part.index === i);
    const copiesOf = (equal: readonly number[]): number[] =>
      columns.flatMap(({ variable, expression }) =>
        keysAmong({ ...input, placement: { keys: [equal], slots: [] } }, [expression]) ? [variable.index] : [],
      );
    const placement = input.placement && { ...input.placement, keys: input.placement.keys.map(copiesOf) };
    return {
      ...(isSame ? { ...input, layout } : this.above(input, { op: 'project', input: input.plan, expressions }, layout)),
      placement,
    };
  }

  /** Keeps the needed columns and computes `expressions`, and returns their variables too. */
  prepare(input: Placed, needed: ReadonlySet<number>, expressions: readonly Expression[] = []): [Placed, Variable[]] {
    const computed = expressions.map((expression) => named(expression, 'key', this.variables));
    const kept = input.layout.filter(
      ({ index }) => needed.has(index) || computed.some(({ variable }) => variable.index === index),
    );
    const columns = [...asComputed(kept), ...computed.filter(({ expression }) => expression.op !== 'column')];
    return [this.project(input, columns), computed.map(({ variable }) => variable)];
  }

  exchange(input: Placed, split: Split, receivers: readonly NodeId[], id = this.nextId()): Placed {
    const draft = {
      op: 'exchange',
      input: input.plan,
      split,
      senders: input.nodes,
      receivers,
      inOrder: Boolean(input.ordered) && split.method === 'gather',
    } as const;
    const keys =
      split.method === 'hash' && !split.hot && !split.choice
        ? split.keys.map((key) => [input.layout[key].index])
        : undefined;
    return {
      plan: this.operator(draft, input.layout, input.plan.estimatedRows, id),
      layout: input.layout,
      nodes: receivers,
      placement: keys && { keys, slots: receivers },
    };
  }

  /** An exchange whose split table names `targets`, among which a node may occur twice. */
  route(input: Placed, split: Split, targets: readonly NodeId[]): Placed {
    const receivers = [...new Set(targets)];
    const sent = this.exchange(input, split, receivers);
    if (receivers.length === targets.length) return sent;
    return { ...sent, plan: { ...(sent.plan as ExchangePlan), targets }, placement: undefined };
  }

  gather(input: Placed, node = input.nodes[0]): Placed {
    return sameNodes(input.nodes, [node]) ? input : this.exchange(input, { method: 'gather' }, [node]);
  }

  /** Brings rows with equal keys together, unless they already are. */
  bringTogether(input: Placed, keys: readonly Variable[]): Placed {
    if (keys.length === 0) return this.gather(input);
    if (input.nodes.length === 1 || keysAmong(input, keys)) return input;
    return this.exchange(input, { method: 'hash', keys: keys.map((key) => positionOf(input, key)) }, this.workNodes);
  }
}
