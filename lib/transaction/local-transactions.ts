/** The transactions at work on one node: their locks, their log records, and the pages that their outcome will free. */
import type { Extent, PageId } from '../catalog/schema.js';
import type { TransactionId } from '../plan/messages.js';
import { chooseVictims } from './lock/deadlock.js';
import { LockManager, type LockMode, type LockRequest, type Resource } from './lock/lock-manager.js';
import type { Chain } from './log/node-log.js';

/** A run of sealed pages, or the root of a whole tree. */
export type Holding = Extent | PageId;

export interface LockWait extends LockRequest {
  outcome?: 'granted' | 'refused';
  onSettled(): void;
}

export class LocalTransaction implements Chain {
  readonly id: TransactionId;
  firstLsn = 0;
  lastLsn = 0;
  undoNext?: number;
  /** What it wrote without logging. A rollback frees these. */
  readonly added: Holding[] = [];
  /** What it replaced. A commit frees these. */
  readonly replaced: Holding[] = [];
  /** How many pages it has locked in each file. */
  readonly pageLocks = new Map<number, number>();
  /** As the host last knew it. */
  locksElsewhere = 0;
  /** The id of its first attempt. */
  timestamp: number;
  waits: readonly LockWait[] = [];

  constructor(id: TransactionId) {
    this.id = id;
    this.timestamp = id;
  }
}

export class LocalTransactions {
  readonly locks: LockManager;
  readonly active = new Map<TransactionId, LocalTransaction>();
  private readonly timestampOf = (id: TransactionId): number => this.active.get(id)?.timestamp ?? id;

  constructor(onContention: () => void) {
    this.locks = new LockManager(onContention, this.timestampOf);
  }

  join(id: TransactionId): LocalTransaction {
    if (!this.active.has(id)) this.active.set(id, new LocalTransaction(id));
    return this.active.get(id) as LocalTransaction;
  }

  end(id: TransactionId): void {
    this.refuseWaitsOf(id);
    this.active.delete(id);
    this.locks.releaseAll(id);
  }

  /** Queues for a lock that `tryLock` has refused. A cycle of holders within this node is broken at once. */
  request(transaction: LocalTransaction, resource: Resource, mode: LockMode, onSettled: () => void): LockWait {
    const { id: owner, timestamp } = transaction;
    const wait: LockWait = { owner, timestamp, resource, mode, onSettled, onGrant: () => this.settle(wait, 'granted') };
    transaction.waits = [...transaction.waits, wait];
    this.locks.enqueue(wait);
    const waits = this.locks.waitsFrom(owner);
    const countOf = (id: TransactionId): number => this.locks.countHeld(id) + this.join(id).locksElsewhere;
    const lockCounts = new Map(waits.map(([waiter]) => [waiter, countOf(waiter)]));
    for (const victim of chooseVictims([{ waits, lockCounts }], this.timestampOf)) this.refuseWaitsOf(victim);
    return wait;
  }

  /** Only the first outcome counts. */
  settle(wait: LockWait, outcome: NonNullable<LockWait['outcome']>): void {
    if (wait.outcome) return;
    const transaction = this.join(wait.owner);
    wait.outcome = outcome;
    transaction.waits = transaction.waits.filter((other) => other !== wait);
    this.locks.withdraw(wait);
    wait.onSettled();
  }

  private refuseWaitsOf(id: TransactionId): void {
    for (const wait of this.active.get(id)?.waits ?? []) this.settle(wait, 'refused');
  }
}
