/**
 * Chooses the order of inner, semi and anti joins by cost: every connected order for a few tables, and the cheapest
 * next join for many. The cost counts building, probing and the network, and knows that an input which is already
 * split on the join's keys need not move.
 */
import { GammaError, SqlState } from '../../error.js';
import { MAX_JOINED_TABLES } from '../../limits.js';
import { filtered, joined } from '../../logical/build.js';
import { variablesOf } from '../../logical/properties.js';
import type { JoinRelation, Relation } from '../../logical/relation.js';
import { mapChildren } from '../../logical/traversal.js';
import { type ColumnReference, columnsIn, type Expression, predicate } from '../../plan/expression.js';
import { type Estimator, FILTER_LEAK, type KeyPair } from '../estimate.js';

/** The search tries up to 3^n splits. */
const EXHAUSTIVE_TABLES = 9;

/* Rough nanoseconds for a row, and for a byte of it. Only their ratios matter. */
const BUILD = { row: 10, byte: 0.3 };
const PROBE_ROW = 3;
const OUTPUT = { row: 4, byte: 0.15 };
const NETWORK = { row: 3, byte: 0.4 };

type TableSet = bigint;

/** Some of the tables, joined. */
interface Part {
  readonly tables: TableSet;
  /** The tables that share a condition with one of them. */
  readonly neighbours: TableSet;
  readonly rows: number;
  readonly rowBytes: number;
  readonly cost: number;
  /** The classes of equal columns that its rows are split on. */
  readonly splitOn: readonly number[];
  /** For the right side of a semi or anti join, which can only be joined whole, to the tables that it needs. */
  readonly restriction?: { readonly kind: 'semi' | 'anti'; readonly needs: TableSet };
  build(): Relation;
}

/** A join that the greedy search could make next. */
interface Step {
  readonly left: Part;
  readonly right: Part;
  readonly both: Part;
}

interface Edge {
  readonly condition: Expression;
  readonly tables: TableSet;
  /** For an equality, the tables of each side. */
  readonly sides?: readonly TableSet[];
}

const within = (inner: TableSet, outer: TableSet): boolean => (inner & ~outer) === 0n;

const isSameList = (left: readonly number[], right: readonly number[]): boolean =>
  left.length === right.length && left.every((item, i) => item === right[i]);

export interface JoinContext {
  readonly estimator: Estimator;
  readonly nodeCount: number;
  /** The columns that anything reads. */
  readonly read: ReadonlySet<number>;
}

class JoinGraph {
  private readonly context: JoinContext;
  private readonly inputs: { relation: Relation; join?: JoinRelation }[] = [];
  private readonly conditions: Expression[] = [];
  private readonly edges: Edge[] = [];
  /** Columns that are equal to one another, each with its table. */
  private classes: { column: ColumnReference; table: TableSet }[][] = [];
  private readonly knownRows = new Map<TableSet, number>();

  constructor(root: JoinRelation, context: JoinContext) {
    this.context = context;
    this.collect(root);
    if (this.inputs.length > MAX_JOINED_TABLES) {
      throw new GammaError(
        SqlState.statementTooComplex,
        `a join of ${this.inputs.length} tables is over the limit of ${MAX_JOINED_TABLES}`,
      );
    }
    for (const condition of this.conditions) this.addCondition(condition);
    for (const [input, { join }] of this.inputs.entries())
      for (const condition of join?.conditions ?? []) this.addEdge(condition, 1n << BigInt(input));
  }

  best(): Relation {
    let parts = this.inputs.map((_, input) => this.leaf(input));
    if (parts.length <= EXHAUSTIVE_TABLES) parts = this.bestOfEachComponent(parts);
    let connected = this.steps(parts, parts, false);
    while (parts.length > 1) {
      const added = ({ left, right, both }: Step): number => both.cost - left.cost - right.cost;
      const next = (connected.length > 0 ? connected : this.steps(parts, parts, true)).reduce((best, other) =>
        added(other) < added(best) ? other : best,
      );
      const remains = (part: Part): boolean => part !== next.left && part !== next.right;
      const others = parts.filter(remains);
      connected = [
        ...connected.filter(({ left, right }) => remains(left) && remains(right)),
        ...this.steps(others, [next.both], false),
        ...this.steps([next.both], others, false),
      ];
      parts = [...others, next.both];
    }
    return parts[0].build();
  }

  private steps(lefts: readonly Part[], rights: readonly Part[], allowsProduct: boolean): Step[] {
    return lefts.flatMap((left) =>
      rights.flatMap((right) => {
        const both = left !== right && this.join(left, right, allowsProduct);
        return both ? [{ left, right, both }] : [];
      }),
    );
  }

  private collect(relation: Relation): void {
    if (!isReorderable(relation)) {
      this.inputs.push({ relation: orderJoins(relation, this.context) });
      return;
    }
    this.collect(relation.left);
    if (relation.kind === 'inner') {
      this.collect(relation.right);
      this.conditions.push(...relation.conditions);
    } else this.inputs.push({ relation: orderJoins(relation.right, this.context), join: relation });
  }

  private tablesOf(expression: Expression): TableSet {
    const columns = [...columnsIn([expression])];
    return this.inputs.reduce(
      (tables, { relation }, input) =>
        columns.some((index) => variablesOf(relation).has(index)) ? tables | (1n << BigInt(input)) : tables,
      0n,
    );
  }

  private addEdge(condition: Expression, owner = 0n): void {
    const sides =
      condition.op === '=' || condition.op === 'is_same'
        ? condition.args.map((side) => this.tablesOf(side))
        : undefined;
    this.edges.push({ condition, tables: this.tablesOf(condition) | owner, sides });
  }

  private addCondition(condition: Expression): void {
    if (condition.op !== '=' || condition.args.some(({ op }) => op !== 'column')) {
      this.addEdge(condition);
      return;
    }
    const columns = condition.args as ColumnReference[];
    const touched = this.classes.filter((members) =>
      members.some(({ column }) => columns.some(({ index }) => index === column.index)),
    );
    const merged = touched.flat();
    for (const column of columns)
      if (!merged.some((member) => member.column.index === column.index))
        merged.push({ column, table: this.tablesOf(column) });
    this.classes = [...this.classes.filter((members) => !touched.includes(members)), merged];
  }

  private leaf(input: number): Part {
    const { estimator, read } = this.context;
    const tables = 1n << BigInt(input);
    const { relation: given, join } = this.inputs[input];
    const own = this.classes.map((members) =>
      members.filter(({ table }) => table === tables).map(({ column }) => column),
    );
    const relation = filtered(
      given,
      own.flatMap(([first, ...others]) => others.map((other) => predicate('=', first, other))),
    );
    const needs = (join?.conditions ?? []).reduce((all, condition) => all | this.tablesOf(condition), 0n) & ~tables;
    const linked = [
      ...this.classes.map((members) => members.reduce((all, { table }) => all | table, 0n)),
      ...this.edges.map((edge) => edge.tables),
    ];
    return {
      tables,
      neighbours: linked.reduce((all, others) => (others & tables ? all | others : all), 0n),
      rows: estimator.rows(relation),
      rowBytes: estimator.bytesOf([...variablesOf(relation).values()].filter(({ index }) => read.has(index))),
      cost: 0,
      splitOn: declusteringColumns(given).map((index) =>
        own.findIndex((members) => members.some((column) => column.index === index)),
      ),
      restriction: join && { kind: join.kind as 'semi' | 'anti', needs },
      build: () => relation,
    };
  }

  private bestOfEachComponent(leaves: readonly Part[]): Part[] {
    const best = new Array<Part | undefined>(1 << leaves.length);
    for (const [input, leaf] of leaves.entries()) best[1 << input] = leaf;
    for (let set = 1; set < best.length; set++) {
      for (let left = (set - 1) & set; left > 0; left = (left - 1) & set) {
        const first = best[left];
        const second = best[set ^ left];
        if (!first || !second) continue;
        const costToBeat = best[set]?.cost ?? Infinity;
        const both = first.cost + second.cost < costToBeat && this.join(first, second, false);
        if (both && both.cost < costToBeat) best[set] = both;
      }
    }
    const components: Part[] = [];
    for (let taken = 0, set = best.length - 1; set > 0; set--) {
      if (!best[set] || set & taken) continue;
      components.push(best[set] as Part);
      taken |= set;
    }
    return components;
  }

  /** The join that builds on `right`, if it is allowed. */
  private join(left: Part, right: Part, allowsProduct: boolean): Part | undefined {
    if (left.restriction || (right.restriction && !within(right.restriction.needs, left.tables))) return undefined;
    if (!allowsProduct && !right.restriction && !(left.neighbours & right.tables)) return undefined;
    const tables = left.tables | right.tables;
    const keys: KeyPair[] = [];
    const keyClasses: number[] = [];
    this.classes.forEach((members, id) => {
      const first = members.find(({ table }) => table & left.tables)?.column;
      const second = first && members.find(({ table }) => table & right.tables)?.column;
      if (!first || !second) return;
      keys.push([first, second]);
      keyClasses.push(id);
    });
    const conditions: Expression[] = keys.map((pair) => predicate('=', pair[0], pair[1]));
    const others: Expression[] = [];
    for (const { condition, tables: needed, sides } of this.edges) {
      const isNew = right.restriction
        ? (needed & right.tables) !== 0n
        : !within(needed, left.tables) && !within(needed, right.tables);
      if (!isNew || !within(needed, tables)) continue;
      conditions.push(condition);
      const flipped = [0, 1].find(
        (side) =>
          sides?.[side] && sides[1 - side] && within(sides[side], left.tables) && within(sides[1 - side], right.tables),
      );
      if (flipped === undefined || !('args' in condition)) others.push(condition);
      else keys.push([condition.args[flipped], condition.args[1 - flipped]]);
    }
    if (conditions.length === 0 && !allowsProduct) return undefined;

    const kind = right.restriction?.kind ?? 'inner';
    const rows =
      this.knownRows.get(tables) ??
      Math.max(1, this.context.estimator.joinRows(kind, left.rows, right.rows, keys, others));
    this.knownRows.set(tables, rows);
    const rowBytes = left.rowBytes + (right.restriction ? 0 : right.rowBytes);
    const { cost, splitOn } = this.price(left, right, rows, keys.length > 0 ? keyClasses : undefined);
    const total = left.cost + right.cost + cost + rows * (OUTPUT.row + rowBytes * OUTPUT.byte);
    return {
      tables,
      neighbours: left.neighbours | right.neighbours,
      rows,
      rowBytes,
      cost: total,
      splitOn,
      build: () => joined(kind, left.build(), right.build(), conditions),
    };
  }

  /** `keyClasses` is absent for a join without an equality. */
  private price(
    left: Part,
    right: Part,
    rows: number,
    keyClasses: readonly number[] | undefined,
  ): Pick<Part, 'cost' | 'splitOn'> {
    const { nodeCount } = this.context;
    const probe = right.restriction && left.rows < right.rows ? right : left;
    const build = probe === left ? right : left;
    const building = build.rows * (BUILD.row + build.rowBytes * BUILD.byte);
    const sending = (part: Part, count: number): number =>
      nodeCount > 1 ? count * (NETWORK.row + part.rowBytes * NETWORK.byte) : 0;
    const broadcast = (building + sending(build, build.rows)) * nodeCount;
    if (!keyClasses) return { cost: broadcast + probe.rows * build.rows * PROBE_ROW, splitOn: probe.splitOn };

    const passing = Math.min(probe.rows, rows + FILTER_LEAK * probe.rows);
    const probing = (probe.rows + passing) * PROBE_ROW;
    const placed = [probe, build].find(
      ({ splitOn }) => splitOn.length > 0 && splitOn.every((id) => keyClasses.includes(id)),
    );
    const splitOn = placed?.splitOn ?? keyClasses;
    const moves = (part: Part): boolean => splitOn.length === 0 || !isSameList(part.splitOn, splitOn);
    const redistribute =
      building + (moves(build) ? sending(build, build.rows) : 0) + (moves(probe) ? sending(probe, passing) : 0);
    return broadcast < redistribute
      ? { cost: broadcast + probing, splitOn: probe.splitOn }
      : { cost: redistribute + probing, splitOn };
  }
}

function declusteringColumns(relation: Relation): number[] {
  if (relation.op === 'filter' || relation.op === 'extend') return declusteringColumns(relation.input);
  if (relation.op !== 'source' || relation.source.from !== 'table') return [];
  const { declustering } = relation.source.table;
  return declustering.method === 'hash' ? declustering.columns.map((position) => relation.columns[position].index) : [];
}

function isReorderable(relation: Relation): relation is JoinRelation {
  return relation.op === 'join' && (relation.kind === 'inner' || relation.kind === 'semi' || relation.kind === 'anti');
}

/** In the result, an inner join's right side is its build side. */
export function orderJoins(relation: Relation, context: JoinContext): Relation {
  return isReorderable(relation)
    ? new JoinGraph(relation, context).best()
    : mapChildren(relation, (child) => orderJoins(child, context));
}
