/**
 * The logical plan that the binder builds and the planner rewrites. Columns are variables with numbers that are
 * unique in the statement, so moving a part of the tree never renumbers anything. No operator hides a column unless
 * it must; the planner later drops those that nobody reads.
 */
import type { NodeId, Table } from '../catalog/schema.js';
import { GammaError, SqlState } from '../error.js';
import { MAX_PLAN_COLUMNS } from '../limits.js';
import type { ColumnReference, Expression } from '../plan/expression.js';
import type { FileSet } from '../plan/files.js';
import type { AccumulatorName, WindowStep } from '../plan/plan.js';
import type { SqlType } from '../types/index.js';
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

/** A relation that may have several readers, all of which must see the same rows. planner/optimizer/share.ts has the rules. */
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
  /** For `divide`, the columns of a quotient candidate. planner/optimizer/division.ts has the rest. */
  readonly quotient?: readonly Expression[];
}

export interface AggregateTerm {
  readonly variable: Variable;
  readonly name: AccumulatorName;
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
