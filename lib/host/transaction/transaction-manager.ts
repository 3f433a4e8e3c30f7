/** The host's transactions as a whole: who is active, who holds which table's name, and who waits for whom. */
import type { NodeId } from '../../catalog/schema.js';
import type { GammaError } from '../../error.js';
import type { TransactionId, WaitGraph } from '../../plan/messages.js';
import { deadlockError } from '../../transaction/lock/deadlock.js';
import { LockManager } from '../../transaction/lock/lock-manager.js';
import { DeadlockDetector, type Watched } from './deadlock-detector.js';
import { NestedCalls } from './nested-calls.js';
import { Transaction, type TransactionContext } from './transaction.js';

export class TransactionManager implements Watched {
  readonly timestampOf = (id: TransactionId): number => this.active.get(id)?.timestamp ?? id;
  readonly nestedCalls = new NestedCalls(() => this.graphs());
  readonly detector = new DeadlockDetector(this);
  private readonly locks = new LockManager(this.detector.noteContention, this.timestampOf);
  private readonly context: TransactionContext;
  private readonly active = new Map<TransactionId, Transaction>();
  private lastId = 0;

  constructor(parts: Omit<TransactionContext, 'locks' | 'onEnd'>) {
    this.context = { ...parts, locks: this.locks, onEnd: (id) => this.end(id) };
  }

  /** A retry takes over the timestamp of the attempt before it, and with that its priority. */
  begin(retried?: Transaction): Transaction {
    this.context.lifecycle.checkOpen();
    const transaction = new Transaction(++this.lastId, this.context, retried?.timestamp);
    this.active.set(transaction.id, transaction);
    return transaction;
  }

  abortAll(error: GammaError): void {
    for (const transaction of this.active.values()) transaction.abort(error);
  }

  /** Their locks and changes on that node are gone. */
  abortUsersOf(node: NodeId, error: GammaError): void {
    for (const transaction of this.active.values()) if (transaction.hasUsed(node)) transaction.abort(error);
  }

  /** The answers take a while. A transaction that has ended meanwhile waits for nobody. */
  async graphs(): Promise<WaitGraph[]> {
    const { cluster } = this.context;
    const answers = await Promise.allSettled(cluster.diskNodes.map((node) => cluster.ask(node, 'waits', undefined)));
    const graphs = answers.flatMap((answer) => (answer.status === 'fulfilled' ? [answer.value] : []));
    return [...graphs, this.locks.graph()].map(({ waits, lockCounts }) => ({
      waits: waits.filter(([waiter]) => waiter < 0 || this.active.get(waiter)?.statement),
      lockCounts,
    }));
  }

  onBlocker(id: TransactionId): void {
    this.active.get(id)?.statement?.spoolResult();
  }

  onVictim(id: TransactionId): void {
    this.active.get(id)?.abort(deadlockError());
    // Other cycles may have lain behind it.
    this.detector.noteContention();
  }

  private end(id: TransactionId): void {
    this.active.delete(id);
    this.locks.releaseAll(id);
  }
}
