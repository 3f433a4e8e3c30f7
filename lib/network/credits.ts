/**
 * Flow control. A sender has a window of credits for each receiver of a stream, and spends one on each run of packets.
 * The receiver gives it back when it takes the run from its inbox. So a receiver can always empty its rings, and a slow
 * consumer holds up only its own senders.
 *
 * Credits lie in shared counters and cost no message. A sender that has run out marks its counter, and only then does
 * the receiver ring its doorbell, once two credits are back.
 *
 * A receiver that has not yet heard of its stream's end may repay a counter that has gone to another stream. That
 * stream's window is then wider by a run or so, which does no harm.
 */
import type { NodeId } from '../catalog/schema.js';
import { GammaError, SqlState } from '../error.js';
import { CREDIT_COUNTERS, creditCountersOf, type Fabric } from './fabric.js';

const SENDER_WAITS = 1 << 30;
const CREDITS = SENDER_WAITS - 1;
/** So that a sender is not woken for each run. */
const WAKING_CREDITS = 2;

export class Credits {
  private readonly counters: Int32Array;
  private readonly windowRuns: number;
  private readonly wake: (sender: NodeId) => void;
  private readonly unused: number[] = [];
  private next: number;
  private readonly end: number;

  constructor(fabric: Fabric, owner: NodeId, wake: (sender: NodeId) => void) {
    this.counters = creditCountersOf(fabric);
    this.windowRuns = fabric.windowRuns;
    this.wake = wake;
    this.next = owner * CREDIT_COUNTERS;
    this.end = this.next + CREDIT_COUNTERS;
  }

  /** One of this node's counters, with a whole window in it. */
  open(): number {
    if (this.next === this.end && this.unused.length === 0)
      throw new GammaError(SqlState.outOfMemory, 'out of memory: a node is sending too many streams at once');
    const counter = this.unused.pop() ?? this.next++;
    Atomics.store(this.counters, counter, this.windowRuns);
    return counter;
  }

  close(counter: number): void {
    this.unused.push(counter);
  }

  /** If there is no credit, the doorbell rings for room later. */
  trySpend(counter: number): boolean {
    const { counters } = this;
    if (
      (Atomics.load(counters, counter) & CREDITS) === 0 &&
      (Atomics.or(counters, counter, SENDER_WAITS) & CREDITS) === 0
    )
      return false;
    Atomics.sub(counters, counter, 1);
    return true;
  }

  repay(sender: NodeId, counter: number): void {
    if (Atomics.add(this.counters, counter, 1) + 1 < SENDER_WAITS + WAKING_CREDITS) return;
    Atomics.and(this.counters, counter, CREDITS);
    this.wake(sender);
  }
}
