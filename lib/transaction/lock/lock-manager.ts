/**
 * A lock manager. Each node has one for its files and pages, and the host one for the names of tables.
 *
 * The oldest transaction is served first. Every manager then has the same order, so queues seldom make deadlocks.
 *
 * Invariants:
 * 1. The modes in which different transactions hold a resource never conflict.
 * 2. No request waits that could be granted. So nobody sleeps through a release.
 * 3. A resource that has waiters has a holder, whose release will serve them.
 */

import { invariant } from '../../invariant.js';
import type { TransactionId, WaitEdge, WaitGraph } from '../../plan/messages.js';
import { conflicts, LockMode } from './modes.js';
import { LockQueue, type LockRequest, type Resource } from './queue.js';

export { conflicts, LockMode, type LockRequest, type Resource };

export class LockManager {
  private readonly locks = new Map<Resource, LockQueue>();
  private readonly held = new Map<TransactionId, Resource[]>();
  private readonly waiting = new Map<TransactionId, LockRequest[]>();
  private readonly onContention: () => void;
  private readonly timestampOf: (owner: TransactionId) => number;

  /** `onContention` is called whenever the wait-for graph may have gained an edge. */
  constructor(onContention: () => void, timestampOf: (owner: TransactionId) => number) {
    this.onContention = onContention;
    this.timestampOf = timestampOf;
  }

  holds(owner: TransactionId, resource: Resource, mode: LockMode): boolean {
    return ((this.locks.get(resource)?.modeOf(owner) ?? LockMode.None) & mode) === mode;
  }

  countHeld(owner: TransactionId): number {
    return this.held.get(owner)?.length ?? 0;
  }

  tryLock(owner: TransactionId, resource: Resource, mode: LockMode): boolean {
    if (this.holds(owner, resource, mode)) return true;
    if (this.locks.get(resource)?.canGrant(owner, this.timestampOf(owner), mode) === false) return false;
    this.grantAtOnce(owner, resource, mode);
    return true;
  }

  /** Queues a request that `tryLock` has refused. */
  enqueue(request: LockRequest): void {
    this.lockOf(request).add(request);
    this.waiting.set(request.owner, [...this.requestsOf(request.owner), request]);
    this.onContention();
  }

  withdraw(request: LockRequest): void {
    if (!this.requestsOf(request.owner).includes(request)) return;
    this.dequeue(request);
    this.serve(request.resource);
  }

  releaseAll(owner: TransactionId): void {
    for (const request of this.requestsOf(owner)) this.withdraw(request);
    const resources = this.held.get(owner) ?? [];
    this.held.delete(owner);
    for (const resource of resources) {
      this.lockOf({ resource }).setMode(owner, LockMode.None);
      this.serve(resource);
    }
  }

  /** When a page splits, those who hold it hold both halves. */
  inherit(from: Resource, to: Resource): void {
    for (const [owner, mode] of this.locks.get(from)?.holders ?? []) this.grantAtOnce(owner, to, mode);
  }

  graph(): WaitGraph {
    const waits: WaitEdge[] = [];
    let lastGroup = 0;
    const contended = new Set([...this.waiting.values()].flat().map((request) => this.lockOf(request)));
    for (const lock of contended) lock.addEdges(waits, () => --lastGroup);
    return { waits, lockCounts: new Map(Array.from(this.held, ([owner, { length }]) => [owner, length])) };
  }

  /** The part of the graph in which a cycle of holders through `first` would lie. It leaves out who merely queues ahead. */
  waitsFrom(first: TransactionId): WaitEdge[] {
    const waits: WaitEdge[] = [];
    if (!this.held.get(first)?.some((resource) => this.lockOf({ resource }).hasWaiters)) return waits;
    const reached = new Set([first]);
    for (const waiter of reached) {
      for (const request of this.requestsOf(waiter)) {
        const { holders } = this.lockOf(request);
        for (const other of (holders.size < this.waiting.size ? holders : this.waiting).keys()) {
          const held = holders.get(other);
          if (other === waiter || !held || !this.waiting.has(other) || !conflicts(held, request.mode)) continue;
          waits.push([waiter, other]);
          reached.add(other);
        }
      }
    }
    return waits;
  }

  private lockOf({ resource }: Pick<LockRequest, 'resource'>): LockQueue {
    return this.locks.get(resource) as LockQueue;
  }

  private requestsOf(owner: TransactionId): readonly LockRequest[] {
    return this.waiting.get(owner) ?? [];
  }

  private dequeue(request: LockRequest): void {
    const others = this.requestsOf(request.owner).filter((other) => other !== request);
    if (others.length > 0) this.waiting.set(request.owner, others);
    else this.waiting.delete(request.owner);
    this.lockOf(request).remove(request);
  }

  private grantAtOnce(owner: TransactionId, resource: Resource, mode: LockMode): void {
    if (!this.locks.has(resource)) this.locks.set(resource, new LockQueue());
    this.grant(owner, resource, mode);
    if (!this.lockOf({ resource }).hasWaiters) return;
    this.onContention();
    // The owner's own requests have become conversions.
    this.serve(resource);
  }

  private grant(owner: TransactionId, resource: Resource, mode: LockMode): void {
    const lock = this.lockOf({ resource });
    const before = lock.modeOf(owner);
    const own = this.requestsOf(owner).filter((request) => request.resource === resource);
    for (const request of own) lock.remove(request);
    lock.setMode(owner, before | mode);
    invariant('holders do not conflict', () => {
      for (const [other, held] of lock.holders) if (other !== owner && conflicts(held, before | mode)) return false;
      return true;
    });
    for (const request of own) lock.add(request);
    if (before === LockMode.None) {
      if (!this.held.has(owner)) this.held.set(owner, []);
      this.held.get(owner)?.push(resource);
    }
    // Those who conflict with a request that was no conversion have been waiting for it all along.
    if (lock.hasWaiters && (before !== LockMode.None || own.length > 0)) this.onContention();
  }

  private serve(resource: Resource): void {
    const lock = this.lockOf({ resource });
    while (lock.hasWaiters) {
      const request = lock.nextToGrant();
      if (!request) break;
      this.dequeue(request);
      this.grant(request.owner, resource, request.mode);
      request.onGrant();
    }
    invariant('no request waits that could be granted', () =>
      lock.endsOfLists.every(({ owner, timestamp, mode }) => !lock.canGrant(owner, timestamp, mode)),
    );
    invariant('a resource with waiters has a holder', () => lock.holders.size > 0 || !lock.hasWaiters);
    if (lock.holders.size === 0) this.locks.delete(resource);
  }
}
