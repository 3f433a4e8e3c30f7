/**
 * The logical plan that the binder builds and the planner rewrites. Columns are variables with numbers that are
 * unique in the statement, so moving a part of the tree never renumbers anything. No operator hides a column unless
 * it must; the planner later drops those that nobody reads.
 */
import type { NodeId, Table } from '../catalog/schema.js';
import { GammaError, SqlState } from '../error.js';
import { MAX_PLAN_COLUMNS } from '../limits.js';
import { type ColumnReference, columnsIn, type Expression } from '../plan/expression.js';
import type { FileSet } from '../plan/files.js';
import type { AggregateName, WindowStep } from '../plan/plan.js';
import type { SqlType } from '../vector/types.js';
import type { Value } from '../vector/value.js';

export interface Variable extends ColumnReference {
  readonly name: string;
}

export class Variables {
  private count = 0;

  create(name: string, type: SqlType): Variable {
    if (this.count >= MAX_PLAN_COLUMNS) {
      throw new GammaError(
        SqlState.statementTooComplex,
        `the statement is too large: it expands to more than ${MAX_PLAN_COLUMNS} columns`,
      );
    }
    return { op: 'column', index: this.count++, type, name };
  }

  /** Goes on from this one's numbers, and leaves this one as it is. */
  fork(): Variables {
    const forked = new Variables();
    forked.count = this.count;
    return forked;
  }

  copy({ name, type }: Variable): Variable {
    return this.create(name, type);
  }
}

export interface Computed {
  readonly variable: Variable;
  readonly expression: Expression;
}

export interface SortTerm {
  readonly expression: Expression;
  readonly descending: boolean;
  readonly nullsFirst: boolean;
}

/** A relation that may have several readers, all of which must see the same rows. planner/share.ts has the rules. */
export interface Subplan {
  readonly relation: Relation;
  /** Those that readers get. */
  readonly columns: readonly Variable[];
  /** That of a WITH query. */
  readonly name?: string;
  readonly materialized?: 'always' | 'never';
}

export type Source =
  | { readonly from: 'subplan'; readonly subplan: Subplan }
  /** After the table's own columns it may have one more, for the row's address. */
  | { readonly from: 'table'; readonly table: Table; readonly forWrite?: boolean }
  | { readonly from: 'file'; readonly files: FileSet }
  | { readonly from: 'wisconsin'; readonly rowCount: number }
  /** One BIGINT column that counts from 0. */
  | { readonly from: 'series'; readonly rowCount: number }
  /** What the modules of a compute job have left on these nodes. */
  | { readonly from: 'yielded'; readonly job: number; readonly nodes: readonly NodeId[]; readonly rowCount: number }
  | { readonly from: 'values'; readonly rows: readonly (readonly Value[])[] };

export interface SourceRelation {
  readonly op: 'source';
  readonly source: Source;
  readonly columns: readonly Variable[];
}

/** Has a column of its own for each of the subplan's. */
export interface Reader extends SourceRelation {
  readonly source: Extract<Source, { from: 'subplan' }>;
}

export interface FilterRelation {
  readonly op: 'filter';
  readonly input: Relation;
  readonly conditions: readonly Expression[];
}

/** Adds columns. */
export interface ExtendRelation {
  readonly op: 'extend';
  readonly input: Relation;
  readonly computed: readonly Computed[];
}

/**
 * Semi, anti, mark and any joins keep only the left columns. `mark` adds whether a row has a partner, and `any` the
 * three-valued result of SQL's ANY. The right side of a `dependent` join may read the left's columns.
 * The planner's first step removes `any` and `dependent`.
 */
export interface JoinRelation {
  readonly op: 'join';
  readonly kind: 'inner' | 'left' | 'full' | 'semi' | 'anti' | 'mark' | 'any' | 'divide';
  readonly left: Relation;
  readonly right: Relation;
  readonly conditions: readonly Expression[];
  readonly mark?: Variable;
  readonly dependent?: boolean;
  /** For `divide`, the columns of a quotient candidate. planner/division.ts has the rest. */
  readonly quotient?: readonly Expression[];
}

export interface AggregateTerm {
  readonly variable: Variable;
  readonly name: AggregateName;
  /** Absent for count(*). */
  readonly argument?: Expression;
}

/** A key that is a plain column keeps its variable. */
export interface AggregateRelation {
  readonly op: 'aggregate';
  readonly input: Relation;
  readonly keys: readonly Computed[];
  readonly calls: readonly AggregateTerm[];
  /** The order in which each group must see its rows, if it matters. */
  readonly order: readonly SortTerm[];
}

/** Adds a column for each step. A step may read those before it. */
export interface WindowRelation {
  readonly op: 'window';
  readonly input: Relation;
  readonly partition: readonly Expression[];
  readonly order: readonly SortTerm[];
  readonly steps: readonly (WindowStep & { readonly variable: Variable })[];
}

export interface SortRelation {
  readonly op: 'sort';
  readonly input: Relation;
  readonly order: readonly SortTerm[];
}

export interface LimitRelation {
  readonly op: 'limit';
  readonly input: Relation;
  readonly offset: number;
  readonly count: number;
}

export interface UnionRelation {
  readonly op: 'union';
  readonly columns: readonly Variable[];
  readonly branches: readonly { readonly input: Relation; readonly outputs: readonly Expression[] }[];
}

export type Relation =
  | SourceRelation
  | FilterRelation
  | ExtendRelation
  | JoinRelation
  | AggregateRelation
  | WindowRelation
  | SortRelation
  | LimitRelation
  | UnionRelation;

export interface Output {
  readonly name: string;
  readonly expression: Expression;
}

export interface Query {
  readonly relation: Relation;
  readonly outputs: readonly Output[];
}

export function valuesOf(columns: readonly Variable[], rows: readonly (readonly Value[])[]): SourceRelation {
  return { op: 'source', source: { from: 'values', rows }, columns };
}

export function readerOf(subplan: Subplan, columns: readonly Variable[]): Reader {
  return { op: 'source', source: { from: 'subplan', subplan }, columns };
}

/** A subplan's first reader. It has the subplan's own variables, so it can take the place of its relation, or give it back. */
export function share(subplan: Subplan): Reader {
  return readerOf(subplan, subplan.columns);
}

export function subplanOf(relation: Relation): Subplan | undefined {
  return relation.op === 'source' && relation.source.from === 'subplan' ? relation.source.subplan : undefined;
}

export function filtered(input: Relation, conditions: readonly Expression[]): Relation {
  return conditions.length > 0 ? { op: 'filter', input, conditions } : input;
}

export function extended(input: Relation, computed: readonly Computed[]): Relation {
  const added = computed.filter(
    ({ variable, expression }) => expression.op !== 'column' || expression.index !== variable.index,
  );
  return added.length > 0 ? { op: 'extend', input, computed: added } : input;
}

export function joined(
  kind: JoinRelation['kind'],
  left: Relation,
  right: Relation,
  conditions: readonly Expression[] = [],
): JoinRelation {
  return { op: 'join', kind, left, right, conditions };
}

export function grouped(
  input: Relation,
  keys: readonly Computed[],
  calls: readonly AggregateTerm[] = [],
): AggregateRelation {
  return { op: 'aggregate', input, keys, calls, order: [] };
}

export function asComputed(variables: readonly Variable[]): Computed[] {
  return variables.map((variable) => ({ variable, expression: variable }));
}

/** Gives an expression a variable, unless it is one. */
export function named(expression: Expression, name: string, variables: Variables): Computed {
  return {
    variable: expression.op === 'column' ? { name, ...expression } : variables.create(name, expression.type),
    expression,
  };
}

/** A key for grouping `input`. A column of an outer query gets a variable of its own, so that it is defined only once. */
export function keyOver(input: Relation, expression: Expression, name: string, variables: Variables): Computed {
  return isOver(expression, input)
    ? named(expression, name, variables)
    : { variable: variables.create(name, expression.type), expression };
}

export function childrenOf(relation: Relation): Relation[] {
  if (relation.op === 'source') return [];
  if (relation.op === 'join') return [relation.left, relation.right];
  return relation.op === 'union' ? relation.branches.map(({ input }) => input) : [relation.input];
}

export function mapChildren(relation: Relation, map: (child: Relation) => Relation): Relation {
  if (relation.op === 'source') return relation;
  if (relation.op === 'join') return { ...relation, left: map(relation.left), right: map(relation.right) };
  if (relation.op !== 'union') return { ...relation, input: map(relation.input) };
  return { ...relation, branches: relation.branches.map((branch) => ({ ...branch, input: map(branch.input) })) };
}

/** Maps a relation's own expressions and, if asked, the variables that it defines. Its children stay as they are. */
export function mapExpressions(
  relation: Relation,
  map: (expression: Expression) => Expression,
  rename = (variable: Variable): Variable => variable,
): Relation {
  const compute = ({ variable, expression }: Computed): Computed => ({
    variable: rename(variable),
    expression: map(expression),
  });
  const reorder = (order: readonly SortTerm[]): SortTerm[] =>
    order.map((term) => ({ ...term, expression: map(term.expression) }));
  switch (relation.op) {
    case 'source':
      return { ...relation, columns: relation.columns.map(rename) };
    case 'filter':
      return { ...relation, conditions: relation.conditions.map(map) };
    case 'extend':
      return { ...relation, computed: relation.computed.map(compute) };
    case 'join':
      return {
        ...relation,
        conditions: relation.conditions.map(map),
        quotient: relation.quotient?.map(map),
        mark: relation.mark && rename(relation.mark),
      };
    case 'aggregate': {
      const calls = relation.calls.map(({ variable, name, argument }) => ({
        variable: rename(variable),
        name,
        argument: argument && map(argument),
      }));
      return { ...relation, keys: relation.keys.map(compute), calls, order: reorder(relation.order) };
    }
    case 'window': {
      const steps = relation.steps.map((step) => ({
        ...step,
        variable: rename(step.variable),
        args: step.args.map(map),
      }));
      return { ...relation, partition: relation.partition.map(map), order: reorder(relation.order), steps };
    }
    case 'sort':
      return { ...relation, order: reorder(relation.order) };
    case 'limit':
      return relation;
    case 'union': {
      const branches = relation.branches.map((branch) => ({ ...branch, outputs: branch.outputs.map(map) }));
      return { ...relation, columns: relation.columns.map(rename), branches };
    }
  }
}

export function expressionsOf(relation: Relation): Expression[] {
  const found: Expression[] = [];
  mapExpressions(relation, (expression) => {
    found.push(expression);
    return expression;
  });
  return found;
}

/** Adds the columns that a relation and those below it read to `found`. */
export function columnsReadIn(relation: Relation, found: Set<number>): Set<number> {
  for (const child of childrenOf(relation)) columnsReadIn(child, found);
  return columnsIn(expressionsOf(relation), found);
}

/** Remembers a property of relations, which never change once built. */
export function memoized<T>(compute: (relation: Relation) => T): (relation: Relation) => T {
  const known = new WeakMap<Relation, T>();
  return (relation) => {
    if (!known.has(relation)) known.set(relation, compute(relation));
    return known.get(relation) as T;
  };
}

/** The columns that a relation has, by number. */
export const variablesOf: (relation: Relation) => ReadonlyMap<number, Variable> = memoized((relation) => {
  const keepsRight = relation.op !== 'join' || ['inner', 'left', 'full'].includes(relation.kind);
  const inherited =
    relation.op === 'aggregate' || relation.op === 'union' ? [] : childrenOf(relation).slice(0, keepsRight ? 2 : 1);
  const variables = new Map(inherited.flatMap((child) => [...variablesOf(child)]));
  mapExpressions(
    relation,
    (expression) => expression,
    (variable) => {
      variables.set(variable.index, variable);
      return variable;
    },
  );
  return variables;
});

/** The columns that a relation reads from the queries around it. */
export const outerColumnsOf: (relation: Relation) => ReadonlySet<number> = memoized((relation) => {
  const subplan = subplanOf(relation);
  if (subplan) return outerColumnsOf(subplan.relation);
  const children = childrenOf(relation);
  const read = columnsIn(expressionsOf(relation), new Set(children.flatMap((child) => [...outerColumnsOf(child)])));
  const providers = relation.op === 'window' ? [relation] : children;
  return new Set([...read].filter((index) => !providers.some((provider) => variablesOf(provider).has(index))));
});

export function isOver(expression: Expression, ...relations: Relation[]): boolean {
  return [...columnsIn([expression])].every((index) => relations.some((relation) => variablesOf(relation).has(index)));
}

export const hasExactlyOneRow: (relation: Relation) => boolean = memoized((relation) => {
  const subplan = subplanOf(relation);
  if (subplan) return hasExactlyOneRow(subplan.relation);
  if (relation.op === 'aggregate') return relation.keys.length === 0;
  if (relation.op === 'source') return relation.source.from === 'values' && relation.source.rows.length === 1;
  if (relation.op !== 'join')
    return (relation.op === 'extend' || relation.op === 'sort') && hasExactlyOneRow(relation.input);
  const keepsCount =
    (relation.mark && relation.kind !== 'divide') ||
    (relation.kind === 'inner' && relation.conditions.length === 0 && hasExactlyOneRow(relation.right));
  return Boolean(keepsCount) && hasExactlyOneRow(relation.left);
});
