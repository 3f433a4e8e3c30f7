/**
 * A lock manager. Each node has one for its files and pages, and the host one for the names of tables.
 *
 * Requests are granted in the order of arrival, except that one which strengthens a held lock goes first.
 * Invariant: the modes in which different transactions hold a resource never conflict.
 */
import type { TransactionId, WaitGraph } from '../plan/messages.js';

/** Sets of four rights: read a part, write a part, read the whole, write the whole. Two modes combine by OR. */
export enum LockMode {
  None = 0b0000,
  IS = 0b0001,
  IX = 0b0011,
  S = 0b0101,
  SIX = 0b0111,
  X = 0b1111,
}

const WRITES_PART = 0b0010;
const READS_WHOLE = 0b0100;
const WRITES_WHOLE = 0b1000;

export function conflicts(left: LockMode, right: LockMode): boolean {
  const excludes = (first: LockMode, second: LockMode): boolean =>
    Boolean(first & WRITES_WHOLE || (first & READS_WHOLE && second & WRITES_PART));
  return excludes(left, right) || excludes(right, left);
}

export type Resource = string | number;

export interface LockRequest {
  readonly owner: TransactionId;
  readonly resource: Resource;
  readonly mode: LockMode;
  onGrant(): void;
}

interface Lock {
  readonly holders: Map<TransactionId, LockMode>;
  queue: LockRequest[];
}

export class LockManager {
  private readonly locks = new Map<Resource, Lock>();
  private readonly held = new Map<TransactionId, Resource[]>();
  private readonly waiting = new Set<LockRequest>();
  private readonly onContention: () => void;

  /** `onContention` is called whenever the wait-for graph may have gained an edge. */
  constructor(onContention: () => void) {
    this.onContention = onContention;
  }

  holds(owner: TransactionId, resource: Resource, mode: LockMode): boolean {
    return ((this.locks.get(resource)?.holders.get(owner) ?? LockMode.None) & mode) === mode;
  }

  countHeld(owner: TransactionId): number {
    return this.held.get(owner)?.length ?? 0;
  }

  tryLock(owner: TransactionId, resource: Resource, mode: LockMode): boolean {
    if (this.holds(owner, resource, mode)) return true;
    const lock = this.locks.get(resource);
    if (lock && this.blockers(lock, owner, mode, lock.queue.length).length > 0) return false;
    this.grant(owner, resource, mode);
    return true;
  }

  /** Queues a request that `tryLock` has refused. */
  enqueue(request: LockRequest): void {
    const { holders, queue } = this.locks.get(request.resource) as Lock;
    queue.splice(holders.has(request.owner) ? 0 : queue.length, 0, request);
    this.waiting.add(request);
    this.onContention();
  }

  withdraw(request: LockRequest): void {
    if (!this.waiting.delete(request)) return;
    const lock = this.locks.get(request.resource) as Lock;
    lock.queue = lock.queue.filter((other) => other !== request);
    this.serve(request.resource, lock);
  }

  releaseAll(owner: TransactionId): void {
    const resources = this.held.get(owner) ?? [];
    this.held.delete(owner);
    for (const resource of resources) {
      const lock = this.locks.get(resource) as Lock;
      lock.holders.delete(owner);
      this.serve(resource, lock);
    }
  }

  /** When a page splits, those who hold it hold both halves. */
  inherit(from: Resource, to: Resource): void {
    for (const [owner, mode] of this.locks.get(from)?.holders ?? []) this.grant(owner, to, mode);
  }

  graph(): WaitGraph {
    const waits = [...this.waiting].flatMap((request) => {
      const lock = this.locks.get(request.resource) as Lock;
      const blockers = this.blockers(lock, request.owner, request.mode, lock.queue.indexOf(request));
      return blockers.map((blocker) => [request.owner, blocker] as const);
    });
    return { waits, lockCounts: new Map([...this.held.keys()].map((owner) => [owner, this.countHeld(owner)])) };
  }

  /** Who stands in the way of a request at this place in the queue. */
  private blockers({ holders, queue }: Lock, owner: TransactionId, mode: LockMode, place: number): TransactionId[] {
    const found: TransactionId[] = [];
    for (const [holder, held] of holders) if (holder !== owner && conflicts(held, mode)) found.push(holder);
    if (holders.has(owner)) return found;
    for (const ahead of queue.slice(0, place))
      if (ahead.owner !== owner && conflicts(ahead.mode, mode)) found.push(ahead.owner);
    return found;
  }

  private grant(owner: TransactionId, resource: Resource, mode: LockMode): void {
    const lock = this.locks.get(resource) ?? { holders: new Map<TransactionId, LockMode>(), queue: [] };
    const before = lock.holders.get(owner);
    this.locks.set(resource, lock);
    lock.holders.set(owner, (before ?? LockMode.None) | mode);
    if (before === undefined) {
      if (!this.held.has(owner)) this.held.set(owner, []);
      this.held.get(owner)?.push(resource);
    }
    if (lock.queue.length > 0) this.onContention();
  }

  private serve(resource: Resource, lock: Lock): void {
    for (let place = 0; place < lock.queue.length; place++) {
      const request = lock.queue[place];
      if (this.blockers(lock, request.owner, request.mode, place).length > 0) continue;
      lock.queue.splice(place, 1);
      this.waiting.delete(request);
      this.grant(request.owner, resource, request.mode);
      request.onGrant();
      // Its owner's other requests now strengthen a held lock, and need not wait their turn.
      place = -1;
    }
    if (lock.holders.size === 0) this.locks.delete(resource);
  }
}
