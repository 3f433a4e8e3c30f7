/** Plans and runs the queries of one statement, within its transaction. Most statements have one, but a write may sample first and verify afterwards. */
import type { MessagePort } from 'node:worker_threads';
import { foldName } from '../../catalog/catalog.js';
import type { NodeId, Table } from '../../catalog/schema.js';
import { type GammaError, nodeFailure } from '../../error.js';
import { LONG_VECTORS_FROM_BYTES, SHORT_VECTOR_ROWS } from '../../limits.js';
import type { Query } from '../../logical/relation.js';
import { type ExchangePlan, nodesOfPlan, operatorsOf } from '../../plan/plan.js';
import { type Planned, type PlanRequest, plan } from '../../planner/planner.js';
import type { Settings } from '../../planner/settings.js';
import type { Binder } from '../../sql/binder.js';
import { LockMode } from '../../transaction/lock/lock-manager.js';
import type { Value } from '../../vector/value.js';
import type { Engine } from '../engine.js';
import type { Health } from '../machine/health.js';
import type { Run } from '../pricing/run.js';
import { decodeRows } from '../result/result.js';
import type { Transaction } from '../transaction/transaction.js';
import type { Scheduler } from './scheduler.js';
import { Sequencer } from './sequencer.js';
import { Suspension } from './suspension.js';

export type Packets = AsyncGenerator<Uint8Array, void, void>;

export class Runner {
  readonly engine: Engine;
  readonly transaction: Transaction;
  readonly binder: Binder;
  readonly settings: Settings;
  /** As it was when the statement was bound. */
  readonly health: Health;
  /** Its queries, if a model is to price them. */
  readonly runs: Run[] = [];
  private readonly started: Scheduler[] = [];
  /** What a module has yielded can be read only once. */
  private hasRunModule = false;
  private stopWaiting: ((error: GammaError) => void) | undefined;

  constructor(engine: Engine, transaction: Transaction, binder: Binder, settings: Settings, health: Health) {
    this.engine = engine;
    this.transaction = transaction;
    this.binder = binder;
    this.settings = settings;
    this.health = health;
  }

  /** Plans, and locks the tables whose statistics the plan takes for bounds. If one is being changed, it plans again without. */
  plan(request: PlanRequest): ExchangePlan {
    const changingTables = new Set<number>();
    for (;;) {
      const { plan, boundedTables } = this.planned(request, changingTables);
      const refused = boundedTables.filter((table) => !this.tryLockUnchanged(table));
      if (refused.length === 0) return plan;
      for (const { id } of refused) changingTables.add(id);
    }
  }

  /** The plan that `plan` would make, without its locks. It must not be run. */
  sketch(request: PlanRequest): ExchangePlan {
    return this.planned(request, new Set()).plan;
  }

  async start(plan: ExchangePlan, companionPorts?: ReadonlyMap<NodeId, MessagePort>): Promise<Scheduler> {
    const { transaction } = this;
    const { cluster, queries, allotments, machine } = this.engine;
    const { debug_vector_rows: mostRows, debug_colliding_hashes: collidingHashes } = this.settings;
    const vectorRows = Math.min(
      mostRows,
      machine.nodeMemoryBytes < LONG_VECTORS_FROM_BYTES ? SHORT_VECTOR_ROWS : Infinity,
    );
    transaction.checkActive();
    const sequencer = plan.schedule && new Sequencer(plan, plan.schedule, allotments);
    let leave = (): void => {};
    const end = (): void => {
      leave();
      sequencer?.close();
    };
    try {
      // Its nodes come first, so that no query keeps a place in the dispatcher while it waits for them.
      if (sequencer) {
        this.stopWaiting = (error) => sequencer.cancel(error);
        await sequencer.admit();
        transaction.checkActive();
      }
      leave = await queries.enter((refuse) => {
        this.stopWaiting = refuse;
      });
      transaction.checkActive();
      const failed =
        cluster.health === this.health
          ? undefined
          : nodesOfPlan(plan).find((node) => cluster.health.hasFailedSince(this.health, node));
      if (failed !== undefined) throw nodeFailure(failed, 'the statement had been planned with it');
      const { id, timestamp, lockCounts } = transaction;
      const scheduler = cluster.run(
        { plan, options: { vectorRows, collidingHashes }, transaction: id, timestamp, lockCounts },
        sequencer,
        companionPorts,
      );
      transaction.join(scheduler.nodes);
      this.started.push(scheduler);
      if (companionPorts) this.hasRunModule = true;
      if (machine.model) this.runs.push({ scheduler, catalog: transaction.catalog });
      scheduler.standAside = () => {
        leave();
        sequencer?.standAside();
      };
      void scheduler.ended.then(() => {
        transaction.hear(scheduler.reports);
        end();
      });
      return scheduler;
    } catch (error) {
      end();
      throw error;
    }
  }

  /** Lets a query that has just started be suspended while it waits for locks. It then fails with a `Suspension`. */
  allowSuspension(scheduler: Scheduler, mayRestart: () => boolean): void {
    if (this.hasRunModule) return;
    const { cluster, transactions } = this.engine;
    const query = { scheduler, transaction: this.transaction, startedAtMs: performance.now(), mayRestart };
    scheduler.onLockWait = () => transactions.suspender.consider(query, cluster);
  }

  /** Resolves when a suspended query can run again. */
  async outwait({ granted }: Suspension): Promise<void> {
    const refusal = await granted;
    this.transaction.checkActive();
    if (refusal) throw refusal;
  }

  /** Runs a plan to its end. Its packets are kept until they are asked for. */
  async complete(plan: ExchangePlan): Promise<Scheduler> {
    for (;;) {
      const scheduler = await this.start(plan);
      // Other plans write files or trees before they log anything.
      this.allowSuspension(scheduler, () => operatorsOf(plan).some(({ op }) => op === 'store' || op === 'remove'));
      scheduler.spool(this.engine.volume);
      await this.engine.cluster.waiting(scheduler.ended);
      if (!scheduler.error) return scheduler;
      if (!(scheduler.error instanceof Suspension)) throw scheduler.error;
      this.runs.pop();
      await this.outwait(scheduler.error);
    }
  }

  /** However this ends, the nodes have let go of the query. */
  async *packets(scheduler: Scheduler): Packets {
    const { waiting } = this.engine.cluster;
    try {
      for (let packet = await scheduler.nextPacket(waiting); packet; packet = await scheduler.nextPacket(waiting))
        yield packet;
    } finally {
      scheduler.abandon();
      await waiting(scheduler.ended);
    }
  }

  /** The rows of a query with few. */
  async values(query: Query): Promise<Value[][]> {
    const scheduler = await this.start(this.plan({ type: 'query', query }));
    const packets: Uint8Array[] = [];
    for await (const packet of this.packets(scheduler)) packets.push(packet);
    return [...decodeRows(packets, scheduler.plan.columns)];
  }

  cancel(error: GammaError): void {
    this.stopWaiting?.(error);
    for (const scheduler of this.started) scheduler.fail(error);
  }

  private planned(request: PlanRequest, changingTables: ReadonlySet<number>): Planned {
    const machine = { ...this.engine.machine, downNodes: this.health.downNodes };
    const demand = Array.from({ length: machine.nodeCount }, (_, node) => this.engine.allotments.demandFor(node));
    return plan(request, {
      variables: this.binder.variables,
      settings: this.settings,
      machine,
      demand,
      changingTables,
    });
  }

  /** A writer holds its table's name in IX until its statistics and counts are in the catalog. */
  private tryLockUnchanged(table: Table): boolean {
    const { transaction } = this;
    return transaction.catalog.table(table.name) === table && transaction.tryLock(foldName(table.name), LockMode.S);
  }
}
