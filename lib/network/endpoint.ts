/**
 * A node's, or the host's, end of all its channels. Sending never blocks: what a full ring cannot take waits in a
 * backlog, which stream credits keep short. A message larger than a slot spans several.
 *
 * Invariant: messages from one endpoint to another arrive in the order sent.
 */
import type { NodeId } from '../catalog/schema.js';
import { Doorbell, type Fabric, Ring, SLOT_HEADER_BYTES } from './fabric.js';
import type { Pacer } from './pacer.js';

export enum MessageKind {
  /** A serialised command, question or answer. */
  Control,
  /** An Arrow record batch message of a stream. */
  Packet,
  /** The sender has no more packets for this stream. */
  End,
  /** The receiver has room for `count` more packets. */
  Credit,
  /** The receiver wants no more packets. */
  Close,
  /** Bytes from one instance of an operator to another, such as a bit filter. */
  OperatorControl,
  /** A block of log records, from a node to its log manager. */
  Log,
  /** Bytes from one node's compute module to another's. */
  Letter,
}

export interface Envelope {
  readonly kind: MessageKind;
  readonly query: number;
  /** The id of the operator that the message belongs to. */
  readonly stream: number;
  readonly count: number;
}

/** `body` is valid only during the call. */
export type Receiver = (from: NodeId, envelope: Envelope, body: Uint8Array) => void;

/** Tells the time in milliseconds. */
export type Clock = () => number;
/** The same on every thread, as arrival times must be. */
const systemClock: Clock = () => Number(process.hrtime.bigint()) / 1e6;

export const NO_BODY = new Uint8Array(0);

/* A slot's header. */
const KIND = 0;
const QUERY = 4;
const STREAM = 8;
const COUNT = 12;
const TOTAL_BYTES = 16;
const OFFSET = 20;
const ARRIVAL_MS = 24;

interface Outgoing {
  readonly envelope: Envelope;
  readonly arrivalMs: number;
  body: Uint8Array;
  sentBytes: number;
}

interface Peer {
  readonly outbound: Ring;
  readonly inbound: Ring;
  readonly doorbell: Doorbell;
  readonly backlog: Outgoing[];
  assembly: Uint8Array;
}

export class Endpoint {
  readonly id: NodeId;
  readonly fabric: Fabric;
  readonly doorbell: Doorbell;
  private readonly peers: Peer[];
  private readonly bytes: Uint8Array;
  private readonly view: DataView;
  private readonly clock: Clock;
  private readonly pacer: Pacer | undefined;
  private heldUntilMs = Infinity;

  constructor(fabric: Fabric, id: NodeId, pacer?: Pacer, clock: Clock = systemClock) {
    this.id = id;
    this.fabric = fabric;
    this.clock = clock;
    this.pacer = pacer;
    this.doorbell = new Doorbell(fabric, id);
    this.bytes = new Uint8Array(fabric.buffer);
    this.view = new DataView(fabric.buffer);
    this.peers = Array.from({ length: fabric.endpointCount }, (_, peer) => ({
      outbound: new Ring(fabric, id, peer),
      inbound: new Ring(fabric, peer, id),
      doorbell: new Doorbell(fabric, peer),
      backlog: [],
      assembly: NO_BODY,
    }));
  }

  get host(): NodeId {
    return this.fabric.nodeCount;
  }

  /** How long until a paced message that the last poll held back is due. */
  get nextArrivalInMs(): number {
    return this.heldUntilMs === Infinity ? Infinity : Math.max(0, this.heldUntilMs - this.clock());
  }

  /** `body` is copied before this returns. */
  send(to: NodeId, envelope: Envelope, body: Uint8Array = NO_BODY): void {
    const peer = this.peers[to];
    // Credits are ours, not the modelled machine's, so they travel free.
    const paced = this.pacer && envelope.kind !== MessageKind.Credit;
    const arrivalMs = paced ? this.pacer.arrivalMs(to, body.length, this.clock()) : 0;
    const message: Outgoing = { envelope, body, arrivalMs, sentBytes: 0 };
    if (this.flush(peer) && this.write(peer, message)) return;
    message.body = Uint8Array.prototype.slice.call(body);
    peer.backlog.push(message);
  }

  /** Sends what was waiting and delivers what has arrived. Says whether anything had. */
  poll(receiver: Receiver): boolean {
    let received = false;
    this.heldUntilMs = Infinity;
    for (let from = 0; from < this.peers.length; from++) {
      const peer = this.peers[from];
      this.flush(peer);
      for (let slot = peer.inbound.filledSlot(); slot >= 0 && this.isDue(slot); slot = peer.inbound.filledSlot()) {
        this.read(from, slot, receiver);
        if (peer.inbound.release()) peer.doorbell.ring();
        received = true;
      }
    }
    return received;
  }

  /** Drops what is waiting to be sent to a peer that has died. */
  forget(peer: NodeId): void {
    this.peers[peer].backlog.length = 0;
  }

  private flush(peer: Peer): boolean {
    while (peer.backlog.length > 0 && this.write(peer, peer.backlog[0])) peer.backlog.shift();
    return peer.backlog.length === 0;
  }

  private write({ outbound, doorbell }: Peer, message: Outgoing): boolean {
    const { view } = this;
    const { envelope, body } = message;
    do {
      const slot = outbound.freeSlot();
      if (slot < 0) return false;
      const end = Math.min(body.length, message.sentBytes + this.fabric.packetBytes);
      view.setInt32(slot + KIND, envelope.kind, true);
      view.setInt32(slot + QUERY, envelope.query, true);
      view.setInt32(slot + STREAM, envelope.stream, true);
      view.setInt32(slot + COUNT, envelope.count, true);
      view.setInt32(slot + TOTAL_BYTES, body.length, true);
      view.setInt32(slot + OFFSET, message.sentBytes, true);
      view.setFloat64(slot + ARRIVAL_MS, message.arrivalMs, true);
      const whole = end - message.sentBytes === body.length;
      this.bytes.set(whole ? body : body.subarray(message.sentBytes, end), slot + SLOT_HEADER_BYTES);
      message.sentBytes = end;
      outbound.publish();
      doorbell.ring();
    } while (message.sentBytes < body.length);
    return true;
  }

  private isDue(slot: number): boolean {
    const arrivalMs = this.view.getFloat64(slot + ARRIVAL_MS, true);
    if (arrivalMs === 0 || arrivalMs <= this.clock()) return true;
    this.heldUntilMs = Math.min(this.heldUntilMs, arrivalMs);
    return false;
  }

  private read(from: NodeId, slot: number, receiver: Receiver): void {
    const { view } = this;
    const totalBytes = view.getInt32(slot + TOTAL_BYTES, true);
    const offset = view.getInt32(slot + OFFSET, true);
    const length = Math.min(totalBytes - offset, this.fabric.packetBytes);
    let body: Uint8Array =
      length === 0 ? NO_BODY : new Uint8Array(this.fabric.buffer, slot + SLOT_HEADER_BYTES, length);
    if (length < totalBytes) {
      const peer = this.peers[from];
      if (offset === 0) peer.assembly = new Uint8Array(totalBytes);
      peer.assembly.set(body, offset);
      if (offset + length < totalBytes) return;
      body = peer.assembly;
      peer.assembly = NO_BODY;
    }
    const envelope: Envelope = {
      kind: view.getInt32(slot + KIND, true),
      query: view.getInt32(slot + QUERY, true),
      stream: view.getInt32(slot + STREAM, true),
      count: view.getInt32(slot + COUNT, true),
    };
    receiver(from, envelope, body);
  }
}
