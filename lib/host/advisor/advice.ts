/** What the advisor takes and gives. */
import type { Parameter } from '../statement/request.js';

export interface WorkloadQuery {
  /** One SELECT, INSERT, UPDATE or DELETE. It stands for all that differ from it only in their values. */
  readonly sql: string;
  /** How often it runs, relative to the others. By default 1. */
  readonly frequency?: number;
  readonly parameters?: readonly Parameter[];
}

/** A way to place the table, as the simulation found it. */
export interface Candidate {
  /** As the table option of that name takes it, such as 'hash(id)'. */
  readonly decluster: string;
  readonly degree: number;
  /** The nodes that search the table, on average over the workload. */
  readonly nodesPerQuery: number;
  /** The rows of the fullest disk ÷ those of the average one. */
  readonly imbalance: number;
}

/** One way in which the workload searches the table. */
export interface AdvisedQuery {
  /** The workload's SQL, or a pattern from the heat such as 'id = ?'. */
  readonly query: string;
  /** Its part of the workload. These add up to 1. */
  readonly share: number;
  readonly matchedRows: number;
  /** Over all nodes, without what it costs to start them. */
  readonly workMs: number;
  /** M, the number of nodes on which it is done soonest. */
  readonly idealNodes: number;
  /** With the recommended declustering. */
  readonly expectedNodes: number;
}

/** Its own figures are those of the recommendation. */
export interface Advice extends Candidate {
  readonly table: string;
  /** The ALTER TABLE statement that applies it. */
  readonly sql: string;
  /** For a grid. */
  readonly fragmentRows?: number;
  readonly reasons: readonly string[];
  /** The best of their kind, on as many disks as the recommendation. */
  readonly hash: Candidate;
  readonly range: Candidate;
  /** The table as it is placed now. */
  readonly current: Candidate;
  /** All that were compared, the recommended one first. */
  readonly candidates: readonly Candidate[];
  readonly queries: readonly AdvisedQuery[];
  /** What one more node adds to the time of a query. */
  readonly nodeCostMs: number;
  readonly source: 'workload' | 'heat';
}
