/** The operators that read and change stored tables. Each works on its own node's fragment. */
import type { Index, NodeId, Table } from '../catalog/schema.js';
import type { ValueRange } from '../catalog/value-range.js';
import type { Value } from '../vector/value.js';
import type { Expression } from './expression.js';
import type { Plan, PlanBase } from './plan.js';

/** In place of a column's position: the row's address, a BIGINT with its node in the high half and its id in the low. */
export const ROW_ADDRESS = -1;

export type TableShape = Pick<Table, 'id' | 'name' | 'columns' | 'indexes'>;

/** Without the statistics, which would make every plan large. */
export function shapeOf({ id, name, columns, indexes }: Table): TableShape {
  return { id, name, columns, indexes };
}

export interface TableRead {
  readonly table: TableShape;
  readonly tableColumns: readonly number[];
  /** The statement may go on to change the rows. It takes the locks for that at once, as two that both waited to strengthen theirs would deadlock. */
  readonly forWrite: boolean;
}

/** Values for an index's first columns, and perhaps a range of the next. */
export interface IndexProbe {
  readonly equal: readonly Value[];
  readonly range?: ValueRange;
}

export interface IndexLookup {
  readonly index: Index;
  readonly probes: readonly IndexProbe[];
  /** A node that finds more entries than this scans after all. */
  readonly maxRows: number;
}

export interface ScanPlan extends PlanBase, TableRead {
  readonly op: 'scan';
  /** By table column: a row group is skipped when its values miss all the ranges. */
  readonly ranges: ReadonlyMap<number, readonly ValueRange[]>;
  readonly lookup?: IndexLookup;
}

/** Looks each input row's partners up in an index. A pair has the input's columns, then `tableColumns`. */
export interface IndexJoinPlan extends PlanBase, TableRead {
  readonly op: 'index_join';
  readonly kind: 'inner' | 'left' | 'semi' | 'anti';
  readonly input: Plan;
  readonly index: Index;
  /** The input's columns that give the index's first columns. */
  readonly keys: readonly number[];
  /** All that a pair must satisfy, the equality of its keys included. */
  readonly conditions: readonly Expression[];
}

interface TableWrite extends PlanBase {
  readonly table: TableShape;
  /** For sorting, should an index be built anew. */
  readonly memoryBytes: number;
}

/** Adds rows, once it has seen them all. They are its input's first columns. */
export interface StorePlan extends TableWrite {
  readonly op: 'store';
  readonly input: Plan;
  readonly passesRows: boolean;
  /** Seals even a few rows. */
  readonly seals: boolean;
  /** The unique indexes whose new keys may repeat one on another node, and the nodes that must be asked. */
  readonly sharedKeys: readonly number[];
  readonly nodes: readonly NodeId[];
}

/** Deletes the rows whose addresses are in column `address`, once it has seen them all. A row that comes twice is passed on once. */
export interface RemovePlan extends TableWrite {
  readonly op: 'remove';
  readonly input: Plan;
  readonly address: number;
  readonly passesRows: boolean;
}

export type Chore =
  | { readonly type: 'seal' }
  | { readonly type: 'build'; readonly index: Index }
  | { readonly type: 'check'; readonly placed: Pick<Table, 'declustering' | 'fragments'> };

/** Work on a whole fragment. A check yields a line of text for each fault. */
export interface MaintainPlan extends TableWrite {
  readonly op: 'maintain';
  readonly chore: Chore;
}

export type TablePlan = ScanPlan | IndexJoinPlan | StorePlan | RemovePlan | MaintainPlan;
