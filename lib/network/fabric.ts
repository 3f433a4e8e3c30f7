/**
 * The only memory that threads share: a doorbell for each endpoint, credit counters for each node, and a ring for each
 * ordered pair. Only the pages that get used become resident.
 *
 *   doorbells   | rings rung | asleep | times that room was made |     one cache line each
 *   counters    | written | ... | read | writer waits |                two cache lines for each ring
 *   credits     a word for each receiver of each stream that a node is sending
 *   rings       | a slot for each message's header | their bodies |
 *
 * Invariant: only the sender writes a ring's slots, its bodies and its `written` count, and only the receiver its `read` count.
 */
import type { NodeId } from '../catalog/schema.js';
import { KIB, MAX_HEAP_BYTES, MIB } from '../limits.js';

const LINE_BYTES = 64;
const LINE_WORDS = 16;
/** A slot says where its body lies. The rest of it is the endpoint's. */
const SLOT_BODY = 0;
export const SLOT_BODY_BYTES = 4;
const SLOT_BYTES = 40;
const RING_SLOTS = 64;
/** The rings together aim at this size. Each has room for at least two runs. */
const RINGS_BYTES = 16 * MIB;
const MAX_RING_BYTES = 2 * MIB;
/** A stream that holds a counter holds buffers too, so a node's heap is used up before its counters are. */
export const CREDIT_COUNTERS = Math.ceil(MAX_HEAP_BYTES / (8 * KIB));

const WINDOW_RUNS = 4;
/**
 * Each run costs some JavaScript, and once that has been called a few thousand times V8 optimises it, on the nodes' cores.
 * With runs of 128 KiB, that doubled the time of the third redistribution of 10M rows.
 */
const MAX_RUN_BYTES = MIB;
/** The windows of all a receiver's senders come to this share of its memory, within these limits. */
const WINDOWS_SHARE = 1 / 32;
const [MIN_WINDOWS_BYTES, MAX_WINDOWS_BYTES] = [MIB, 8 * MIB];
/** Among many senders, each still gets a window of this size, if that takes no more than this share. */
const LEAST_WINDOW_BYTES = 128 * KIB;
const MAX_WINDOWS_SHARE = 1 / 8;
/** A paced packet is under way for up to three times its turn on the link. This many keep a link busy. */
const MIN_PACED_WINDOW = 8;
/** Over all receivers, more than a batch. With less, the senders of a split all queued for one receiver after another. */
const PACED_BYTES = 2 * MIB;

export interface FabricOptions {
  readonly nodeCount: number;
  readonly packetBytes: number;
  readonly logCount?: number;
  readonly nodeMemoryBytes?: number;
  /** Present under `pace`: what the senders have booked of the modelled links. */
  readonly bookings?: BigInt64Array;
}

export interface Fabric extends Pick<FabricOptions, 'nodeCount' | 'packetBytes' | 'bookings'> {
  readonly buffer: SharedArrayBuffer;
  /** The nodes, then the host, then the log managers. */
  readonly endpointCount: number;
  /** The most packets that travel as one message. Paced packets travel alone, as the model prices them. */
  readonly runPackets: number;
  /** The runs that one sender may have on their way to one receiver. */
  readonly windowRuns: number;
  /** A ring's room for bodies. */
  readonly ringBytes: number;
}

const inLines = (byteCount: number): number => Math.ceil(byteCount / LINE_BYTES) * LINE_BYTES;
const clamp = (value: number, least: number, most: number): number => Math.max(least, Math.min(most, value));

function creditsStart(endpoints: number): number {
  return (endpoints + 2 * endpoints * endpoints) * LINE_BYTES;
}

function ringsStart(nodeCount: number, endpoints: number): number {
  return creditsStart(endpoints) + inLines(nodeCount * CREDIT_COUNTERS * 4);
}

export function createFabric(options: FabricOptions): Fabric {
  const { nodeCount, packetBytes, logCount = 0, nodeMemoryBytes = Infinity, bookings } = options;
  const endpointCount = nodeCount + 1 + logCount;
  const wantedBytes = clamp(
    nodeCount * LEAST_WINDOW_BYTES,
    WINDOWS_SHARE * nodeMemoryBytes,
    MAX_WINDOWS_SHARE * nodeMemoryBytes,
  );
  const windowBytes = clamp(wantedBytes, MIN_WINDOWS_BYTES, MAX_WINDOWS_BYTES) / nodeCount;
  const runBytes = bookings ? 0 : Math.min(MAX_RUN_BYTES, windowBytes / WINDOW_RUNS);
  const runPackets = Math.max(1, Math.floor(runBytes / packetBytes));
  const pacedRuns = Math.max(MIN_PACED_WINDOW, Math.ceil(PACED_BYTES / nodeCount / packetBytes));
  const windowRuns = bookings ? pacedRuns : WINDOW_RUNS;
  const shareBytes = inLines(RINGS_BYTES / (nodeCount + 1) ** 2);
  const ringBytes = clamp(shareBytes, 2 * inLines(runPackets * packetBytes), MAX_RING_BYTES);
  const buffer = new SharedArrayBuffer(
    ringsStart(nodeCount, endpointCount) + endpointCount ** 2 * (RING_SLOTS * SLOT_BYTES + ringBytes),
  );
  return { buffer, nodeCount, endpointCount, packetBytes, runPackets, windowRuns, ringBytes, bookings };
}

/** Those of node 0, then those of node 1, and so on. */
export function creditCountersOf({ buffer, nodeCount, endpointCount }: Fabric): Int32Array {
  return new Int32Array(buffer, creditsStart(endpointCount), nodeCount * CREDIT_COUNTERS);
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
    this.words = new Int32Array(fabric.buffer, owner * LINE_BYTES, 3);
  }

  get rings(): number {
    return Atomics.load(this.words, 0);
  }

  /** How often a receiver has made room that the owner was waiting for. */
  get roomRings(): number {
    return Atomics.load(this.words, 2);
  }

  ringForRoom(): void {
    Atomics.add(this.words, 2, 1);
    this.ring();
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

/**
 * One channel: a single-producer, single-consumer queue. Slots and bodies are named by their byte offset in the fabric.
 * A body is never cut at the ring's end, and an empty ring is filled from its start, so that one which is read promptly
 * keeps to a few pages.
 */
export class Ring {
  private readonly counters: Int32Array;
  private readonly view: DataView;
  private readonly firstSlot: number;
  private readonly start: number;
  private readonly end: number;

  constructor(fabric: Fabric, from: NodeId, to: NodeId, view: DataView = new DataView(fabric.buffer)) {
    const { nodeCount, endpointCount, ringBytes } = fabric;
    const index = from * endpointCount + to;
    this.counters = new Int32Array(fabric.buffer, (endpointCount + 2 * index) * LINE_BYTES, 2 * LINE_WORDS);
    this.view = view;
    this.firstSlot = ringsStart(nodeCount, endpointCount) + index * (RING_SLOTS * SLOT_BYTES + ringBytes);
    this.start = this.firstSlot + RING_SLOTS * SLOT_BYTES;
    this.end = this.start + ringBytes;
  }

  /** The slot to fill next, for a body of this size, or -1 when the ring is full. Then the reader will ring once it has made room. */
  freeSlot(byteCount: number): number {
    let body = this.placeFor(byteCount);
    if (body < 0) {
      Atomics.store(this.counters, WRITER_WAITS, 1);
      body = this.placeFor(byteCount);
      if (body < 0) return -1;
    }
    const slot = this.slotAt(this.counters[WRITTEN]);
    this.view.setInt32(slot + SLOT_BODY, body - slot, true);
    this.view.setInt32(slot + SLOT_BODY_BYTES, byteCount, true);
    return slot;
  }

  bodyOf(slot: number): number {
    return slot + this.view.getInt32(slot + SLOT_BODY, true);
  }

  publish(): void {
    Atomics.add(this.counters, WRITTEN, 1);
  }

  /** The slot to read next, or -1 when the ring is empty. */
  filledSlot(): number {
    const read = this.counters[READ];
    return Atomics.load(this.counters, WRITTEN) === read ? -1 : this.slotAt(read);
  }

  /** Frees the slot just read. */
  release(): void {
    Atomics.add(this.counters, READ, 1);
  }

  /** Whether the writer has asked, since the last call, to hear of room. */
  takeWaitingWriter(): boolean {
    return Atomics.exchange(this.counters, WRITER_WAITS, 0) === 1;
  }

  /** Throws away what a reader that has died left unread. */
  empty(): void {
    Atomics.store(this.counters, READ, Atomics.load(this.counters, WRITTEN));
  }

  private placeFor(byteCount: number): number {
    const written = this.counters[WRITTEN];
    const read = Atomics.load(this.counters, READ);
    if (written === read) return this.start;
    if (((written - read) | 0) === RING_SLOTS) return -1;
    const last = this.slotAt(written - 1);
    const tail = this.bodyOf(this.slotAt(read));
    const head = this.bodyOf(last) + spaceFor(this.view.getInt32(last + SLOT_BODY_BYTES, true));
    const space = spaceFor(byteCount);
    if (head <= tail) return head + space <= tail ? head : -1;
    if (head + space <= this.end) return head;
    return this.start + space <= tail ? this.start : -1;
  }

  private slotAt(count: number): number {
    return this.firstSlot + (count & (RING_SLOTS - 1)) * SLOT_BYTES;
  }
}

/** Even an empty body takes a line, so that the ends of a ring meet only when it is full. */
function spaceFor(byteCount: number): number {
  return inLines(byteCount || 1);
}
