/**
 * A node's, or the host's, end of all its channels. Sending never blocks: what a full ring cannot take waits in a
 * backlog. A message larger than half a ring goes in pieces.
 *
 * Invariant: messages from one endpoint to another arrive in the order sent.
 */
import type { NodeId } from '../catalog/schema.js';
import { Credits } from './credits.js';
import { Doorbell, type Fabric, Ring, SLOT_BODY_BYTES } from './fabric.js';
import type { Pacer } from './pacer.js';

export enum MessageKind {
  /** A serialised command, question or answer. */
  Control,
  /** A run of a stream's packets. */
  Packets,
  /** The sender has no more packets for this stream, but for the run that this may carry. */
  End,
  /** The receiver wants no more packets. */
  Close,
  /** Bytes from one instance of an operator to another, such as a bit filter. */
  OperatorControl,
  /** A block of log records, from a node to its log manager. */
  Log,
  /** Bytes from one node's compute module to another's. */
  Letter,
  /** From the endpoint itself, to a query that waits for a credit or for room in a ring: try again. */
  Room,
}

export interface Envelope {
  readonly kind: MessageKind;
  readonly query: number;
  /** The id of the operator that the message belongs to. */
  readonly stream: number;
  /** For a run of packets, the sender's counter to which its credit goes back. */
  readonly counter: number;
}

/** `body` is valid only during the call. */
export type Receiver = (from: NodeId, envelope: Envelope, body: Uint8Array) => void;

/** Tells the time in milliseconds. */
export type Clock = () => number;
/** The same on every thread, as arrival times must be. */
const systemClock: Clock = () => Number(process.hrtime.bigint()) / 1e6;

export const NO_BODY = new Uint8Array(0);

/* A slot, after the ring's own fields. */
const KIND = 8;
const QUERY = 12;
const STREAM = 16;
const COUNTER = 20;
const TOTAL_BYTES = 24;
const OFFSET = 28;
const ARRIVAL_MS = 32;

/** Below this, the call into Node costs more than it saves. */
const MIN_FILL_BYTES = 1024;

/** `set` copies shared memory a word at a time, whereas `fill` with a pattern as long as its range is a plain `memcpy`. */
export function copyInto(target: Buffer, at: number, source: Uint8Array): void {
  if (source.length < MIN_FILL_BYTES) target.set(source, at);
  else target.fill(source, at, at + source.length);
}

/** A copy outside shared memory. */
export function copyOf(source: Uint8Array): Uint8Array {
  if (source.length < MIN_FILL_BYTES) return new Uint8Array(source);
  return new Uint8Array(Buffer.allocUnsafeSlow(source.length).fill(source).buffer);
}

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
  readonly credits: Credits;
  private readonly peers: Peer[];
  private readonly pieceBytes: number;
  private readonly bytes: Buffer;
  private readonly view: DataView;
  private readonly clock: Clock;
  private readonly pacer: Pacer | undefined;
  private heldUntilMs = Infinity;
  private queriesAwaitingRoom = new Set<number>();
  private roomRings = 0;

  constructor(fabric: Fabric, id: NodeId, pacer?: Pacer, clock: Clock = systemClock) {
    this.id = id;
    this.fabric = fabric;
    this.clock = clock;
    this.pacer = pacer;
    this.doorbell = new Doorbell(fabric, id);
    this.bytes = Buffer.from(fabric.buffer);
    this.pieceBytes = fabric.ringBytes / 2;
    this.view = new DataView(fabric.buffer);
    this.peers = Array.from({ length: fabric.endpointCount }, (_, peer) => ({
      outbound: new Ring(fabric, id, peer, this.view),
      inbound: new Ring(fabric, peer, id, this.view),
      doorbell: new Doorbell(fabric, peer),
      backlog: [],
      assembly: NO_BODY,
    }));
    this.credits = new Credits(fabric, id, (sender) => this.peers[sender].doorbell.ringForRoom());
  }

  get host(): NodeId {
    return this.fabric.nodeCount;
  }

  /** How long until a paced message that the last poll held back is due. */
  get nextArrivalInMs(): number {
    return this.heldUntilMs === Infinity ? Infinity : Math.max(0, this.heldUntilMs - this.clock());
  }

  /**
   * Whether a body of this size can start on its way at once. If not, the doorbell rings for room later. A paced message
   * never has to wait, since it would leave its links idle.
   */
  hasRoomFor(to: NodeId, byteCount: number): boolean {
    const peer = this.peers[to];
    if (this.pacer) return true;
    return this.flush(peer) && peer.outbound.freeSlot(Math.min(byteCount, this.pieceBytes)) >= 0;
  }

  /** `body` is copied before this returns. */
  send(to: NodeId, envelope: Envelope, body: Uint8Array = NO_BODY): void {
    const peer = this.peers[to];
    const arrivalMs = this.pacer ? this.pacer.arrivalMs(to, body.length, this.clock()) : 0;
    const message: Outgoing = { envelope, body, arrivalMs, sentBytes: 0 };
    if (this.flush(peer) && this.write(peer, message)) return;
    message.body = copyOf(body);
    peer.backlog.push(message);
  }

  /** Sends what was waiting and delivers what has arrived. Says whether anything had. */
  poll(receiver: Receiver): boolean {
    // Read before the backlogs are tried, so that room which is made meanwhile is seen by the next poll.
    const { roomRings } = this.doorbell;
    let received = false;
    this.heldUntilMs = Infinity;
    for (let from = 0; from < this.peers.length; from++) {
      const peer = this.peers[from];
      const { inbound } = peer;
      if (peer.backlog.length > 0) this.flush(peer);
      let slot = inbound.filledSlot();
      if (slot < 0 || !this.isDue(slot)) continue;
      do {
        this.read(from, slot, receiver);
        inbound.release();
        slot = inbound.filledSlot();
      } while (slot >= 0 && this.isDue(slot));
      if (inbound.takeWaitingWriter()) peer.doorbell.ringForRoom();
      received = true;
    }
    if (roomRings === this.roomRings) return received;
    this.roomRings = roomRings;
    const queries = this.queriesAwaitingRoom;
    this.queriesAwaitingRoom = new Set();
    for (const query of queries) receiver(this.id, { kind: MessageKind.Room, query, stream: 0, counter: 0 }, NO_BODY);
    return true;
  }

  /** The query is sent `Room` when the doorbell has next rung for room. */
  awaitRoom(query: number): void {
    this.queriesAwaitingRoom.add(query);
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
      const end = Math.min(body.length, message.sentBytes + this.pieceBytes);
      const slot = outbound.freeSlot(end - message.sentBytes);
      if (slot < 0) return false;
      view.setInt32(slot + KIND, envelope.kind, true);
      view.setInt32(slot + QUERY, envelope.query, true);
      view.setInt32(slot + STREAM, envelope.stream, true);
      view.setInt32(slot + COUNTER, envelope.counter, true);
      view.setInt32(slot + TOTAL_BYTES, body.length, true);
      view.setInt32(slot + OFFSET, message.sentBytes, true);
      view.setFloat64(slot + ARRIVAL_MS, message.arrivalMs, true);
      const whole = end - message.sentBytes === body.length;
      copyInto(this.bytes, outbound.bodyOf(slot), whole ? body : body.subarray(message.sentBytes, end));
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
    const length = view.getInt32(slot + SLOT_BODY_BYTES, true);
    const peer = this.peers[from];
    let body: Uint8Array =
      length === 0 ? NO_BODY : new Uint8Array(this.fabric.buffer, peer.inbound.bodyOf(slot), length);
    if (length < totalBytes) {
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
      counter: view.getInt32(slot + COUNTER, true),
    };
    receiver(from, envelope, body);
  }
}
