/**
 * The central deadlock detector. It merges the nodes' wait-for graphs with the host's own. As in Gamma, its period halves
 * when it finds a deadlock and doubles when it does not. As in DataCube, it also looks when a wait has lasted a short while.
 * While nobody waits, it sleeps.
 */
import type { TransactionId, WaitGraph } from '../../plan/messages.js';
import { chooseVictims } from '../../transaction/lock/deadlock.js';

const SHORT_WAIT_MS = 5;
/** After a look that finds nothing, the short wait is longer by this for each edge. An edge costs about a twentieth of it. */
const WAIT_PER_EDGE_MS = 0.03;
const MIN_PERIOD_MS = 1000;
const MAX_PERIOD_MS = 60_000;

export interface Watched {
  graphs(): Promise<WaitGraph[]>;
  readonly timestampOf: (transaction: TransactionId) => number;
  onBlocker(transaction: TransactionId): void;
  onVictim(transaction: TransactionId): void;
}

export class DeadlockDetector {
  periodMs = MIN_PERIOD_MS;
  private readonly watched: Watched;
  private soon: NodeJS.Timeout | undefined;
  private periodic: NodeJS.Timeout | undefined;
  private isStopped = false;
  private shortWaitMs = SHORT_WAIT_MS;
  private isLooking = false;
  private mustLookAgain = false;

  constructor(watched: Watched) {
    this.watched = watched;
  }

  /** A wait-for graph may have gained an edge. */
  readonly noteContention = (): void => {
    if (this.isLooking) this.mustLookAgain = true;
    else {
      this.soon ??= setTimeout(() => {
        this.soon = undefined;
        void this.look(false);
      }, this.shortWaitMs).unref();
    }
  };

  stop(): void {
    this.isStopped = true;
    clearTimeout(this.soon);
    clearTimeout(this.periodic);
  }

  private async look(isPeriodic: boolean): Promise<void> {
    if (this.isStopped) return;
    const { watched } = this;
    this.isLooking = true;
    const graphs = await watched.graphs();
    this.isLooking = false;
    const waits = graphs.flatMap((graph) => graph.waits);
    const victims = chooseVictims(graphs, watched.timestampOf);
    this.shortWaitMs = SHORT_WAIT_MS + (victims.length > 0 ? 0 : WAIT_PER_EDGE_MS * waits.length);
    if (this.mustLookAgain) this.noteContention();
    this.mustLookAgain = false;
    for (const victim of victims) watched.onVictim(victim);
    for (const [, blocker] of waits) if (blocker > 0) watched.onBlocker(blocker);
    if (victims.length > 0) this.periodMs = Math.max(MIN_PERIOD_MS, this.periodMs / 2);
    else if (isPeriodic) this.periodMs = Math.min(MAX_PERIOD_MS, this.periodMs * 2);
    if (waits.length === 0 || this.isStopped) return;
    this.periodic ??= setTimeout(() => {
      this.periodic = undefined;
      void this.look(true);
    }, this.periodMs).unref();
  }
}
