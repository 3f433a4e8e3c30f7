/**
 * The sending end of a stream: the runs that wait for a credit, or for room in a ring. Each receiver has a queue of its
 * own, so one that is slow holds up nobody else until its runs fill the whole outbox.
 *
 * Invariant: a receiver gets its runs in order, and the end after them. The last run travels with the end, and needs no credit.
 */
import type { NodeId } from '../catalog/schema.js';
import type { Pointer } from '../kernels/pointer.js';
import { type Endpoint, MessageKind } from './endpoint.js';

/** Rows in a node's heap: packets end to end or, from the node itself, a batch of vectors. */
export interface Run {
  readonly start: Pointer;
  readonly byteCount: number;
  /** The memory that it takes. */
  readonly bufferBytes: number;
  readonly isPacked: boolean;
  /** The receivers that have yet to be sent it, or to read it. */
  readerCount: number;
}

export interface Carrier {
  send(to: NodeId, kind: MessageKind.Packets | MessageKind.End, run: Run | undefined, counter: number): void;
  /** For a run that a receiver will not be sent. */
  release(run: Run): void;
  /** Asks for a `flush` once a receiver has made room. */
  awaitRoom(): void;
}

const NO_COUNTER = -1;

interface Queue {
  readonly to: NodeId;
  readonly runs: Run[];
  counter: number;
  /** Whether the end is to follow the runs. */
  isEnding: boolean;
  isClosed: boolean;
}

export class Outbox {
  /** Of the runs that wait, each counted for every receiver. */
  heldBytes = 0;
  /** The receivers that want no more. */
  closedCount = 0;
  private readonly endpoint: Endpoint;
  private readonly carrier: Carrier;
  /** By receiver, with holes. */
  private readonly queues: Queue[] = [];
  private readonly waiting = new Set<Queue>();

  constructor(endpoint: Endpoint, carrier: Carrier) {
    this.endpoint = endpoint;
    this.carrier = carrier;
  }

  holdsRunsFor(to: NodeId): boolean {
    return this.waiting.has(this.queues[to]);
  }

  isClosed(to: NodeId): boolean {
    return this.queues[to]?.isClosed ?? false;
  }

  /** It leaves with the next `send` or `end`. */
  add(to: NodeId, run: Run): void {
    const queue = this.queueOf(to);
    if (queue.isClosed) this.carrier.release(run);
    else {
      queue.runs.push(run);
      this.heldBytes += run.bufferBytes;
    }
  }

  send(to: NodeId): void {
    this.drain(this.queues[to]);
  }

  end(to: NodeId): void {
    const queue = this.queueOf(to);
    queue.isEnding = true;
    this.drain(queue);
  }

  /** Sends what can go now. */
  flush(): void {
    for (const queue of this.waiting) this.drain(queue);
  }

  /** The receiver wants no more. */
  close(to: NodeId): void {
    const queue = this.queueOf(to);
    if (!queue.isClosed) this.closedCount++;
    queue.isClosed = true;
    while (queue.runs.length > 0) this.carrier.release(this.takeRun(queue) as Run);
    this.drain(queue);
  }

  /** Gives back its counters. */
  discard(): void {
    for (const queue of this.queues) if (queue) this.closeCounter(queue);
  }

  private queueOf(to: NodeId): Queue {
    this.queues[to] ??= { to, runs: [], counter: NO_COUNTER, isEnding: false, isClosed: false };
    return this.queues[to];
  }

  private drain(queue: Queue): void {
    const { endpoint, carrier } = this;
    const { to, runs } = queue;
    // The model prices the end as a message of its own.
    const lastCount = queue.isEnding && !endpoint.fabric.bookings ? 1 : 0;
    while (runs.length > 0 && (to === endpoint.id || endpoint.hasRoomFor(to, runs[0].byteCount))) {
      if (runs.length === lastCount) {
        this.sendEnd(queue);
        break;
      }
      if (queue.counter === NO_COUNTER) queue.counter = endpoint.credits.open();
      if (!endpoint.credits.trySpend(queue.counter)) break;
      carrier.send(to, MessageKind.Packets, this.takeRun(queue), queue.counter);
    }
    if (runs.length > 0) {
      this.waiting.add(queue);
      carrier.awaitRoom();
    } else {
      this.waiting.delete(queue);
      if (queue.isEnding) this.sendEnd(queue);
    }
  }

  private sendEnd(queue: Queue): void {
    queue.isEnding = false;
    this.carrier.send(queue.to, MessageKind.End, this.takeRun(queue), queue.counter);
    this.closeCounter(queue);
  }

  private takeRun({ runs }: Queue): Run | undefined {
    const run = runs.shift();
    if (run) this.heldBytes -= run.bufferBytes;
    return run;
  }

  private closeCounter(queue: Queue): void {
    if (queue.counter !== NO_COUNTER) this.endpoint.credits.close(queue.counter);
    queue.counter = NO_COUNTER;
  }
}
