import type { Code } from '../../pipeline/code.js';
import { selectRange } from '../../pipeline/columns.js';
import type { Rows } from '../../pipeline/rows.js';
import { type AggregateCall, type AggregatePlan, typesOf } from '../../plan/plan.js';
import { Budget } from '../../vector/budget.js';
import { type Int, i32 } from '../../wasm/terms.js';
import { kindsOf, type OperatorContext } from '../context.js';
import type { Pipelines } from '../pipelines.js';
import { RowLayout } from '../rows/layout.js';
import { type Blocks, forEachVector, scanRows } from '../rows/row-scan.js';
import { GroupTable } from './group-table.js';
import { States } from './states.js';

/** A slice of new groups takes at most this share of the memory. */
const SLICE_SHARE = 1 / 8;
/** A group's slots, also while they grow. */
const INDEX_BYTES = 32;

/** Where a batch has the keys, and what its other columns are to the states. */
export interface Inputs {
  readonly keys: readonly number[];
  readonly calls: readonly AggregateCall[];
}

/** What every step of an aggregation has: its groups and their states. */
export class Aggregator {
  readonly layout: RowLayout;
  readonly budget: Budget;
  readonly table: GroupTable;
  readonly states: States;
  /** A batch may be all new groups, so with little memory it is taken in slices of this many rows. */
  readonly sliceRows: number;
  private readonly plan: AggregatePlan;

  /** The table leaves `spareBytes` of the plan's memory alone. */
  constructor(plan: AggregatePlan, context: OperatorContext, spareBytes = 0) {
    const { keys, calls, memoryBytes } = plan;
    this.plan = plan;
    this.layout = new RowLayout(kindsOf(plan), context);
    this.budget = context.budget(memoryBytes);
    this.table = new GroupTable(this.layout, plan, new Budget(memoryBytes - spareBytes, this.budget), context);
    this.states = new States(this.table, calls, typesOf(plan).slice(keys.length), context.heap);
    const affordable = (this.budget.availableBytes * SLICE_SHARE) / (this.layout.fixedBytes + INDEX_BYTES);
    this.sliceRows = affordable >= context.vectorRows ? Infinity : Math.max(1, Math.floor(affordable));
  }

  /** Generates the count of the rows in the slice of a batch that starts at `first`. */
  sliceCount({ code, count }: Rows, first: Int): Int {
    if (this.sliceRows === Infinity) return count;
    return code.let(i32.min(i32.sub(count, first), code.parameter(this.sliceRows)));
  }

  slice(rows: Rows, first: Int, count: Int): Rows {
    return this.sliceRows === Infinity ? rows : rows.keep(selectRange(rows.code, first, count));
  }

  /** Generates the code that folds rows into their groups. */
  add(rows: Rows, { keys, calls }: Inputs): void {
    this.states.update(rows, calls, this.table.find(rows, keys));
  }

  /** The groups so far, which leave the table. */
  takeGroups(): Pipelines {
    return scanRows(this.layout, this.table.takeGroups());
  }

  /** The same, for groups that have taken in all their rows. */
  takeResults(): Pipelines {
    return scanRows(this.layout, this.table.takeGroups(), (groups, _, consume) => consume(this.checked(groups)));
  }

  /** Generates a loop that takes the groups out of the table, within a pipeline that fills it. */
  forEachGroup(code: Code, consume: (groups: Rows) => void): void {
    const { layout, table } = this;
    const pages = (): Blocks => table.takeGroups();
    forEachVector(code, layout, pages, (addresses) => consume(layout.rowsAt(code, addresses, true)));
  }

  /** Generates the code that fails if a finished group's sum has more digits than its type. */
  checked(groups: Rows): Rows {
    this.states.checkResults(groups, this.plan.calls, typesOf(this.plan.input));
    return groups;
  }
}
