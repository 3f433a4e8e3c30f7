/**
 * How many nodes a query should use, and how many disks a table. After Ghandeharizadeh (1990): work W on m nodes takes
 * W / m + m × CP, where CP is the cost of one more node, and that is least at M = √(W / CP).
 */
import type { NodeCost } from './trials.js';
import type { Search } from './workload.js';

/**
 * A node's part of a query is not worth spreading further once it is this short. Nobody would notice the gain, and the
 * nodes are better left to other queries.
 */
const UNNOTICED_MS = 50;
/** With fewer rows, a fragment takes less time to scan than its node takes to start. */
const WORTHWHILE_ROWS = 1024;
const WORTHWHILE_COLD_ROWS = 65_536;

export interface QueryType extends Search {
  /** Of the workload. */
  readonly share: number;
  readonly workMs: number;
  readonly idealNodes: number;
}

export function weightedMean(types: readonly QueryType[], figure: (type: QueryType, i: number) => number): number {
  const shares = types.reduce((sum, { share }) => sum + share, 0);
  return types.reduce((sum, type, i) => sum + type.share * figure(type, i), 0) / (shares || 1);
}

/** Rows cannot be shared among more nodes than there are rows. A search without restrictions works on all of them. */
function busyNodes({ restrictions, matchedRows }: Search, nodeCount: number): number {
  return Math.max(1, restrictions.length > 0 ? Math.min(nodeCount, matchedRows) : nodeCount);
}

export function typesOf(searches: readonly Search[], cost: NodeCost, diskCount: number): QueryType[] {
  const most = searches.reduce((greatest, { frequency }) => Math.max(greatest, frequency), 0);
  const total = searches.reduce((sum, { frequency }) => sum + frequency / most, 0);
  return searches.map((search) => {
    const workMs = Math.max(0, search.nodeMs - search.nodeCount * cost.idleMs);
    const idealNodes = Math.round(busyNodes(search, Math.min(diskCount, Math.sqrt(workMs / cost.addedMs))));
    return { ...search, share: search.frequency / most / total, workMs, idealNodes };
  });
}

/** The work that is beyond doubt. Only this can be a reason to start more nodes. */
function certainMs({ workMs, nodeCount, noiseMs }: QueryType): number {
  return Math.max(0, workMs - nodeCount * noiseMs);
}

/** How much longer than it need, and noticeably so, a query takes on so few nodes. */
export function delayMs(type: QueryType, nodeCount: number): number {
  const workMs = certainMs(type);
  return Math.max(0, workMs / busyNodes(type, nodeCount) - Math.max(UNNOTICED_MS, workMs / type.idealNodes));
}

export interface Degree {
  readonly degree: number;
  /** What decided it. */
  readonly by: 'rows' | 'work';
}

export function chooseDegree(
  types: readonly QueryType[],
  { rowCount, diskCount, isCold }: { rowCount: number; diskCount: number; isCold: boolean },
): Degree {
  const forRows = Math.max(1, Math.ceil(rowCount / (isCold ? WORTHWHILE_COLD_ROWS : WORTHWHILE_ROWS)));
  const forWork = types.reduce(
    (most, type) => Math.max(most, Math.min(rowCount, type.idealNodes, Math.ceil(certainMs(type) / UNNOTICED_MS))),
    1,
  );
  const wanted = Math.max(forRows, forWork);
  // Only tables on all disks are aligned for local joins, which is worth more than sparing a few.
  return { degree: wanted > Math.max(1, diskCount / 2) ? diskCount : wanted, by: forWork > forRows ? 'work' : 'rows' };
}
