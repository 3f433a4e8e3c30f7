/**
 * Takes queries that wait for locks off the nodes, so that any number can wait in little memory. A suspended query is
 * ended, but its transaction keeps its locks and its places in the queues. Once those are granted, it runs again.
 *
 * Invariant: a query is suspended only if it has changed nothing. So the nodes pause it while the host decides.
 */
import { GammaError, SqlState } from '../../error.js';
import { KIB } from '../../limits.js';
import type { PausedQuery } from '../../plan/messages.js';
import type { Cluster } from '../machine/cluster.js';
import type { Transaction } from '../transaction/transaction.js';
import type { Scheduler } from './scheduler.js';

/** Most waits are over sooner than this. A query that has run for longer is left for as long again, as it has more to lose. */
const GRACE_MS = 20;
/** When so many queries are in their grace, the next gets none. */
const MAX_IN_GRACE = 32;
/** A query that holds no more than this on all its nodes, as a change by key does, is not worth running again. */
const SMALL_BYTES = 96 * KIB;

/** What a suspended query fails with. It never reaches the caller. */
export class Suspension extends GammaError {
  /** Resolves when the locks are held, or else to the reason why they will not be. */
  private readonly granted: Promise<GammaError | undefined>;

  constructor(granted: Promise<GammaError | undefined>) {
    super(SqlState.internalError, 'the query was suspended');
    this.granted = granted;
  }

  /** Resolves when the query can run again. */
  async awaitLocks(transaction: Transaction): Promise<void> {
    const refusal = await this.granted;
    transaction.checkActive();
    if (refusal) throw refusal;
  }
}

export interface Suspendable {
  readonly scheduler: Scheduler;
  readonly transaction: Transaction;
  readonly startedAtMs: number;
  /** Whether all that has come of it so far can be taken back. */
  mayRestart(scheduler: Scheduler): boolean;
}

function isWorthSuspending(parts: readonly PausedQuery[], { mayEndEarly }: Scheduler): boolean {
  if (!parts.some(({ isWaiting }) => isWaiting)) return false;
  // A LIMIT may yet be met without the lock.
  if (mayEndEarly && parts.some(({ isBusy }) => isBusy)) return false;
  // Those that share a lock would all go on at once. Suspended, they come back through the dispatcher.
  return (
    parts.some(({ wouldShare }) => wouldShare) || parts.reduce((sum, part) => sum + part.heldBytes, 0) > SMALL_BYTES
  );
}

export class Suspender {
  private readonly cluster: Cluster;
  private readonly inGrace = new Set<Suspendable>();
  private readonly paused = new Set<Suspendable>();

  constructor(cluster: Cluster) {
    this.cluster = cluster;
  }

  onLockWait(query: Suspendable): void {
    const { scheduler } = query;
    if (this.paused.has(query)) return;
    if (!this.inGrace.has(query) && this.inGrace.size >= MAX_IN_GRACE) {
      // It keeps its slot in the dispatcher meanwhile, or queries could come faster than the nodes give them up.
      void this.decide(query).then(() => scheduler.releaseSlot());
      return;
    }
    scheduler.releaseSlot();
    if (!this.inGrace.has(query)) this.decideLater(query);
  }

  private decideLater(query: Suspendable): void {
    this.inGrace.add(query);
    const decide = (): void => void this.decide(query);
    const timer = setTimeout(decide, Math.max(GRACE_MS, performance.now() - query.startedAtMs)).unref();
    void query.scheduler.ended.then(() => {
      clearTimeout(timer);
      this.inGrace.delete(query);
    });
  }

  private async decide(query: Suspendable): Promise<void> {
    const { cluster } = this;
    const { scheduler, transaction } = query;
    const nodes = [...scheduler.running];
    this.paused.add(query);
    const answers = await Promise.allSettled(nodes.map((node) => cluster.ask(node, 'pause', scheduler.id)));
    this.paused.delete(query);
    this.inGrace.delete(query);
    // A node that fails to answer has been lost, which stops the query.
    if (scheduler.isStopping || scheduler.running.size === 0) return;
    const parts = answers.flatMap((answer) => (answer.status === 'fulfilled' && answer.value) || []);
    const mayRestart =
      query.mayRestart(scheduler) &&
      !parts.some(({ hasChanged }) => hasChanged) &&
      [...scheduler.reports].every(([node, { lastLsn }]) => lastLsn === transaction.lastLsnOn(node));
    if (mayRestart && isWorthSuspending(parts, scheduler)) {
      const granted = Promise.all(nodes.map((node) => cluster.ask(node, 'suspend', scheduler.id)));
      const outcome = granted.then(
        () => undefined,
        (error: GammaError) => error,
      );
      scheduler.fail(new Suspension(outcome));
      return;
    }
    cluster.tell(nodes, { type: 'resume', query: scheduler.id });
    // It may come to hold more.
    if (mayRestart && parts.some(({ isWaiting }) => isWaiting) && parts.some(({ isBusy }) => isBusy))
      this.decideLater(query);
  }
}
