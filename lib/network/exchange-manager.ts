import type { NodeId } from '../catalog/schema.js';
import type { Pointer } from '../kernels/pointer.js';
import type { Allocator } from '../vector/heap.js';
import { type Endpoint, type Envelope, MessageKind, NO_BODY } from './endpoint.js';
import { CREDIT_BATCHES, creditBatch, creditWindow, Inbox } from './inbox.js';

/**
 * One query's streams on one node: the packets it has received, the credits it holds and the control messages left for it.
 * A message to the node itself skips the rings.
 */
export class ExchangeManager {
  /** Counts deliveries. A blocked task need not be tried again until this has changed. */
  deliveries = 0;
  controlMessages = 0;
  readonly packetBytes: number;
  /**
   * Packets for this node alone pass no ring, so they are larger, and fewer may wait. Under `pace` they are not: with so few
   * credits a sender would stall, and leave its links idle.
   */
  readonly ownPacketBytes: number;
  /** For this node's compute module, in the order of their arrival. */
  readonly letters: { readonly from: NodeId; readonly body: Uint8Array }[] = [];
  private readonly endpoint: Endpoint;
  private readonly query: number;
  private readonly allocator: Allocator;
  private readonly inboxes = new Map<number, Inbox<Pointer>>();
  /** By stream, then by receiver. Infinity for a receiver that has closed. */
  private readonly credits = new Map<number, number[]>();
  private readonly byTopic = new Map<number, Map<NodeId, Uint8Array>>();
  /** Packet buffers that have been read, kept because the next packet is never far off. */
  private readonly spareBuffers: Pointer[] = [];
  private readonly oversized = new Set<Pointer>();
  /** By receiver, with holes. */
  private readonly sentBytes: number[] = [];

  constructor(endpoint: Endpoint, query: number, allocator: Allocator) {
    this.endpoint = endpoint;
    this.query = query;
    this.allocator = allocator;
    const { fabric } = endpoint;
    const enlarges = !fabric.bookings && creditWindow(fabric) >= 2 * CREDIT_BATCHES;
    this.packetBytes = fabric.packetBytes;
    this.ownPacketBytes = fabric.packetBytes * (enlarges ? CREDIT_BATCHES : 1);
  }

  /** Whether a result's packets have used up the host's credits. */
  get isAheadOfHost(): boolean {
    return [...this.credits.values()].some((credits) => credits[this.endpoint.host] <= 0);
  }

  deliver(from: NodeId, { kind, stream, count }: Envelope, body: Uint8Array): void {
    this.deliveries++;
    if (kind === MessageKind.Packet) {
      const buffer = this.bufferFor(body.length);
      this.allocator.heap.bytes.set(body, buffer);
      this.inbox(stream).add(from, buffer);
    } else if (kind === MessageKind.End) this.inbox(stream).end(from);
    else if (kind === MessageKind.Credit) this.creditsOf(stream)[from] += count;
    else if (kind === MessageKind.Close) this.creditsOf(stream)[from] = Infinity;
    else if (kind === MessageKind.Letter) this.letters.push({ from, body: new Uint8Array(body) });
    else this.controlMessagesOf(stream).set(from, new Uint8Array(body));
  }

  inbox(stream: number): Inbox<Pointer> {
    let inbox = this.inboxes.get(stream);
    if (!inbox) {
      inbox = new Inbox(this.endpoint.fabric, (to, credits) =>
        this.send(to, MessageKind.Credit, stream, NO_BODY, credits),
      );
      this.inboxes.set(stream, inbox);
    }
    return inbox;
  }

  /** Gives back the buffer of a packet taken from an inbox. */
  recycle(packet: Pointer): void {
    if (this.oversized.delete(packet)) this.allocator.free(packet);
    else this.spareBuffers.push(packet);
  }

  creditsOf(stream: number): number[] {
    let credits = this.credits.get(stream);
    if (!credits) {
      credits = new Array(this.endpoint.host + 1).fill(creditWindow(this.endpoint.fabric));
      this.credits.set(stream, credits);
    }
    return credits;
  }

  /** The size of a stream's packets to these receivers. Ask before the first is sent. */
  packetBytesFor(stream: number, receivers: readonly NodeId[]): number {
    const { id, fabric } = this.endpoint;
    const isOwn = receivers.length === 1 && receivers[0] === id;
    if (!isOwn || this.ownPacketBytes === this.packetBytes) return this.packetBytes;
    const credits = this.creditsOf(stream);
    if (credits[id] < Infinity) credits[id] = creditBatch(fabric);
    return this.ownPacketBytes;
  }

  /** Spends a credit. */
  sendPacket(to: NodeId, stream: number, packet: Pointer, byteCount: number): void {
    const { heap } = this.allocator;
    this.creditsOf(stream)[to]--;
    this.sentBytes[to] = (this.sentBytes[to] ?? 0) + byteCount;
    if (to !== this.endpoint.id) {
      this.send(to, MessageKind.Packet, stream, heap.slice(packet, byteCount));
      return;
    }
    const buffer = this.bufferFor(byteCount);
    heap.copy(buffer, packet, byteCount);
    this.inbox(stream).add(to, buffer);
    this.deliveries++;
  }

  signal(kind: MessageKind.End | MessageKind.Close, receivers: readonly NodeId[], stream: number): void {
    for (const to of receivers) this.send(to, kind, stream, NO_BODY);
  }

  /** An operator leaves at most one control message under a topic for each node. */
  sendControlMessage(receivers: readonly NodeId[], topic: number, message: Uint8Array): void {
    for (const to of receivers) this.send(to, MessageKind.OperatorControl, topic, message);
    this.controlMessages += receivers.filter((to) => to !== this.endpoint.id).length;
  }

  sendLetter(to: NodeId, body: Uint8Array): void {
    this.send(to, MessageKind.Letter, 0, body);
    this.controlMessages++;
  }

  controlMessagesOf(topic: number): Map<NodeId, Uint8Array> {
    let messages = this.byTopic.get(topic);
    if (!messages) {
      messages = new Map();
      this.byTopic.set(topic, messages);
    }
    return messages;
  }

  /** Each receiver that has had packets, and then their bytes. */
  packSentBytes(): number[] {
    const packed: number[] = [];
    for (let to = 0; to < this.sentBytes.length; to++) if (this.sentBytes[to]) packed.push(to, this.sentBytes[to]);
    return packed;
  }

  release(): void {
    this.allocator.freeAll();
  }

  private send(to: NodeId, kind: MessageKind, stream: number, body: Uint8Array, count = 0): void {
    const envelope: Envelope = { kind, query: this.query, stream, count };
    if (to === this.endpoint.id) this.deliver(to, envelope, body);
    else this.endpoint.send(to, envelope, body);
  }

  private bufferFor(byteCount: number): Pointer {
    if (byteCount <= this.packetBytes) return this.spareBuffers.pop() ?? this.allocator.allocate(this.packetBytes);
    const buffer = this.allocator.allocate(byteCount);
    this.oversized.add(buffer);
    return buffer;
  }
}
