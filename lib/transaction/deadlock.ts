/** Finding deadlocks in wait-for graphs: a node's own, or those of the whole machine together. */
import { GammaError, SqlState } from '../error.js';
import type { TransactionId, WaitGraph } from '../plan/messages.js';

export function deadlockError(): GammaError {
  return new GammaError(
    SqlState.deadlockDetected,
    'deadlock detected: this transaction and another were waiting for each other, so it was rolled back; try it again',
  );
}

function findCycle(edges: ReadonlyMap<TransactionId, readonly TransactionId[]>): TransactionId[] | undefined {
  const cleared = new Set<TransactionId>();
  const path: TransactionId[] = [];
  const visit = (waiter: TransactionId): TransactionId[] | undefined => {
    if (cleared.has(waiter)) return undefined;
    if (path.includes(waiter)) return path.slice(path.indexOf(waiter));
    path.push(waiter);
    for (const blocker of edges.get(waiter) ?? []) {
      const cycle = visit(blocker);
      if (cycle) return cycle;
    }
    cleared.add(path.pop() as TransactionId);
    return undefined;
  };
  for (const waiter of edges.keys()) {
    const cycle = visit(waiter);
    if (cycle) return cycle;
  }
  return undefined;
}

/** From each cycle, the transaction that holds the fewest locks, and of several such the youngest. */
export function chooseVictims(graphs: readonly WaitGraph[]): TransactionId[] {
  const edges = new Map<TransactionId, TransactionId[]>();
  for (const [waiter, blocker] of graphs.flatMap(({ waits }) => waits)) {
    if (!edges.has(waiter)) edges.set(waiter, []);
    edges.get(waiter)?.push(blocker);
  }
  const locksOf = (owner: TransactionId): number =>
    graphs.reduce((sum, { lockCounts }) => sum + (lockCounts.get(owner) ?? 0), 0);
  const victims: TransactionId[] = [];
  for (let cycle = findCycle(edges); cycle; cycle = findCycle(edges)) {
    const [victim] = cycle.sort((left, right) => locksOf(left) - locksOf(right) || right - left);
    victims.push(victim);
    edges.delete(victim);
  }
  return victims;
}
