/**
 * The holders of one resource, and the requests that wait for it. A conversion, which strengthens a held lock, waits
 * only for holders. Any other request also waits for conversions and for older transactions' requests that conflict with it.
 *
 * Requests that hold the same mode and want the same mode share a list, oldest first. If any of them can be granted,
 * the first can. So granting and releasing look at a few requests, however many wait.
 */
import type { TransactionId, WaitEdge } from '../../plan/messages.js';
import { conflicts, LockMode, RightCounts } from './modes.js';

export type Resource = string | number;

export interface LockRequest {
  readonly owner: TransactionId;
  /** Its owner's. */
  readonly timestamp: number;
  readonly resource: Resource;
  readonly mode: LockMode;
  onGrant(): void;
}

interface WaitList {
  readonly held: LockMode;
  readonly mode: LockMode;
  readonly requests: LockRequest[];
}

function countOlder({ requests }: WaitList, timestamp: number): number {
  let first = 0;
  for (let last = requests.length; first < last; ) {
    const middle = (first + last) >> 1;
    if (requests[middle].timestamp < timestamp) first = middle + 1;
    else last = middle;
  }
  return first;
}

/** How many of a list stand before a request that is no conversion. */
function countAhead(list: WaitList, mode: LockMode, timestamp: number): number {
  if (!conflicts(list.mode, mode)) return 0;
  return list.held === LockMode.None ? countOlder(list, timestamp) : list.requests.length;
}

export class LockQueue {
  readonly holders = new Map<TransactionId, LockMode>();
  private readonly rights = new RightCounts();
  /** None is empty. */
  private readonly lists: WaitList[] = [];

  get hasWaiters(): boolean {
    return this.lists.length > 0;
  }

  /** The oldest and the youngest request of each list. */
  get endsOfLists(): LockRequest[] {
    return this.lists.flatMap(({ requests }) => [requests[0], requests[requests.length - 1]]);
  }

  modeOf(owner: TransactionId): LockMode {
    return this.holders.get(owner) ?? LockMode.None;
  }

  /** The owner must have no request here meanwhile, since its list depends on what it holds. */
  setMode(owner: TransactionId, mode: LockMode): void {
    this.rights.add(this.modeOf(owner), -1);
    this.rights.add(mode, 1);
    if (mode === LockMode.None) this.holders.delete(owner);
    else this.holders.set(owner, mode);
  }

  canGrant(owner: TransactionId, timestamp: number, mode: LockMode): boolean {
    const held = this.modeOf(owner);
    if (!this.rights.allow(mode, held)) return false;
    return held !== LockMode.None || this.lists.every((list) => countAhead(list, mode, timestamp) === 0);
  }

  /** The oldest request that need wait no longer. */
  nextToGrant(): LockRequest | undefined {
    return this.lists
      .map(({ requests }) => requests[0])
      .sort((left, right) => left.timestamp - right.timestamp)
      .find(({ owner, timestamp, mode }) => this.canGrant(owner, timestamp, mode));
  }

  add(request: LockRequest): void {
    const list = this.listOf(request);
    if (list) list.requests.splice(countOlder(list, request.timestamp), 0, request);
    else this.lists.push({ held: this.modeOf(request.owner), mode: request.mode, requests: [request] });
  }

  remove(request: LockRequest): void {
    const list = this.listOf(request) as WaitList;
    const { requests } = list;
    requests.splice(requests.indexOf(request, countOlder(list, request.timestamp)), 1);
    if (requests.length === 0) this.lists.splice(this.lists.indexOf(list), 1);
  }

  /** Adds a few edges for each request. `newGroup` names a vertex that stands for all that it points to. */
  addEdges(edges: WaitEdge[], newGroup: () => number): void {
    const { lists } = this;
    for (const { held, mode, requests } of lists) {
      // Conversions that conflict with what they hold would reach themselves through a group. They all wait for the first.
      const isMutual = held !== LockMode.None && conflicts(held, mode);
      const hub = isMutual ? requests[0].owner : newGroup();
      for (const [holder, has] of this.holders) if (holder !== hub && conflicts(has, mode)) edges.push([hub, holder]);
      for (const { owner } of requests) if (owner !== hub) edges.push([owner, hub]);
    }
    for (const ahead of lists) {
      // The group at `i` stands for the list's first `i + 1` requests.
      const prefixes: number[] = [];
      for (const { owner, mode, timestamp } of lists.flatMap(({ held, requests }) => (held ? [] : requests))) {
        const count = countAhead(ahead, mode, timestamp);
        for (let i = prefixes.length; i < count; i++) {
          prefixes.push(newGroup());
          edges.push([prefixes[i], ahead.requests[i].owner]);
          if (i > 0) edges.push([prefixes[i], prefixes[i - 1]]);
        }
        if (count > 0) edges.push([owner, prefixes[count - 1]]);
      }
    }
  }

  private listOf({ owner, mode }: LockRequest): WaitList | undefined {
    const held = this.modeOf(owner);
    return this.lists.find((list) => list.held === held && list.mode === mode);
  }
}
