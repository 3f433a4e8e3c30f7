/**
 * The only memory that threads share: a doorbell for each endpoint, and a ring of slots for each ordered pair.
 *
 *   doorbells   | rings rung | asleep |                     one cache line each
 *   counters    | written | ... | read | writer waits |      two cache lines for each ring
 *   slots       | header | up to packetBytes of a message |
 *
 * Invariant: only the sender writes a ring's slots and its `written` count, and only the receiver its `read` count.
 */
import type { NodeId } from '../catalog/schema.js';
import { MIB } from '../limits.js';

const LINE_WORDS = 16;
export const SLOT_HEADER_BYTES = 64;
/** The rings of the nodes and the host together aim at this size. Only the slots that get used become resident. */
const FABRIC_BYTES = 16 * MIB;
const MAX_RING_SLOTS = 64;

export interface Fabric {
  readonly buffer: SharedArrayBuffer;
  readonly nodeCount: number;
  /** The nodes, then the host, then the log managers. */
  readonly endpointCount: number;
  readonly packetBytes: number;
  /** A power of two. */
  readonly ringSlots: number;
  /** Present under `pace`: what the senders have booked of the modelled links. */
  readonly bookings?: BigInt64Array;
}

function slotsStart(endpoints: number): number {
  return (endpoints + 2 * endpoints * endpoints) * LINE_WORDS * 4;
}

function slotBytes(packetBytes: number): number {
  return SLOT_HEADER_BYTES + Math.ceil(packetBytes / 64) * 64;
}

export function createFabric(nodeCount: number, packetBytes: number, logCount = 0): Fabric {
  const endpointCount = nodeCount + 1 + logCount;
  const bytesPerSlotIndex = (nodeCount + 1) ** 2 * slotBytes(packetBytes);
  const ringSlots = Math.max(2, Math.min(MAX_RING_SLOTS, 2 ** Math.floor(Math.log2(FABRIC_BYTES / bytesPerSlotIndex))));
  const buffer = new SharedArrayBuffer(
    slotsStart(endpointCount) + ringSlots * endpointCount ** 2 * slotBytes(packetBytes),
  );
  return { buffer, nodeCount, endpointCount, packetBytes, ringSlots };
}

export function logManagersOf({ nodeCount, endpointCount }: Fabric): NodeId[] {
  return Array.from({ length: endpointCount - nodeCount - 1 }, (_, manager) => nodeCount + 1 + manager);
}

/** Node i logs to manager i mod M. */
export function logManagerOf({ nodeCount, endpointCount }: Fabric, node: NodeId): NodeId {
  return nodeCount + 1 + (node % (endpointCount - nodeCount - 1));
}

/** The word that an endpoint sleeps on. It counts rings, so a ring between a look and a sleep is not lost. */
export class Doorbell {
  private readonly words: Int32Array;

  constructor(fabric: Fabric, owner: NodeId) {
    this.words = new Int32Array(fabric.buffer, owner * LINE_WORDS * 4, 2);
  }

  get rings(): number {
    return Atomics.load(this.words, 0);
  }

  ring(): void {
    Atomics.add(this.words, 0, 1);
    if (Atomics.load(this.words, 1) !== 1 || Atomics.exchange(this.words, 1, 0) !== 1) return;
    // The owner may have seen the count above and not be asleep yet. With its flag taken, no later ring would wake it.
    Atomics.add(this.words, 0, 1);
    Atomics.notify(this.words, 0);
  }

  /** For a thread that may be ended at any moment. It never takes the flag, which it might not live to act on. */
  ringAloud(): void {
    Atomics.add(this.words, 0, 1);
    Atomics.notify(this.words, 0);
  }

  /** Blocks the thread until the count is no longer `seen`. Never on the host. */
  sleep(seen: number, timeoutMs: number): void {
    Atomics.store(this.words, 1, 1);
    Atomics.wait(this.words, 0, seen, timeoutMs);
    Atomics.store(this.words, 1, 0);
  }

  async nextRing(seen: number): Promise<void> {
    Atomics.store(this.words, 1, 1);
    await Atomics.waitAsync(this.words, 0, seen).value;
  }
}

const WRITTEN = 0;
const READ = LINE_WORDS;
const WRITER_WAITS = LINE_WORDS + 1;

/** One channel: a single-producer, single-consumer queue. Slots are named by their byte offset in the fabric. */
export class Ring {
  private readonly counters: Int32Array;
  private readonly firstSlot: number;
  private readonly slotBytes: number;
  private readonly slotCount: number;

  constructor(fabric: Fabric, from: NodeId, to: NodeId) {
    const endpoints = fabric.endpointCount;
    const index = from * endpoints + to;
    this.counters = new Int32Array(fabric.buffer, (endpoints + 2 * index) * LINE_WORDS * 4, 2 * LINE_WORDS);
    this.slotBytes = slotBytes(fabric.packetBytes);
    this.slotCount = fabric.ringSlots;
    this.firstSlot = slotsStart(endpoints) + index * this.slotCount * this.slotBytes;
  }

  /** The slot to fill next, or -1 when the ring is full. Then the reader will ring once it has made room. */
  freeSlot(): number {
    if (this.isFull()) {
      Atomics.store(this.counters, WRITER_WAITS, 1);
      if (this.isFull()) return -1;
    }
    return this.slotAt(this.counters[WRITTEN]);
  }

  publish(): void {
    Atomics.add(this.counters, WRITTEN, 1);
  }

  /** The slot to read next, or -1 when the ring is empty. */
  filledSlot(): number {
    const read = this.counters[READ];
    return Atomics.load(this.counters, WRITTEN) === read ? -1 : this.slotAt(read);
  }

  /** Frees the slot just read, and says whether the writer was waiting for one. */
  release(): boolean {
    Atomics.add(this.counters, READ, 1);
    return Atomics.load(this.counters, WRITER_WAITS) === 1 && Atomics.exchange(this.counters, WRITER_WAITS, 0) === 1;
  }

  /** Throws away what a reader that has died left unread. */
  empty(): void {
    Atomics.store(this.counters, READ, Atomics.load(this.counters, WRITTEN));
  }

  private isFull(): boolean {
    return ((this.counters[WRITTEN] - Atomics.load(this.counters, READ)) | 0) === this.slotCount;
  }

  private slotAt(count: number): number {
    return this.firstSlot + (count & (this.slotCount - 1)) * this.slotBytes;
  }
}
