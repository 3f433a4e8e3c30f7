import type { NodeId } from '../catalog/schema.js';
import type { Allocator } from '../vector/heap.js';
import { copyInto, type Endpoint, type Envelope, MessageKind, NO_BODY } from './endpoint.js';
import { Inbox } from './inbox.js';
import { Outbox, type Run } from './outbox.js';

/**
 * One query's streams on one node: the runs that it has received or has yet to send, and the control messages left for it.
 * A message to the node itself skips the rings.
 */
export class ExchangeManager {
  /** Counts deliveries. A blocked task need not be tried again until this has changed. */
  deliveries = 0;
  controlMessages = 0;
  /** For this node's compute module, in the order of their arrival. */
  readonly letters: { readonly from: NodeId; readonly body: Uint8Array }[] = [];
  readonly endpoint: Endpoint;
  /** The owner of every run, since a run outlasts its sender. */
  readonly allocator: Allocator;
  private readonly query: number;
  private readonly inboxes = new Map<number, Inbox<Run>>();
  private readonly outboxes = new Map<number, Outbox>();
  private readonly byTopic = new Map<number, Map<NodeId, Uint8Array>>();
  /** By receiver, with holes. */
  private readonly sentBytes: number[] = [];

  constructor(endpoint: Endpoint, query: number, allocator: Allocator) {
    this.endpoint = endpoint;
    this.query = query;
    this.allocator = allocator;
  }

  /** Whether a result's packets have used up the host's credits. */
  get isAheadOfHost(): boolean {
    for (const outbox of this.outboxes.values()) if (outbox.holdsRunsFor(this.endpoint.host)) return true;
    return false;
  }

  deliver(from: NodeId, { kind, stream, counter }: Envelope, body: Uint8Array): void {
    this.deliveries++;
    if (kind === MessageKind.Packets || kind === MessageKind.End) {
      if (body.length > 0) this.inbox(stream).add(from, this.keep(body), counter);
      if (kind === MessageKind.End) this.inbox(stream).end(from);
    } else if (kind === MessageKind.Close) this.outbox(stream).close(from);
    else if (kind === MessageKind.Room) for (const outbox of this.outboxes.values()) outbox.flush();
    else if (kind === MessageKind.Letter) this.letters.push({ from, body: new Uint8Array(body) });
    else this.controlMessagesOf(stream).set(from, new Uint8Array(body));
  }

  inbox(stream: number): Inbox<Run> {
    let inbox = this.inboxes.get(stream);
    if (!inbox) {
      inbox = new Inbox(this.endpoint.credits);
      this.inboxes.set(stream, inbox);
    }
    return inbox;
  }

  outbox(stream: number): Outbox {
    let outbox = this.outboxes.get(stream);
    if (!outbox) {
      outbox = new Outbox(this.endpoint, {
        send: (to, kind, run, counter) => this.sendRun(to, { kind, query: this.query, stream, counter }, run),
        release: (run) => this.recycle(run),
        awaitRoom: () => this.endpoint.awaitRoom(this.query),
      });
      this.outboxes.set(stream, outbox);
    }
    return outbox;
  }

  /** One of a run's readers is done with it. */
  recycle(run: Run): void {
    if (--run.readerCount === 0) this.allocator.free(run.start);
  }

  /** Tells a stream's senders that this node wants no more of it. */
  close(senders: readonly NodeId[], stream: number): void {
    for (const to of senders) this.send(to, MessageKind.Close, stream, NO_BODY);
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
    for (const outbox of this.outboxes.values()) outbox.discard();
    this.allocator.freeAll();
  }

  private send(to: NodeId, kind: MessageKind, stream: number, body: Uint8Array): void {
    const envelope: Envelope = { kind, query: this.query, stream, counter: 0 };
    if (to === this.endpoint.id) this.deliver(to, envelope, body);
    else this.endpoint.send(to, envelope, body);
  }

  private sendRun(to: NodeId, envelope: Envelope, run: Run | undefined): void {
    if (run) this.sentBytes[to] = (this.sentBytes[to] ?? 0) + run.byteCount;
    if (to === this.endpoint.id) {
      if (run) this.inbox(envelope.stream).add(to, run, envelope.counter);
      this.deliver(to, envelope, NO_BODY);
    } else {
      this.endpoint.send(to, envelope, run && this.allocator.heap.slice(run.start, run.byteCount));
      if (run) this.recycle(run);
    }
  }

  private keep(packets: Uint8Array): Run {
    const start = this.allocator.allocate(packets.length);
    copyInto(this.allocator.heap.bytes, start, packets);
    return { start, byteCount: packets.length, bufferBytes: packets.length, isPacked: true, readerCount: 1 };
  }
}
