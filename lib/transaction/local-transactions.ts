/** The transactions at work on one node: their locks, their log records, and the pages that their outcome will free. */
import type { Extent, PageId } from '../catalog/schema.js';
import type { TransactionId } from '../plan/messages.js';
import { Pause, type Task } from '../plan/task.js';
import { chooseVictims, deadlockError } from './deadlock.js';
import { LockManager, type LockMode, type Resource } from './locks.js';
import type { Chain } from './node-log.js';

/** A run of sealed pages, or the root of a whole tree. */
export type Holding = Extent | PageId;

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

  constructor(id: TransactionId) {
    this.id = id;
  }
}

export class LocalTransactions {
  readonly locks: LockManager;
  readonly active = new Map<TransactionId, LocalTransaction>();
  /** The way to end each wait, and whose it is. */
  private readonly waits = new Map<() => void, TransactionId>();
  private readonly wake: () => void;

  /** `wake` has the node try its blocked tasks again. */
  constructor(wake: () => void, onContention: () => void) {
    this.locks = new LockManager(onContention);
    this.wake = wake;
  }

  join(id: TransactionId): LocalTransaction {
    if (!this.active.has(id)) this.active.set(id, new LocalTransaction(id));
    return this.active.get(id) as LocalTransaction;
  }

  end(id: TransactionId): void {
    this.active.delete(id);
    this.locks.releaseAll(id);
  }

  /** Waits for a lock that `tryLock` has refused. A deadlock within this node is broken at once. */
  *waitFor(owner: TransactionId, resource: Resource, mode: LockMode): Task {
    let outcome: 'granted' | 'refused' | undefined;
    const settle = (as: typeof outcome): void => {
      outcome ??= as;
      this.wake();
    };
    const request = { owner, resource, mode, onGrant: () => settle('granted') };
    const refuse = (): void => {
      settle('refused');
      this.locks.withdraw(request);
    };
    this.waits.set(refuse, owner);
    this.locks.enqueue(request);
    try {
      this.breakDeadlocks();
      while (!outcome) yield Pause.Blocked;
      if (outcome === 'refused') throw deadlockError();
    } finally {
      this.waits.delete(refuse);
      this.locks.withdraw(request);
    }
  }

  private breakDeadlocks(): void {
    const lockCounts = new Map([...this.active].map(([id, { locksElsewhere }]) => [id, locksElsewhere]));
    const victims = chooseVictims([this.locks.graph(), { waits: [], lockCounts }]);
    for (const [refuse, owner] of this.waits) if (victims.includes(owner)) refuse();
  }
}
