/** Finding deadlocks in wait-for graphs: a node's own, or those of the whole machine together. */
import { GammaError, SqlState } from '../../error.js';
import type { TransactionId, WaitGraph } from '../../plan/messages.js';

export function deadlockError(): GammaError {
  return new GammaError(
    SqlState.deadlockDetected,
    'deadlock detected: this transaction and another were waiting for each other, so it was rolled back; try it again',
  );
}

/** For each vertex, those that it waits for. The groups of different graphs are kept apart. */
export function mergeWaits(graphs: readonly WaitGraph[]): Map<number, number[]> {
  const edges = new Map<number, number[]>();
  for (const [position, { waits }] of graphs.entries()) {
    const merged = (vertex: number): number => (vertex < 0 ? vertex * graphs.length - position : vertex);
    for (const [waiter, blocker] of waits) {
      const blockers = edges.get(merged(waiter));
      if (blockers) blockers.push(merged(blocker));
      else edges.set(merged(waiter), [merged(blocker)]);
    }
  }
  return edges;
}

/**
 * A victim from each cycle. Transactions on their first attempt go first: the one with the fewest locks, and of several
 * such the youngest. Among retried ones it is the youngest, so the oldest always finishes.
 */
export function chooseVictims(
  graphs: readonly WaitGraph[],
  timestampOf: (transaction: TransactionId) => number,
): TransactionId[] {
  const edges = mergeWaits(graphs);
  const costOf = (owner: TransactionId): number =>
    timestampOf(owner) === owner
      ? graphs.reduce((sum, { lockCounts }) => sum + (lockCounts.get(owner) ?? 0), 0)
      : Number.MAX_SAFE_INTEGER;
  const victims: TransactionId[] = [];
  // A depth-first search without recursion, since a path may be as long as a queue. It deletes what leads to no cycle.
  const path: number[] = [];
  const depths = new Map<number, number>();
  const cutBackTo = (depth: number): void => {
    edges.delete(path[depth]);
    for (const vertex of path.splice(depth)) depths.delete(vertex);
  };
  for (const blockers of edges.values()) blockers.reverse();
  for (const root of edges.keys()) {
    for (depths.set(root, path.push(root) - 1); path.length > 0; ) {
      const blockers = edges.get(path[path.length - 1]) as number[];
      const next = blockers.at(-1);
      if (next === undefined) cutBackTo(path.length - 1);
      else if (!edges.has(next)) blockers.pop();
      else if (!depths.has(next)) depths.set(next, path.push(next) - 1);
      else {
        const [victim] = path
          .slice(depths.get(next))
          .filter((vertex) => vertex > 0)
          .sort((left, right) => costOf(left) - costOf(right) || timestampOf(right) - timestampOf(left));
        victims.push(victim);
        cutBackTo(depths.get(victim) as number);
      }
    }
  }
  return victims;
}
