/** The receiving end of a stream: the runs of packets that have arrived. Taking one gives its credit back. */
import type { NodeId } from '../catalog/schema.js';
import type { Credits } from './credits.js';

export class Inbox<Run> {
  /** By sender, with holes. */
  private readonly queues: (Run[] | undefined)[] = [];
  private readonly counters: number[] = [];
  private readonly ended = new Set<NodeId>();
  private readonly credits: Credits;
  private runCount = 0;
  private turn = 0;

  constructor(credits: Credits) {
    this.credits = credits;
  }

  add(from: NodeId, run: Run, counter: number): void {
    this.queues[from] ??= [];
    this.queues[from].push(run);
    this.counters[from] = counter;
    this.runCount++;
  }

  end(from: NodeId): void {
    this.ended.add(from);
  }

  hasEnded(senders: readonly NodeId[]): boolean {
    return this.ended.size >= senders.length && senders.every((sender) => this.ended.has(sender));
  }

  /** Whether every run of these senders has arrived and been taken. */
  isFinished(senders: readonly NodeId[]): boolean {
    return this.runCount === 0 && this.hasEnded(senders);
  }

  /** Takes a run from each sender in turn, or with `inOrder` all of one sender's before any of the next's. */
  take(senders: readonly NodeId[], inOrder: boolean): Run | undefined {
    for (let tried = 0; tried < senders.length && this.runCount > 0; tried++) {
      const from = senders[inOrder ? tried : this.turn++ % senders.length];
      const run = this.queues[from]?.shift();
      if (run !== undefined) {
        this.runCount--;
        if (!this.ended.has(from)) this.credits.repay(from, this.counters[from]);
        return run;
      }
      if (inOrder && !this.ended.has(from)) break;
    }
    return undefined;
  }
}
