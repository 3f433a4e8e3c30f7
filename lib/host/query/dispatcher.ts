/** Gamma's dispatcher. It lets so many queries run at a time, and gives each that it admits a scheduler. */
import type { MessagePort } from 'node:worker_threads';
import type { NodeId } from '../../catalog/schema.js';
import { nodeFailure } from '../../error.js';
import { MAX_RUNNING_QUERIES } from '../../limits.js';
import { type ExchangePlan, nodesOfPlan } from '../../plan/plan.js';
import type { Settings } from '../../planner/settings.js';
import type { OnCancel } from '../cancellation.js';
import type { Cluster } from '../machine/cluster.js';
import type { Health } from '../machine/health.js';
import { Semaphore } from '../semaphore.js';
import type { Transaction } from '../transaction/transaction.js';
import { Allotments } from './allotments.js';
import type { Scheduler } from './scheduler.js';
import { Sequencer } from './sequencer.js';
import { Suspender } from './suspension.js';

/** What the queries of one attempt at a statement have in common. */
export interface QueryScope {
  readonly transaction: Transaction;
  readonly settings: Settings;
  /** As it was when the statement was bound. */
  readonly health: Health;
}

export interface StartOptions {
  /** Lets the query be suspended while it waits for locks, if all that has come of it can be taken back. It then fails with a `Suspension`. */
  readonly mayRestart?: (scheduler: Scheduler) => boolean;
  /** In a compute job, each node's port to its companion. */
  readonly companionPorts?: ReadonlyMap<NodeId, MessagePort>;
}

export class Dispatcher {
  readonly cluster: Cluster;
  private readonly slots = new Semaphore(MAX_RUNNING_QUERIES);
  private readonly allotments = new Allotments();
  private readonly suspender: Suspender;

  constructor(cluster: Cluster) {
    this.cluster = cluster;
    this.suspender = new Suspender(cluster);
  }

  /** By node: how many queries have it to themselves, or wait for that. */
  get demand(): number[] {
    return Array.from({ length: this.cluster.machine.nodeCount }, (_, node) => this.allotments.demandFor(node));
  }

  /** `onCancel` is handed the way to stop each wait, and at last the way to stop the query. */
  async dispatch(plan: ExchangePlan, scope: QueryScope, options: StartOptions, onCancel: OnCancel): Promise<Scheduler> {
    const { transaction } = scope;
    transaction.checkActive();
    const sequencer = plan.schedule && new Sequencer(plan, plan.schedule, this.allotments);
    let releaseSlot = (): void => {};
    const end = (): void => {
      releaseSlot();
      sequencer?.close();
    };
    try {
      // Its nodes come first, so that no query keeps a slot while it waits for them.
      if (sequencer) {
        onCancel((error) => sequencer.cancel(error));
        await sequencer.admit();
        transaction.checkActive();
      }
      releaseSlot = await this.slots.acquire(onCancel);
      transaction.checkActive();
      const scheduler = this.start(plan, scope, options, sequencer);
      onCancel((error) => scheduler.fail(error));
      scheduler.releaseSlot = () => {
        releaseSlot();
        sequencer?.releaseNodes();
      };
      void scheduler.ended.then(() => {
        transaction.recordReports(scheduler.reports);
        end();
      });
      return scheduler;
    } catch (error) {
      end();
      throw error;
    }
  }

  private start(
    plan: ExchangePlan,
    { transaction, settings, health }: QueryScope,
    { mayRestart, companionPorts }: StartOptions,
    sequencer: Sequencer | undefined,
  ): Scheduler {
    const { cluster } = this;
    const failed =
      cluster.health === health
        ? undefined
        : nodesOfPlan(plan).find((node) => cluster.health.hasFailedSince(health, node));
    if (failed !== undefined) throw nodeFailure(failed, 'the statement had been planned with it');
    const { id, timestamp, lockCounts } = transaction;
    const debug = { maxVectorRows: settings.debug_vector_rows, collidingHashes: settings.debug_colliding_hashes };
    const scheduler = cluster.startQuery(
      { plan, debug, transaction: id, timestamp, lockCounts },
      sequencer,
      companionPorts,
    );
    transaction.join(scheduler.nodes);
    if (mayRestart) {
      const query = { scheduler, transaction, startedAtMs: performance.now(), mayRestart };
      scheduler.onLockWait = () => this.suspender.onLockWait(query);
    }
    return scheduler;
  }
}
