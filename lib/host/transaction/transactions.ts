/** The host's transactions as a whole: who is active, who holds which table's name, and who waits for whom. */
import type { NodeId } from '../../catalog/schema.js';
import type { GammaError } from '../../error.js';
import type { TransactionId, WaitGraph } from '../../plan/messages.js';
import { deadlockError } from '../../transaction/lock/deadlock.js';
import { LockManager } from '../../transaction/lock/lock-manager.js';
import type { Engine } from '../engine.js';
import { Suspender } from '../query/suspension.js';
import { DeadlockDetector, type Watched } from './deadlock-detector.js';
import { Callers } from './nested-calls.js';
import { Transaction } from './transaction.js';

export class Transactions implements Watched {
  readonly timestampOf = (id: TransactionId): number => this.active.get(id)?.timestamp ?? id;
  readonly suspender = new Suspender();
  readonly callers = new Callers(() => this.graphs());
  readonly detector = new DeadlockDetector(this);
  /** Whoever uses a table holds its name in IS or IX, and whoever changes its definition holds it in X. */
  readonly names = new LockManager(this.detector.noteContention, this.timestampOf);
  private readonly engine: Engine;
  private readonly active = new Map<TransactionId, Transaction>();
  private lastId = 0;

  constructor(engine: Engine) {
    this.engine = engine;
  }

  /** A retry takes over the timestamp of the attempt before it, and with that its priority. */
  begin(retried?: Transaction): Transaction {
    this.engine.checkOpen();
    const transaction = new Transaction(++this.lastId, this.engine, retried?.timestamp);
    this.active.set(transaction.id, transaction);
    return transaction;
  }

  end(id: TransactionId): void {
    this.active.delete(id);
    this.names.releaseAll(id);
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
    const { cluster } = this.engine;
    const answers = await Promise.allSettled(cluster.diskNodes.map((node) => cluster.ask(node, 'waits', undefined)));
    const graphs = answers.flatMap((answer) => (answer.status === 'fulfilled' ? [answer.value] : []));
    return [...graphs, this.names.graph()].map(({ waits, lockCounts }) => ({
      waits: waits.filter(([waiter]) => waiter < 0 || this.active.get(waiter)?.statement),
      lockCounts,
    }));
  }

  onBlocker(id: TransactionId): void {
    this.active.get(id)?.statement?.hurry();
  }

  onVictim(id: TransactionId): void {
    this.active.get(id)?.abort(deadlockError());
    // Other cycles may have lain behind it.
    this.detector.noteContention();
  }
}
