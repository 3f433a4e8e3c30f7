/**
 * The work of a node that belongs to no query: recovery, the ends of transactions, and checkpoints. It goes through one
 * queue, so that a table is never dropped while a rollback is still at work in it.
 */
import type { Answer, End, NodeQuestion, Restart } from '../plan/messages.js';
import { failureOf, type Notice } from '../plan/messages.js';
import { Pause, type Task } from '../plan/task.js';
import { Checkpointer } from '../recovery/checkpoint.js';
import { restart } from '../recovery/restart.js';
import { rollBack } from '../recovery/rollback.js';
import type { SegmentCache } from '../storage/segment/segment-cache.js';
import type { Store } from '../storage/store.js';
import type { BufferPool } from '../storage/tree/buffer-pool.js';
import type { LocalTransaction, LocalTransactions } from '../transaction/local-transactions.js';

/** With this many pages waiting to be used again, a node asks for a checkpoint. */
const MAX_RETIRED_PAGES = 256;

export interface Pools {
  readonly pool: SegmentCache;
  readonly pages: BufferPool;
}

/** Runs the first task of a queue until it pauses, and says whether more could be done at once. */
function advance(queue: Task[]): boolean {
  if (queue.length === 0) return false;
  const { done, value } = queue[0].next();
  if (done) queue.shift();
  return value !== Pause.Blocked;
}

export class RecoveryManager {
  /** Absent on a diskless node, and until recovery is done. */
  store: Store | undefined;
  private readonly openDisk: (given: Restart) => Pools;
  private pools: Pools | undefined;
  private readonly transactions: LocalTransactions;
  private readonly tellHost: (notice: Notice) => void;
  private readonly maintenance: Task[] = [];
  /** Checkpoints that have begun. Their writing holds nothing else up. */
  private readonly flushes: Task[] = [];
  private checkpointer: Checkpointer | undefined;

  constructor(
    openDisk: (given: Restart) => Pools,
    transactions: LocalTransactions,
    tellHost: (notice: Notice) => void,
  ) {
    this.openDisk = openDisk;
    this.transactions = transactions;
    this.tellHost = tellHost;
  }

  step(): boolean {
    const maintenanceGoesOn = advance(this.maintenance);
    return advance(this.flushes) || maintenanceGoesOn;
  }

  end({ transaction: id, commit, garbage }: End): void {
    const transaction = this.transactions.join(id);
    const mustUndo = !commit && transaction.lastLsn > 0;
    if (!mustUndo) this.transactions.end(id);
    const { store } = this;
    if (store && (mustUndo || garbage.length + transaction[commit ? 'replaced' : 'added'].length > 0))
      this.maintenance.push(this.cleanUp(store, transaction, { commit, garbage }));
  }

  ask(question: NodeQuestion): void {
    this.maintenance.push(this.consider(question));
  }

  close(): void {
    this.pools?.pages.file.disk.close();
  }

  private *cleanUp(
    store: Store,
    transaction: LocalTransaction,
    { commit, garbage }: Pick<End, 'commit' | 'garbage'>,
  ): Task {
    try {
      if (!commit) yield* rollBack(store, transaction);
      store.release(commit ? transaction.replaced : transaction.added);
      for (const object of garbage) store.drop(object);
      if (store.retired.length >= MAX_RETIRED_PAGES) this.tellHost({ type: 'wants_checkpoint' });
    } catch (error) {
      // Nobody may see a half-undone transaction, and no checkpoint may pass it.
      store.file.giveUp(error);
    }
    this.transactions.end(transaction.id);
  }

  private *consider(question: NodeQuestion): Task {
    const { id } = question;
    if (question.type === 'checkpoint') {
      const flush = (this.checkpointer as Checkpointer).begin(this.transactions.active.values(), question.given);
      this.flushes.push(this.answer(id, flush));
    } else yield* this.answer(id, this.carryOut(question));
  }

  private *carryOut(question: NodeQuestion): Task<unknown> {
    if (question.type === 'reclaim') return this.store?.reclaim();
    if (question.type === 'inspect') return this.store?.checkReachable();
    if (question.type === 'summarise')
      return yield* (this.checkpointer as Checkpointer).summarise(this.transactions.active.values());
    if (question.type !== 'recover') return this.checkpointer?.complete();
    this.pools = this.openDisk(question.given);
    const { pool, pages } = this.pools;
    const { store, ...recovery } = yield* restart(question.given, pool, pages);
    this.store = store;
    this.checkpointer = new Checkpointer(store);
    return recovery;
  }

  private *answer(id: number, work: Task<unknown>): Task {
    let outcome: Partial<Answer>;
    try {
      outcome = { value: yield* work };
    } catch (error) {
      outcome = { failure: failureOf(error) };
    }
    this.tellHost({ type: 'answer', id, ...outcome });
  }
}
