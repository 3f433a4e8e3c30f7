/** The operators that read and change stored tables. Each works on the copies that its own node has. */
import type { Copy, Share } from '../catalog/copies.js';
import type { Declustering, Index, NodeId, Table } from '../catalog/schema.js';
import type { ValueRange } from '../catalog/value-range.js';
import type { Value } from '../vector/value.js';
import type { Expression } from './expression.js';
import type { Plan, PlanBase } from './plan.js';

/** In place of a column's position: the row's address, a BIGINT with its fragment's node in the high half and its id in the low. */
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
  /** The values that are wanted, by table column. */
  readonly ranges: ReadonlyMap<number, readonly ValueRange[]>;
  /** Whether a row group is skipped when its values miss all of a column's ranges. */
  readonly skips: boolean;
  readonly lookup?: IndexLookup;
  /** Absent when each node reads all of its primary. */
  readonly shares?: readonly Share[];
}

/** Looks each input row's partners up in an index. A pair has the input's columns, then `tableColumns`. */
export interface IndexJoinPlan extends PlanBase, TableRead {
  readonly op: 'index_join';
  readonly kind: 'inner' | 'left' | 'semi' | 'anti';
  readonly input: Plan;
  readonly index: Index;
  readonly copies: readonly Copy[];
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

/** Passes its input on with one more column: the place of each row's fragment in the table's list. */
export interface LocatePlan extends PlanBase {
  readonly op: 'locate';
  readonly input: Plan;
  readonly declustering: Declustering;
  readonly fragmentCount: number;
  /** Where round-robin starts, for rows that have a choice. */
  readonly turn: number;
}

/** Repeats on backups what their primaries' nodes do. It is a task of its own, and has no output. */
export interface MirrorPlan extends TableWrite {
  readonly op: 'mirror';
  readonly backups: readonly Copy[];
  /** The operators that it follows, each with the fragments that it may change. */
  readonly removal?: { readonly id: number; readonly homes: readonly NodeId[] };
  readonly addition?: { readonly id: number; readonly homes: readonly NodeId[] };
}

interface LeadingWrite extends TableWrite {
  readonly input: Plan;
  readonly passesRows: boolean;
  readonly leaders: readonly Copy[];
  /** The backups that follow. */
  readonly backups: readonly Copy[];
  /** The last of a statement's writing operators has this, if there are backups. */
  readonly mirror?: MirrorPlan;
}

/** Adds rows, once it has seen them all. They are its input's first columns. */
export interface StorePlan extends LeadingWrite {
  readonly op: 'store';
  /** Where a node leads two fragments: the column with each row's place in `leaders`. */
  readonly slotColumn?: number;
  /** For an UPDATE whose rows stay on their nodes: the columns that it sets. */
  readonly changedInPlace?: readonly number[];
  /** Seals even a few rows. */
  readonly seals: boolean;
  /** The unique indexes whose new keys may repeat one in another fragment. */
  readonly sharedKeys: readonly number[];
}

/** Deletes the rows whose addresses are in column `address`, once it has seen them all. A row that comes twice is passed on once. */
export interface RemovePlan extends LeadingWrite {
  readonly op: 'remove';
  readonly address: number;
}

export type MaintenanceTask =
  | { readonly type: 'seal' }
  | { readonly type: 'build'; readonly index: Index }
  | { readonly type: 'check'; readonly placed: Pick<Table, 'declustering' | 'fragments'> }
  /** Yields a copy as pieces, from which `restore` makes another. */
  | { readonly type: 'dump' }
  | { readonly type: 'restore' };

/** Work on whole copies. A check yields rows of a copy's home and node, a fault or NULL, and a digest of its rows. */
export interface MaintainPlan extends TableWrite {
  readonly op: 'maintain';
  readonly task: MaintenanceTask;
  readonly copies: readonly Copy[];
  /** The pieces to restore. */
  readonly input?: Plan;
}

export type TablePlan = ScanPlan | IndexJoinPlan | LocatePlan | StorePlan | RemovePlan | MirrorPlan | MaintainPlan;
