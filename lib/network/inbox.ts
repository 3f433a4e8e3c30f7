/**
 * The receiving end of a stream. Each sender starts with a window of credits and spends one on each packet,
 * and gets it back when the packet is taken from here. So a receiver can always empty its rings, and a slow
 * consumer holds up only its own senders.
 */
import type { NodeId } from '../catalog/schema.js';
import { MIB } from '../limits.js';
import type { Fabric } from './fabric.js';

/** A paced packet is under way for up to three times its turn on the link. This many keep a link busy. */
const MIN_PACED_WINDOW = 8;
/** Over all receivers, more than a batch. With less, the senders of a split all queued for one receiver after another. */
const PACED_BYTES = 2 * MIB;

/** The packets that one sender may have on their way to one receiver. */
export function creditWindow(fabric: Fabric): number {
  if (!fabric.bookings) return Math.max(2, fabric.ringSlots / 2);
  return Math.max(MIN_PACED_WINDOW, Math.ceil(PACED_BYTES / fabric.nodeCount / fabric.packetBytes));
}

/** A window's credits go back in this many messages. */
export const CREDIT_BATCHES = 4;

export function creditBatch(fabric: Fabric): number {
  return Math.ceil(creditWindow(fabric) / CREDIT_BATCHES);
}

export class Inbox<Packet> {
  private readonly queues = new Map<NodeId, Packet[]>();
  private readonly ended = new Set<NodeId>();
  private readonly owed = new Map<NodeId, number>();
  private readonly creditBatch: number;
  private readonly grant: (to: NodeId, credits: number) => void;
  private turn = 0;

  constructor(fabric: Fabric, grant: (to: NodeId, credits: number) => void) {
    this.creditBatch = creditBatch(fabric);
    this.grant = grant;
  }

  add(from: NodeId, packet: Packet): void {
    const queue = this.queues.get(from);
    if (queue) queue.push(packet);
    else this.queues.set(from, [packet]);
  }

  end(from: NodeId): void {
    this.ended.add(from);
  }

  hasEnded(senders: readonly NodeId[]): boolean {
    return senders.every((sender) => this.ended.has(sender));
  }

  /** Whether every packet of these senders has arrived and been taken. */
  isFinished(senders: readonly NodeId[]): boolean {
    return senders.every((sender) => this.isFinishedFrom(sender));
  }

  /** Takes a packet from each sender in turn, or with `inOrder` all of one sender's before any of the next's. */
  take(senders: readonly NodeId[], inOrder: boolean): Packet | undefined {
    for (let tried = 0; tried < senders.length; tried++) {
      const from = senders[inOrder ? tried : this.turn++ % senders.length];
      const packet = this.queues.get(from)?.shift();
      if (packet !== undefined) {
        this.repay(from);
        return packet;
      }
      if (inOrder && !this.ended.has(from)) break;
    }
    return undefined;
  }

  private isFinishedFrom(sender: NodeId): boolean {
    return this.ended.has(sender) && !this.queues.get(sender)?.length;
  }

  private repay(from: NodeId): void {
    const owed = (this.owed.get(from) ?? 0) + 1;
    this.owed.set(from, owed % this.creditBatch);
    if (owed === this.creditBatch && !this.ended.has(from)) this.grant(from, owed);
  }
}
