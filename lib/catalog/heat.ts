/** How much a table is used, and how. It holds counts and times, and never a value from a row or a query. */

/** For a table or for one of its columns. */
export interface HeatCounts {
  reads: number;
  writes: number;
  byValue: number;
  byRange: number;
  asJoinKey: number;
}

export interface Restriction {
  readonly column: number;
  readonly isRange: boolean;
  /** How many values or ranges are allowed. */
  readonly pieceCount: number;
}

/** How a query finds its rows in a table. Without restrictions it looks at them all. */
export interface AccessPattern {
  readonly restrictions: readonly Restriction[];
  readonly joinKeys: readonly number[];
}

/** The time that the nodes, together, spent on one access. */
export interface Effort {
  readonly nodeMs: number;
  readonly nodeCount: number;
}

/** The accesses with one pattern that matched about as many rows. */
export interface PatternHeat extends AccessPattern {
  count: number;
  matchedRows: number;
  /** Cold code and busy cores only ever add time, so the quickest access says most about the work. */
  quickest: Effort;
  /** Whether one session has run it often enough for the nodes' code to be compiled. */
  isWarm: boolean;
}

export interface TableHeat {
  readonly total: HeatCounts;
  readonly columns: readonly HeatCounts[];
  readonly patterns: Map<string, PatternHeat>;
}

export function noCounts(): HeatCounts {
  return { reads: 0, writes: 0, byValue: 0, byRange: 0, asJoinKey: 0 };
}
